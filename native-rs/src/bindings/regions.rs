//! Opening and closing regions, and the state of their pages.

use super::enter;
use crate::js::FreshMemory;
use crate::threads;
use napi::bindgen_prelude::{BigInt, JsObjectValue, Object, Uint32ArraySlice};
use napi::{Env, JsValue};
use napi_derive::napi;
use pages::platform::Platform;
use pages::region::{Backend, Kind};

/// Makes a wasm memory of `end` bytes with a region from `start` on. The region closes at the latest when the
/// object that this returns is collected.
#[napi(catch_unwind, ts_return_type = "{ id: number, memory: WebAssembly.Memory, address: bigint }")]
pub fn open_region(
    env: &Env,
    is_window: bool,
    secretmem: bool,
    start: u32,
    end: u32,
) -> napi::Result<Object<'_>> {
    let fresh = FreshMemory::new(env, end)?;
    let (object, kind) = (fresh.object, if is_window { Kind::Window } else { Kind::Arena });
    let (id, address) = enter(env, |registry, thread| {
        let memory = fresh.open(env, registry, start, kind, Backend::new(secretmem))?;
        let opened = (memory.region(), memory.address());
        thread.memories.insert(memory.region(), memory);
        Ok(opened)
    })?;
    let describe = || {
        let mut region = Object::new(env)?;
        region.add_finalizer(id, (), |context| close_region(&context.env, context.value))?;
        region.set("id", id)?;
        region.set("memory", object.to_unknown())?;
        region.set("address", BigInt::from(address as u64))?;
        Ok(region)
    };
    describe().inspect_err(|_| close_region(env, id))
}

#[napi(catch_unwind)]
pub fn close_region(env: &Env, region: u32) {
    threads::close_region(env, region);
}

#[napi(catch_unwind)]
pub fn acquire_pages(env: &Env, region: u32, offset: u32, length: u32, locked: bool) -> napi::Result<()> {
    enter(env, |registry, thread| registry.acquire(region, thread.span(region, offset, length)?, locked))
}

#[napi(catch_unwind)]
pub fn release_pages(env: &Env, region: u32, offset: u32, length: u32) -> napi::Result<()> {
    enter(env, |registry, thread| registry.release(region, thread.span(region, offset, length)?))
}

/// Releases the pages of `from`, and locks the others in their stead.
#[napi(catch_unwind)]
pub fn move_locks(
    env: &Env,
    from: Uint32ArraySlice,
    region: u32,
    offset: u32,
    length: u32,
) -> napi::Result<()> {
    enter(env, |registry, thread| {
        registry.move_locks(&thread.places(&from)?, thread.place(region, offset, length)?)
    })
}

/// Wipes a region but for the places that are `kept`, and releases the pages that this empties.
#[napi(catch_unwind)]
pub fn keep_only(env: &Env, region: u32, kept: Uint32ArraySlice) -> napi::Result<()> {
    enter(env, |registry, thread| {
        thread.span(region, 0, 0)?;
        let kept: Vec<_> = thread.places(&kept)?.into_iter().map(|(_, span)| span).collect();
        registry.keep_only(region, &kept)
    })
}

/// False if the process has no room for one more.
#[napi(catch_unwind)]
pub fn count_isolated(env: &Env, region: u32, more: bool) -> napi::Result<bool> {
    enter(env, |registry, thread| {
        thread.span(region, 0, 0).and_then(|_| registry.count_isolated(region, more))
    })
}

#[napi(catch_unwind)]
pub fn protect_pages(env: &Env, region: u32, offset: u32, length: u32, accessible: bool) -> napi::Result<()> {
    enter(env, |registry, thread| registry.protect(region, thread.span(region, offset, length)?, accessible))
}

/// Throws where memfd_secret is missing or forbidden.
#[napi(catch_unwind)]
pub fn try_secretmem(env: &Env) -> napi::Result<()> {
    enter(env, |registry, _| registry.system.open_secret_file(0).map(drop))
}
