//! Unicode's normal forms, and variables of the environment.

use super::enter;
use crate::call;
use crate::os::environment;
use algorithms::normalize as forms;
use algorithms::room::Room;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use pages::error::{Error, Result, require};
use pages::scrub;

const NO_ROOM: Error = Error::Misuse("too little room");

/// The room that `normalize` needs, or a `Status`. `arrays` is an argument block with the text.
#[napi(catch_unwind, ts_args_type = "compatible: boolean, arrays: unknown[]")]
pub fn decomposed_length(env: &Env, compatible: bool, arrays: Vec<Unknown>) -> napi::Result<i64> {
    let mut length = 0;
    let status = call::run(env, &arrays, Room::USUAL, |inputs, _| {
        forms::as_text(inputs).map(|text| length = forms::decomposed_length(text, compatible))
    })?;
    Ok(if status < 0 { status } else { length as i64 })
}

#[napi(catch_unwind, ts_args_type = "compatible: boolean, composed: boolean, arrays: unknown[]")]
pub fn normalize(env: &Env, compatible: bool, composed: bool, arrays: Vec<Unknown>) -> napi::Result<i64> {
    call::run(env, &arrays, Room::USUAL, |inputs, sink| {
        forms::normalize(forms::as_text(inputs)?, compatible, composed, sink)
    })
}

/// Within `enter`, so that no two of these calls overlap.
fn with_variable<T>(name: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    require(environment::is_name(name), "not the name of a variable")?;
    scrub::after(work)
}

/// The room that `copy_variable` needs. Null if the variable is unset.
#[napi(catch_unwind)]
pub fn variable_room(env: &Env, name: String) -> napi::Result<Option<u32>> {
    enter(env, |_, _| with_variable(&name, || Ok(environment::room(&name).map(|room| room as u32))))
}

/// Returns the length of what it wrote, which is UTF-16 on Windows.
#[napi(catch_unwind)]
pub fn copy_variable(env: &Env, name: String, region: u32, offset: u32, room: u32) -> napi::Result<u32> {
    enter(env, |registry, thread| {
        let into = registry.region(region)?.bytes_mut(thread.span(region, offset, room)?)?;
        with_variable(&name, || Ok(environment::copy(&name, into).ok_or(NO_ROOM)? as u32))
    })
}

/// Also unsets it.
#[napi(catch_unwind)]
pub fn wipe_variable(env: &Env, name: String) -> napi::Result<()> {
    enter(env, |_, _| {
        with_variable(&name, || {
            environment::wipe(&name);
            Ok(())
        })
    })
}
