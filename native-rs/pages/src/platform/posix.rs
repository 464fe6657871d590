//! The POSIX calls that Linux's and macOS's own code builds on.

use crate::error::{Error, Result};
use crate::span::Span;
use libc::{c_int, c_void, rlimit};

pub const READ_WRITE: c_int = libc::PROT_READ | libc::PROT_WRITE;
pub const ANONYMOUS: c_int = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;

pub fn errno() -> c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

pub fn last_error(call: &'static str) -> Error {
    macro_rules! name {
        ($($name:ident)*) => { match errno() { $(libc::$name => stringify!($name),)* _ => "UNKNOWN" } };
    }
    let code =
        name!(EACCES EAGAIN EBADF EINVAL EIO EISDIR EMFILE ENFILE ENOENT ENOMEM ENOSYS ENOTTY ENXIO EPERM);
    Error::System { call, code }
}

pub fn check(call: &'static str, status: c_int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(last_error(call)) }
}

pub fn start(span: &Span) -> *mut c_void {
    span.start as *mut c_void
}

pub fn page_size() -> usize {
    // SAFETY: sysconf takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Maps pages wherever there is room.
pub fn map(length: usize, access: c_int, flags: c_int, fd: c_int, offset: usize) -> Result<Span> {
    let flags = flags & !libc::MAP_FIXED;
    // SAFETY: without MAP_FIXED, mmap replaces nothing.
    let at = unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, fd, offset as _) };
    if at == libc::MAP_FAILED { Err(last_error("mmap")) } else { Ok(at as usize..at as usize + length) }
}

/// # Safety
/// As for the unsafe methods of `Platform`.
pub unsafe fn unmap(span: &Span) {
    // SAFETY: the caller owns `span`.
    unsafe { libc::munmap(start(span), span.len()) };
}

/// Sets the size limit of core files for good, and says whether that worked.
pub fn limit_cores(bytes: u64) -> bool {
    // SAFETY: the limit is valid to read.
    unsafe { libc::setrlimit(libc::RLIMIT_CORE, &rlimit { rlim_cur: bytes, rlim_max: bytes }) == 0 }
}
