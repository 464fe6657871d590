//! The search for copies.

use super::enter;
use napi::Env;
use napi::bindgen_prelude::BigInt;
use napi_derive::napi;
use pages::error::Result;
use pages::platform::Host;
use pages::registry::{Place, Registry};

#[napi(object, object_from_js = false)]
pub struct FoundCopy {
    pub address: BigInt,
    pub mapping: String,
    #[napi(ts_type = r#""bytes" | "utf16" | "hex" | "base64" | "reversed""#)]
    pub form: &'static str,
    pub locked: bool,
}

/// Linux only.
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
    enter(env, |registry, thread| {
        let secret = (region, thread.span(region, offset, length)?);
        search(registry, secret, (window, thread.span(window, scratch_offset, scratch_length)?))
    })
}

#[cfg(target_os = "linux")]
fn search(registry: &mut Registry<Host>, secret: Place, scratch: Place) -> Result<Vec<FoundCopy>> {
    let copies = crate::audit::find_copies(registry, secret, scratch)?.into_iter().map(|copy| FoundCopy {
        address: BigInt::from(copy.span.start as u64),
        mapping: copy.mapping,
        form: copy.form.name(),
        locked: copy.locked,
    });
    Ok(copies.collect())
}

#[cfg(not(target_os = "linux"))]
fn search(_: &mut Registry<Host>, _: Place, _: Place) -> Result<Vec<FoundCopy>> {
    Err(pages::error::Error::Misuse("for Linux only"))
}
