//! The work on a secret's bytes that an arena cannot do within its own memory.

use super::{addresses, enter};
use crate::error::{Result, require};
use crate::ledger::intersect;
use crate::platform::Host;
use crate::registry::Registry;
use crate::{scrub, seal};
use napi::Env;
use napi::bindgen_prelude::Uint8ArraySlice;
use napi_derive::napi;

#[napi(catch_unwind)]
pub fn clear_registers() {
    scrub::registers();
}

/// Time depends on the lengths alone.
#[napi(catch_unwind)]
pub fn equal(a: &[u8], b: &[u8]) -> bool {
    let same = constant_time_eq::constant_time_eq(a, b);
    scrub::registers();
    same
}

#[napi(catch_unwind)]
pub fn fill_random(env: &Env, region: u32, offset: u32, length: u32) -> napi::Result<()> {
    enter(env, |registry, thread| {
        let bytes = registry.region(region)?.bytes_mut(thread.span(region, offset, length)?)?;
        Ok(scrub::after(|| getrandom::fill(bytes))?)
    })
}

/// The length of the secret in `sealed`, which has to be ordinary memory.
fn plain_length(registry: &Registry<Host>, sealed: &[u8]) -> Result<u32> {
    let outside =
        registry.regions.values().all(|region| intersect(&region.span, &addresses(sealed)).is_empty());
    let length = sealed.len().checked_sub(seal::OVERHEAD).and_then(|length| u32::try_from(length).ok());
    require(outside && length.is_some(), "not sealed bytes").map(|()| length.unwrap_or_default())
}

#[napi(catch_unwind)]
pub fn seal(
    env: &Env,
    key_region: u32,
    key_offset: u32,
    region: u32,
    offset: u32,
    serial: f64,
    mut sealed: Uint8ArraySlice,
) -> napi::Result<()> {
    // SAFETY: no JavaScript runs on this thread while the slice is in use.
    let sealed = unsafe { sealed.as_mut() };
    enter(env, |registry, thread| {
        let secret = thread.span(region, offset, plain_length(registry, sealed)?)?;
        let key = thread.span(key_region, key_offset, seal::KEY_BYTES as u32)?;
        seal::seal(registry.bytes(key_region, key)?, serial, registry.bytes(region, secret)?, sealed)
    })
}

/// False if `sealed` was changed.
#[napi(catch_unwind)]
pub fn open(
    env: &Env,
    key_region: u32,
    key_offset: u32,
    region: u32,
    offset: u32,
    serial: f64,
    sealed: &[u8],
) -> napi::Result<bool> {
    enter(env, |registry, thread| {
        let secret = thread.span(region, offset, plain_length(registry, sealed)?)?;
        let key = thread.span(key_region, key_offset, seal::KEY_BYTES as u32)?;
        let (_, key, secret) = registry.split((key_region, key), (region, secret))?;
        Ok(seal::open(key, serial, sealed, secret))
    })
}

fn ticket_name(ticket: &str) -> Option<u128> {
    u128::from_str_radix(ticket, 16).ok()
}

/// Null if the process has no room for another ticket.
#[napi(catch_unwind)]
pub fn transfer(
    env: &Env,
    region: u32,
    offset: u32,
    length: u32,
    locked: bool,
) -> napi::Result<Option<String>> {
    let name = enter(env, |registry, thread| {
        let secret = thread.span(region, offset, length)?;
        registry.has_room_for_guards().then(|| registry.transfer(region, secret, locked)).transpose()
    })?;
    Ok(name.map(|name| format!("{name:032x}")))
}

/// Null if the ticket is spent.
#[napi(catch_unwind)]
pub fn ticket_length(env: &Env, ticket: String) -> napi::Result<Option<u32>> {
    enter(env, |registry, _| {
        Ok(ticket_name(&ticket).and_then(|name| registry.ticket_length(name)).map(|n| n as u32))
    })
}

/// False if the ticket is spent.
#[napi(catch_unwind)]
pub fn claim(env: &Env, ticket: String, region: u32, offset: u32) -> napi::Result<bool> {
    enter(env, |registry, thread| {
        let address = thread.span(region, offset, 0)?.start;
        ticket_name(&ticket).map_or(Ok(false), |name| registry.claim(name, region, address))
    })
}

#[napi(catch_unwind)]
pub fn purge_tickets(env: &Env) -> napi::Result<()> {
    enter(env, |registry, _| {
        registry.purge_tickets();
        Ok(())
    })
}
