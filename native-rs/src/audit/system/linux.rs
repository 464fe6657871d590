//! Linux lists the mappings in /proc/self/smaps.

use super::{Mapping, pages_where};
use pages::error::{Error, Result};
use pages::platform::linux;
use pages::span::Span;
use std::fs::File;
use std::os::unix::fs::FileExt;

#[derive(Default)]
pub struct Details {
    name: String,
    executable: bool,
    resident: bool,
    swapped: bool,
    written: bool,
}

pub fn mappings() -> Result<Vec<Mapping>> {
    let smaps =
        std::fs::read("/proc/self/smaps").map_err(|_| Error::System { call: "open", code: "ENOENT" })?;
    let mut mappings: Vec<Mapping> = Vec::new();
    for line in String::from_utf8_lossy(&smaps).lines() {
        let (key, rest) = line.split_once(' ').unwrap_or((line, ""));
        let is_some = || !rest.trim_start().starts_with("0 ");
        let has = |wanted| rest.split(' ').any(|flag| flag == wanted);
        match (key, mappings.last_mut()) {
            ("Rss:" | "Private_Hugetlb:", Some(mapping)) => mapping.details.resident |= is_some(),
            ("Swap:", Some(mapping)) => mapping.details.swapped = is_some(),
            ("Anonymous:", Some(mapping)) => mapping.details.written = is_some(),
            ("VmFlags:", Some(mapping)) => {
                // Secretmem is never swapped, though not every kernel flags it as locked.
                mapping.locked = Some(has("lo") || mapping.details.name == "/secretmem (deleted)");
                mapping.excluded_from_dumps = Some(has("dd"));
                mapping.wiped_on_fork = Some(has("wf") || has("dc"));
            }
            _ => mappings.extend(parse_header(key, rest)),
        }
    }
    Ok(mappings)
}

fn parse_header(range: &str, rest: &str) -> Option<Mapping> {
    let (start, end) = range.split_once('-')?;
    let span = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
    let name = rest.splitn(5, ' ').nth(4).unwrap_or_default().trim().into();
    let details = Details { name, executable: rest.get(2..3) == Some("x"), ..Details::default() };
    Some(Mapping { span, accessible: !rest.starts_with("---"), details, ..Mapping::default() })
}

impl Mapping {
    /// The pages that were ever touched, but for code as it was loaded.
    pub fn worth_scanning(&self, page: usize) -> Vec<Span> {
        let Details { executable, resident, swapped, written, .. } = self.details;
        if !swapped && (!resident || (executable && !written)) {
            return Vec::new();
        }
        // With some pages in swap, the kernel does not say which those are.
        let Some(states) = linux::residency(&self.span).filter(|_| !swapped) else {
            return vec![self.span.clone()];
        };
        pages_where(self.span.start, page, &Vec::from_iter(states.iter().map(|state| state & 1 == 1)))
    }

    pub fn name(&self) -> String {
        self.details.name.clone()
    }
}

/// /proc/self/mem reads no-access pages too, but a hardened process may not open it.
pub struct Memory(Option<File>);

impl Memory {
    pub fn open() -> Self {
        Self(File::open("/proc/self/mem").ok())
    }

    pub fn read(&self, address: usize, into: &mut [u8]) -> Result<()> {
        linux::read_own_memory(address, into).or_else(|error| {
            self.0.as_ref().and_then(|file| file.read_exact_at(into, address as u64).ok()).ok_or(error)
        })
    }
}
