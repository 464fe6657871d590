//! Running an algorithm on the calling thread. Each call takes an argument block, and the arrays that it names. The
//! first few are arguments of their own, since reading a JavaScript array takes longer than a short algorithm.

use crate::call;
use crate::names::{Algorithm, Operation};
use algorithms::crypto;
use algorithms::room::Room;
use napi::bindgen_prelude::{FromNapiValue, Unknown};
use napi::{Env, JsValue};
use napi_derive::napi;
use pages::workspace;

/// `all` is undefined if `first` has them all.
fn with_arrays<T>(
    all: Unknown,
    first: &[Unknown],
    work: impl Fn(&[Unknown]) -> napi::Result<T>,
) -> napi::Result<T> {
    if all.is_array()? { work(&Vec::from_unknown(all)?) } else { work(first) }
}

#[napi(catch_unwind)]
pub fn close_idle_workspaces() {
    workspace::close_idle();
}

/// `offset` is how far into the source to copy from, or into the key stream to begin.
#[napi(catch_unwind)]
#[allow(clippy::too_many_arguments)]
pub fn compute(
    env: &Env,
    operation: Operation,
    algorithm: Algorithm,
    offset: i64,
    all: Unknown,
    block: Unknown,
    first: Unknown,
    second: Unknown,
    third: Unknown,
    fourth: Unknown,
) -> napi::Result<i64> {
    with_arrays(all, &[block, first, second, third, fourth], |arrays| {
        call::run(env, arrays, Room::USUAL, |inputs, sink| {
            crypto::compute(operation.into(), algorithm.into(), offset as u64, inputs, sink)
        })
    })
}

/// Seals or opens each part of the input into the output's part of the same position.
#[napi(catch_unwind)]
pub fn convert(env: &Env, all: Unknown, block: Unknown, first: Unknown) -> napi::Result<i64> {
    with_arrays(all, &[block, first], |arrays| call::convert(env, arrays))
}
