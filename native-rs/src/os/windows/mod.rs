//! Standard input that is not ready yet, the console, and who may open a file.

pub mod access;
mod terminal;

pub use terminal::Terminal;

/// Windows has no handlers for libuv to lose.
pub mod signals {
    pub fn handler(_: i32) -> i64 {
        0
    }
    pub fn save_handler(_: i32) {}
    pub fn restore_handler(_: i32) {}
}

use pages::error::Result;
use pages::platform::last_error;
use std::io::stdin;
use std::os::windows::io::AsRawHandle;
use std::ptr::null_mut;
use windows_sys::Win32::Foundation::{ERROR_BROKEN_PIPE, GetLastError};
use windows_sys::Win32::Storage::FileSystem::ReadFile;
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

/// False only while standard input is an empty pipe. Other descriptors belong to Node's C runtime,
/// out of this library's sight, and reads on them simply wait.
pub fn is_ready(fd: i32, writing: bool, timeout_ms: u16) -> bool {
    let mut waiting = 0;
    // SAFETY: `waiting` is valid to write, and the other pointers are optional.
    let is_pipe = fd == 0
        && unsafe {
            PeekNamedPipe(stdin().as_raw_handle(), null_mut(), 0, null_mut(), &mut waiting, null_mut())
        } != 0;
    // A caller that is willing to wait can do so in the read.
    writing || timeout_ms > 0 || !is_pipe || waiting > 0
}

pub fn position_of(_fd: i32) -> i64 {
    -1
}

pub fn ready_among(fds: &[i32], writing: bool, timeout_ms: u16) -> Vec<i32> {
    fds.iter().copied().filter(|fd| is_ready(*fd, writing, timeout_ms)).collect()
}

pub fn read_cached(_fd: i32, _into: &mut [u8]) -> usize {
    0
}

/// Reads one byte, so that the next line stays where it is. Returns how many bytes it wrote, 0 at
/// the end of input, or `None` when there is nothing yet.
pub fn read_input(into: &mut [u8; 4]) -> Result<Option<usize>> {
    if !is_ready(0, false, 0) {
        return Ok(None);
    }
    let mut count = 0;
    // SAFETY: `into` has room for the one byte, and `count` is valid to write.
    let failed = unsafe {
        ReadFile(stdin().as_raw_handle(), into.as_mut_ptr(), 1, &mut count, null_mut()) == 0
            && GetLastError() != ERROR_BROKEN_PIPE
    };
    if failed { Err(last_error("ReadFile")) } else { Ok(Some(count as usize)) }
}
