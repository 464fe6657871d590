//! Which strings of a document the `expose` option leaves plain. It lies in ordinary memory, and keeps no byte of the
//! document: a name is compared as it passes.

pub struct Exposure {
    /// Every name that the option mentions, in order, and whether it counts at any depth.
    known: Vec<(String, bool)>,
    paths: Vec<Path>,
    /// Those of `known` that begin as the current name does, and how much of that name has passed.
    candidates: std::ops::Range<usize>,
    passed: usize,
}

struct Path {
    /// Indices of `known`. None stands for any name.
    steps: Vec<Option<usize>>,
    /// How many of them agree with the names that lead to the current place.
    agreed: usize,
}

impl Exposure {
    pub fn new(names: &[String], paths: &[Vec<String>]) -> Self {
        let mut known = std::collections::BTreeMap::new();
        known.extend(paths.iter().flatten().map(|step| (step.clone(), false)));
        known.extend(names.iter().map(|name| (name.clone(), true)));
        let known = Vec::from_iter(known);
        let step = |step: &String| (step != "*").then(|| known.partition_point(|(name, _)| name < step));
        let paths =
            paths.iter().map(|path| Path { steps: path.iter().map(step).collect(), agreed: 0 }).collect();
        Self { candidates: 0..known.len(), known, paths, passed: 0 }
    }

    pub(super) fn covers_root(&self) -> bool {
        self.paths.iter().any(|path| path.steps.is_empty())
    }

    #[inline(always)]
    pub(super) fn add_to_name(&mut self, bytes: &[u8]) {
        if !self.candidates.is_empty() {
            self.narrow(bytes);
        }
    }

    fn narrow(&mut self, bytes: &[u8]) {
        let order =
            |(name, _): &(String, bool)| name.as_bytes()[self.passed..].iter().take(bytes.len()).cmp(bytes);
        let (start, known) = (self.candidates.start, &self.known[self.candidates.clone()]);
        self.candidates = start + known.partition_point(|name| order(name).is_lt())
            ..start + known.partition_point(|name| order(name).is_le());
        self.passed += bytes.len();
    }

    /// Whether the value after the name that has passed is exposed. `outer` objects lie around the name's own.
    #[inline(always)]
    pub(super) fn end_name(&mut self, outer: usize) -> bool {
        let name = self.candidates.next().filter(|first| self.known[*first].0.len() == self.passed);
        (self.candidates, self.passed) = (0..self.known.len(), 0);
        let mut exposed = name.is_some_and(|name| self.known[name].1);
        for path in self.paths.iter_mut().filter(|path| path.agreed >= outer) {
            let agrees = path.steps.get(outer).is_some_and(|step| step.is_none() || *step == name);
            path.agreed = outer + usize::from(agrees);
            exposed |= agrees && path.agreed == path.steps.len();
        }
        exposed
    }
}
