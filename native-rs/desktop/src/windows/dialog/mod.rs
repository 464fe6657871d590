//! A password dialog of our own. Windows's credential dialog leaves the text in this process's ordinary memory.

mod field;
mod typed;

pub use typed::Loan;

use std::io;
use std::ptr::{null, null_mut};
use std::time::Duration;

use windows_sys::Win32::Foundation::{HWND, LPARAM, RECT, WPARAM};
use windows_sys::Win32::Graphics::Gdi::{
    DT_CALCRECT, DT_EDITCONTROL, DT_EXPANDTABS, DT_NOPREFIX, DT_WORDBREAK, DrawTextW, GetDC, ReleaseDC,
    SelectObject,
};
use windows_sys::Win32::System::StationsAndDesktops::{
    GetProcessWindowStation, GetUserObjectInformationW, UOI_FLAGS, USEROBJECTFLAGS,
};
use windows_sys::Win32::System::SystemServices::{SS_EDITCONTROL, SS_NOPREFIX};
use windows_sys::Win32::UI::WindowsAndMessaging::*;

use super::wide;
use crate::error::{Fault, Result};
use crate::job::DesktopJob;
use field::Field;
use typed::Typed;

/// How soon the window closes once the job is cancelled.
const TICK_MS: u32 = 20;

// Sizes in dialog units, which follow the font. They are those of Microsoft's guidelines.
const WIDTH: i32 = 220;
const MARGIN: i32 = 7;
const ROW: i32 = 14;
const BUTTON: i32 = 50;
const GAP: i32 = 4;
/// The dialog less its text, which goes above the field and the buttons.
const HEIGHT: i32 = 4 * MARGIN + 2 * ROW;
/// A longer text is cut off, so that the field stays on the screen.
const MAX_TEXT_HEIGHT: i32 = 200;

/// A dialog with no controls yet. After its header come no menu, no class, no title, and the font.
#[repr(C, align(4))]
struct Template(DLGTEMPLATE, [u16; 3], u16, [u16; 9]);

struct Dialog<'a> {
    job: &'a DesktopJob,
    title: &'a str,
    text: &'a str,
    field: Field<'a>,
}

/// The dialog's window, while it is being filled.
struct Window(HWND);

impl Window {
    fn in_pixels(&self, [left, top, right, bottom]: [i32; 4]) -> RECT {
        let mut area = RECT { left, top, right, bottom };
        // SAFETY: `area` is valid to write.
        unsafe { MapDialogRect(self.0, &mut area) };
        area
    }

    fn font(&self) -> isize {
        // SAFETY: the message takes no pointer.
        unsafe { SendMessageW(self.0, WM_GETFONT, 0, 0) }
    }

    /// In dialog units, of which a line of text has 8.
    fn height_of(&self, text: &str) -> i32 {
        let mut area = self.in_pixels([0, 0, WIDTH - 2 * MARGIN, 8]);
        let (line, style) = (area.bottom.max(1), DT_WORDBREAK | DT_EDITCONTROL | DT_EXPANDTABS | DT_NOPREFIX);
        // SAFETY: the text ends in a NUL, and the device context is released as it was found.
        unsafe {
            let context = GetDC(self.0);
            let before = SelectObject(context, self.font() as _);
            DrawTextW(context, wide(text).as_ptr(), -1, &mut area, style | DT_CALCRECT);
            SelectObject(context, before);
            ReleaseDC(self.0, context);
        }
        (area.bottom.saturating_mul(8) / line + 1).min(MAX_TEXT_HEIGHT)
    }

    /// Keeps its middle where it is.
    fn grow(&self, by: i32) {
        let (more, mut frame) = (self.in_pixels([0, 0, 0, by]).bottom, RECT::default());
        // SAFETY: `frame` is valid to write.
        unsafe {
            GetWindowRect(self.0, &mut frame);
            let (width, height) = (frame.right - frame.left, frame.bottom - frame.top + more);
            MoveWindow(self.0, frame.left, frame.top - more / 2, width, height, 0);
        }
    }

    fn add(&self, class: &str, text: &str, style: u32, id: i32, [x, y, width, height]: [i32; 4]) -> HWND {
        let RECT { left, top, right, bottom } = self.in_pixels([x, y, x + width, y + height]);
        let border = if class == "EDIT" { WS_EX_CLIENTEDGE } else { 0 };
        // SAFETY: both texts end in a NUL, and a child's menu is its number.
        unsafe {
            let control = CreateWindowExW(
                border,
                wide(class).as_ptr(),
                wide(text).as_ptr(),
                WS_CHILD | WS_VISIBLE | style,
                left,
                top,
                right - left,
                bottom - top,
                self.0,
                id as isize as HMENU,
                null_mut(),
                null(),
            );
            SendMessageW(control, WM_SETFONT, self.font() as WPARAM, 0);
            control
        }
    }

    /// Returns the password field.
    fn fill(&self, text: &str) -> HWND {
        let (inside, text_height) = (WIDTH - 2 * MARGIN, self.height_of(text));
        let (field_top, cancel_left) = (2 * MARGIN + text_height, WIDTH - MARGIN - BUTTON);
        let button_at = |left| [left, field_top + ROW + MARGIN, BUTTON, ROW];
        let hidden = WS_TABSTOP | (ES_PASSWORD | ES_AUTOHSCROLL) as u32;
        self.grow(text_height);
        self.add("STATIC", text, SS_NOPREFIX | SS_EDITCONTROL, -1, [MARGIN, MARGIN, inside, text_height]);
        let field = self.add("EDIT", "", hidden, -1, [MARGIN, field_top, inside, ROW]);
        self.add(
            "BUTTON",
            "OK",
            WS_TABSTOP | BS_DEFPUSHBUTTON as u32,
            IDOK,
            button_at(cancel_left - GAP - BUTTON),
        );
        self.add("BUTTON", "Cancel", WS_TABSTOP, IDCANCEL, button_at(cancel_left));
        field
    }
}

unsafe extern "system" fn on_message(window: HWND, message: u32, w: WPARAM, l: LPARAM) -> isize {
    // SAFETY: WM_INITDIALOG brings the `Dialog`, which outlives the window and its controls. The title ends in a NUL.
    unsafe {
        if message == WM_INITDIALOG {
            SetWindowLongPtrW(window, GWLP_USERDATA, l);
        }
        let Some(dialog) = (GetWindowLongPtrW(window, GWLP_USERDATA) as *const Dialog).as_ref() else {
            return 0;
        };
        match (message, i32::from(w as u16)) {
            (WM_INITDIALOG, _) => {
                SetWindowTextW(window, wide(dialog.title).as_ptr());
                dialog.field.take_over(Window(window).fill(dialog.text));
                SetTimer(window, 1, TICK_MS, None);
            }
            (WM_COMMAND, IDOK) => {
                dialog.field.finish();
                EndDialog(window, IDOK as isize);
            }
            (WM_COMMAND, IDCANCEL) => _ = EndDialog(window, IDCANCEL as isize),
            (WM_TIMER, _) if dialog.job.cancelled_within(Duration::ZERO) => {
                _ = EndDialog(window, IDCANCEL as isize)
            }
            _ => return 0,
        }
    }
    1
}

/// A service has a window station that nobody can see, where a dialog would wait for ever.
fn is_unseen() -> bool {
    let mut flags = USEROBJECTFLAGS::default();
    // SAFETY: `flags` is as large as the call is told.
    let answered = unsafe {
        let size = size_of_val(&flags) as u32;
        GetUserObjectInformationW(
            GetProcessWindowStation(),
            UOI_FLAGS,
            (&raw mut flags).cast(),
            size,
            null_mut(),
        )
    };
    answered != 0 && flags.dwFlags & WSF_VISIBLE as u32 == 0
}

/// Leaves the answer in `loan`, with zeros after it. A window's handle has only 32 bits that matter.
pub fn ask(job: &DesktopJob, title: &str, text: &str, parent: i32, loan: Loan) -> Result<()> {
    if is_unseen() {
        return Err(Fault::NoDisplay.because("this session has no visible desktop"));
    }
    let dialog = Dialog { job, title, text, field: Field::new(Typed { job, loan }) };
    let style = WS_POPUP
        | WS_CAPTION
        | WS_SYSMENU
        | (DS_MODALFRAME | DS_SETFONT | DS_CENTER | DS_SETFOREGROUND) as u32;
    let header = DLGTEMPLATE { style, cx: WIDTH as i16, cy: HEIGHT as i16, ..Default::default() };
    let template = Template(header, [0; 3], 9, b"Segoe UI\0".map(u16::from));
    // SAFETY: the template is whole, and the call returns only once the window is gone.
    let button = unsafe {
        let owner = Some(parent as isize as HWND).filter(|owner| IsWindow(*owner) != 0).unwrap_or(null_mut());
        let template = (&raw const template).cast();
        DialogBoxIndirectParamW(null_mut(), template, owner, Some(on_message), &raw const dialog as LPARAM)
    };
    match button as i32 {
        IDOK => Ok(()),
        -1 => Err(Fault::NoDisplay.because(io::Error::last_os_error())),
        _ => Err(Fault::Dismissed.into()),
    }
}
