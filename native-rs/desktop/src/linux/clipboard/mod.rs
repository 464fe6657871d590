//! On Linux the clipboard holds nothing. The program that copied keeps the data, and sends it to each program that
//! pastes. So a copy is a job that answers those requests, and it cannot outlive the process.

mod wayland;
mod x11;

use self::wayland::Wayland;
use self::x11::X11;
use crate::error::{Fault, Result};
use crate::job::DesktopJob;

/// The types of UTF-8 text, best first.
const TEXT_TYPES: [&str; 3] = ["text/plain;charset=utf-8", "UTF8_STRING", "text/plain"];
/// KDE's mark for clipboard histories to skip, which others have taken up, and its content.
const HINT_TYPE: &str = "x-kde-passwordManagerHint";
const HINT: &[u8] = b"secret";
/// Stops a program that sends without end. It is twice the usual lock limit.
const MAX_PASTE: usize = 16 << 20;

enum Display<'job> {
    Wayland(Box<Wayland<'job>>),
    X11(Box<X11<'job>>),
}

/// GNOME's Wayland has no protocol for a program without a window, but it bridges X11's clipboard.
fn open(job: &DesktopJob) -> Result<Display<'_>> {
    match Wayland::open(job) {
        Err(error) if error.fault == Fault::NoDisplay && job.settings.x11_display.is_some() => {
            Ok(Display::X11(Box::new(X11::open(job)?)))
        }
        opened => Ok(Display::Wayland(Box::new(opened?))),
    }
}

pub fn copy(job: &DesktopJob) -> Result<()> {
    match open(job)? {
        Display::Wayland(wayland) => wayland.copy(job.fetch_text()?),
        Display::X11(x11) => x11.copy(job.fetch_text()?),
    }
}

pub fn paste(job: &DesktopJob, clear: bool) -> Result<()> {
    let mut display = open(job)?;
    let text = match &mut display {
        Display::Wayland(wayland) => wayland.read()?,
        Display::X11(x11) => x11.read()?,
    };
    let Some(text) = text else { return Ok(()) };
    job.deliver_and_wait(text)?;
    match display {
        Display::Wayland(wayland) if clear => wayland.clear(),
        Display::X11(x11) if clear => x11.clear(),
        _ => Ok(()),
    }
}

pub fn probe(job: &DesktopJob) -> Result<&'static str> {
    Ok(match open(job)? {
        Display::Wayland(_) => "Wayland",
        Display::X11(_) => "X11",
    })
}

fn append(text: &mut Vec<u8>, more: &[u8]) -> Result<()> {
    if text.len() + more.len() > MAX_PASTE {
        return Err(Fault::TooLarge.because(MAX_PASTE));
    }
    text.extend_from_slice(more);
    Ok(())
}
