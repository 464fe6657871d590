//! A process can lock its minimum working set, less a few pages. So that grows and shrinks with what is locked.

use crate::platform::Span;
use rangemap::RangeSet;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetProcessWorkingSetSize, SetProcessWorkingSetSize,
};

/// The room that is kept beyond what is locked, so that the size does not change for every page.
const STEP: usize = 1 << 20;

#[derive(Default)]
pub struct WorkingSet {
    pub locked: RangeSet<usize>,
    /// How much larger it is than it would be without lockbuf.
    added: usize,
}

pub fn working_set() -> MutexGuard<'static, WorkingSet> {
    static SET: LazyLock<Mutex<WorkingSet>> = LazyLock::new(Mutex::default);
    SET.lock().unwrap_or_else(PoisonError::into_inner)
}

impl WorkingSet {
    pub fn grow(&mut self, wanted: usize) -> bool {
        self.resize(self.added + wanted + STEP)
    }

    pub fn note_unlocked(&mut self, span: Span) {
        self.locked.remove(span);
        let needed = self.locked.iter().map(Span::len).sum::<usize>() + STEP;
        if self.added > needed + STEP {
            self.resize(needed);
        }
    }

    fn resize(&mut self, added: usize) -> bool {
        let (mut least, mut most) = (0, 0);
        let resized = |size: usize| size.saturating_sub(self.added) + added;
        // SAFETY: both pointers are to locals.
        let done = unsafe {
            GetProcessWorkingSetSize(GetCurrentProcess(), &mut least, &mut most) != 0
                && SetProcessWorkingSetSize(GetCurrentProcess(), resized(least), resized(most)) != 0
        };
        self.added = if done { added } else { self.added };
        done
    }
}

#[test]
fn it_shrinks_to_what_is_still_locked() {
    let mut set = WorkingSet { locked: RangeSet::from_iter([0..8 * STEP, 9 * STEP..10 * STEP]), added: 0 };
    assert!(set.grow(9 * STEP));
    set.note_unlocked(0..8 * STEP);
    assert_eq!(set.added, 2 * STEP);
}
