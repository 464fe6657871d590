//! Work on text that allocates nothing.

pub mod environment;
pub mod normalize;
