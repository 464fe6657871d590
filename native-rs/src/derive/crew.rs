//! What an algorithm is given to work with: threads with locked stacks, and work memory.

use algorithms::derive::slices::{Checkpoint, Control, Sliced, Stopped};
use pages::error::{Error, Result, require};
use pages::mutex::lock;
use pages::parallel::start_beside;
use pages::platform::{Host, Platform};
use pages::registry::{REGISTRY, Registry};
use pages::{Pages, Protection};
use pages::{heap, stack};
use std::{panic, thread};

fn as_error(stopped: Stopped) -> Error {
    match stopped {
        Stopped::Cancelled => Error::Misuse("the derivation was cancelled"),
        Stopped::Corrupted => Error::System { call: "unseal", code: "EBADMSG" },
    }
}

pub struct Crew<'a> {
    pub stack: Pages,
    /// Locked, with room for one open chunk. Empty if no input is sealed.
    pub heap: &'a mut [u8],
    pub secretmem: bool,
    pub must_lock_work: bool,
    pub max_threads: u32,
    pub control: &'a Control,
}

impl Crew<'_> {
    /// Runs `work` on this thread's locked stack.
    pub fn run(&mut self, work: impl FnMut(Checkpoint) -> Sliced) -> Result<()> {
        run_on(&mut self.stack, self.control, work).map_err(as_error)
    }

    /// As `run`, for work that reads the inputs, one at a time.
    pub fn read(&mut self, mut work: impl FnMut(Checkpoint) -> Sliced) -> Result<()> {
        let mut fitted = true;
        run_on(&mut self.stack, self.control, |checkpoint| {
            let outcome = heap::within(self.heap, || work(checkpoint));
            fitted = outcome.is_some();
            outcome.unwrap_or(Ok(()))
        })
        .map_err(as_error)?;
        require(fitted, "the derivation's heap ran out")
    }

    /// Runs `work` here, and at the same time on further threads, each with a locked stack of its own. There
    /// are fewer than `wanted` if the processors, the lock limit or the system allow no more.
    pub fn run_on_threads(&mut self, wanted: u32, work: impl Fn(Checkpoint) -> Sliced + Sync) -> Result<()> {
        let (work, control) = (&work, self.control);
        thread::scope(|scope| {
            let start = |_| {
                let mut stack = self.further_stack()?;
                start_beside(scope, move || run_on(&mut stack, control, work))
            };
            let others: Vec<_> = (1..wanted.min(self.max_threads)).map_while(start).collect();
            let mut outcome = self.run(work);
            for thread in others {
                let theirs = thread.join().unwrap_or_else(|panic| panic::resume_unwind(panic));
                outcome = outcome.and(theirs.map_err(as_error));
            }
            outcome
        })
    }

    fn further_stack(&self) -> Option<Pages> {
        let mut stack = Pages::reserve(stack::BYTES, self.secretmem).ok()?;
        self.lock(&mut stack, false).ok().map(|()| stack)
    }

    /// Unless it `must`, it locks `pages` only if the limit can spare that.
    fn lock(&self, pages: &mut Pages, must: bool) -> Result<()> {
        pages.lock_in_steps(self.secretmem, |registry, left| {
            self.control.cancellation.check().map_err(as_error)?;
            require(must || has_room_for(registry, left), "the limit cannot spare that")
        })
    }

    /// Zeros, which are locked if they must be, or if the limit can spare that. Up to `threads` populate and wipe them.
    pub fn work_memory(&self, length: usize, threads: u32) -> Result<Pages> {
        let go_on = || self.control.cancellation.check().map_err(as_error);
        let reserve = |secretmem| -> Result<Pages> {
            let mut pages = Pages::reserve(length, secretmem)?.shared_among(threads.min(self.max_threads));
            // Secretmem brings pages of its own. Wiping pages that were never populated is ten times slower.
            if !secretmem {
                pages.populate(|| go_on().is_ok());
            }
            go_on().map(|()| pages)
        };
        if self.must_lock_work && Host::default().limit().is_some_and(|limit| length as u64 > limit) {
            // A lock that is sure to be refused should be so at once.
            return Pages::open(length, Protection { secretmem: self.secretmem, locked: true });
        }
        if self.must_lock_work || has_room_for(&mut lock(&REGISTRY), length) {
            let mut pages = reserve(self.secretmem)?;
            let locked = self.lock(&mut pages, self.must_lock_work);
            if locked.is_ok() || self.must_lock_work {
                return locked.map(|()| pages);
            }
        }
        let mut pages = reserve(false)?;
        pages.acquire(false).map(|()| pages)
    }
}

fn run_on(stack: &mut Pages, control: &Control, mut work: impl FnMut(Checkpoint) -> Sliced) -> Sliced {
    let checkpoint = &|done| {
        control.progress.reach(done);
        control.cancellation.check()
    };
    // Only one word leaves a locked stack.
    const OUTCOMES: [Sliced; 3] = [Ok(()), Err(Stopped::Cancelled), Err(Stopped::Corrupted)];
    let word =
        stack::run(stack, &mut || work(checkpoint).map_or_else(|stopped| 1 + stopped as isize, |()| 0));
    OUTCOMES[word as usize]
}

/// Whether a cipher's call could still open its stack afterwards.
fn has_room_for(registry: &mut Registry<Host>, length: usize) -> bool {
    registry.can_spare(length + stack::BYTES)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use pages::stack::measure::pages;

    #[test]
    fn work_memory_is_populated_also_where_its_lock_was_refused() {
        use std::os::unix::fs::FileExt;
        let is_present = |bytes: &[u8]| {
            let (mut entry, page) = ([0; 8], bytes.as_ptr() as usize / Host::default().page_size());
            std::fs::File::open("/proc/self/pagemap")
                .unwrap()
                .read_exact_at(&mut entry, 8 * page as u64)
                .unwrap();
            u64::from_ne_bytes(entry) >> 63 == 1
        };
        // More secretmem than the usual limit, which newer kernels refuse to root as well.
        const LENGTH: usize = 16 << 20;
        let (control, stack) = (&Control::default(), pages(stack::BYTES));
        let crew =
            Crew { stack, heap: &mut [], secretmem: true, must_lock_work: false, max_threads: 2, control };
        assert!(crew.work_memory(LENGTH, 2).unwrap().bytes().chunks(1 << 20).all(is_present));
        assert!(!pages(LENGTH).bytes().chunks(1 << 20).any(is_present));
    }
}
