//! Windows describes one run of pages at a time. It does not say which committed pages were ever touched.

use super::Mapping;
use pages::error::Result;
use pages::platform::check;
use pages::span::Span;
use windows_sys::Win32::System::Diagnostics::Debug::ReadProcessMemory;
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_IMAGE, MEMORY_BASIC_INFORMATION, PAGE_EXECUTE, PAGE_EXECUTE_READ, PAGE_GUARD,
    PAGE_NOACCESS, PAGE_NOCACHE, PAGE_READONLY, PAGE_WRITECOMBINE, VirtualQuery,
};
use windows_sys::Win32::System::ProcessStatus::K32GetMappedFileNameW;
use windows_sys::Win32::System::Threading::GetCurrentProcess;

#[derive(Default)]
pub struct Details {
    /// A program's code and constants, or a device's memory, which is very slow to read.
    foreign: bool,
}

pub fn mappings() -> Result<Vec<Mapping>> {
    let (mut mappings, mut next) = (Vec::new(), 0);
    let mut run = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: `run` is valid to write. The call fails past the last address.
    while unsafe { VirtualQuery(next as _, &mut run, size_of_val(&run)) } != 0 {
        let span = run.BaseAddress as usize..run.BaseAddress as usize + run.RegionSize;
        next = span.end;
        let protects = |ways| run.Protect & ways != 0;
        let as_loaded = run.Type == MEM_IMAGE && protects(PAGE_READONLY | PAGE_EXECUTE | PAGE_EXECUTE_READ);
        mappings.push(Mapping {
            span,
            // Reading a stack's guard page would keep that stack from growing.
            accessible: run.State == MEM_COMMIT && !protects(PAGE_NOACCESS | PAGE_GUARD),
            details: Details { foreign: as_loaded || protects(PAGE_NOCACHE | PAGE_WRITECOMBINE) },
            ..Mapping::default()
        });
    }
    check("VirtualQuery", (!mappings.is_empty()).into())?;
    Ok(mappings)
}

impl Mapping {
    /// Pages outside the working set too: they may be in the page file.
    pub fn worth_scanning(&self, _page: usize) -> Vec<Span> {
        Vec::from_iter((self.accessible && !self.details.foreign).then(|| self.span.clone()))
    }

    pub fn name(&self) -> String {
        let mut path = [0; 1024];
        // SAFETY: `path` has room for as many units as the call is told.
        let length = unsafe {
            K32GetMappedFileNameW(
                GetCurrentProcess(),
                self.span.start as _,
                path.as_mut_ptr(),
                path.len() as u32,
            )
        };
        String::from_utf16_lossy(path.get(..length as usize).unwrap_or_default())
    }
}

pub struct Memory;

impl Memory {
    pub fn open() -> Self {
        Self
    }

    /// Through the system, since another thread may free the pages at any moment.
    pub fn read(&self, address: usize, into: &mut [u8]) -> Result<()> {
        // SAFETY: `into` is valid to write, and the system checks the other range.
        check("ReadProcessMemory", unsafe {
            ReadProcessMemory(GetCurrentProcess(), address as _, into.as_mut_ptr().cast(), into.len(), &mut 0)
        })
    }
}
