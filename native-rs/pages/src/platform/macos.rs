//! What macOS does its own way. It has no call that keeps pages out of a core file.

use super::posix::{limit_cores, start};
use super::{Marks, Span};
use libc::{c_int, c_void};
use mach2::kern_return::{KERN_INVALID_ADDRESS, KERN_SUCCESS};
use mach2::vm_region::{VM_REGION_BASIC_INFO_64, vm_region_basic_info_64};

unsafe extern "C" {
    fn minherit(address: *mut c_void, length: usize, inherit: c_int) -> c_int;
}

/// # Safety
/// As for the unsafe methods of `Platform`.
pub unsafe fn mark(span: &Span) -> Marks {
    // SAFETY: the caller owns `span`. A forked child gets no pages there at all.
    let left_out = unsafe { minherit(start(span), span.len(), libc::VM_INHERIT_NONE) } == 0;
    Marks { excluded_from_dumps: false, wiped_on_fork: left_out }
}

pub fn set_marks(span: &Span, marked: bool) {
    let inheritance = if marked { libc::VM_INHERIT_NONE } else { libc::VM_INHERIT_COPY };
    // SAFETY: this changes nothing that this process can read, and the kernel checks the range.
    unsafe { minherit(start(span), span.len(), inheritance) };
}

/// Locks nest on macOS, so the ledger depends on this to lock each page only once.
pub fn locked_parts(span: Span) -> Option<Vec<Span>> {
    let mut parts = Vec::new();
    let mut next = span.start;
    while next < span.end {
        let (mut address, mut size, mut object) = (next as u64, 0, 0);
        let mut info = vm_region_basic_info_64::default();
        let mut count = vm_region_basic_info_64::count();
        // SAFETY: every pointer is to a local, and `count` is the size of `info`.
        let status = unsafe {
            let (task, out) = (mach2::traps::mach_task_self(), (&raw mut info).cast());
            mach2::vm::mach_vm_region(
                task,
                &mut address,
                &mut size,
                VM_REGION_BASIC_INFO_64,
                out,
                &mut count,
                &mut object,
            )
        };
        match status {
            KERN_SUCCESS => {}
            KERN_INVALID_ADDRESS => break,
            _ => return None,
        }
        let part = next.max(address as usize)..span.end.min((address + size) as usize);
        if info.user_wired_count > 0 && !part.is_empty() {
            parts.push(part);
        }
        next = (address + size) as usize;
    }
    Some(parts)
}

/// The resource limit is usually infinite, but the kernel has one of its own for each process.
pub fn limit_in_force(_soft: u64, hard: Option<u64>) -> Option<u64> {
    let (mut kernels, mut size) = (0u64, size_of::<u64>());
    // SAFETY: the name ends in a zero, and `size` is that of `kernels`.
    let status = unsafe {
        let name = c"vm.user_wire_limit".as_ptr();
        libc::sysctlbyname(name, (&raw mut kernels).cast(), &mut size, std::ptr::null_mut(), 0)
    };
    hard.into_iter().chain((status == 0).then_some(kernels)).min()
}

/// Says whether core dumps are now off, and whether ptrace is. `task_for_pid` is up to the program's signature.
pub fn harden_process(block_debuggers: bool) -> (bool, bool) {
    // SAFETY: this request takes no pointer.
    let deny_ptrace = || unsafe { libc::ptrace(libc::PT_DENY_ATTACH, 0, std::ptr::null_mut(), 0) == 0 };
    (limit_cores(0), block_debuggers && deny_ptrace())
}

/// Keeps the library that `code` is in loaded for good.
pub fn keep_loaded(code: *const c_void) {
    let mut info = std::mem::MaybeUninit::uninit();
    // SAFETY: `info` is read only once dladdr has filled it in, and RTLD_NOLOAD loads nothing new.
    unsafe {
        if libc::dladdr(code, info.as_mut_ptr()) != 0 {
            let flags = libc::RTLD_LAZY | libc::RTLD_LOCAL | libc::RTLD_NOLOAD | libc::RTLD_NODELETE;
            libc::dlopen(info.assume_init().dli_fname, flags);
        }
    }
}
