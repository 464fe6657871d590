//! The process as a whole: its protections, and its standard input.

use super::enter;
use crate::error::require;
use crate::platform::{self, Host, Platform, stdio};
use napi::Env;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct Protections {
    pub locked: bool,
    pub guard_pages: bool,
    pub excluded_from_dumps: bool,
    pub wiped_on_fork: bool,
}

#[napi(object, object_from_js = false)]
pub struct Budget {
    pub lock_limit: f64,
    pub locked_bytes: f64,
}

#[napi(object, object_from_js = false)]
pub struct Hardening {
    pub core_dumps_disabled: bool,
    pub debugger_blocked: bool,
}

#[napi(catch_unwind)]
pub fn page_size() -> u32 {
    Host::default().page_size() as u32
}

#[napi(catch_unwind)]
pub fn budget(env: &Env) -> napi::Result<Budget> {
    enter(env, |registry, _| {
        let lock_limit = registry.system.limit().map_or(f64::INFINITY, |limit| limit as f64);
        Ok(Budget { lock_limit, locked_bytes: registry.locked_bytes() as f64 })
    })
}

#[napi(catch_unwind)]
pub fn protections(env: &Env) -> napi::Result<Protections> {
    let (locked, marks) = enter(env, |registry, _| Ok(registry.try_protections()))?;
    Ok(Protections {
        locked,
        guard_pages: marks.is_some(),
        excluded_from_dumps: marks.is_some_and(|marks| marks.excluded_from_dumps),
        wiped_on_fork: marks.is_some_and(|marks| marks.wiped_on_fork),
    })
}

#[napi(catch_unwind)]
pub fn harden_process() -> Hardening {
    let (core_dumps_disabled, debugger_blocked) = platform::harden_process();
    Hardening { core_dumps_disabled, debugger_blocked }
}

/// False when standard input is no terminal.
#[napi(catch_unwind)]
pub fn silence_terminal(env: &Env) -> napi::Result<bool> {
    enter(env, |_, thread| {
        require(thread.terminal.is_none(), "the terminal is silent already")?;
        thread.terminal = stdio::silence_terminal()?;
        Ok(thread.terminal.is_some())
    })
}

#[napi(catch_unwind)]
pub fn restore_terminal(env: &Env) -> napi::Result<()> {
    enter(env, |_, thread| {
        thread.restore_terminal();
        Ok(())
    })
}

#[napi(catch_unwind)]
pub fn is_ready(fd: i32, writing: bool, wait: bool) -> bool {
    // Even a caller that waits comes back now and then, so that its worker can be terminated.
    stdio::is_ready(fd, writing, if wait { 100 } else { 0 })
}

/// Reads up to four bytes into a region. Returns their count, 0 at the end of input, null for none yet.
#[napi(catch_unwind)]
pub fn read_key(env: &Env, region: u32, offset: u32) -> napi::Result<Option<u32>> {
    enter(env, |registry, thread| {
        let bytes = registry.region(region)?.bytes_mut(thread.span(region, offset, 4)?)?;
        Ok(bytes.first_chunk_mut().map_or(Ok(None), stdio::read_key)?.map(|count| count as u32))
    })
}
