//! The one way onto a locked stack.
//!
//! An algorithm keeps its state wherever the compiler puts it, so no algorithm is trusted to clean up.
//! Each runs on pages that are locked like any secret, and those and the registers are wiped afterwards.
//! A signal's frame, with the registers that it saves, lands there too.

#[cfg(any(test, feature = "testing"))]
pub mod measure;
#[cfg_attr(all(windows, target_arch = "aarch64"), path = "no_switch.rs")]
mod switch;
#[cfg(test)]
mod tests;

use crate::pages::Pages;
use crate::scrub;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Once, RwLock};

/// Room for the deepest algorithm, and for a signal handler or a panic on top. The addon's `margins`
/// measure each. Only Linux has lock limits so low that the margin has a price.
pub const BYTES: usize = match (cfg!(debug_assertions), cfg!(target_os = "linux")) {
    (true, _) => 256 << 10,
    (false, true) => 20 << 10,
    (false, false) => 48 << 10,
};

/// For more than this, glibc's memset changes to an instruction that takes half as long again for a stack.
const WIPE_STEP: usize = 2 << 10;

/// Read-locked by each thread that is on a locked stack.
pub static IN_USE: RwLock<()> = RwLock::new(());

thread_local! {
    static ON_LOCKED_STACK: Cell<bool> = const { Cell::new(false) };
}

/// Keeps the system's deep calls off the locked stack: a backtrace, and the first look for the generator.
fn prepare() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !ON_LOCKED_STACK.get() {
            report(panic);
        }
    }));
    let _ = getrandom::u32();
}

/// Runs `work` on `stack`, then wipes that and the registers. A panic goes on from here, once all is wiped.
///
/// One word comes back, which must be no secret. A richer type has padding, and that would carry off
/// whatever lay on the stack there.
pub fn run(stack: &mut Pages, work: &mut dyn FnMut() -> isize) -> isize {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(prepare);
    let stack = stack.bytes();
    assert!(stack.len() >= BYTES);

    let (mut word, mut panicked) = (0, None);
    let mut caught = || match panic::catch_unwind(AssertUnwindSafe(&mut *work)) {
        Ok(result) => word = result,
        Err(panic) => panicked = Some(panic),
    };
    let in_use = IN_USE.read();
    ON_LOCKED_STACK.set(true);
    // SAFETY: `Pages` are whole pages above a guard.
    unsafe { switch::call(stack, &mut caught) };
    ON_LOCKED_STACK.set(false);
    stack.chunks_mut(WIPE_STEP).for_each(scrub::wipe);
    drop(in_use);
    panicked.map_or(word, |panic| panic::resume_unwind(panic))
}
