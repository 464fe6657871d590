//! The process as a whole: its budget and its protections.

use super::enter;
use napi::Env;
use napi_derive::napi;
use pages::platform::{self, Host, Platform};
use std::sync::atomic::{AtomicBool, Ordering};

#[napi(object, object_from_js = false)]
pub struct Protections {
    pub locked: bool,
    pub guard_pages: bool,
    pub excluded_from_dumps: bool,
    pub wiped_on_fork: bool,
    /// The names of those that are false because the system's word for them counts for nothing.
    #[napi(ts_type = r#"("locked" | "excludedFromDumps" | "wipedOnFork")[]"#)]
    pub unknown: Vec<&'static str>,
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

/// For a lock that its owner can do without: whether it leaves an eighth of the limit.
#[napi(catch_unwind)]
pub fn can_spare(env: &Env, bytes: f64) -> napi::Result<bool> {
    enter(env, |registry, _| Ok(registry.can_spare(bytes as usize)))
}

/// What `ulimit -l` shows. It binds root's secretmem too, on kernels that charge that to the user.
#[napi(catch_unwind)]
pub fn nominal_lock_limit() -> f64 {
    platform::nominal_lock_limit() as f64
}

#[napi(catch_unwind)]
pub fn protections(env: &Env) -> napi::Result<Protections> {
    let ((locked, marks), pending) =
        enter(env, |registry, _| Ok((registry.try_protections(), registry.system.marks_are_pending())))?;
    let (stubs, mut unknown) = (platform::stubs(), Vec::new());
    let mut believe = |name, granted: bool, stub: bool| {
        unknown.extend((granted && stub).then_some(name));
        granted && !stub
    };
    let excluded = marks.is_some_and(|marks| marks.excluded_from_dumps) && !pending;
    Ok(Protections {
        locked: believe("locked", locked, stubs.locks),
        guard_pages: marks.is_some(),
        excluded_from_dumps: believe("excludedFromDumps", excluded, stubs.marks),
        wiped_on_fork: believe("wipedOnFork", marks.is_some_and(|marks| marks.wiped_on_fork), stubs.marks),
        unknown,
    })
}

#[napi(catch_unwind)]
pub fn harden_process(block_debuggers: bool) -> Hardening {
    // Blocking cannot be undone, so a later call that asks for less still reports it.
    static ASKED: AtomicBool = AtomicBool::new(false);
    let block_debuggers = ASKED.fetch_or(block_debuggers, Ordering::Relaxed) || block_debuggers;
    let (core_dumps_disabled, debugger_blocked) = platform::harden_process(block_debuggers);
    Hardening { core_dumps_disabled, debugger_blocked }
}
