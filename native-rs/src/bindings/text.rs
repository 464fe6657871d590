//! Text, from slot to slot, and from the environment.

use super::enter;
use crate::os::environment;
use algorithms::normalize as forms;
use napi::Env;
use napi_derive::napi;
use pages::error::{Error, Result, require};
use pages::scrub;

const NO_ROOM: Error = Error::Misuse("too little room");

fn as_text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).or(Err(Error::Misuse("not UTF-8")))
}

/// The room that `normalize` needs.
#[napi(catch_unwind)]
pub fn decomposed_length(
    env: &Env,
    region: u32,
    offset: u32,
    length: u32,
    compatible: bool,
) -> napi::Result<f64> {
    enter(env, |registry, thread| {
        let text = registry.bytes(region, thread.span(region, offset, length)?)?;
        scrub::after(|| Ok(forms::decomposed_length(as_text(text)?, compatible) as f64))
    })
}

/// Returns the length of what it wrote.
#[napi(catch_unwind)]
#[allow(clippy::too_many_arguments)]
pub fn normalize(
    env: &Env,
    region: u32,
    offset: u32,
    length: u32,
    compatible: bool,
    composed: bool,
    to_region: u32,
    to_offset: u32,
    room: u32,
) -> napi::Result<u32> {
    enter(env, |registry, thread| {
        let (source, target) =
            (thread.span(region, offset, length)?, thread.span(to_region, to_offset, room)?);
        let (text, into) = registry.split((region, source), (to_region, target))?;
        scrub::after(|| {
            Ok(forms::normalize(as_text(text)?, compatible, composed, into).ok_or(NO_ROOM)? as u32)
        })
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
