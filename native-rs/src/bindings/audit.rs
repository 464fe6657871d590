//! The search for copies.

use super::enter;
use crate::audit::{self, Form};
use napi::Env;
use napi::bindgen_prelude::BigInt;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct FoundCopy {
    pub address: BigInt,
    pub mapping: String,
    pub form: &'static str,
    pub locked: bool,
}

#[napi(catch_unwind)]
pub fn find_copies(
    env: &Env,
    region: u32,
    offset: u32,
    length: u32,
    window: u32,
    scratch_offset: u32,
    scratch_length: u32,
) -> napi::Result<Vec<FoundCopy>> {
    let copies = enter(env, |registry, thread| {
        let secret = (region, thread.span(region, offset, length)?);
        audit::find_copies(registry, secret, (window, thread.span(window, scratch_offset, scratch_length)?))
    })?;
    let describe = |copy: audit::Copy| FoundCopy {
        address: BigInt::from(copy.span.start as u64),
        mapping: copy.mapping,
        form: match copy.form {
            Form::Bytes => "bytes",
            Form::Utf16 => "utf16",
            Form::Hex => "hex",
            Form::Base64 => "base64",
        },
        locked: copy.locked,
    };
    Ok(copies.into_iter().map(describe).collect())
}
