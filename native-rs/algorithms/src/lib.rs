//! What lockbuf computes. Each algorithm reads sources and writes to a sink (`data`), and says beforehand how much
//! `room` it needs. None cleans up after itself: the addon runs it on a locked stack and heap, and wipes those.
//!
//! This crate knows nothing of pages or of Node.

#![forbid(unsafe_code)]

pub mod crypto;
pub mod data;
pub mod derive;
pub mod keys;
pub mod normalize;
pub mod room;
pub mod search;
#[cfg(any(test, feature = "testing"))]
pub mod testing;
pub mod text;
pub mod zlib;
