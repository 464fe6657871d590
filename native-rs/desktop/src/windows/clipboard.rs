//! The clipboard of Windows, which keeps what it is given until somebody empties it.

use std::io;
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::{GlobalFree, HWND};
use windows_sys::Win32::System::DataExchange::{
    CloseClipboard, EmptyClipboard, GetClipboardData, GetClipboardOwner, GetClipboardSequenceNumber,
    OpenClipboard, RegisterClipboardFormatW, SetClipboardData,
};
use windows_sys::Win32::System::Memory::{GMEM_MOVEABLE, GlobalAlloc, GlobalLock, GlobalSize, GlobalUnlock};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DestroyWindow, DispatchMessageW, HWND_MESSAGE, MSG, PM_REMOVE, PeekMessageW,
};

use super::wide;
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;
use crate::wipe;

const CF_UNICODETEXT: u32 = 13;
/// Each is set to 0. The first keeps clipboard managers away, and the others Windows's own history and its cloud.
const MARKS: [&str; 3] = [
    "ExcludeClipboardContentFromMonitorProcessing",
    "CanIncludeInClipboardHistory",
    "CanUploadToCloudClipboard",
];
/// The next program to copy waits for our window to take a message, so this is too short to notice.
const TICK: Duration = Duration::from_millis(20);

fn last_error() -> Error {
    Fault::Other.because(io::Error::last_os_error())
}

/// The clipboard's owner has to be a window. This one is never shown.
struct OwnerWindow(HWND);

impl OwnerWindow {
    fn new() -> Result<Self> {
        let class = wide("STATIC");
        // SAFETY: the class's name ends in a NUL, and the null arguments are optional.
        let window = unsafe {
            CreateWindowExW(
                0,
                class.as_ptr(),
                null(),
                0,
                0,
                0,
                0,
                0,
                HWND_MESSAGE,
                null_mut(),
                null_mut(),
                null(),
            )
        };
        if window.is_null() {
            Err(Fault::NoDisplay.because(io::Error::last_os_error()))
        } else {
            Ok(Self(window))
        }
    }

    fn take_messages(&self) {
        let mut message = MSG::default();
        // SAFETY: the message is a local, and the window is this thread's.
        unsafe {
            while PeekMessageW(&mut message, self.0, 0, 0, PM_REMOVE) != 0 {
                DispatchMessageW(&message);
            }
        }
    }

    fn owns_clipboard(&self) -> bool {
        // SAFETY: it takes no arguments.
        unsafe { GetClipboardOwner() == self.0 }
    }

    /// One program at a time can have the clipboard open. This goes on after a cancel, when a secret must be removed.
    fn open_clipboard(&self, job: &DesktopJob) -> Result<Clipboard> {
        let deadline = Instant::now() + job.timeout();
        // SAFETY: the window is alive.
        while unsafe { OpenClipboard(self.0) } == 0 {
            if Instant::now() > deadline {
                return Err(Fault::TimedOut.into());
            }
            self.take_messages();
            std::thread::sleep(TICK);
        }
        Ok(Clipboard(()))
    }
}

impl Drop for OwnerWindow {
    fn drop(&mut self) {
        // SAFETY: this thread made the window, and has not destroyed it.
        unsafe { DestroyWindow(self.0) };
    }
}

/// The clipboard, while it is open.
struct Clipboard(());

impl Clipboard {
    /// The bytes of the text, in this process's own copy of them. None if there is no text.
    fn with_text<T>(&self, work: impl FnOnce(*mut u8, usize) -> T) -> Option<T> {
        // SAFETY: the handle is valid while the clipboard is open, and its memory while it is locked.
        unsafe {
            let handle = GetClipboardData(CF_UNICODETEXT);
            let bytes = if handle.is_null() { null_mut() } else { GlobalLock(handle) };
            if bytes.is_null() {
                return None;
            }
            let result = work(bytes.cast(), GlobalSize(handle));
            GlobalUnlock(handle);
            Some(result)
        }
    }

    fn text(&self) -> Option<String> {
        self.with_text(|bytes, size| {
            // SAFETY: the block has `size` bytes, and is aligned to 8.
            let units = unsafe { std::slice::from_raw_parts(bytes.cast::<u16>(), size / 2) };
            String::from_utf16_lossy(units.split(|&unit| unit == 0).next().unwrap_or_default())
        })
    }

    fn empty(&self) -> Result<()> {
        // SAFETY: the clipboard is open.
        if unsafe { EmptyClipboard() } == 0 { Err(last_error()) } else { Ok(()) }
    }

    /// Windows would free this process's copy unwiped.
    fn wipe_and_empty(&self) -> Result<()> {
        // SAFETY: the block has `size` bytes, and is freed next.
        self.with_text(|bytes, size| unsafe { wipe::foreign(bytes, size) });
        self.empty()
    }

    fn put(&self, format: u32, units: &[u16]) -> Result<()> {
        let size = size_of_val(units);
        // SAFETY: the block has `size` bytes. It is ours until SetClipboardData succeeds, and Windows's after that.
        unsafe {
            let handle = GlobalAlloc(GMEM_MOVEABLE, size);
            let block = GlobalLock(handle);
            if block.is_null() {
                return Err(last_error());
            }
            block.cast::<u16>().copy_from_nonoverlapping(units.as_ptr(), units.len());
            GlobalUnlock(handle);
            if SetClipboardData(format, handle).is_null() {
                let error = last_error();
                wipe::foreign(GlobalLock(handle).cast(), size);
                GlobalFree(handle);
                return Err(error);
            }
        }
        Ok(())
    }

    fn put_marked(&self, text: String) -> Result<()> {
        self.empty()?;
        for mark in MARKS.map(wide) {
            // SAFETY: the name ends in a NUL.
            self.put(unsafe { RegisterClipboardFormatW(mark.as_ptr()) }, &[0, 0])?;
        }
        self.put(CF_UNICODETEXT, &wide(&text))
    }
}

impl Drop for Clipboard {
    fn drop(&mut self) {
        // SAFETY: this thread opened it.
        unsafe { CloseClipboard() };
    }
}

fn change_count() -> u32 {
    // SAFETY: it takes no arguments.
    unsafe { GetClipboardSequenceNumber() }
}

pub fn copy(job: &DesktopJob) -> Result<()> {
    let (window, text) = (OwnerWindow::new()?, job.fetch_text()?);
    let clipboard = window.open_clipboard(job)?;
    if job.cancelled_within(Duration::ZERO) {
        return Err(Fault::Cancelled.into());
    }
    clipboard.put_marked(text)?;
    drop(clipboard);
    job.report_offered();
    while !job.cancelled_within(TICK) {
        window.take_messages();
        if !window.owns_clipboard() {
            return Ok(());
        }
    }
    let clipboard = window.open_clipboard(job)?;
    if window.owns_clipboard() { clipboard.wipe_and_empty() } else { Ok(()) }
}

pub fn paste(job: &DesktopJob, clear: bool) -> Result<()> {
    let window = OwnerWindow::new()?;
    let clipboard = window.open_clipboard(job)?;
    let (text, count) = (clipboard.text(), change_count());
    drop(clipboard);
    let Some(text) = text.filter(|text| !text.is_empty()) else { return Ok(()) };
    job.deliver_and_wait(text.into_bytes())?;
    if !clear {
        return Ok(());
    }
    let clipboard = window.open_clipboard(job)?;
    if change_count() == count { clipboard.wipe_and_empty() } else { Ok(()) }
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    OwnerWindow::new().map(|_| "Windows")
}
