//! What Linux and macOS share. `os` is the module with the rest.

pub use os::harden_process;

#[cfg(target_os = "linux")]
use super::linux as os;
#[cfg(target_os = "macos")]
use super::macos as os;
use super::posix::{ANONYMOUS, READ_WRITE, check, errno, last_error, map, page_size, start, unmap};
use super::{Marks, Platform, Span};
use crate::error::{Error, Result};
use libc::{MAP_FAILED, MAP_FIXED, PROT_NONE, RLIM_INFINITY, RLIMIT_MEMLOCK, rlimit};

/// # Safety
/// As for the unsafe methods of `Platform`.
unsafe fn replace(span: &Span) -> Result<()> {
    // SAFETY: the caller owns the pages that this replaces.
    let at = unsafe { libc::mmap(start(span), span.len(), READ_WRITE, ANONYMOUS | MAP_FIXED, -1, 0) };
    if at == MAP_FAILED { Err(last_error("mmap")) } else { Ok(()) }
}

/// The limit that `ulimit -l` shows, whether or not it binds this process's mlock.
pub fn nominal_lock_limit() -> u64 {
    lock_limits().rlim_cur
}

fn lock_limits() -> rlimit {
    let mut limits = rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: `limits` is valid to write.
    unsafe { libc::getrlimit(RLIMIT_MEMLOCK, &mut limits) };
    limits
}

#[derive(Default)]
pub struct Host {}

impl Platform for Host {
    const LOCKS_SURVIVE_NO_ACCESS: bool = true;
    type SecretFile = std::fs::File;

    fn page_size(&self) -> usize {
        page_size()
    }

    fn allocate(&mut self, length: usize) -> Result<Span> {
        map(length, READ_WRITE, ANONYMOUS, -1, 0)
    }

    unsafe fn deallocate(&mut self, span: Span) {
        // SAFETY: the caller owns `span`.
        unsafe { unmap(&span) };
    }

    unsafe fn adopt(&mut self, span: Span) -> Result<Marks> {
        // SAFETY: the caller owns `span`.
        unsafe { replace(&span).map(|()| os::mark(&span)) }
    }

    unsafe fn restore(&mut self, span: Span) {
        // SAFETY: the caller owns `span`. Should this fail, the pages stay wiped until they are unmapped.
        let _ = unsafe { replace(&span) };
    }

    unsafe fn protect(&mut self, span: Span, accessible: bool) -> Result<()> {
        let access = if accessible { READ_WRITE } else { PROT_NONE };
        // SAFETY: the caller owns `span`.
        check("mprotect", unsafe { libc::mprotect(start(&span), span.len(), access) })
    }

    unsafe fn discard(&mut self, span: Span) {
        // SAFETY: the caller owns `span`, and it holds only zeros.
        unsafe { libc::madvise(start(&span), span.len(), libc::MADV_DONTNEED) };
    }

    #[cfg(target_os = "linux")]
    fn allow_huge_pages(&mut self, span: &Span, allowed: bool) {
        let advice = if allowed { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
        // SAFETY: neither advice changes any content, and the kernel checks the range.
        unsafe { libc::madvise(start(span), span.len(), advice) };
    }

    fn lock(&mut self, span: Span) -> Result<()> {
        // SAFETY: mlock changes no content, and the kernel checks the range.
        match check("mlock", unsafe { libc::mlock(start(&span), span.len()) }) {
            // That is how macOS says that a limit is reached (KERN_RESOURCE_SHORTAGE).
            Err(Error::System { call, code: "EAGAIN" }) if cfg!(target_os = "macos") => {
                Err(Error::System { call, code: "ENOMEM" })
            }
            result => result,
        }
    }

    #[cfg(target_os = "linux")]
    fn lock_on_fault(&mut self, span: Span) -> Result<()> {
        if os::has_mlock2() { os::lock_on_fault(&span) } else { self.lock(span) }
    }

    #[cfg(target_os = "linux")]
    fn can_lock_growth(&mut self, memory: &Span) -> bool {
        os::has_mlock2() && os::has_full_reservation(memory)
    }

    fn set_marks(&mut self, span: Span, marked: bool) {
        os::set_marks(&span, marked);
    }

    fn unlock(&mut self, span: Span) -> Result<()> {
        // SAFETY: munlock changes no content, and the kernel checks the range.
        check("munlock", unsafe { libc::munlock(start(&span), span.len()) })
    }

    fn locked_parts(&mut self, span: Span) -> Option<Vec<Span>> {
        os::locked_parts(span)
    }

    fn is_mapped(&mut self, span: &Span) -> bool {
        // SAFETY: this flag changes no content, and the kernel checks the range.
        unsafe { libc::msync(start(span), span.len(), libc::MS_ASYNC) == 0 || errno() != libc::ENOMEM }
    }

    fn limit(&mut self) -> Option<u64> {
        let limits = lock_limits();
        os::limit_in_force(limits.rlim_cur, Some(limits.rlim_max).filter(|hard| *hard != RLIM_INFINITY))
    }

    fn raise_limit(&mut self, _wanted: usize) -> bool {
        let now = lock_limits();
        let raised = rlimit { rlim_cur: now.rlim_max, ..now };
        // SAFETY: `raised` is valid to read.
        now.rlim_cur < now.rlim_max && unsafe { libc::setrlimit(RLIMIT_MEMLOCK, &raised) } == 0
    }

    #[cfg(target_os = "linux")]
    fn open_secret_file(&mut self, length: usize) -> Result<Self::SecretFile> {
        os::open_secret_file(length)
    }

    #[cfg(target_os = "linux")]
    unsafe fn map_secret_file(&mut self, file: &Self::SecretFile, offset: usize, span: Span) -> Result<()> {
        // SAFETY: the caller owns `span`.
        unsafe { os::map_secret_file(file, offset, span) }
    }

    #[cfg(target_os = "linux")]
    unsafe fn fault_in(&mut self, span: Span) -> Result<()> {
        // SAFETY: the caller owns `span`.
        span.step_by(self.page_size()).try_for_each(|page| unsafe { os::touch(page) })
    }
}
