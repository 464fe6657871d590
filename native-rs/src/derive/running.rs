//! The derivations of the whole process, each on a thread of its own.

use super::job::{Job, Key, Order};
use algorithms::data::Part;
use algorithms::derive::slices::Control;
use pages::error::{Error, Result};
use pages::parallel::named_thread;
use pages::registry::lock;
use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread::JoinHandle;
use std::{panic, process};

/// The JavaScript thread that started a derivation. No other can name it.
pub type Owner = usize;

struct Running {
    owner: Owner,
    process: u32,
    control: Arc<Control>,
    thread: JoinHandle<Result<Key>>,
    _turn: Arc<()>,
}

static RUNNING: Mutex<BTreeMap<u32, Running>> = Mutex::new(BTreeMap::new());
/// Each derivation has a clone until its last page is freed, which is after it has left `RUNNING`.
static TURNS: LazyLock<Arc<()>> = LazyLock::new(Arc::default);

/// Calls back when it is dropped, so also after a panic.
struct Report<F: FnMut()>(F);

impl<F: FnMut()> Drop for Report<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// `done` is called when the thread ends. None if there is no room while another derivation has some.
pub fn start(
    owner: Owner,
    order: Order,
    counts: &[usize],
    parts: &[Part],
    done: impl FnMut() + Send + 'static,
) -> Result<Option<u32>> {
    static LAST_ID: AtomicU32 = AtomicU32::new(0);
    // Held from here, so that no other derivation starts after they are counted.
    let mut running = lock(&RUNNING);
    let alone = count() == 0;
    let job = match Job::new(order, counts, parts) {
        Err(Error::System { .. }) if !alone => return Ok(None),
        job => job?,
    };
    let control = Arc::<Control>::default();
    let watched = Arc::clone(&control);
    let run = move || {
        let _report = Report(done);
        job.run(&watched)
    };
    let thread = named_thread().spawn(run).map_err(no_thread)?;
    let id = LAST_ID.fetch_add(1, Ordering::Relaxed);
    running.insert(id, Running { owner, process: process::id(), control, thread, _turn: TURNS.clone() });
    Ok(Some(id))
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
    Arc::strong_count(&TURNS) as u32 - 1
}

/// None for one that is finished.
pub fn control(owner: Owner, id: u32) -> Option<Arc<Control>> {
    lock(&RUNNING)
        .get(&id)
        .filter(|derivation| derivation.owner == owner)
        .map(|derivation| derivation.control.clone())
}

fn take(owner: Owner, id: u32) -> Option<Running> {
    control(owner, id)?;
    lock(&RUNNING).remove(&id)
}

/// Waits for the thread, and moves the key to `output`.
pub fn finish(owner: Owner, id: u32, output: &mut [u8]) -> Result<()> {
    let derivation = take(owner, id).ok_or(Error::Misuse("no such derivation"))?;
    derivation.thread.join().unwrap_or_else(|panic| panic::resume_unwind(panic))?.move_to(output)
}

/// Waits for the end of a slice, and for the wiping. Harmless for one that is finished.
pub fn stop(owner: Owner, id: u32) {
    stop_together(take(owner, id).into_iter().collect());
}

/// Those of one JavaScript thread, or of the whole process.
pub fn stop_all(owner: Option<Owner>) {
    let mut running = lock(&RUNNING);
    let (stopping, others): (BTreeMap<_, _>, _) = std::mem::take(&mut *running)
        .into_iter()
        .partition(|(_, derivation)| owner.is_none_or(|owner| derivation.owner == owner));
    *running = others;
    drop(running);
    stop_together(stopping.into_values().collect());
}

fn stop_together(derivations: Vec<Running>) {
    derivations.iter().for_each(|derivation| derivation.control.cancellation.cancel());
    // A forked child has the list, but not the threads.
    for derivation in derivations.into_iter().filter(|derivation| derivation.process == process::id()) {
        drop(derivation.thread.join());
    }
}
