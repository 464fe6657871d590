//! The console, and standard input that is not ready yet.

use super::{check, last_error};
use crate::error::Result;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU16, Ordering};
use windows_sys::Win32::Foundation::{ERROR_BROKEN_PIPE, GetLastError, HANDLE};
use windows_sys::Win32::Storage::FileSystem::ReadFile;
use windows_sys::Win32::System::Console::{
    ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT, GetConsoleMode, GetStdHandle, INPUT_RECORD,
    KEY_EVENT, PeekConsoleInputW, ReadConsoleInputW, STD_INPUT_HANDLE, SetConsoleMode,
};
use windows_sys::Win32::System::Pipes::PeekNamedPipe;

/// The Alt key. A character entered by its number arrives when this is released.
const VK_MENU: u16 = 0x12;

/// The first half of a surrogate pair, until the second arrives.
static HIGH_SURROGATE: AtomicU16 = AtomicU16::new(0);

pub struct TerminalMode(u32);

fn input() -> HANDLE {
    // SAFETY: GetStdHandle takes no pointer.
    unsafe { GetStdHandle(STD_INPUT_HANDLE) }
}

fn console_mode() -> Option<u32> {
    let mut mode = 0;
    // SAFETY: `mode` is valid to write.
    (unsafe { GetConsoleMode(input(), &mut mode) } != 0).then_some(mode)
}

fn set_mode(mode: u32) -> Result<()> {
    // SAFETY: the system checks the handle.
    check("SetConsoleMode", unsafe { SetConsoleMode(input(), mode) })
}

/// Has the console pass on every key and echo none. Returns the mode to restore, or `None` when
/// standard input is no console.
pub fn silence_terminal() -> Result<Option<TerminalMode>> {
    let Some(before) = console_mode() else { return Ok(None) };
    set_mode(before & !(ENABLE_ECHO_INPUT | ENABLE_LINE_INPUT | ENABLE_PROCESSED_INPUT))?;
    Ok(Some(TerminalMode(before)))
}

pub fn restore_terminal(mode: TerminalMode) {
    let _ = set_mode(mode.0);
}

/// False only while standard input is an empty pipe. Other descriptors belong to Node's C runtime,
/// out of this library's sight, and reads on them simply wait.
pub fn is_ready(fd: i32, writing: bool, timeout_ms: u16) -> bool {
    let mut waiting = 0;
    // SAFETY: `waiting` is valid to write, and the other pointers are optional.
    let is_pipe = fd == 0
        && unsafe { PeekNamedPipe(input(), null_mut(), 0, null_mut(), &mut waiting, null_mut()) } != 0;
    // A caller that is willing to wait can do so in the read.
    writing || timeout_ms > 0 || !is_pipe || waiting > 0
}

/// Reads one character from the console as UTF-8, or one byte from anything else. Returns how many
/// bytes it wrote, 0 at the end of input, or `None` when there is nothing yet.
pub fn read_key(into: &mut [u8; 4]) -> Result<Option<usize>> {
    if console_mode().is_some() {
        return Ok(read_character()?.map(|character| character.encode_utf8(into).len()));
    }
    if !is_ready(0, false, 0) {
        return Ok(None);
    }
    let mut count = 0;
    // SAFETY: `into` has room for the one byte, and `count` is valid to write.
    let failed = unsafe {
        ReadFile(input(), into.as_mut_ptr(), 1, &mut count, null_mut()) == 0
            && GetLastError() != ERROR_BROKEN_PIPE
    };
    if failed { Err(last_error("ReadFile")) } else { Ok(Some(count as usize)) }
}

fn read_character() -> Result<Option<char>> {
    loop {
        let (mut count, mut record) = (0, INPUT_RECORD::default());
        // SAFETY: `record` has room for the one event, and `count` is valid to write.
        check("PeekConsoleInputW", unsafe { PeekConsoleInputW(input(), &mut record, 1, &mut count) })?;
        if count == 0 {
            return Ok(None);
        }
        // SAFETY: `record` has room for the one event.
        check("ReadConsoleInputW", unsafe { ReadConsoleInputW(input(), &mut record, 1, &mut count) })?;
        // SAFETY: every field of both unions is a plain integer.
        let (key, unit) = unsafe { (record.Event.KeyEvent, record.Event.KeyEvent.uChar.UnicodeChar) };
        let typed = key.bKeyDown != 0 || key.wVirtualKeyCode == VK_MENU;
        if u32::from(record.EventType) != KEY_EVENT || !typed || unit == 0 {
            continue;
        }
        if (0xd800..0xdc00).contains(&unit) {
            HIGH_SURROGATE.store(unit, Ordering::Relaxed);
            continue;
        }
        let units = [HIGH_SURROGATE.swap(0, Ordering::Relaxed), unit];
        return Ok(char::decode_utf16(units).last().and_then(|character| character.ok()));
    }
}
