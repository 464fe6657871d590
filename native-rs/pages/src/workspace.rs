//! The locked stacks and heaps that calls run on, in one pool. They belong to no thread: one that sleeps could not
//! give its own back.
//!
//! This is the only place where one thread waits for another's room under the lock limit. Nothing here is tried twice:
//! the caller of a refused lock frees what is idle, and calls again.

use crate::error::{Error, Result};
use crate::mutex::lock;
use crate::pages::{Pages, Protection};
use crate::registry::REGISTRY;
use crate::{heap, scrub, stack};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// The bytes of a workspace.
#[derive(Clone, Copy)]
pub struct Size {
    pub stack: usize,
    pub heap: usize,
}

impl Size {
    pub fn bytes(self) -> usize {
        self.stack + self.heap
    }
}

/// A larger one is opened for each call: its work takes far longer than that, and others need the lock limit.
const MAX_POOLED: usize = 4 * stack::BYTES + (48 << 10);
const HEAP_RAN_OUT: Error = Error::System { call: "mlock", code: "ENOMEM" };

struct Workspace {
    size: Size,
    secretmem: bool,
    stack: Pages,
    heap: Option<Pages>,
}

impl Workspace {
    fn open(size: Size, protection: Protection) -> Result<Self> {
        let stack = Pages::open(size.stack, protection)?;
        let mut heap = (size.heap > 0).then(|| Pages::open(size.heap, protection)).transpose()?;
        let size = Size { heap: heap.as_mut().map_or(0, |heap| heap.bytes().len()), ..size };
        Ok(Self { size, secretmem: protection.secretmem, stack, heap })
    }

    /// Whether it differs from what a call needs at most in the size of its heap.
    fn is_like(&self, size: Size, secretmem: bool) -> bool {
        self.secretmem == secretmem && self.size.stack == size.stack
    }

    /// Wipes what `work` used.
    fn run(&mut self, heap_bytes: usize, work: &mut dyn FnMut() -> isize) -> Result<isize> {
        let heap = Wiped(self.heap.as_mut().map_or(&mut [], |heap| &mut heap.bytes()[..heap_bytes]));
        let word =
            stack::run(&mut self.stack, &mut || heap::within(heap.0, &mut *work).unwrap_or(isize::MAX));
        if word == isize::MAX { Err(HEAP_RAN_OUT) } else { Ok(word) }
    }
}

struct Pool {
    idle: Vec<Workspace>,
    in_use: usize,
    /// A thread waits until none is in use. No other may take one meanwhile, or a busy thread would always be first.
    awaited: bool,
}

static POOL: Mutex<Pool> = Mutex::new(Pool { idle: Vec::new(), in_use: 0, awaited: false });
static CHANGED: Condvar = Condvar::new();

type LockedPool = MutexGuard<'static, Pool>;

impl Pool {
    fn take_idle(&mut self, size: Size, secretmem: bool) -> Option<Workspace> {
        let fits = |idle: &Workspace| idle.is_like(size, secretmem) && idle.size.heap >= size.heap;
        self.idle.iter().position(fits).map(|at| self.idle.swap_remove(at))
    }
}

fn wait_for_turn() -> LockedPool {
    CHANGED.wait_while(lock(&POOL), |pool| pool.awaited).unwrap_or_else(PoisonError::into_inner)
}

fn wait_until_all_are_idle(mut pool: LockedPool) -> LockedPool {
    pool.awaited = true;
    pool = CHANGED.wait_while(pool, |pool| pool.in_use > 0).unwrap_or_else(PoisonError::into_inner);
    pool.awaited = false;
    CHANGED.notify_all();
    pool
}

/// Whether `bytes` more would leave too little for secrets and for another call.
fn is_near_limit(bytes: usize) -> bool {
    !lock(&REGISTRY).can_spare(bytes.saturating_add(stack::BYTES))
}

/// One of the pool's while a call has it. It goes back also after a panic.
struct InUse(Option<Workspace>);

impl Drop for InUse {
    fn drop(&mut self) {
        let mut pool = lock(&POOL);
        pool.idle.extend(self.0.take());
        pool.in_use -= 1;
        // Waking nobody would still cost each call a system call.
        if pool.awaited {
            CHANGED.notify_all();
        }
    }
}

/// Runs `work` in an idle workspace, and wipes that. If there is none, it opens one if it `may_open`, or gives None.
/// Near the lock limit, threads take turns on one. One that is large or unlocked serves a single call.
pub fn run(
    size: Size,
    protection: Protection,
    may_open: bool,
    work: &mut dyn FnMut() -> isize,
) -> Result<Option<isize>> {
    let (mut pool, secretmem) = (wait_for_turn(), protection.secretmem);
    let mut idle = pool.take_idle(size, secretmem);
    if idle.is_none() && may_open && is_near_limit(size.bytes()) {
        pool = wait_until_all_are_idle(pool);
        idle = pool.take_idle(size, secretmem);
        if idle.is_none() {
            pool.idle.clear();
        }
    }
    let workspace = match idle {
        Some(idle) => idle,
        None if !may_open => return Ok(None),
        None if protection.locked && size.bytes() <= MAX_POOLED => {
            pool.idle.retain(|smaller| !smaller.is_like(size, secretmem));
            Workspace::open(size, protection)?
        }
        None => {
            let mut workspace = Workspace::open(size, protection)?;
            drop(pool);
            return workspace.run(size.heap, work).map(Some);
        }
    };
    pool.in_use += 1;
    drop(pool);
    let mut in_use = InUse(None);
    in_use.0.insert(workspace).run(size.heap, work).map(Some)
}

/// Runs `open`, which locks `bytes` for work outside the pool. Near the limit, that takes the workspaces' room.
pub fn make_way_for<T>(bytes: usize, open: impl FnOnce() -> T) -> T {
    // Held, so that no call takes the room first. With room to spare, calls need not wait for a long copy.
    let _pool = is_near_limit(bytes).then(|| {
        let mut pool = wait_until_all_are_idle(wait_for_turn());
        pool.idle.clear();
        pool
    });
    open()
}

pub fn close_idle() {
    lock(&POOL).idle.clear();
}

/// Also after a panic.
struct Wiped<'a>(&'a mut [u8]);

impl Drop for Wiped<'_> {
    fn drop(&mut self) {
        // With AVX-512, a memset of no bytes at no address takes longer than a short cipher.
        if !self.0.is_empty() {
            scrub::wipe(self.0);
        }
    }
}
