//! The password field. The system's control would keep its text in ordinary memory and free it unwiped, so each way
//! of putting text in is taken over here, and the control gets stand-ins.

use std::cell::Cell;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{HWND, LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::System::Diagnostics::Debug::MessageBeep;
use windows_sys::Win32::UI::Controls::{
    EM_EMPTYUNDOBUFFER, EM_GETSEL, EM_LIMITTEXT, EM_REPLACESEL, EM_SETSEL,
};
use windows_sys::Win32::UI::Input::Ime::ImmAssociateContext;
use windows_sys::Win32::UI::WindowsAndMessaging::{
    CallWindowProcW, GWLP_USERDATA, GWLP_WNDPROC, GetWindowLongPtrW, MB_OK, SetWindowLongPtrW, WM_CHAR,
    WM_GETTEXT, WM_IME_CHAR, WM_PASTE, WNDPROC,
};

use super::typed::Typed;
use crate::system::clipboard;

const CTRL_A: u16 = 1;
const CTRL_BACKSPACE: u16 = 0x7f;

pub struct Field<'a> {
    typed: Typed<'a>,
    control: Cell<(HWND, WNDPROC)>,
    /// A character beyond 16 bits comes in two messages.
    first_half: Cell<Option<u16>>,
}

impl<'a> Field<'a> {
    pub fn new(typed: Typed<'a>) -> Self {
        Self { typed, control: Cell::new((null_mut(), None)), first_half: Cell::new(None) }
    }

    /// # Safety
    /// `control` must be an edit control of this thread, and be destroyed before `self` moves or is dropped.
    pub unsafe fn take_over(&self, control: HWND) {
        // SAFETY: the caller vouches for both. What GWLP_WNDPROC returns is for CallWindowProcW.
        unsafe {
            SetWindowLongPtrW(control, GWLP_USERDATA, &raw const *self as isize);
            let usual = SetWindowLongPtrW(control, GWLP_WNDPROC, on_message as *const () as isize);
            self.control.set((control, std::mem::transmute::<isize, WNDPROC>(usual)));
            // An input method would compose the text in its own memory. Password fields usually have none.
            ImmAssociateContext(control, null_mut());
            self.send(EM_LIMITTEXT, self.typed.capacity(), 0);
        }
    }

    /// # Safety
    /// The parameters must be what the message takes.
    unsafe fn send(&self, message: u32, w: WPARAM, l: LPARAM) -> LRESULT {
        let (control, usual) = self.control.get();
        // SAFETY: `usual` is the control's own procedure.
        unsafe { CallWindowProcW(usual, control, message, w, l) }
    }

    fn stand_ins(&self) -> Vec<u16> {
        let mut units = vec![0; self.typed.capacity() + 1];
        // SAFETY: `units` has room for as many as the message says.
        let count = unsafe { self.send(WM_GETTEXT, units.len(), units.as_mut_ptr() as LPARAM) };
        units.truncate(count as usize);
        units
    }

    fn replace_selection(&self, mut stand_ins: Vec<u16>) {
        stand_ins.push(0);
        // SAFETY: the text ends in a NUL.
        unsafe {
            self.send(EM_REPLACESEL, 0, stand_ins.as_ptr() as LPARAM);
            // The places of deleted characters may have been used again.
            self.send(EM_EMPTYUNDOBUFFER, 0, 0);
        }
    }

    fn select_all(&self) {
        // SAFETY: the message takes no pointer.
        unsafe { self.send(EM_SETSEL, 0, -1) };
    }

    /// All of them or none, since part of a password would pass for the whole.
    fn insert(&self, characters: impl Iterator<Item = char> + Clone) {
        let (mut start, mut end) = (0_u32, 0_u32);
        // SAFETY: both are valid to write.
        unsafe { self.send(EM_GETSEL, &raw mut start as WPARAM, &raw mut end as LPARAM) };
        let kept = self.stand_ins().len().saturating_sub(end.abs_diff(start) as usize);
        if kept + characters.clone().count() > self.typed.capacity() {
            // SAFETY: it takes no pointer.
            unsafe { MessageBeep(MB_OK) };
            return;
        }
        self.replace_selection(Vec::new());
        self.replace_selection(self.typed.add(&self.stand_ins(), characters));
    }

    /// False for a key that the control should handle, such as Backspace, or Ctrl+V, which comes back as WM_PASTE.
    fn press(&self, unit: u16) -> bool {
        match (self.first_half.take(), unit) {
            (_, CTRL_A) => self.select_all(),
            (_, CTRL_BACKSPACE) => {
                self.select_all();
                self.replace_selection(Vec::new());
            }
            (_, ..0x20) => return false,
            (_, 0xd800..0xdc00) => self.first_half.set(Some(unit)),
            (first, _) => self.insert(char::decode_utf16(first.into_iter().chain([unit])).flatten()),
        }
        true
    }

    /// Only the first line, as any field of one line takes.
    fn paste(&self) {
        if let Ok(Some(text)) = clipboard::read_text(self.typed.job) {
            self.insert(text.chars().take_while(|character| !matches!(character, '\r' | '\n')));
        }
    }

    pub fn finish(&self) {
        self.typed.finish(&self.stand_ins());
    }
}

unsafe extern "system" fn on_message(control: HWND, message: u32, w: WPARAM, l: LPARAM) -> LRESULT {
    // SAFETY: `take_over` stored the field, which outlives the control.
    let field = unsafe { &*(GetWindowLongPtrW(control, GWLP_USERDATA) as *const Field) };
    match message {
        WM_CHAR | WM_IME_CHAR if field.press(w as u16) => {}
        WM_PASTE => field.paste(),
        // SAFETY: the message is passed on as it came.
        _ => return unsafe { field.send(message, w, l) },
    }
    0
}
