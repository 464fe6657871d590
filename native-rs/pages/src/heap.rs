//! A locked heap. While a call runs on a locked stack, what it allocates comes from locked pages, which are wiped
//! with that stack. At all other times, and on all other threads, this allocator is the system's.

use crate::scrub;
use linked_list_allocator::Heap;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{NonNull, null_mut};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

struct Allocator;

struct Locked {
    heap: Heap,
    ran_out: bool,
}

thread_local! {
    static LOCKED: Cell<*mut Locked> = const { Cell::new(null_mut()) };
}

/// Leaves the locked heap, also when `work` panics.
struct Leave;

impl Drop for Leave {
    fn drop(&mut self) {
        // SAFETY: `within` has pointed this at a local that outlives the guard.
        if unsafe { (*LOCKED.replace(null_mut())).heap.used() } != 0 {
            // A table built on first use, say. It is about to be wiped under its owner. The tests of each
            // algorithm would end here, so no release can.
            std::process::abort();
        }
    }
}

/// Runs `work` with `bytes` for its heap. The caller wipes them. None if they were too few: Rust cannot go on
/// from a failed allocation, so `work` has then finished on the system's heap, which was wiped as it was freed.
pub fn within<T: Copy>(bytes: &mut [u8], work: impl FnOnce() -> T) -> Option<T> {
    let mut locked = Locked { heap: Heap::empty(), ran_out: false };
    if !bytes.is_empty() {
        // SAFETY: the bytes are borrowed until `Leave` has seen that nothing is left in them.
        unsafe { locked.heap.init(bytes.as_mut_ptr(), bytes.len()) };
    }
    assert!(LOCKED.get().is_null());
    LOCKED.set(&raw mut locked);
    let leave = Leave;
    let result = work();
    drop(leave);
    (!locked.ran_out).then_some(result)
}

// SAFETY: each block goes back to the heap that it came from, as its address shows. `LOCKED` is this thread's
// alone, and neither function is entered again while it holds the reference.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above. A panic's message outlives the call, so it stays off the locked heap.
        if let Some(locked) = unsafe { LOCKED.get().as_mut() }.filter(|_| !std::thread::panicking()) {
            match locked.heap.allocate_first_fit(layout) {
                Ok(block) => return block.as_ptr(),
                Err(()) => locked.ran_out = true,
            }
        }
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: see above. The caller promises that `block` was allocated with `layout`.
        unsafe {
            if let Some(Locked { heap, .. }) = LOCKED.get().as_mut() {
                if (heap.bottom()..heap.top()).contains(&block) {
                    return heap.deallocate(NonNull::new_unchecked(block), layout);
                }
                // The bytes may never have been written, and a slice needs them to be.
                block.write_bytes(0, layout.size());
                scrub::wipe(std::slice::from_raw_parts_mut(block, layout.size()));
            }
            System.dealloc(block, layout);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::within;
    use std::hint::black_box;

    #[test]
    fn allocations_come_from_the_given_bytes_and_are_reused() {
        let mut bytes = vec![0; 4096];
        let range = bytes.as_ptr_range();
        let all_inside = || (0..100).all(|_| range.contains(&black_box(vec![1u8; 3000]).as_ptr()));
        assert_eq!(within(&mut bytes, all_inside), Some(true));
        assert!(!range.contains(&black_box(vec![1u8; 3000]).as_ptr()));
    }

    #[test]
    fn running_out_is_reported_and_is_no_abort() {
        assert_eq!(within(&mut [0; 4096], || black_box(vec![1u8; 5000]).len()), None);
        assert_eq!(within(&mut [], || black_box(vec![1u8; 1]).len()), None);
    }

    #[test]
    fn a_panic_keeps_its_message() {
        let work = || within(&mut [0; 4096], || panic!("{}", black_box(vec![7u8; 9]).len()));
        assert_eq!(std::panic::catch_unwind(work).unwrap_err().downcast_ref::<String>().unwrap(), "9");
    }
}
