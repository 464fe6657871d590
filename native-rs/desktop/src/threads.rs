//! A thread for each job. None serves twice, so that no secret stays in the registers of one that waits.

use std::io;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Mutex, PoisonError};

/// Set here, so that RUST_MIN_STACK cannot make it smaller than what is wiped.
const STACK_BYTES: usize = 1 << 20;

type Work = Box<dyn FnOnce() + Send>;

/// Started one job ahead. A busy system runs a thread that wakes at once, but makes a new one wait its turn.
static NEXT: Mutex<Option<Sender<Work>>> = Mutex::new(None);

fn spawn() -> io::Result<Sender<Work>> {
    let (sender, receiver) = channel::<Work>();
    let thread = std::thread::Builder::new().name("lockbuf-desktop".into()).stack_size(STACK_BYTES);
    thread.spawn(move || receiver.recv().map(|work| work()))?;
    Ok(sender)
}

pub fn run(work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    let mut next = NEXT.lock().unwrap_or_else(PoisonError::into_inner);
    let thread = next.take().map_or_else(spawn, Ok)?;
    thread.send(Box::new(work)).map_err(|_| io::Error::other("the thread has ended"))?;
    *next = spawn().ok();
    Ok(())
}
