//! Windows cannot replace pages in a reservation in one step, so a region adopts V8's as they are.

mod errors;
mod harden;
mod reports;
mod working_set;

pub use errors::{check, last_error};
pub use harden::harden_process;

use super::{Marks, Platform, Span};
use crate::error::Result;
use crate::scrub;
use std::ffi::c_void;
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, MEMORY_BASIC_INFORMATION, PAGE_NOACCESS,
    PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualLock, VirtualProtect, VirtualQuery, VirtualUnlock,
};
use windows_sys::Win32::System::ProcessStatus::{K32QueryWorkingSetEx, PSAPI_WORKING_SET_EX_INFORMATION};
use windows_sys::Win32::System::SystemInformation::{GetSystemInfo, SYSTEM_INFO};
use windows_sys::Win32::System::Threading::GetCurrentProcess;
use working_set::working_set;

/// The Valid and Locked bits of PSAPI_WORKING_SET_EX_BLOCK.
const VALID_AND_LOCKED: usize = 1 | 1 << 22;

fn start(span: &Span) -> *mut c_void {
    span.start as *mut c_void
}

/// Keeps the library that `code` is in loaded for good.
pub fn keep_loaded(code: *const c_void) {
    let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
    // SAFETY: with these flags the name is an address, which is only looked up.
    unsafe { GetModuleHandleExW(flags, code.cast(), &mut std::ptr::null_mut()) };
}

/// The run of pages from `address` on that are all in one state.
fn describe(address: usize) -> Option<MEMORY_BASIC_INFORMATION> {
    let mut run = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: `run` is valid to write, and the system checks the address.
    (unsafe { VirtualQuery(address as *const c_void, &mut run, size_of_val(&run)) } != 0).then_some(run)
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
        working_set().note_unlocked(span);
    }

    unsafe fn adopt(&mut self, span: Span) -> Result<Marks> {
        // There is no fork to be wiped on.
        Ok(Marks { excluded_from_dumps: reports::exclusions().add(span), wiped_on_fork: false })
    }

    unsafe fn restore(&mut self, span: Span) {
        let guarded = describe(span.start).is_some_and(|run| run.Protect == PAGE_NOACCESS);
        // SAFETY: the caller owns `span`, which is read only once it is accessible.
        unsafe {
            // Fresh pages cost no touch, but there are none between these two calls. So this is only for a region
            // that begins with a guard, which no borrower sees. A borrower's late I/O may be in any other.
            if guarded && VirtualFree(start(&span), span.len(), MEM_DECOMMIT) != 0 {
                VirtualAlloc(start(&span), span.len(), MEM_COMMIT, PAGE_READWRITE);
            } else if self.protect(span.clone(), true).is_ok() {
                let bytes = std::slice::from_raw_parts_mut(span.start as *mut u8, span.len());
                let written = |page: &&mut [u8]| page.iter().fold(0, |any, byte| any | byte) != 0;
                bytes.chunks_mut(self.page_size()).filter(written).for_each(scrub::wipe);
                scrub::registers();
            }
        }
        reports::exclusions().remove(&span);
    }

    fn marks_are_pending(&self) -> bool {
        reports::exclusions().any_waiting()
    }

    unsafe fn protect(&mut self, span: Span, accessible: bool) -> Result<()> {
        let access = if accessible { PAGE_READWRITE } else { PAGE_NOACCESS };
        // SAFETY: the caller owns `span`.
        check("VirtualProtect", unsafe { VirtualProtect(start(&span), span.len(), access, &mut 0) })
    }

    fn lock(&mut self, span: Span) -> Result<()> {
        // SAFETY: VirtualLock changes no content, and the system checks the range.
        check("VirtualLock", unsafe { VirtualLock(start(&span), span.len()) })?;
        working_set().locked.insert(span.clone());
        if self.shows_locks.is_none() {
            self.shows_locks = Some(self.query_locks(span).is_some_and(|parts| !parts.is_empty()));
        }
        Ok(())
    }

    fn set_marks(&mut self, span: Span, marked: bool) {
        // A second pin on a memory takes the place of the first, since a range is known by its start.
        reports::exclusions().remove(&span);
        if marked {
            reports::exclusions().add(span);
        }
    }

    fn unlock(&mut self, span: Span) -> Result<()> {
        // SAFETY: VirtualUnlock changes no content, and the system checks the range.
        check("VirtualUnlock", unsafe { VirtualUnlock(start(&span), span.len()) })?;
        working_set().note_unlocked(span);
        Ok(())
    }

    fn locked_parts(&mut self, span: Span) -> Option<Vec<Span>> {
        if self.shows_locks == Some(false) { None } else { self.query_locks(span) }
    }

    fn is_mapped(&mut self, span: &Span) -> bool {
        let mut next = span.start;
        while next < span.end {
            match describe(next) {
                Some(run) if run.State == MEM_COMMIT => next = run.BaseAddress as usize + run.RegionSize,
                _ => return false,
            }
        }
        true
    }

    fn limit(&mut self) -> Option<u64> {
        None
    }

    fn raise_limit(&mut self, wanted: usize) -> bool {
        working_set().grow(wanted)
    }
}
