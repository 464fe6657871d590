//! Switching stacks.

use crate::scrub;
use crate::span::Span;
use corosensei::stack::{Stack, StackPointer};

/// A stack's pages, without its guard.
struct Pages(Span);

// SAFETY: `call`'s caller promises whole pages above a guard.
unsafe impl Stack for Pages {
    fn base(&self) -> StackPointer {
        StackPointer::new(self.0.end).unwrap_or(StackPointer::MAX)
    }

    fn limit(&self) -> StackPointer {
        StackPointer::new(self.0.start).unwrap_or(StackPointer::MIN)
    }

    #[cfg(windows)]
    fn teb_fields(&self) -> corosensei::stack::StackTebFields {
        corosensei::stack::StackTebFields {
            StackBase: self.0.end,
            StackLimit: self.0.start,
            // The system takes the last few pages above this for the end of the stack.
            DeallocationStack: self.0.start - (64 << 10),
            GuaranteedStackBytes: 0,
        }
    }

    #[cfg(windows)]
    fn update_teb_fields(&mut self, _: usize, _: usize) {}
}

/// # Safety
/// `stack` must be whole pages above a guard page.
#[inline(never)]
pub unsafe fn call(stack: &mut [u8], work: &mut dyn FnMut()) {
    let start = stack.as_mut_ptr() as usize;
    corosensei::on_stack(Pages(start..start + stack.len()), || {
        work();
        scrub::registers();
    });
}
