//! Searching a secret.

use crate::call;
use algorithms::data::{Failure, List};
use algorithms::search;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

/// `arrays` is an argument block with a text and a needle, and the arrays that it names. Returns 1 if the text has the
/// needle in it, 0 if not, or a `Status`.
#[napi(catch_unwind, ts_args_type = "ignoreCase: boolean, arrays: unknown[]")]
pub fn includes(env: &Env, ignore_case: bool, arrays: Vec<Unknown>) -> napi::Result<i64> {
    let mut found = false;
    let status = call::run(env, &arrays, search::ROOM, |inputs, _| {
        let &[text, needle] = inputs else { return Err(Failure::Misused) };
        found = search::includes(text, needle, ignore_case)?;
        Ok(())
    })?;
    Ok(if status < 0 { status } else { found.into() })
}

/// The inputs are a needle and a list. It writes a byte for each secret of the list, which is 1 for a match.
#[napi(catch_unwind, ts_args_type = "ignoreCase: boolean, arrays: unknown[]")]
pub fn search(env: &Env, ignore_case: bool, arrays: Vec<Unknown>) -> napi::Result<i64> {
    call::run(env, &arrays, search::ROOM, |inputs, sink| {
        let (needle, list) = inputs.split_first().ok_or(Failure::Misused)?;
        search::search(List::new(list)?, *needle, ignore_case, sink)
    })
}
