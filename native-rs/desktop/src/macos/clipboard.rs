//! The general pasteboard, whose server keeps what it is given until somebody clears it.

use std::time::Duration;

use objc2::rc::Retained;
use objc2::{ClassType, msg_send};
use objc2_app_kit::{NSPasteboard, NSPasteboardContentsOptions};
use objc2_foundation::{NSData, NSString};

use crate::error::{Fault, Result};
use crate::job::{DesktopJob, counts_as_text};
use crate::main_thread;

/// NSPasteboardTypeString.
const TEXT_TYPE: &str = "public.utf8-plain-text";
/// The mark for clipboard histories to skip, by the convention of nspasteboard.org.
const CONCEALED_TYPE: &str = "org.nspasteboard.ConcealedType";
/// The pasteboard tells nobody of a change, so it has to be asked.
const TICK: Duration = Duration::from_millis(250);

/// The only way to the pasteboard, which is not thread-safe.
fn with_pasteboard<T: Send + 'static>(work: impl FnOnce(&NSPasteboard) -> T + Send + 'static) -> Result<T> {
    main_thread::run(|| {
        // SAFETY: the method takes no arguments, and returns a pasteboard or nil. A daemon has none, and the crate's own
        // `generalPasteboard` would panic there.
        let general: Option<Retained<NSPasteboard>> =
            unsafe { msg_send![NSPasteboard::class(), generalPasteboard] };
        general
            .map(|general| work(&general))
            .ok_or(Fault::NoDisplay.because("this session has no pasteboard"))
    })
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

fn clear_if_unchanged(count: isize) -> Result<()> {
    with_pasteboard(move |pasteboard| {
        if pasteboard.changeCount() == count {
            pasteboard.clearContents();
        }
    })
}

/// The data that AppKit returns is immutable, and may be shared with its cache, so it is not ours to wipe.
fn read_text(pasteboard: &NSPasteboard) -> Option<Vec<u8>> {
    let data = |name| pasteboard.dataForType(&NSString::from_str(name));
    let text = data(TEXT_TYPE)?.to_vec();
    counts_as_text(&text, data(CONCEALED_TYPE).is_some()).then_some(text)
}

pub fn copy(job: &DesktopJob) -> Result<()> {
    probe(job)?;
    let text = job.fetch_text()?;
    let count = with_pasteboard(|pasteboard| put_marked(pasteboard, text))??;
    job.report_offered();
    while !job.cancelled_within(TICK) && with_pasteboard(|pasteboard| pasteboard.changeCount())? == count {}
    clear_if_unchanged(count)
}

pub fn paste(job: &DesktopJob, clear: bool) -> Result<()> {
    let (count, text) = with_pasteboard(|pasteboard| (pasteboard.changeCount(), read_text(pasteboard)))?;
    let Some(text) = text else { return Ok(()) };
    job.deliver_and_wait(text)?;
    if clear { clear_if_unchanged(count) } else { Ok(()) }
}

pub fn probe(_: &DesktopJob) -> Result<&'static str> {
    with_pasteboard(|_| "Pasteboard")
}
