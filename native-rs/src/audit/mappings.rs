//! The mappings of this process, as /proc/self/smaps lists them.

use pages::error::{Error, Result};
use pages::platform::{Span, linux};
use rangemap::RangeSet;

#[derive(Default)]
pub struct Mapping {
    pub span: Span,
    pub name: String,
    pub locked: bool,
    executable: bool,
    resident: bool,
    swapped: bool,
    written: bool,
}

/// Leaves out what cannot hold a copy: untouched reservations, and code as it was loaded.
pub fn worth_scanning() -> Result<Vec<Mapping>> {
    let smaps =
        std::fs::read("/proc/self/smaps").map_err(|_| Error::System { call: "open", code: "ENOENT" })?;
    let mut mappings: Vec<Mapping> = Vec::new();
    for line in String::from_utf8_lossy(&smaps).lines() {
        let (key, rest) = line.split_once(' ').unwrap_or((line, ""));
        let is_some = || !rest.trim_start().starts_with("0 ");
        match (key, mappings.last_mut()) {
            ("Rss:" | "Private_Hugetlb:", Some(mapping)) => mapping.resident |= is_some(),
            ("Swap:", Some(mapping)) => mapping.swapped = is_some(),
            ("Anonymous:", Some(mapping)) => mapping.written = is_some(),
            ("VmFlags:", Some(mapping)) => mapping.locked |= rest.split(' ').any(|flag| flag == "lo"),
            _ => mappings.extend(parse_header(key, rest)),
        }
    }
    mappings
        .retain(|mapping| mapping.swapped || (mapping.resident && (mapping.written || !mapping.executable)));
    Ok(mappings)
}

fn parse_header(range: &str, rest: &str) -> Option<Mapping> {
    let (start, end) = range.split_once('-')?;
    let span = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
    let name =
        rest.splitn(5, ' ').nth(4).map(str::trim).filter(|name| !name.is_empty()).unwrap_or("anonymous");
    // Secretmem is never swapped, though not every kernel flags it as locked.
    let (locked, executable) = (name == "/secretmem (deleted)", rest.get(2..3) == Some("x"));
    Some(Mapping { span, name: name.into(), locked, executable, ..Mapping::default() })
}

impl Mapping {
    /// The pages that were ever touched. With some in swap, the kernel does not say which those are.
    pub fn touched(&self, page: usize) -> RangeSet<usize> {
        let Some(pages) = linux::residency(&self.span).filter(|_| !self.swapped) else {
            return RangeSet::from_iter([self.span.clone()]);
        };
        let mut next = self.span.start;
        let runs = pages.chunk_by(|a, b| a & 1 == b & 1).filter_map(|run| {
            let span = next..next + run.len() * page;
            next = span.end;
            (run[0] & 1 == 1).then_some(span)
        });
        runs.collect()
    }
}
