//! The general pasteboard, whose server keeps what it is given until somebody clears it.

use std::time::Duration;

use objc2::rc::{Retained, autoreleasepool};
use objc2::{ClassType, msg_send};
use objc2_app_kit::{NSPasteboard, NSPasteboardContentsOptions};
use objc2_foundation::{NSData, NSString};

use crate::error::{Fault, Result};
use crate::job::DesktopJob;

/// NSPasteboardTypeString.
const TEXT_TYPE: &str = "public.utf8-plain-text";
/// The mark for clipboard histories to skip, by the convention of nspasteboard.org.
const CONCEALED_TYPE: &str = "org.nspasteboard.ConcealedType";
/// The pasteboard tells nobody of a change, so it has to be asked.
const TICK: Duration = Duration::from_millis(250);

/// A daemon has no pasteboard, and the crate's own `generalPasteboard` would panic there.
fn pasteboard() -> Result<Retained<NSPasteboard>> {
    // SAFETY: the method takes no arguments, and returns a pasteboard or nil.
    let general: Option<Retained<NSPasteboard>> =
        unsafe { msg_send![NSPasteboard::class(), generalPasteboard] };
    general.ok_or(Fault::NoDisplay.because("this session has no pasteboard"))
}

/// Returns the pasteboard's count of changes, which stays the same until somebody else copies.
fn put_marked(pasteboard: &NSPasteboard, text: String) -> Result<isize> {
    // Universal Clipboard would send it to the user's other devices.
    let count = pasteboard.prepareForNewContentsWithOptions(NSPasteboardContentsOptions::CurrentHostOnly);
    // `from_vec` makes no copy, and frees through this addon's allocator, which wipes.
    let put =
        |bytes, name| pasteboard.setData_forType(Some(&NSData::from_vec(bytes)), &NSString::from_str(name));
    if put(b"secret".to_vec(), CONCEALED_TYPE) && put(text.into_bytes(), TEXT_TYPE) {
        Ok(count)
    } else {
        Err(Fault::Other.because("another program took the pasteboard"))
    }
}

fn clear_if_unchanged(pasteboard: &NSPasteboard, count: isize) {
    if pasteboard.changeCount() == count {
        pasteboard.clearContents();
    }
}

pub fn copy(job: &DesktopJob) -> Result<()> {
    autoreleasepool(|_| {
        let pasteboard = pasteboard()?;
        let text = job.fetch_text()?;
        let count = autoreleasepool(|_| put_marked(&pasteboard, text))?;
        job.report_offered();
        while !job.cancelled_within(TICK) && pasteboard.changeCount() == count {}
        clear_if_unchanged(&pasteboard, count);
        Ok(())
    })
}

pub fn paste(job: &DesktopJob, clear: bool) -> Result<()> {
    autoreleasepool(|_| {
        let pasteboard = pasteboard()?;
        let count = pasteboard.changeCount();
        let text = pasteboard.dataForType(&NSString::from_str(TEXT_TYPE)).map(|data| data.to_vec());
        let Some(text) = text.filter(|text| !text.is_empty()) else { return Ok(()) };
        job.deliver_and_wait(text)?;
        if clear {
            clear_if_unchanged(&pasteboard, count);
        }
        Ok(())
    })
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    autoreleasepool(|_| pasteboard().map(|_| "Pasteboard"))
}
