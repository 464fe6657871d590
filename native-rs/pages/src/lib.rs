//! The pages under lockbuf. This crate knows which pages are locked, and for whom. It knows nothing of Node, of any
//! algorithm, or of what an arena keeps where.
//!
//! From the bottom up: `platform` makes the system calls, `ledger` tracks who holds each locked page, a `region` is
//! pages that this crate owns, and `registry` has all of those for the process. `Pages` is a region that one value
//! owns. A locked `stack` and a locked `heap` are made of them, and the two together are a `workspace`.

#![deny(unsafe_code)]

// The modules that may be unsafe. Each has a safe interface, but for the `Platform` trait and `Vacant::borrow`.
#[allow(unsafe_code)]
pub mod heap;
#[allow(unsafe_code)]
mod pages;
#[allow(unsafe_code)]
pub mod platform;
#[allow(unsafe_code)]
pub mod region;
#[allow(unsafe_code)]
pub mod scrub;
#[allow(unsafe_code)]
pub mod stack;

pub mod error;
pub mod ledger;
pub mod mutex;
pub mod parallel;
pub mod registry;
pub mod span;
pub mod workspace;

pub use pages::{Pages, Protection};
