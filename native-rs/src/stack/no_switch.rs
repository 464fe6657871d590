//! No library switches stacks on Windows for arm64. There, work runs on the ordinary stack, which is
//! wiped afterwards, and a derivation that has begun runs to its end.

use crate::scrub;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::JoinHandle;

#[derive(Default)]
pub struct Brake(AtomicBool);

impl Brake {
    pub fn is_pulled(&self) -> bool {
        self.0.load(SeqCst)
    }

    pub fn fit(&self) {}

    pub fn pull<T>(&self, _: &JoinHandle<T>) -> bool {
        self.0.store(true, SeqCst);
        false
    }
}

/// # Safety
/// None needed here.
pub unsafe fn call(_: &mut [u8], brake: &Brake, work: &mut dyn FnMut()) -> bool {
    if brake.is_pulled() {
        return false;
    }
    scrub::after(work);
    zeroize::zeroize_stack::<{ super::BYTES }>();
    true
}
