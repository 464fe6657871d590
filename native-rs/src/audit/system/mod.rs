//! What the system says of this process's memory. Each platform lists the `mappings`, says which parts of one are
//! `worth_scanning` and what its `name` is, and has a `Memory` to read them with.

use pages::span::Span;

#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
#[allow(unsafe_code)]
mod macos;
#[cfg(windows)]
#[allow(unsafe_code)]
mod windows;

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(target_os = "macos")]
pub use macos::*;
#[cfg(windows)]
pub use windows::*;

/// Consecutive pages that are all in one state.
#[derive(Default)]
pub struct Mapping {
    pub span: Span,
    pub accessible: bool,
    /// These three are `None` where the system's list of mappings does not tell.
    pub locked: Option<bool>,
    pub excluded_from_dumps: Option<bool>,
    pub wiped_on_fork: Option<bool>,
    details: Details,
}

/// The pages from `start` on for which `states` has true.
#[cfg(unix)]
fn pages_where(start: usize, page: usize, states: &[bool]) -> Vec<Span> {
    let mut next = start;
    let runs = states.chunk_by(|a, b| a == b).filter_map(|run| {
        let span = next..next + run.len() * page;
        next = span.end;
        run[0].then_some(span)
    });
    runs.collect()
}
