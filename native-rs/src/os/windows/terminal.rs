//! The console while a prompt has it.

use pages::error::{Error, Result};
use pages::platform::check;
use std::fs::File;
use std::os::windows::io::AsRawHandle;
use std::sync::atomic::{AtomicBool, Ordering};
use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::System::Console::{
    ENABLE_ECHO_INPUT, ENABLE_LINE_INPUT, ENABLE_PROCESSED_INPUT, FlushConsoleInputBuffer, GetConsoleMode,
    INPUT_RECORD, KEY_EVENT, PeekConsoleInputW, ReadConsoleInputW, SetConsoleMode, WriteConsoleW,
};

/// The Alt key. A character entered by its number arrives when this is released.
const VK_MENU: u16 = 0x12;

/// A second thread would take the silent mode for the one to restore.
static TAKEN: AtomicBool = AtomicBool::new(false);

/// Dropping it restores the console.
pub struct Terminal {
    keyboard: File,
    /// Whether Ctrl-C goes to every process of the console, or is a keystroke.
    controlling: bool,
    /// The mode to restore, while it is silent.
    before: Option<u32>,
    /// The first half of a surrogate pair, until the second arrives.
    high_surrogate: u16,
    /// A key that is held down comes as one event, with a count. This is what is left of it.
    held: (char, u16),
}

fn open_device(name: &str) -> Option<File> {
    File::options().read(true).write(true).open(name).ok()
}

fn mode_of(console: HANDLE) -> Option<u32> {
    let mut mode = 0;
    // SAFETY: `mode` is valid to write, and the system checks the handle.
    (unsafe { GetConsoleMode(console, &mut mode) } != 0).then_some(mode)
}

impl Terminal {
    /// The process's console, or `None` if it has none. Unless `controlling`, standard input must be that console.
    pub fn open(controlling: bool) -> Result<Option<Self>> {
        let wanted = controlling || mode_of(std::io::stdin().as_raw_handle()).is_some();
        let Some(keyboard) = wanted.then(|| open_device("CONIN$")).flatten() else { return Ok(None) };
        if TAKEN.swap(true, Ordering::Acquire) {
            return Err(Error::System { call: "open", code: "EBUSY" });
        }
        Ok(Some(Self { keyboard, controlling, before: None, high_surrogate: 0, held: ('\0', 0) }))
    }

    /// Has the console pass on every keystroke and echo none. Says whether it had to be changed for that.
    pub fn silence(&mut self) -> Result<bool> {
        let Some(now) = mode_of(self.keyboard.as_raw_handle()) else { return Ok(false) };
        let mut silent = now & !(ENABLE_ECHO_INPUT | ENABLE_LINE_INPUT | ENABLE_PROCESSED_INPUT);
        if self.controlling {
            silent |= ENABLE_PROCESSED_INPUT;
        }
        if self.before.is_some() && now == silent {
            return Ok(false);
        }
        // SAFETY: the handle is open.
        check("SetConsoleMode", unsafe { SetConsoleMode(self.keyboard.as_raw_handle(), silent) })?;
        self.before = Some(now);
        Ok(true)
    }

    /// Drops the keystrokes that are still unread, which the shell would get, and puts the mode back.
    pub fn restore(&mut self) {
        if let Some(before) = self.before.take() {
            // SAFETY: the handle is open.
            unsafe {
                FlushConsoleInputBuffer(self.keyboard.as_raw_handle());
                SetConsoleMode(self.keyboard.as_raw_handle(), before);
            }
        }
    }

    pub fn screen(&self) -> impl Fn(&str) + use<> {
        |text: &str| {
            let Some(screen) = open_device("CONOUT$") else { return };
            let units: Vec<u16> = text.encode_utf16().collect();
            let (start, length) = (units.as_ptr(), units.len() as u32);
            // SAFETY: `units` has that length, and the count is valid to write.
            unsafe { WriteConsoleW(screen.as_raw_handle(), start, length, &mut 0, std::ptr::null()) };
        }
    }

    /// Reads one character as UTF-8. Returns how many bytes it wrote, or `None` when there is nothing yet.
    pub fn read_keystroke(&mut self, into: &mut [u8; 4]) -> Result<Option<usize>> {
        while self.held.1 == 0 {
            let Some(record) = self.next_event()? else { return Ok(None) };
            self.take_in(&record);
        }
        let (character, count) = self.held;
        self.held = (if count > 1 { character } else { '\0' }, count - 1);
        Ok(Some(character.encode_utf8(into).len()))
    }

    fn next_event(&self) -> Result<Option<INPUT_RECORD>> {
        let (keyboard, mut count, mut record) = (self.keyboard.as_raw_handle(), 0, INPUT_RECORD::default());
        // SAFETY: `record` has room for the one event, and `count` is valid to write.
        check("PeekConsoleInputW", unsafe { PeekConsoleInputW(keyboard, &mut record, 1, &mut count) })?;
        if count == 0 {
            return Ok(None);
        }
        // SAFETY: `record` has room for the one event.
        check("ReadConsoleInputW", unsafe { ReadConsoleInputW(keyboard, &mut record, 1, &mut count) })?;
        Ok(Some(record))
    }

    fn take_in(&mut self, record: &INPUT_RECORD) {
        // SAFETY: every field of both unions is a plain integer.
        let (key, unit) = unsafe { (record.Event.KeyEvent, record.Event.KeyEvent.uChar.UnicodeChar) };
        let typed = key.bKeyDown != 0 || key.wVirtualKeyCode == VK_MENU;
        if u32::from(record.EventType) != KEY_EVENT || !typed || unit == 0 {
            return;
        }
        let units = [std::mem::take(&mut self.high_surrogate), unit];
        if (0xd800..0xdc00).contains(&unit) {
            self.high_surrogate = unit;
        } else if let Some(Ok(character)) = char::decode_utf16(units).last() {
            self.held = (character, key.wRepeatCount.max(1));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.restore();
        TAKEN.store(false, Ordering::Release);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use windows_sys::Win32::System::Console::{KEY_EVENT_RECORD, KEY_EVENT_RECORD_0};

    #[test]
    fn a_held_key_counts_as_often_as_its_event_says() {
        let keyboard = open_device("NUL").unwrap();
        let mut terminal =
            Terminal { keyboard, controlling: false, before: None, high_surrogate: 0, held: ('\0', 0) };
        let mut typed = Vec::new();
        for (unit, count) in [(0xe9, 3), (0x61, 0), (0xd83d, 1), (0xdd11, 2)] {
            let mut record = INPUT_RECORD { EventType: KEY_EVENT as u16, ..Default::default() };
            let character = KEY_EVENT_RECORD_0 { UnicodeChar: unit };
            record.Event.KeyEvent =
                KEY_EVENT_RECORD { bKeyDown: 1, wRepeatCount: count, uChar: character, ..Default::default() };
            terminal.take_in(&record);
            let mut key = [0; 4];
            // NUL has no events, so this ends with those that were taken in.
            while let Ok(Some(length)) = terminal.read_keystroke(&mut key) {
                typed.extend(&key[..length]);
            }
        }
        assert_eq!((typed, terminal.held), ("éééa🔑🔑".into(), ('\0', 0)));
    }
}
