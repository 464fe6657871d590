//! macOS describes one entry of the task's map at a time. The shared libraries are in maps of their own within it.

use super::{Mapping, pages_where};
use mach2::kern_return::{KERN_SUCCESS, kern_return_t};
use mach2::port::mach_port_t;
use mach2::traps::mach_task_self;
use mach2::vm::{mach_vm_read_overwrite, mach_vm_region_recurse};
use mach2::vm_inherit::VM_INHERIT_NONE;
use mach2::vm_prot::{VM_PROT_EXECUTE, VM_PROT_READ, VM_PROT_WRITE};
use mach2::vm_region::vm_region_submap_short_info_64 as Entry;
use mach2::vm_statistics::{
    VM_PAGE_QUERY_PAGE_DIRTY as DIRTY, VM_PAGE_QUERY_PAGE_EXTERNAL as EXTERNAL,
    VM_PAGE_QUERY_PAGE_FICTITIOUS as FICTITIOUS, VM_PAGE_QUERY_PAGE_PAGED_OUT as PAGED_OUT,
    VM_PAGE_QUERY_PAGE_PRESENT as PRESENT,
};
use pages::error::{Error, Result};
use pages::span::Span;

/// Up to this size the kernel reads through a buffer. For more, it copies wired pages to pages that are not.
const MAX_READ: usize = 16 << 10;

unsafe extern "C" {
    fn mach_vm_page_range_query(
        task: mach_port_t,
        address: u64,
        size: u64,
        dispositions: u64,
        count: *mut u64,
    ) -> kern_return_t;
}

#[derive(Default)]
pub struct Details {
    code: bool,
    of_file: bool,
}

pub fn mappings() -> Result<Vec<Mapping>> {
    let (mut mappings, mut address, mut depth) = (Vec::new(), 0, 0);
    loop {
        let (mut entry, mut count, mut size) = (Entry::default(), Entry::count(), 0);
        // SAFETY: every pointer is to a local, and `count` is the size of `entry`.
        let status = unsafe {
            let out = (&raw mut entry).cast();
            mach_vm_region_recurse(mach_task_self(), &mut address, &mut size, &mut depth, out, &mut count)
        };
        if status != KERN_SUCCESS {
            let refusal = Error::System { call: "mach_vm_region_recurse", code: "EPERM" };
            return if mappings.is_empty() { Err(refusal) } else { Ok(mappings) };
        }
        if entry.is_submap != 0 {
            depth += 1;
            continue;
        }
        let code = entry.protection & (VM_PROT_EXECUTE | VM_PROT_WRITE) == VM_PROT_EXECUTE;
        mappings.push(Mapping {
            span: address as usize..(address + size) as usize,
            accessible: entry.protection & VM_PROT_READ != 0,
            locked: Some(entry.user_wired_count > 0),
            excluded_from_dumps: None,
            wiped_on_fork: Some(entry.inheritance == VM_INHERIT_NONE),
            details: Details { code, of_file: entry.external_pager != 0 },
        });
        address += size;
    }
}

/// Whether the page was ever written: it is in memory, or compressed, and is no file's or device's as it came.
fn was_written(disposition: i32) -> bool {
    let has = |flags| disposition & flags != 0;
    has(PRESENT | PAGED_OUT) && !has(FICTITIOUS) && (has(DIRTY) || !has(EXTERNAL))
}

impl Mapping {
    /// An isolated secret's pages are no-access, and locked.
    pub fn worth_scanning(&self, page: usize) -> Vec<Span> {
        if self.details.code || !(self.accessible || self.locked == Some(true)) {
            return Vec::new();
        }
        let mut dispositions = vec![0_i32; self.span.len() / page];
        let (start, size, mut count) =
            (self.span.start as u64, self.span.len() as u64, dispositions.len() as u64);
        // SAFETY: the kernel writes no more than `count` dispositions.
        let status = unsafe {
            mach_vm_page_range_query(
                mach_task_self(),
                start,
                size,
                dispositions.as_mut_ptr() as u64,
                &mut count,
            )
        };
        if status != KERN_SUCCESS || count != dispositions.len() as u64 {
            return vec![self.span.clone()];
        }
        pages_where(self.span.start, page, &Vec::from_iter(dispositions.into_iter().map(was_written)))
    }

    pub fn name(&self) -> String {
        // Where there is no file, the call would name the next mapping's.
        if !self.details.of_file {
            return String::new();
        }
        let mut path = [0_u8; libc::PATH_MAX as usize];
        // SAFETY: `path` is as long as the call is told.
        let length = unsafe {
            let (out, room) = (path.as_mut_ptr().cast(), path.len() as u32);
            libc::proc_regionfilename(libc::getpid(), self.span.start as u64, out, room)
        };
        String::from_utf8_lossy(path.get(..length as usize).unwrap_or_default()).into()
    }
}

pub struct Memory;

impl Memory {
    pub fn open() -> Self {
        Self
    }

    /// Through the kernel, since another thread may unmap the pages at any moment.
    pub fn read(&self, address: usize, into: &mut [u8]) -> Result<()> {
        for (from, part) in (address as u64..).step_by(MAX_READ).zip(into.chunks_mut(MAX_READ)) {
            let (size, to) = (part.len() as u64, part.as_mut_ptr() as u64);
            // SAFETY: `part` is valid to write, and the kernel checks the other range.
            if unsafe { mach_vm_read_overwrite(mach_task_self(), from, size, to, &mut 0) } != KERN_SUCCESS {
                return Err(Error::System { call: "mach_vm_read_overwrite", code: "EFAULT" });
            }
        }
        Ok(())
    }
}
