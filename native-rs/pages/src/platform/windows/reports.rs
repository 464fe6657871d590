//! Leaving pages out of Windows Error Reporting's dumps.

use crate::platform::Span;
use crate::platform::exclusions::{Answer, Exclusions, Reporter};
use std::ffi::{CStr, c_void};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use windows_sys::Win32::Foundation::{ERROR_INSUFFICIENT_BUFFER, FARPROC, S_OK};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};

/// HRESULT_FROM_WIN32(ERROR_INSUFFICIENT_BUFFER): all of WER_MAX_REGISTERED_ENTRIES are taken.
const FULL: i32 = (0x8007_0000 | ERROR_INSUFFICIENT_BUFFER) as i32;

/// Looks up a function that Windows before 10 version 1703 lacks, so that the addon still loads there.
fn optional(name: &CStr) -> FARPROC {
    // SAFETY: both names end in a zero, and kernel32 is always loaded.
    unsafe { GetProcAddress(GetModuleHandleW(windows_sys::w!("kernel32.dll")), name.as_ptr().cast()) }
}

#[derive(Default)]
pub struct ErrorReporting;

impl Reporter for ErrorReporting {
    fn exclude(&mut self, span: &Span) -> Answer {
        type Register = unsafe extern "system" fn(*const c_void, u32) -> i32;
        let call = optional(c"WerRegisterExcludedMemoryBlock").zip(u32::try_from(span.len()).ok());
        // SAFETY: that is the documented signature, and the call only records the range.
        let result = call.map(|(found, size)| unsafe {
            let register: Register = std::mem::transmute(found);
            register(span.start as _, size)
        });
        match result {
            Some(S_OK) => Answer::Excluded,
            Some(FULL) => Answer::Full,
            _ => Answer::Refused,
        }
    }

    fn include(&mut self, start: usize) {
        type Unregister = unsafe extern "system" fn(*const c_void) -> i32;
        if let Some(found) = optional(c"WerUnregisterExcludedMemoryBlock") {
            // SAFETY: that is the documented signature, and the call only forgets the range.
            unsafe {
                let unregister: Unregister = std::mem::transmute(found);
                unregister(start as *const c_void);
            }
        }
    }
}

pub fn exclusions() -> MutexGuard<'static, Exclusions<ErrorReporting>> {
    static EXCLUSIONS: LazyLock<Mutex<Exclusions<ErrorReporting>>> = LazyLock::new(Mutex::default);
    EXCLUSIONS.lock().unwrap_or_else(PoisonError::into_inner)
}
