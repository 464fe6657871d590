//! The work on a secret's bytes that an arena cannot do within its own memory.

use super::enter;
use crate::operands::{Role, with_operands};
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use pages::scrub;

#[napi(catch_unwind)]
pub fn clear_registers() {
    scrub::registers();
}

/// Wipes the part of this thread's stack that is not in use. A signal that arrives during a copy leaves the
/// registers there. Windows has no such signals.
#[napi(catch_unwind)]
pub fn wipe_dead_stack() {
    #[cfg(unix)]
    pages::platform::wipe_dead_stack();
}

/// Time depends on the lengths alone.
#[napi(catch_unwind, ts_args_type = "a: Uint8Array, b: Uint8Array")]
pub fn equal(env: &Env, a: Unknown, b: Unknown) -> napi::Result<bool> {
    let same = with_operands(env, None, &[a, b], |operands| {
        (0..2).try_for_each(|_| operands.add_array(Role::Input, None))?;
        let mut both = operands.slices()?.0;
        Ok(both.next().zip(both.next()).is_some_and(|(a, b)| constant_time_eq::constant_time_eq(a, b)))
    });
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
