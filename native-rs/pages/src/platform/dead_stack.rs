//! Wiping the part of a thread's stack that lies below its stack pointer.

use super::posix::page_size;
use crate::span::Span;

/// The pages that are asked about at once. So many in a row that were never used are taken for the end.
const STEP: usize = 32;
/// Left to the frames of the calls that do the wiping, and then wiped as a local variable.
const NEAR: usize = 8 << 10;

#[cfg(target_os = "linux")]
fn bounds() -> Span {
    let (mut attributes, mut start, mut size) = (std::mem::MaybeUninit::uninit(), std::ptr::null_mut(), 0);
    // SAFETY: the attributes are read only once they are filled in.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) == 0 {
            libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
            libc::pthread_attr_destroy(attributes.as_mut_ptr());
        }
    }
    start as usize..start as usize + size
}

#[cfg(target_os = "macos")]
fn bounds() -> Span {
    // SAFETY: the thread is the calling one.
    let (end, size) = unsafe {
        (
            libc::pthread_get_stackaddr_np(libc::pthread_self()),
            libc::pthread_get_stacksize_np(libc::pthread_self()),
        )
    };
    end as usize - size..end as usize
}

#[inline(never)]
pub fn wipe_dead_stack() {
    thread_local!(static BOUNDS: Span = bounds());
    let (bounds, page, mut resident) = (BOUNDS.with(Span::clone), page_size(), [0u8; STEP]);
    let here = resident.as_ptr() as usize;
    let mut end = if bounds.contains(&here) { here - NEAR / 2 } else { 0 };
    let mut step = STEP;
    while step > 0 && end > bounds.start + step * page {
        let start = (end - 1) / page * page - (step - 1) * page;
        // SAFETY: `resident` has a byte for each page. The main thread's stack is mapped only as far as it has grown.
        if unsafe { libc::mincore(start as _, end - start, resident.as_mut_ptr().cast()) } != 0 {
            step /= 2;
            continue;
        }
        let Some(first) = resident[..step].iter().position(|state| state & 1 != 0) else { break };
        let from = start + first * page;
        // SAFETY: these bytes are this thread's stack, below every frame that is alive.
        crate::scrub::wipe(unsafe { std::slice::from_raw_parts_mut(from as *mut u8, end - from) });
        end = start;
    }
    zeroize::zeroize_stack::<NEAR>();
}
