//! The terminal, and descriptors that are not ready yet.

use super::enter;
use crate::error::require;
use crate::platform::stdio;
use napi::Env;
use napi_derive::napi;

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
