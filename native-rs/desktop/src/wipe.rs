//! Removes the copies of a secret that this addon and its crates make, on the heap and on the stack.

use std::alloc::{GlobalAlloc, Layout, System};

/// Well beyond the depth of any job. Each page of it costs a fault, but only on Linux is all the code our own.
const STACK_BYTES: usize = if cfg!(target_os = "linux") { 64 << 10 } else { 256 << 10 };

/// It has no `realloc` of its own, so a block that grows is copied and then freed here.
struct WipingAllocator;

#[global_allocator]
static ALLOCATOR: WipingAllocator = WipingAllocator;

// SAFETY: every block comes from the system's allocator and returns to it, with the same layout.
unsafe impl GlobalAlloc for WipingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller gives up a live block with this layout.
        unsafe {
            foreign(block, layout.size());
            System.dealloc(block, layout);
        }
    }
}

/// Zeroes a block that is about to be freed.
///
/// # Safety
/// Unless it is null, `block` must be valid for writes of `size` bytes.
pub unsafe fn foreign(block: *mut u8, size: usize) {
    if block.is_null() {
        return;
    }
    // SAFETY: the caller vouches for the range. The slice is made only once its bytes are initialised.
    unsafe {
        block.write_bytes(0, size);
        zeroize::optimization_barrier(std::slice::from_raw_parts(block, size));
    }
}

/// Runs `work`, then wipes the stack that it used: the C library keeps the stack of a thread that has ended.
pub fn stack_after<T>(work: impl FnOnce() -> T) -> T {
    #[inline(never)]
    fn in_own_frame<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
    let result = in_own_frame(work);
    zeroize::zeroize_stack::<STACK_BYTES>();
    // A thread's registers end with it, but Wine saves them on a second stack at each system call.
    #[cfg(all(windows, target_arch = "x86_64"))]
    // SAFETY: these are the vector registers that the convention lets any call overwrite.
    unsafe {
        std::arch::asm!(".irp n,0,1,2,3,4,5", "pxor xmm\\n, xmm\\n", ".endr", clobber_abi("win64"));
    }
    result
}
