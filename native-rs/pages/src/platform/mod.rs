//! The system calls on pages and on the process as a whole: one module for each platform, behind one trait.

use crate::error::{Error, Result};
pub use crate::span::Span;

#[cfg(unix)]
mod dead_stack;
#[cfg(any(windows, test))]
mod exclusions;
#[cfg(test)]
pub mod fake;
#[cfg(target_os = "linux")]
pub mod linux;
#[cfg(target_os = "macos")]
mod macos;
#[cfg(unix)]
mod posix;
#[cfg(test)]
mod tests;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use dead_stack::wipe_dead_stack;
#[cfg(target_os = "linux")]
pub use linux::stubs;
#[cfg(unix)]
pub use posix::{check, errno, last_error};
#[cfg(unix)]
pub use unix::{Host, harden_process, nominal_lock_limit};
#[cfg(windows)]
pub use windows::{Host, check, harden_process, last_error};

/// Which of the optional protections the system granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Marks {
    pub excluded_from_dumps: bool,
    pub wiped_on_fork: bool,
}

/// The calls that an imitation of the system answers with success, whether or not it does the work.
#[derive(Clone, Copy, Default)]
pub struct Stubs {
    pub locks: bool,
    pub marks: bool,
}

#[cfg(not(target_os = "linux"))]
pub fn stubs() -> Stubs {
    Stubs::default()
}

#[cfg(windows)]
pub fn nominal_lock_limit() -> u64 {
    u64::MAX
}

const NO_SECRETMEM: Error = Error::System { call: "memfd_secret", code: "ENOSYS" };

/// Every span is whole pages, and never empty.
///
/// # Safety
/// The unsafe methods change what memory holds or whether it can be touched. The caller must own
/// `span`, and no Rust reference may point into it.
#[allow(clippy::missing_safety_doc, reason = "one rule, above, serves them all")]
pub trait Platform {
    /// Whether a locked page stays locked once it is made no-access.
    const LOCKS_SURVIVE_NO_ACCESS: bool;
    /// The memory behind the secretmem back end. Dropping it closes it.
    type SecretFile;

    fn page_size(&self) -> usize;
    fn allocate(&mut self, length: usize) -> Result<Span>;
    unsafe fn deallocate(&mut self, span: Span);

    /// Takes over pages that hold only zeros, and marks them.
    unsafe fn adopt(&mut self, span: Span) -> Result<Marks>;
    /// Undoes `adopt` and every lock and protection since, and leaves zeros, whoever wrote there.
    unsafe fn restore(&mut self, span: Span);
    /// Whether some adopted pages are in dumps for now, because the system has no room for their mark.
    fn marks_are_pending(&self) -> bool {
        false
    }
    unsafe fn protect(&mut self, span: Span, accessible: bool) -> Result<()>;
    /// Gives the memory behind wiped, unlocked pages back. They go on reading as zeros.
    unsafe fn discard(&mut self, _span: Span) {}
    /// Whether the pages that are touched next may be huge ones.
    fn allow_huge_pages(&mut self, _span: &Span, _allowed: bool) {}

    /// May leave part of `span` locked when it fails.
    fn lock(&mut self, span: Span) -> Result<()>;
    /// As `lock`, but a page that is not in use yet may stay out of memory until it is touched.
    fn lock_on_fault(&mut self, span: Span) -> Result<()> {
        self.lock(span)
    }
    /// Whether `lock_on_fault` can cover the pages that a wasm memory has yet to grow into, up to 4 GiB.
    fn can_lock_growth(&mut self, _memory: &Span) -> bool {
        false
    }
    /// Keeps another library's pages out of dumps and forks, as far as the system can, or lets them in again.
    fn set_marks(&mut self, _span: Span, _marked: bool) {}
    fn unlock(&mut self, span: Span) -> Result<()>;
    /// The parts of `span` that the system holds locked, or `None` where it does not tell.
    fn locked_parts(&mut self, span: Span) -> Option<Vec<Span>>;
    /// False if any page of `span` is not mapped.
    fn is_mapped(&mut self, span: &Span) -> bool;
    /// The most that this process may lock, once raised as far as it goes.
    fn limit(&mut self) -> Option<u64>;
    /// Tries to make room for `wanted` more locked bytes, and says whether anything changed.
    fn raise_limit(&mut self, wanted: usize) -> bool;

    fn open_secret_file(&mut self, _length: usize) -> Result<Self::SecretFile> {
        Err(NO_SECRETMEM)
    }
    /// Puts pages of `file`, which are always locked, in place of `span`.
    unsafe fn map_secret_file(
        &mut self,
        _file: &Self::SecretFile,
        _offset: usize,
        _span: Span,
    ) -> Result<()> {
        Err(NO_SECRETMEM)
    }

    /// Has the kernel back mapped pages of a secret file with memory. Some kernels charge such a page to the
    /// lock limit only at its first touch, and answer a touch past the limit with SIGBUS.
    unsafe fn fault_in(&mut self, _span: Span) -> Result<()> {
        Err(NO_SECRETMEM)
    }

    /// Runs `attempt`, and once more if it fails and the limit can be raised.
    fn raising_limit(
        &mut self,
        wanted: usize,
        mut attempt: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        attempt(self).or_else(|error| if self.raise_limit(wanted) { attempt(self) } else { Err(error) })
    }
}

/// Runs `handler` when the process exits, after the last JavaScript, and keeps this library loaded until then.
/// Node would unload it with the last worker that used it, and the tickets with it.
pub fn at_exit(handler: extern "C" fn()) {
    unsafe extern "C" {
        safe fn atexit(handler: extern "C" fn()) -> i32;
        #[cfg(target_os = "linux")]
        safe fn at_quick_exit(handler: extern "C" fn()) -> i32;
    }
    // On Linux, the addon's build.rs has the linker see to it.
    #[cfg(target_os = "macos")]
    macos::keep_loaded(handler as _);
    #[cfg(windows)]
    windows::keep_loaded(handler as _);
    atexit(handler);
    // Bun leaves by quick_exit.
    #[cfg(target_os = "linux")]
    at_quick_exit(handler);
}
