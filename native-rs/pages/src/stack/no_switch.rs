//! No library switches stacks on Windows for arm64. There, work runs on the ordinary stack, which is
//! wiped afterwards.

use crate::scrub;

/// # Safety
/// None needed here.
pub unsafe fn call(_: &mut [u8], work: &mut dyn FnMut()) {
    scrub::after(work);
    zeroize::zeroize_stack::<{ super::BYTES }>();
}
