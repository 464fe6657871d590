//! The locked stacks and heaps that calls run on. They belong to no thread: one that sleeps could not give its
//! own back.

use crate::error::{Error, Result};
use crate::pages::{Pages, Protection, can_spare};
use crate::registry::lock;
use crate::{heap, scrub, stack};
use std::sync::{Arc, Mutex};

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

struct Workspace {
    size: Size,
    secretmem: bool,
    /// The stack, and the heap if there is one.
    pages: Mutex<(Pages, Option<Pages>)>,
}

/// A larger one is opened for each call: its work takes far longer than that, and others need the lock limit.
const MAX_KEPT: usize = 4 * stack::BYTES + (48 << 10);
const HEAP_RAN_OUT: Error = Error::System { call: "mlock", code: "ENOMEM" };

/// The locked ones. Each is idle while this is its only owner.
static KEPT: Mutex<Vec<Arc<Workspace>>> = Mutex::new(Vec::new());
/// Held while a workspace takes room under the lock limit, but is not in `KEPT`.
static CHANGING: Mutex<()> = Mutex::new(());

fn find(size: Size, secretmem: bool, only_idle: bool) -> Option<Arc<Workspace>> {
    let fits = |kept: &Workspace| {
        kept.secretmem == secretmem && kept.size.stack == size.stack && kept.size.heap >= size.heap
    };
    lock(&KEPT).iter().find(|kept| fits(kept) && (!only_idle || Arc::strong_count(kept) == 1)).cloned()
}

/// Near the lock limit, threads take turns on one instead. One that is unlocked serves a single call.
fn open(size: Size, protection: Protection) -> Result<Arc<Workspace>> {
    let (_changing, secretmem) = (lock(&CHANGING), protection.secretmem);
    if let Some(busy) = find(size, secretmem, false).filter(|_| !can_spare(size.bytes() + stack::BYTES)) {
        return Ok(busy);
    }
    let (stack, mut heap) = in_place_of_busy(|| {
        let stack = Pages::open(size.stack, protection)?;
        Ok((stack, (size.heap > 0).then(|| Pages::open(size.heap, protection)).transpose()?))
    })?;
    let size = Size { heap: heap.as_mut().map_or(0, |heap| heap.bytes().len()), ..size };
    let workspace = Arc::new(Workspace { size, secretmem, pages: Mutex::new((stack, heap)) });
    if protection.locked && size.bytes() <= MAX_KEPT {
        let mut kept = lock(&KEPT);
        let is_outdone = |other: &mut Arc<Workspace>| {
            Arc::strong_count(other) == 1 && other.secretmem == secretmem && other.size.stack == size.stack
        };
        // Freed once `KEPT` is unlocked, since that waits for the registry.
        let _outdone: Vec<_> = kept.extract_if(.., is_outdone).collect();
        kept.push(workspace.clone());
        drop(kept);
    }
    Ok(workspace)
}

/// If `open` is refused, it waits for other threads' calls to end, closes every workspace, and tries again.
pub fn with_room<T>(open: impl Fn() -> Result<T>) -> Result<T> {
    open().or_else(|_| {
        let _changing = lock(&CHANGING);
        in_place_of_busy(&open)
    })
}

/// The caller holds `CHANGING`, so no other thread takes the room meanwhile.
fn in_place_of_busy<T>(open: impl Fn() -> Result<T>) -> Result<T> {
    open().or_else(|refusal| {
        let closing = std::mem::take(&mut *lock(&KEPT));
        if closing.is_empty() {
            return Err(refusal);
        }
        for workspace in closing {
            while Arc::strong_count(&workspace) > 1 {
                drop(lock(&workspace.pages));
                std::thread::yield_now();
            }
        }
        open()
    })
}

pub fn close_idle() {
    let _changing = lock(&CHANGING);
    let _idle: Vec<_> = lock(&KEPT).extract_if(.., |kept| Arc::strong_count(kept) == 1).collect();
}

/// Runs `work` in an idle workspace, and wipes that. If there is none, it opens one if it `may_open`, or gives None.
pub fn run(
    size: Size,
    protection: Protection,
    may_open: bool,
    work: &mut dyn FnMut() -> isize,
) -> Result<Option<isize>> {
    let workspace = match find(size, protection.secretmem, true) {
        Some(idle) => idle,
        None if may_open => open(size, protection)?,
        None => return Ok(None),
    };
    let (stack, heap) = &mut *lock(&workspace.pages);
    let heap = Wiped(heap.as_mut().map_or(&mut [], |heap| &mut heap.bytes()[..size.heap]));
    let word = stack::run(stack, &mut || heap::within(heap.0, &mut *work).unwrap_or(isize::MAX));
    if word == isize::MAX { Err(HEAP_RAN_OUT) } else { Ok(Some(word)) }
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
