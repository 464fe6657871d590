//! The search for copies, and what the system says of a secret's page.

use super::enter;
use crate::audit;
use napi::Env;
use napi::bindgen_prelude::BigInt;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct FoundCopy {
    pub address: BigInt,
    pub mapping: String,
    #[napi(ts_type = r#""bytes" | "utf16" | "hex" | "base64" | "reversed""#)]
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
    enter(env, |registry, thread| {
        let secret = (region, thread.span(region, offset, length)?);
        let scratch = (window, thread.span(window, scratch_offset, scratch_length)?);
        let copies = audit::find_copies(registry, secret, scratch)?.into_iter().map(|copy| FoundCopy {
            address: BigInt::from(copy.span.start as u64),
            locked: copy.is_locked(registry),
            form: copy.form.name(),
            mapping: copy.mapping,
        });
        Ok(copies.collect())
    })
}

/// Each is missing where the system does not tell.
#[napi(object, object_from_js = false)]
pub struct PageReport {
    pub locked: Option<bool>,
    pub guard_pages: Option<bool>,
    pub excluded_from_dumps: Option<bool>,
    pub wiped_on_fork: Option<bool>,
}

#[napi(catch_unwind)]
pub fn inspect_page(env: &Env, region: u32, offset: u32) -> napi::Result<PageReport> {
    let audit::Seen { locked, guard_pages, excluded_from_dumps, wiped_on_fork } =
        enter(env, |registry, thread| audit::inspect(registry, (region, thread.span(region, offset, 1)?)))?;
    Ok(PageReport { locked, guard_pages, excluded_from_dumps, wiped_on_fork })
}
