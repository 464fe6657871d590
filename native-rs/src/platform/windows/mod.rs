//! Windows cannot replace pages in a reservation, so a region adopts V8's as they are.

mod harden;
pub mod stdio;

pub use harden::harden_process;

use super::{Marks, Platform, Span};
use crate::error::{Error, Result};
use std::ffi::{CStr, c_void};
use windows_sys::Win32::Foundation::{self as win, GetLastError};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleW, GetProcAddress};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_NOACCESS, PAGE_READWRITE, VirtualAlloc, VirtualFree,
    VirtualLock, VirtualProtect, VirtualUnlock,
};
use windows_sys::Win32::System::ProcessStatus::{K32QueryWorkingSetEx, PSAPI_WORKING_SET_EX_INFORMATION};
use windows_sys::Win32::System::SystemInformation::{GetSystemInfo, SYSTEM_INFO};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetProcessWorkingSetSize, SetProcessWorkingSetSize,
};

/// The working set grows by this much more than is wanted, so that it does not grow for every page.
const WORKING_SET_STEP: usize = 1 << 20;
/// The Valid and Locked bits of PSAPI_WORKING_SET_EX_BLOCK.
const VALID_AND_LOCKED: usize = 1 | 1 << 22;

fn last_error(call: &'static str) -> Error {
    // SAFETY: GetLastError takes no pointer.
    let code = match unsafe { GetLastError() } {
        win::ERROR_WORKING_SET_QUOTA | win::ERROR_NOT_ENOUGH_MEMORY | win::ERROR_COMMITMENT_LIMIT => "ENOMEM",
        win::ERROR_INVALID_ADDRESS | win::ERROR_NOACCESS => "ENOMEM",
        win::ERROR_NO_SYSTEM_RESOURCES => "EAGAIN",
        win::ERROR_ACCESS_DENIED | win::ERROR_PRIVILEGE_NOT_HELD => "EPERM",
        win::ERROR_FILE_NOT_FOUND | win::ERROR_PATH_NOT_FOUND => "ENOENT",
        win::ERROR_FILE_EXISTS | win::ERROR_ALREADY_EXISTS => "EEXIST",
        win::ERROR_INVALID_HANDLE => "EBADF",
        _ => "UNKNOWN",
    };
    Error::System { call, code }
}

fn check(call: &'static str, succeeded: i32) -> Result<()> {
    if succeeded != 0 { Ok(()) } else { Err(last_error(call)) }
}

fn start(span: &Span) -> *mut c_void {
    span.start as *mut c_void
}

/// Looks up a function that Windows before 10 version 1703 lacks, so that the addon still loads there.
fn optional(name: &CStr) -> win::FARPROC {
    // SAFETY: both names end in a zero, and kernel32 is always loaded.
    unsafe { GetProcAddress(GetModuleHandleW(windows_sys::w!("kernel32.dll")), name.as_ptr().cast()) }
}

#[derive(Default)]
pub struct Host {
    /// Whether the working set shows locks, which under Wine it does not. The first lock finds out.
    shows_locks: Option<bool>,
}

impl Host {
    fn query_locks(&self, span: Span) -> Option<Vec<Span>> {
        let page = self.page_size();
        let entry =
            |at| PSAPI_WORKING_SET_EX_INFORMATION { VirtualAddress: at as *mut c_void, ..Default::default() };
        let mut pages: Vec<_> = span.step_by(page).map(entry).collect();
        let size = u32::try_from(size_of_val(&pages[..])).ok()?;
        // SAFETY: `pages` is `size` bytes long.
        let answered = unsafe { K32QueryWorkingSetEx(GetCurrentProcess(), pages.as_mut_ptr().cast(), size) };
        // SAFETY: every field of the union is a plain integer.
        pages.retain(|entry| unsafe { entry.VirtualAttributes.Flags } & VALID_AND_LOCKED == VALID_AND_LOCKED);
        let addresses = pages.iter().map(|entry| entry.VirtualAddress as usize);
        (answered != 0).then(|| addresses.map(|at| at..at + page).collect())
    }
}

impl Platform for Host {
    /// PAGE_NOACCESS unlocks a page (STATUS_WAS_UNLOCKED).
    const LOCKS_SURVIVE_NO_ACCESS: bool = false;
    type SecretFile = ();

    fn page_size(&self) -> usize {
        let mut info = SYSTEM_INFO::default();
        // SAFETY: `info` is valid to write.
        unsafe { GetSystemInfo(&mut info) };
        info.dwPageSize as usize
    }

    fn allocate(&mut self, length: usize) -> Result<Span> {
        // SAFETY: with no address given, this replaces nothing.
        match unsafe { VirtualAlloc(std::ptr::null(), length, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE) }
            as usize
        {
            0 => Err(last_error("VirtualAlloc")),
            at => Ok(at..at + length),
        }
    }

    unsafe fn deallocate(&mut self, span: Span) {
        // SAFETY: the caller owns `span`.
        unsafe { VirtualFree(start(&span), 0, MEM_RELEASE) };
    }

    unsafe fn adopt(&mut self, span: Span) -> Result<Marks> {
        type Register = unsafe extern "system" fn(*const c_void, u32) -> i32;
        let excluded = optional(c"WerRegisterExcludedMemoryBlock").is_some_and(|found| {
            // SAFETY: that is the documented signature, and the call only records the range.
            unsafe {
                let register: Register = std::mem::transmute(found);
                register(start(&span), span.len() as u32) == win::S_OK
            }
        });
        // There is no fork to be wiped on.
        Ok(Marks { excluded_from_dumps: excluded, wiped_on_fork: false })
    }

    unsafe fn restore(&mut self, span: Span) {
        type Unregister = unsafe extern "system" fn(*const c_void) -> i32;
        // SAFETY: the caller owns `span`, and that is the documented signature.
        unsafe {
            let _ = self.protect(span.clone(), true);
            if let Some(found) = optional(c"WerUnregisterExcludedMemoryBlock") {
                let unregister: Unregister = std::mem::transmute(found);
                unregister(start(&span));
            }
        }
    }

    unsafe fn protect(&mut self, span: Span, accessible: bool) -> Result<()> {
        let access = if accessible { PAGE_READWRITE } else { PAGE_NOACCESS };
        // SAFETY: the caller owns `span`.
        check("VirtualProtect", unsafe { VirtualProtect(start(&span), span.len(), access, &mut 0) })
    }

    fn lock(&mut self, span: Span) -> Result<()> {
        // SAFETY: VirtualLock changes no content, and the system checks the range.
        check("VirtualLock", unsafe { VirtualLock(start(&span), span.len()) })?;
        if self.shows_locks.is_none() {
            self.shows_locks = Some(self.query_locks(span).is_some_and(|parts| !parts.is_empty()));
        }
        Ok(())
    }

    fn unlock(&mut self, span: Span) -> Result<()> {
        // SAFETY: VirtualUnlock changes no content, and the system checks the range.
        check("VirtualUnlock", unsafe { VirtualUnlock(start(&span), span.len()) })
    }

    fn locked_parts(&mut self, span: Span) -> Option<Vec<Span>> {
        if self.shows_locks == Some(false) { None } else { self.query_locks(span) }
    }

    fn limit(&mut self) -> Option<u64> {
        None
    }

    /// A process can lock its minimum working set, less a few pages.
    fn raise_limit(&mut self, wanted: usize) -> bool {
        let (mut least, mut most, more) = (0, 0, wanted + WORKING_SET_STEP);
        // SAFETY: both pointers are to locals.
        unsafe {
            GetProcessWorkingSetSize(GetCurrentProcess(), &mut least, &mut most) != 0
                && SetProcessWorkingSetSize(GetCurrentProcess(), least + more, most + more) != 0
        }
    }
}
