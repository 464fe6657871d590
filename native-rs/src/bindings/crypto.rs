//! Running an algorithm on the calling thread's locked stack.
//!
//! Operands arrive as views, of slots or of the caller's own bytes. So a call needs nothing from the
//! registry, and threads never wait for each other here.

use super::pages::{Pages, Protection};
use super::{addresses, enter, throw};
use crate::crypto::{self, Failure};
use crate::error::{Error, Result, require};
use crate::ledger::intersect;
use crate::stack::{self, Brake};
use napi::bindgen_prelude::{FromNapiValue, Uint8ArraySlice, Unknown};
use napi::{Env, JsValue};
use napi_derive::napi;
use std::cell::RefCell;

const NO_STACK: i32 = -4;
pub(super) const MISUSED: Error = Error::Misuse("no such algorithm, or an operand of the wrong size");

thread_local! {
    /// For mlock, and for secretmem.
    static STACKS: RefCell<[Option<Pages>; 2]> = const { RefCell::new([None, None]) };
}

/// What a stack takes of the lock limit.
#[napi(catch_unwind)]
pub fn stack_bytes() -> u32 {
    stack::BYTES as u32
}

#[napi(catch_unwind)]
pub fn open_stack(env: &Env, secretmem: bool, locked: bool) -> napi::Result<()> {
    // So that the thread's end is noticed.
    enter(env, |_, _| Ok(()))?;
    let pages =
        Pages::open(stack::BYTES, Protection { secretmem, locked }).map_err(|error| throw(env, error))?;
    STACKS.with_borrow_mut(|stacks| stacks[usize::from(secretmem)] = Some(pages));
    Ok(())
}

#[napi(catch_unwind)]
pub fn close_stacks() {
    // A host may end its thread's JavaScript after the thread's locals are gone, and these with them.
    let _ = STACKS.try_with(RefCell::take);
}

/// The bytes of each value. No JavaScript may run while they are in use.
pub(super) fn views<'a>(env: &Env, values: &'a [Unknown]) -> napi::Result<Vec<&'a [u8]>> {
    // SAFETY: the values are handles of this call.
    values.iter().map(|value| unsafe { FromNapiValue::from_napi_value(env.raw(), value.raw()) }).collect()
}

/// A length, or `Failure::Refused`, from what `stack::run` returns. Any other failure is an error.
pub(super) fn length(word: Option<isize>) -> Result<i32> {
    match word.ok_or(Error::Misuse("stopped"))? {
        word if word == Failure::Misused as isize => Err(MISUSED),
        word if word == Failure::NoRandomness as isize => Err(getrandom::Error::UNEXPECTED.into()),
        word => Ok(word as i32),
    }
}

/// The length of the result, or else `Failure::Refused` or `NO_STACK`.
#[napi(catch_unwind)]
pub fn compute(
    env: &Env,
    secretmem: bool,
    operation: u32,
    algorithm: u32,
    // Before `output`: reading an array can run JavaScript, which could take that away.
    inputs: Vec<Unknown>,
    mut output: Uint8ArraySlice,
) -> napi::Result<i32> {
    let inputs = views(env, &inputs)?;
    let apart = inputs.iter().all(|input| intersect(&addresses(input), &addresses(&output)).is_empty());
    let outcome = STACKS.with_borrow_mut(|stacks| {
        require(apart && i32::try_from(output.len()).is_ok(), "not an output")?;
        let Some(pages) = &mut stacks[usize::from(secretmem)] else { return Ok(NO_STACK) };
        // SAFETY: `output` lies apart from the inputs, and no JavaScript runs while it is in use.
        let output = unsafe { output.as_mut() };
        let mut work = || crypto::word(crypto::compute(operation, algorithm, &inputs, output));
        // SAFETY: the pages were opened as a stack, and nobody else has the brake.
        length(unsafe { stack::run(pages.bytes(), &Brake::default(), &mut work) })
    });
    outcome.map_err(|error| throw(env, error))
}

/// For what is no secret.
#[napi(catch_unwind)]
pub fn draw_nonce(env: &Env, mut nonce: Uint8ArraySlice) -> napi::Result<()> {
    // SAFETY: no JavaScript runs on this thread while the slice is in use.
    getrandom::fill(unsafe { nonce.as_mut() }).map_err(|error| throw(env, error.into()))
}
