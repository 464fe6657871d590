//! The scrypt crate takes its work memory from the Rust heap, as vectors of zero bytes. This allocator is
//! the system's, but for a thread that is `within` other memory: that thread's vectors come from there.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

thread_local! {
    /// Addresses: the start of the memory, of what is left of it, and its end.
    static LENT: Cell<(usize, usize, usize)> = const { Cell::new((0, 0, 0)) };
}

/// Runs `work`, which has to take exactly `zeros`. If a later version of the crate allocates in some other
/// way, every call gives None, rather than leaving its state on the heap unnoticed.
///
/// # Safety
/// Nothing that `work` allocates may outlive it, or be resized.
pub unsafe fn within<T>(zeros: &mut [u8], work: impl FnOnce() -> T) -> Option<T> {
    let start = zeros.as_mut_ptr() as usize;
    LENT.set((start, start, start + zeros.len()));
    let result = work();
    let (_, next, end) = LENT.take();
    (next == end).then_some(result)
}

// SAFETY: lent memory is handed out once, as the zeros that it is, and never reaches `System`.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (start, next, end) = LENT.get();
        if layout.align() == 1 && layout.size() <= end - next {
            LENT.set((start, next + layout.size(), end));
            return next as *mut u8;
        }
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let is_lent = |(start, _, end)| (start..end).contains(&(pointer as usize));
        if layout.align() != 1 || !is_lent(LENT.get()) {
            // SAFETY: what was not lent came from `System`.
            unsafe { System.dealloc(pointer, layout) }
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: lent memory is not resized, so this came from `System`.
        unsafe { System.realloc(pointer, layout, size) }
    }
}
