//! Reading descriptors without waiting, and telling which are ready.

use libc::{c_int, timeval};
use pages::error::Result;
use pages::platform::{errno, last_error};

/// Whether a read, or a write, would return without waiting. An error counts: the call will report it.
pub fn is_ready(fd: i32, writing: bool, timeout_ms: u16) -> bool {
    // SAFETY: F_GETFL takes no pointer.
    let flags = unsafe { libc::fcntl(fd, libc::F_GETFL) };
    // The wrong end of a pipe would never be ready.
    let wrong_end = flags & libc::O_ACCMODE == if writing { libc::O_RDONLY } else { libc::O_WRONLY };
    flags < 0 || wrong_end || !ready_among(&[fd], writing, timeout_ms).is_empty()
}

/// The ready ones of `fds`, or all if one is closed. The timeout is under a second. This is not `poll`, because
/// that of macOS takes no terminal, and never reports the end of a FIFO.
pub fn ready_among(fds: &[i32], writing: bool, timeout_ms: u16) -> Vec<i32> {
    unsafe extern "C" {
        // The plain select of macOS refuses descriptors from 1024 on.
        #[cfg_attr(target_os = "macos", link_name = "select$DARWIN_EXTSN")]
        fn select(count: c_int, read: *mut u64, write: *mut u64, error: *mut u64, _: *mut timeval) -> c_int;
    }
    let fds = fds.iter().copied().filter(|fd| (0..i32::MAX).contains(fd));
    let Some(last) = fds.clone().max() else { return Vec::new() };
    let mut set = vec![0; last as usize / 64 + 1];
    fds.clone().for_each(|fd| set[fd as usize / 64] |= 1 << (fd % 64));
    let (bits, none) = (set.as_mut_ptr(), std::ptr::null_mut());
    let (reads, writes) = if writing { (none, bits) } else { (bits, none) };
    let mut timeout = timeval { tv_sec: 0, tv_usec: (i32::from(timeout_ms) * 1000) as _ };
    // SAFETY: the set has a bit for each descriptor up to `last`, and the other sets are optional. A failure
    // leaves the set as it was.
    let interrupted =
        unsafe { select(last + 1, reads, writes, none, &mut timeout) } < 0 && errno() == libc::EINTR;
    fds.filter(|fd| !interrupted && set[*fd as usize / 64] & 1 << (fd % 64) != 0).collect()
}

pub fn position_of(fd: i32) -> i64 {
    // SAFETY: lseek takes no pointer, and this one moves nothing.
    unsafe { libc::lseek(fd, 0, libc::SEEK_CUR) }
}

/// Reads as much of a file as the page cache has, and never waits. Returns 0 for any failure.
#[cfg(target_os = "linux")]
pub fn read_cached(fd: i32, into: &mut [u8]) -> usize {
    const RWF_NOWAIT: usize = 8;
    let part = libc::iovec { iov_base: into.as_mut_ptr().cast(), iov_len: into.len() };
    // Older musl has no wrapper. An offset of -1 is where the descriptor stands.
    // SAFETY: `part` is one valid iovec, for all of `into`.
    let count =
        unsafe { libc::syscall(libc::SYS_preadv2, fd as isize, &part, 1usize, -1isize, 0usize, RWF_NOWAIT) };
    count.max(0) as usize
}

#[cfg(not(target_os = "linux"))]
pub fn read_cached(_fd: i32, _into: &mut [u8]) -> usize {
    0
}

/// Reads one byte, so that the next line stays where it is. Returns how many bytes it wrote, 0 at
/// the end of input, or `None` when there is nothing yet.
pub fn read_byte(fd: i32, into: &mut [u8; 4]) -> Result<Option<usize>> {
    if !is_ready(fd, false, 0) {
        return Ok(None);
    }
    // SAFETY: `into` has room for the one byte.
    match usize::try_from(unsafe { libc::read(fd, into.as_mut_ptr().cast(), 1) }) {
        Ok(count) => Ok(Some(count)),
        Err(_) if matches!(errno(), libc::EAGAIN | libc::EINTR) => Ok(None),
        Err(_) => Err(last_error("read")),
    }
}

pub fn read_input(into: &mut [u8; 4]) -> Result<Option<usize>> {
    read_byte(libc::STDIN_FILENO, into)
}
