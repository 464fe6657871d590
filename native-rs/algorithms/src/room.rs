//! How much locked memory an algorithm needs. The tests in the addon's `margins` measure that.

#[derive(Clone, Copy)]
pub struct Room {
    /// Beyond the usual locked stack.
    pub extra_stack: usize,
    pub heap: usize,
}

impl Room {
    /// Enough for most algorithms that do not allocate.
    pub const USUAL: Self = Self { extra_stack: 0, heap: 0 };
}
