//! The terminal, descriptors that are not ready yet, and files that are being saved.

use super::enter;
use crate::os::{self, Terminal, unfinished};
use napi::Env;
use napi_derive::napi;

/// Takes the controlling terminal, or standard input, for this thread. False if that is no terminal, and
/// EBUSY while it is taken. The calls below do nothing without it.
#[napi(catch_unwind)]
pub fn open_terminal(env: &Env, controlling: bool) -> napi::Result<bool> {
    // Opening may wait for the terminal, so it is done under no lock.
    let terminal = Terminal::open(controlling);
    enter(env, |_, thread| Ok(terminal?.map(|terminal| thread.terminal = Some(terminal)).is_some()))
}

#[napi(catch_unwind)]
pub fn close_terminal(env: &Env) -> napi::Result<()> {
    enter(env, |_, thread| Ok(thread.terminal.take())).map(drop)
}

/// Turns echo off, unless the job is in the background. True if it was not off already.
#[napi(catch_unwind)]
pub fn silence_terminal(env: &Env) -> napi::Result<bool> {
    enter(env, |_, thread| thread.terminal.as_mut().map_or(Ok(false), Terminal::silence))
}

#[napi(catch_unwind)]
pub fn restore_terminal(env: &Env) -> napi::Result<()> {
    enter(env, |_, thread| Ok(thread.terminal.as_mut().map(Terminal::restore))).map(drop)
}

#[napi(catch_unwind)]
pub fn show_on_terminal(env: &Env, text: String) -> napi::Result<()> {
    let screen = enter(env, |_, thread| Ok(thread.terminal.as_ref().map(Terminal::screen)))?;
    // Under no lock, or a terminal that takes no output would stall every thread.
    screen.into_iter().for_each(|show| show(&text));
    Ok(())
}

/// Reads up to four bytes into a region, from the terminal if it is taken and else from standard input.
/// Returns their count, 0 at the end of input, null for none yet.
#[napi(catch_unwind)]
pub fn read_keystroke(env: &Env, region: u32, offset: u32) -> napi::Result<Option<u32>> {
    enter(env, |registry, thread| {
        let bytes = registry.region(region)?.bytes_mut(thread.span(region, offset, 4)?)?;
        let Some(keystroke) = bytes.first_chunk_mut() else { return Ok(None) };
        let count = match &mut thread.terminal {
            Some(terminal) => terminal.read_keystroke(keystroke),
            None => os::read_input(keystroke),
        };
        Ok(count?.map(|count| count as u32))
    })
}

#[napi(catch_unwind)]
pub fn is_ready(fd: i32, writing: bool, wait: bool) -> bool {
    // Even a caller that waits comes back now and then, so that its worker can be terminated.
    os::is_ready(fd, writing, if wait { 100 } else { 0 })
}

#[napi(catch_unwind)]
pub fn ready_among(fds: &[i32], writing: bool) -> Vec<i32> {
    os::ready_among(fds, writing, 0)
}

/// Has `newlyReadable` report a descriptor once. Only Linux does.
#[napi(catch_unwind)]
pub fn watch_descriptor(fd: i32) {
    #[cfg(target_os = "linux")]
    os::epoll::watch(fd);
    _ = fd;
}

#[napi(catch_unwind)]
pub fn newly_readable() -> Vec<i32> {
    #[cfg(target_os = "linux")]
    return os::epoll::newly_readable();
    #[cfg(not(target_os = "linux"))]
    Vec::new()
}

/// Where in its file a descriptor stands; negative if it has no position.
#[napi(catch_unwind)]
pub fn position_of(fd: i32) -> i64 {
    os::position_of(fd)
}

/// Has a file removed, or no longer, if this thread or the process ends.
#[napi(catch_unwind)]
pub fn mark_unfinished(env: &Env, path: &[u8], marked: bool) -> napi::Result<()> {
    if unfinished::mark(env.raw() as usize, path, marked) {
        env.add_env_cleanup_hook(env.raw() as usize, unfinished::on_thread_exit)?;
    }
    Ok(())
}

/// Removes one marked file now, or else all. Says whether any was removed.
#[napi(catch_unwind)]
pub fn remove_unfinished(path: Option<&[u8]>) -> bool {
    unfinished::remove(path)
}

/// Reads into a region what can be had of a file without waiting, which may be nothing. Returns the count.
#[napi(catch_unwind)]
pub fn read_cached(env: &Env, fd: i32, region: u32, offset: u32, length: u32) -> napi::Result<u32> {
    enter(env, |registry, thread| {
        let bytes = registry.region(region)?.bytes_mut(thread.span(region, offset, length)?)?;
        Ok(os::read_cached(fd, bytes) as u32)
    })
}

#[napi(catch_unwind)]
pub fn has_acl(fd: i32) -> bool {
    os::access::has_acl(fd)
}

#[napi(catch_unwind)]
pub fn copy_attributes(from: i32, to: i32, with_acl: bool) -> bool {
    os::access::copy_attributes(from, to, with_acl)
}

/// False where the file system has no access lists, or does not let this user set them.
#[napi(catch_unwind)]
pub fn keep_to_owner(path: String, old: String) -> bool {
    os::access::keep_to_owner(&path, &old).is_ok()
}
