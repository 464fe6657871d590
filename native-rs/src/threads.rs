//! What each JavaScript thread holds, and giving that back when the thread or the process ends.

use crate::derive::running as derivations;
use crate::js::{WasmMemory, throw};
use crate::os::Terminal;
use napi::Env;
use pages::error::Result;
use pages::mutex::lock;
use pages::platform::{self, Host};
use pages::registry::{NO_SUCH_REGION, Place, REGISTRY, Registry};
use pages::span::Span;
use pages::{stack, workspace};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{LazyLock, Mutex, TryLockError, TryLockResult};
use std::time::Duration;

#[derive(Default)]
pub struct Thread {
    /// By the id of the region in each. A thread can name no other regions.
    pub memories: BTreeMap<u32, WasmMemory>,
    pub pins: BTreeSet<u32>,
    pub terminal: Option<Terminal>,
}

impl Thread {
    pub fn span(&self, region: u32, offset: u32, length: u32) -> Result<Span> {
        let start = self.memories.get(&region).ok_or(NO_SUCH_REGION)?.address() + offset as usize;
        Ok(start..start + length as usize)
    }

    pub fn place(&self, region: u32, offset: u32, length: u32) -> Result<Place> {
        Ok((region, self.span(region, offset, length)?))
    }

    /// `numbers` is a region, an offset and a length, then the same for the next place.
    pub fn places(&self, numbers: &[u32]) -> Result<Vec<Place>> {
        let (places, rest) = numbers.as_chunks();
        pages::error::require(rest.is_empty(), "a place is three numbers")?;
        places.iter().map(|&[region, offset, length]| self.place(region, offset, length)).collect()
    }

    pub fn restore_terminal(&mut self) {
        self.terminal = None;
    }
}

/// By the address of each one's environment.
static THREADS: LazyLock<Mutex<BTreeMap<usize, Thread>>> = LazyLock::new(|| {
    platform::at_exit(on_process_exit);
    Mutex::default()
});

/// Runs `work` with the registry and the calling thread's share of it. `work` must not call JavaScript.
pub fn enter<T>(
    env: &Env,
    work: impl FnOnce(&mut Registry<Host>, &mut Thread) -> Result<T>,
) -> napi::Result<T> {
    let result = {
        let (mut threads, key) = (lock(&THREADS), env.raw() as usize);
        if !threads.contains_key(&key) {
            env.add_env_cleanup_hook(*env, on_thread_exit)?;
        }
        work(&mut lock(&REGISTRY), threads.entry(key).or_default())
    };
    result.map_err(|error| throw(env, error))
}

/// As `Thread::span`, for the calling thread.
pub fn span(env: &Env, region: u32, offset: u32, length: u32) -> Result<Span> {
    lock(&THREADS).get(&(env.raw() as usize)).ok_or(NO_SUCH_REGION)?.span(region, offset, length)
}

/// Harmless for a region that is closed already, or is another thread's.
pub fn close_region(env: &Env, id: u32) {
    let memory = lock(&THREADS).get_mut(&(env.raw() as usize)).and_then(|thread| thread.memories.remove(&id));
    memory.into_iter().for_each(|memory| memory.close(env, &mut lock(&REGISTRY)));
}

fn on_thread_exit(env: Env) {
    derivations::stop_all(Some(env.raw() as usize));
    workspace::close_idle();
    let Some(thread) = lock(&THREADS).remove(&(env.raw() as usize)) else { return };
    let mut registry = lock(&REGISTRY);
    thread.pins.into_iter().for_each(|pin| _ = registry.unpin(pin));
    thread.memories.into_values().for_each(|memory| memory.close(&env, &mut registry));
}

/// `process.exit()` skips the main thread's cleanup hooks, and tickets belong to no thread.
extern "C" fn on_process_exit() {
    // A stack must not be wiped under a thread that runs on it. Windows has killed the other threads by now.
    let _no_stack_in_use = cfg!(unix).then(|| {
        derivations::stop_all(None);
        patiently(|| stack::IN_USE.try_write())
    });
    if let Some(mut registry) = patiently(|| REGISTRY.try_lock()) {
        registry.wipe_all();
    }
    if let Some(mut threads) = patiently(|| THREADS.try_lock()) {
        threads.values_mut().for_each(Thread::restore_terminal);
    }
}

/// Never waits for good: the lock's holder may have been killed.
fn patiently<T>(try_lock: impl Fn() -> TryLockResult<T>) -> Option<T> {
    (0..1000).find_map(|_| match try_lock() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => {
            std::thread::sleep(Duration::from_millis(1));
            None
        }
    })
}
