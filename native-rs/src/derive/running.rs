//! The derivations of the whole process, each on a thread of its own. This is the one place that admits them.

use super::derivation::{Derivation, Key, Order};
use algorithms::data::Part;
use algorithms::derive::slices::Control;
use pages::error::{Error, Result};
use pages::mutex::lock;
use pages::parallel::named_thread;
use pages::platform::Platform;
use pages::registry::REGISTRY;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::{panic, process};

/// A second derivation starts only if this much of the lock limit stays free, for cipher calls and results.
const LEFT_FREE: f64 = (128 << 10) as f64;

/// The JavaScript thread that started a derivation. No other can name it.
pub type Owner = usize;

struct Running {
    owner: Owner,
    order: Order,
    process: u32,
    control: Arc<Control>,
    /// None while its owner waits for it to end.
    thread: Option<JoinHandle<Result<Key>>>,
}

struct Derivations {
    /// Each stays here until its last page is freed.
    running: BTreeMap<u32, Running>,
    /// Whom to call back when one has left, for each thread whose next derivation was not admitted.
    waiting: BTreeMap<Owner, Box<dyn FnMut() + Send>>,
    last_id: u32,
}

static DERIVATIONS: Mutex<Derivations> =
    Mutex::new(Derivations { running: BTreeMap::new(), waiting: BTreeMap::new(), last_id: 0 });

impl Derivations {
    /// Whether `order` should start beside those that run.
    fn admit(&self, owner: Owner, order: &Order) -> bool {
        let (mut count, mut work, mut locked_work) = (0, order.work_bytes, order.work_bytes);
        for other in self.running.values() {
            count += u32::from(other.owner == owner);
            work += if other.owner == owner { other.order.work_bytes } else { 0.0 };
            // It may not have locked that yet.
            locked_work += other.order.work_bytes;
        }
        if count > 0 && (count >= order.max_running || work > order.max_work_bytes) {
            return false;
        }
        let wanted = order.locked_bytes + if order.must_lock_work { locked_work } else { 0.0 } + LEFT_FREE;
        let mut registry = lock(&REGISTRY);
        registry.system.limit().is_none_or(|limit| registry.locked_bytes() as f64 + wanted <= limit as f64)
    }
}

/// Calls back when it is dropped, so also after a panic.
struct Report<F: FnMut()>(F);

impl<F: FnMut()> Drop for Report<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// Calls back when the thread ends. None if the derivation has to wait, and then it calls back when another has left.
/// One that would be alone never waits: it starts, or fails.
pub fn start(
    owner: Owner,
    order: Order,
    counts: &[usize],
    parts: &[Part],
    call_back: impl FnMut() + Send + 'static,
) -> Result<Option<u32>> {
    let mut all = lock(&DERIVATIONS);
    let alone = all.running.is_empty();
    let derivation = match (alone || all.admit(owner, &order)).then(|| Derivation::new(order, counts, parts))
    {
        Some(Ok(derivation)) => derivation,
        Some(Err(error)) if alone || matches!(error, Error::Misuse(_)) => return Err(error),
        _ => {
            all.waiting.insert(owner, Box::new(call_back));
            return Ok(None);
        }
    };
    let control = Arc::<Control>::default();
    let watched = Arc::clone(&control);
    let run = move || {
        let _report = Report(call_back);
        derivation.run(&watched)
    };
    let thread = Some(named_thread().spawn(run).map_err(no_thread)?);
    let id = all.last_id.wrapping_add(1);
    all.last_id = id;
    all.running.insert(id, Running { owner, order, process: process::id(), control, thread });
    Ok(Some(id))
}

pub fn stop_waiting(owner: Owner) {
    lock(&DERIVATIONS).waiting.remove(&owner);
}

fn no_thread(error: io::Error) -> Error {
    let code = match error.kind() {
        ErrorKind::WouldBlock => "EAGAIN",
        ErrorKind::OutOfMemory => "ENOMEM",
        ErrorKind::PermissionDenied => "EPERM",
        ErrorKind::InvalidInput => "EINVAL",
        ErrorKind::Unsupported => "ENOSYS",
        _ => "UNKNOWN",
    };
    Error::System { call: if cfg!(windows) { "CreateThread" } else { "pthread_create" }, code }
}

pub fn count() -> u32 {
    lock(&DERIVATIONS).running.len() as u32
}

/// None for one that is finished.
pub fn control(owner: Owner, id: u32) -> Option<Arc<Control>> {
    let all = lock(&DERIVATIONS);
    all.running.get(&id).filter(|running| running.owner == owner).map(|running| running.control.clone())
}

/// Waits for the thread, and gives `then` its result. Only after that is its room free for those that wait.
fn end<T>(owner: Owner, id: u32, then: impl FnOnce(thread::Result<Result<Key>>) -> T) -> Option<T> {
    let thread = lock(&DERIVATIONS).running.get_mut(&id).filter(|it| it.owner == owner)?.thread.take()?;
    let _leave = Report(|| {
        let mut all = lock(&DERIVATIONS);
        all.running.remove(&id);
        std::mem::take(&mut all.waiting).into_values().for_each(|mut call_back| call_back());
    });
    Some(then(thread.join()))
}

/// Waits for the thread, and moves the key to `output`.
pub fn finish(owner: Owner, id: u32, output: &mut [u8]) -> Result<()> {
    end(owner, id, |key| key.unwrap_or_else(|panic| panic::resume_unwind(panic))?.move_to(output))
        .unwrap_or(Err(Error::Misuse("no such derivation")))
}

/// Waits for the end of a slice, and for the wiping. Harmless for one that is finished.
pub fn stop(owner: Owner, id: u32) {
    control(owner, id).inspect(|control| control.cancellation.cancel());
    end(owner, id, drop);
}

/// Those of one JavaScript thread, or of the whole process.
pub fn stop_all(owner: Option<Owner>) {
    let is_meant = |other: Owner| owner.is_none_or(|owner| other == owner);
    let mut all = lock(&DERIVATIONS);
    all.waiting.retain(|other, _| !is_meant(*other));
    // A forked child has the list, but not the threads.
    let stopping = all.running.iter().filter(|(_, it)| is_meant(it.owner) && it.process == process::id());
    // All are told first, so that they stop side by side.
    let stopping: Vec<_> = stopping
        .inspect(|(_, it)| it.control.cancellation.cancel())
        .map(|(id, it)| (it.owner, *id))
        .collect();
    drop(all);
    stopping.into_iter().for_each(|(owner, id)| _ = end(owner, id, drop));
}
