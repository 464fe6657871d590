//! How deep work goes on a stack, for tests.

use super::{BYTES, switch};
use crate::pages::{Pages, Protection};

/// Left free by every algorithm, for a panic, or for a signal's frame and its handler.
pub const MARGIN: usize = 7 << 10;

pub fn pages(length: usize) -> Pages {
    Pages::open(length, Protection { secretmem: false, locked: false }).unwrap()
}

pub fn depth(work: &mut dyn FnMut()) -> usize {
    let mut pages = pages(4 * BYTES);
    let stack = pages.bytes();
    stack.fill(0xa5);
    // SAFETY: `Pages` are whole pages above a guard.
    unsafe { switch::call(stack, work) };
    stack.len() - stack.iter().position(|byte| *byte != 0xa5).unwrap()
}

pub fn assert_margin(name: &str, work: &mut dyn FnMut()) {
    let depth = depth(work);
    println!("{name}: {depth}");
    assert!(depth + MARGIN <= BYTES, "{name} takes {depth} bytes");
}
