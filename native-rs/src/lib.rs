//! lockbuf's addon. It joins the `pages` crate and the `algorithms` crate, and shows them to JavaScript.
//!
//! From the bottom up: `js` finds JavaScript's memory, `threads` says which regions are whose, and `operands` and
//! `block` turn a call's arguments into slices. `call` runs an algorithm on those in a workspace, and `derive` runs the
//! slow ones on threads of their own. `os` has the terminal and files, and `audit` the search for copies.
//! `bindings` only converts arguments and results, with the enums of `names`. The build generates their TypeScript
//! declarations.

#![deny(unsafe_code)]

// The modules that may be unsafe. Each has a safe interface. The others are `derive::lanes` and `audit::system`.
#[allow(unsafe_code)]
mod js;
#[allow(unsafe_code)]
mod operands;
#[allow(unsafe_code)]
mod os;

mod audit;
pub mod bindings;
mod block;
mod call;
mod derive;
#[cfg(test)]
mod margins;
pub mod names;
mod threads;
