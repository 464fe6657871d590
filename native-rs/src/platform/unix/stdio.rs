//! The terminal, and descriptors that are not ready yet.

use super::{check, errno, last_error};
use crate::error::Result;
use libc::{ECHO, ECHONL, ICANON, ICRNL, IEXTEN, INLCR, ISIG, IXON, STDIN_FILENO, TCSANOW, termios};

pub struct TerminalMode(termios);

fn set_mode(mode: &termios) -> Result<()> {
    // SAFETY: `mode` is valid to read.
    check("tcsetattr", unsafe { libc::tcsetattr(STDIN_FILENO, TCSANOW, mode) })
}

/// Has the terminal pass on every key and echo none. Returns the mode to restore, or `None` when
/// standard input is no terminal.
pub fn silence_terminal() -> Result<Option<TerminalMode>> {
    // SAFETY: termios is plain integers, for which zero is valid.
    let mut before: termios = unsafe { std::mem::zeroed() };
    // SAFETY: `before` is valid to write.
    if unsafe { libc::tcgetattr(STDIN_FILENO, &mut before) } != 0 {
        return Ok(None);
    }
    let mut silent = before;
    silent.c_lflag &= !(ECHO | ECHONL | ICANON | ISIG | IEXTEN);
    silent.c_iflag &= !(ICRNL | INLCR | IXON);
    silent.c_cc[libc::VMIN] = 1;
    silent.c_cc[libc::VTIME] = 0;
    set_mode(&silent)?;
    Ok(Some(TerminalMode(before)))
}

pub fn restore_terminal(mode: TerminalMode) {
    // A terminal that has hung up has no mode left to restore.
    let _ = set_mode(&mode.0);
}

/// Whether a read, or a write, would return without waiting. An error counts: the call will report it.
pub fn is_ready(fd: i32, writing: bool, timeout_ms: u16) -> bool {
    let mut request =
        libc::pollfd { fd, events: if writing { libc::POLLOUT } else { libc::POLLIN }, revents: 0 };
    // SAFETY: `request` is one valid pollfd.
    let ready = unsafe { libc::poll(&mut request, 1, timeout_ms.into()) } > 0;
    // The poll of macOS does not take devices, terminals among them.
    let refused = cfg!(target_os = "macos") && request.revents & libc::POLLNVAL != 0;
    if refused && (0..libc::FD_SETSIZE as i32).contains(&fd) {
        select(fd, writing, timeout_ms)
    } else {
        ready
    }
}

fn select(fd: i32, writing: bool, timeout_ms: u16) -> bool {
    let mut timeout = libc::timeval { tv_sec: 0, tv_usec: (i32::from(timeout_ms) * 1000) as _ };
    // SAFETY: an fd_set of zeros is empty, the caller has checked that `fd` fits in one, and the other
    // sets are optional.
    unsafe {
        let (mut set, none) = (std::mem::zeroed(), std::ptr::null_mut());
        libc::FD_SET(fd, &mut set);
        let (reads, writes) = if writing { (none, &raw mut set) } else { (&raw mut set, none) };
        libc::select(fd + 1, reads, writes, none, &mut timeout) != 0
    }
}

/// Reads one byte of standard input, so that the next line stays where it is. Returns how many
/// bytes it wrote, 0 at the end of input, or `None` when there is nothing yet.
pub fn read_key(into: &mut [u8; 4]) -> Result<Option<usize>> {
    if !is_ready(STDIN_FILENO, false, 0) {
        return Ok(None);
    }
    // SAFETY: `into` has room for the one byte.
    match usize::try_from(unsafe { libc::read(STDIN_FILENO, into.as_mut_ptr().cast(), 1) }) {
        Ok(count) => Ok(Some(count)),
        Err(_) if matches!(errno(), libc::EAGAIN | libc::EINTR) => Ok(None),
        Err(_) => Err(last_error("read")),
    }
}
