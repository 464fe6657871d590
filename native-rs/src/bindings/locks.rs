//! Locks on the user's own buffers. Only their addresses are used, never their bytes.

use super::enter;
use napi::Env;
use napi_derive::napi;
use pages::span::addresses;

#[napi(catch_unwind)]
pub fn mlock(env: &Env, bytes: &[u8]) -> napi::Result<()> {
    enter(env, |registry, _| registry.mlock(addresses(bytes)))
}

#[napi(catch_unwind)]
pub fn munlock(env: &Env, bytes: &[u8]) -> napi::Result<()> {
    enter(env, |registry, _| registry.munlock(addresses(bytes)))
}

#[napi(catch_unwind)]
pub fn pin(env: &Env, bytes: &[u8]) -> napi::Result<u32> {
    enter(env, |registry, thread| registry.pin(addresses(bytes)).inspect(|pin| _ = thread.pins.insert(*pin)))
}

/// `memory` is all of a wasm memory's bytes. Null if the memory is one of lockbuf's own.
#[napi(catch_unwind)]
pub fn pin_memory(env: &Env, memory: &[u8], max_bytes: u32) -> napi::Result<Option<u32>> {
    enter(env, |registry, thread| {
        registry.pin_memory(addresses(memory), max_bytes as usize).inspect(|pin| thread.pins.extend(*pin))
    })
}

/// False too where the system only pretends to lock.
#[napi(catch_unwind)]
pub fn pin_covers(env: &Env, pin: u32, bytes: &[u8]) -> napi::Result<bool> {
    enter(
        env,
        |registry, _| Ok(registry.pin_covers(pin, addresses(bytes)) && !pages::platform::stubs().locks),
    )
}

#[napi(catch_unwind)]
pub fn unpin(env: &Env, pin: u32) -> napi::Result<()> {
    enter(env, |registry, thread| {
        if thread.pins.contains(&pin) {
            registry.unpin(pin)?;
            thread.pins.remove(&pin);
        }
        Ok(())
    })
}
