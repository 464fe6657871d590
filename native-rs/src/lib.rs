//! The pages under lockbuf. This crate knows which pages are locked, and for whom; what is kept
//! where inside them is the arena's business.
//!
//! From the bottom up: `platform` makes the system calls, `ledger` tracks who holds each locked page,
//! a `region` is pages that this crate owns, `registry` has all of them for the process, `threads` says
//! which are whose, and `bindings` shows that to JavaScript. Beside them, `crypto` names the algorithms,
//! and `stack` runs them on locked `pages`. `derive` does so for the slow ones, on threads of their own.

#![deny(unsafe_code)]

// The modules that may be unsafe. Each has a safe interface, but for the `Platform` trait's methods.
// There is one more, `derive::lanes`.
#[allow(unsafe_code)]
mod heap;
#[allow(unsafe_code)]
mod js;
#[allow(unsafe_code)]
mod operands;
#[allow(unsafe_code)]
mod pages;
#[allow(unsafe_code)]
mod platform;
#[allow(unsafe_code)]
mod region;
#[allow(unsafe_code)]
mod scrub;
#[allow(unsafe_code)]
mod stack;

#[cfg(target_os = "linux")]
mod audit;
pub mod bindings;
mod block;
mod call;
mod crypto;
mod data;
mod derive;
mod error;
mod keys;
mod ledger;
mod normalize;
mod parallel;
mod registry;
mod search;
mod span;
mod spare;
mod threads;
mod workspace;
mod zlib;
