//! What JavaScript can call. These functions only convert arguments and results. JavaScript names pages by a
//! region's id and an offset into that region's wasm memory.

pub mod audit;
pub mod crypto;
pub mod derivations;
pub mod documents;
pub mod keys;
pub mod locks;
pub mod process;
pub mod regions;
pub mod search;
pub mod secrets;
pub mod signals;
pub mod stdio;
pub mod text;
pub mod zlib;

use crate::threads::enter;
