//! The clipboard of Windows, which keeps what it is given until somebody empties it.

use std::io;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::{GlobalFree, HGLOBAL, HWND, LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::System::DataExchange::{
    CloseClipboard, EmptyClipboard, GetClipboardData, GetClipboardOwner, GetClipboardSequenceNumber,
    IsClipboardFormatAvailable, OpenClipboard, RegisterClipboardFormatW, SetClipboardData,
};
use windows_sys::Win32::System::Memory::{GMEM_MOVEABLE, GlobalAlloc, GlobalLock, GlobalSize, GlobalUnlock};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DefWindowProcW, DestroyWindow, DispatchMessageW, GWLP_WNDPROC, HWND_MESSAGE, MSG,
    PM_REMOVE, PeekMessageW, SetWindowLongPtrW, WM_DESTROYCLIPBOARD,
};

use super::wide;
use crate::error::{Error, Fault, Result};
use crate::job::{DesktopJob, counts_as_text};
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

/// The block that we gave to Windows. It serves pastes within this process, and Windows frees it unwiped.
struct GivenBlock {
    owner: usize,
    handle: usize,
    /// Windows does not say when it frees the block, so one that has other contents by now is somebody else's.
    contents: Vec<u16>,
}

static GIVEN: Mutex<Option<GivenBlock>> = Mutex::new(None);

fn given() -> MutexGuard<'static, Option<GivenBlock>> {
    GIVEN.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Drop for GivenBlock {
    fn drop(&mut self) {
        let (handle, size) = (self.handle as HGLOBAL, size_of_val(&self.contents[..]));
        // SAFETY: a movable block's handle is an entry in a table, and GlobalLock refuses one that has been freed. The
        // block is read only within its size.
        unsafe {
            let block = GlobalLock(handle);
            if block.is_null() {
                return;
            }
            if GlobalSize(handle) >= size
                && std::slice::from_raw_parts(block.cast::<u16>(), self.contents.len()) == self.contents
            {
                wipe::foreign(block.cast(), size);
            }
            GlobalUnlock(handle);
        }
    }
}

fn wipe_block_of(owner: HWND) {
    drop(given().take_if(|block| block.owner == owner as usize));
}

/// Windows tells the owner before it empties the clipboard for the next copy.
unsafe extern "system" fn on_message(window: HWND, message: u32, word: WPARAM, long: LPARAM) -> LRESULT {
    if message == WM_DESTROYCLIPBOARD {
        wipe_block_of(window);
    }
    // SAFETY: the arguments are those that Windows passed.
    unsafe { DefWindowProcW(window, message, word, long) }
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
            return Err(Fault::NoDisplay.because(io::Error::last_os_error()));
        }
        // SAFETY: the window is this thread's, and the function has a window procedure's signature.
        unsafe { SetWindowLongPtrW(window, GWLP_WNDPROC, on_message as *const () as isize) };
        Ok(Self(window))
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
        wipe_block_of(self.0);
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

    /// Windows keeps the copy that this makes, for the process's next paste. So that is wiped only with the clipboard.
    fn text(&self) -> Option<String> {
        // SAFETY: it takes a number.
        let is_marked = unsafe { IsClipboardFormatAvailable(format_named(MARKS[0])) } != 0;
        let text = self.with_text(|bytes, size| {
            // SAFETY: the block has `size` bytes, and is aligned to 8.
            let units = unsafe { std::slice::from_raw_parts(bytes.cast::<u16>(), size / 2) };
            String::from_utf16_lossy(units.split(|&unit| unit == 0).next().unwrap_or_default())
        });
        text.filter(|text| counts_as_text(text.as_bytes(), is_marked))
    }

    fn empty(&self) -> Result<()> {
        // An earlier job's thread may get its message only after the block has been freed.
        drop(given().take());
        // SAFETY: the clipboard is open.
        if unsafe { EmptyClipboard() } == 0 { Err(last_error()) } else { Ok(()) }
    }

    /// Windows would free this process's copy unwiped.
    fn wipe_and_empty(&self) -> Result<()> {
        // SAFETY: the block has `size` bytes, and is freed next.
        self.with_text(|bytes, size| unsafe { wipe::foreign(bytes, size) });
        self.empty()
    }

    fn put(&self, format: u32, units: &[u16]) -> Result<HGLOBAL> {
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
            Ok(handle)
        }
    }

    fn put_marked(&self, owner: &OwnerWindow, text: String) -> Result<()> {
        self.empty()?;
        for mark in MARKS {
            self.put(format_named(mark), &[0, 0])?;
        }
        let contents = wide(&text);
        let handle = self.put(CF_UNICODETEXT, &contents)? as usize;
        *given() = Some(GivenBlock { owner: owner.0 as usize, handle, contents });
        Ok(())
    }
}

impl Drop for Clipboard {
    fn drop(&mut self) {
        // SAFETY: this thread opened it.
        unsafe { CloseClipboard() };
    }
}

fn format_named(name: &str) -> u32 {
    // SAFETY: the name ends in a NUL.
    unsafe { RegisterClipboardFormatW(wide(name).as_ptr()) }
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
    clipboard.put_marked(&window, text)?;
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
    let Some(text) = text else { return Ok(()) };
    job.deliver_and_wait(text.into_bytes())?;
    if !clear {
        return Ok(());
    }
    let clipboard = window.open_clipboard(job)?;
    if change_count() == count { clipboard.wipe_and_empty() } else { Ok(()) }
}

pub fn read_text(job: &DesktopJob) -> Result<Option<String>> {
    Ok(OwnerWindow::new()?.open_clipboard(job)?.text())
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    OwnerWindow::new().map(|_| "Windows")
}
