//! A region that one Rust value owns, so that its thread can work in it without the registry's lock.
//! Opening, acquiring and dropping one take that lock, but only for the bookkeeping.

use crate::error::Result;
use crate::mutex::lock;
use crate::parallel::share;
use crate::platform::{Host, Platform};
use crate::region::Backend;
use crate::registry::{REGISTRY, Registry};
use crate::scrub;
use crate::span::{Span, intersect, pages_under};
use std::thread;
use std::time::Duration;

/// How a caller wants its pages held.
#[derive(Clone, Copy)]
pub struct Protection {
    pub secretmem: bool,
    pub locked: bool,
}

pub struct Pages {
    region: u32,
    span: Span,
    data: Span,
    in_use: bool,
    /// How many threads populate and wipe them.
    threads: u32,
}

/// The size of a huge page, which no two threads or locks should share.
const HUGE_PAGE: usize = 2 << 20;
/// What one thread populates at a time. Starting a thread for less would not pay.
const SHARE: usize = 2 * HUGE_PAGE;

/// Cuts `span` into parts of up to `size`, and no huge page in two that one of them could hold.
fn cut(span: Span, size: usize) -> impl Iterator<Item = Span> {
    let starts = pages_under(&span, size.min(HUGE_PAGE)).step_by(size);
    starts.map(move |start| intersect(&(start..start + size), &span))
}

impl Pages {
    /// Zeros between guards, marked, and not in use yet.
    pub fn reserve(length: usize, secretmem: bool) -> Result<Self> {
        let (region, span, data) = lock(&REGISTRY).open_work(length, Backend::new(secretmem))?;
        Ok(Self { region, span, data, in_use: false, threads: 1 })
    }

    pub fn shared_among(mut self, threads: u32) -> Self {
        self.threads = threads.min((self.data.len() / SHARE) as u32).max(1);
        self
    }

    /// Has the system back the pages with memory now, for as long as `go_on` says so. Locking would do that
    /// under the registry's lock. It writes zeros, so it is for pages that are not in use yet.
    pub fn populate(&mut self, go_on: impl Fn() -> bool + Sync) {
        // Huge pages make Argon2 much quicker. What `adopt` rules out is gathering them later, by copying.
        Host::default().allow_huge_pages(&self.data, true);
        share(self.threads, cut(self.data.clone(), SHARE).take_while(|_| go_on()), |pages| {
            for page in pages.step_by(Host::default().page_size()) {
                // SAFETY: the page is mapped and this thread's, and `&mut self` rules out references into it.
                unsafe { (page as *mut u8).write_volatile(0) };
            }
        });
        Host::default().allow_huge_pages(&self.data, false);
    }

    pub fn acquire(&mut self, locked: bool) -> Result<()> {
        lock(&REGISTRY).acquire_work(self.region, self.data.clone(), locked)?;
        self.in_use = true;
        Ok(())
    }

    /// If this fails, they can only be dropped. Before each step, `go_on` is told how many bytes are still to be
    /// locked. It runs under the registry's lock, so no other thread takes the room that it sees.
    pub fn lock_in_steps(
        &mut self,
        secretmem: bool,
        go_on: impl Fn(&mut Registry<Host>, usize) -> Result<()>,
    ) -> Result<()> {
        // Up to ten milliseconds, for which the registry is locked. Secretmem is slow to map.
        let step = if secretmem { HUGE_PAGE / 4 } else { 64 * HUGE_PAGE };
        for (number, pages) in cut(self.data.clone(), step).enumerate() {
            if number > 0 {
                // A mutex is not fair: without this, a thread that waits for the registry would wait for every step.
                thread::sleep(Duration::from_micros(50));
            }
            let mut registry = lock(&REGISTRY);
            go_on(&mut registry, self.data.end - pages.start)?;
            registry.acquire_work(self.region, pages, true)?;
        }
        self.in_use = true;
        Ok(())
    }

    pub fn open(length: usize, Protection { secretmem, locked }: Protection) -> Result<Self> {
        let mut pages = Self::reserve(length, secretmem)?;
        pages.acquire(locked).map(|()| pages)
    }

    /// Empty until they are acquired.
    pub fn bytes(&mut self) -> &mut [u8] {
        let length = if self.in_use { self.data.len() } else { 0 };
        // SAFETY: the pages are mapped until `self` is dropped, and the registry hands them to nobody else.
        unsafe { std::slice::from_raw_parts_mut(self.data.start as *mut u8, length) }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // One part for each thread, since a very long memset is the quickest.
        let part = self.data.len().div_ceil(self.threads as usize);
        share(self.threads, self.bytes().chunks_mut(part), scrub::wipe);
        lock(&REGISTRY).forget_work(self.region);
        let mut system = Host::default();
        // SAFETY: the pages are wiped, and nobody else knows of them now. Freeing them unlocks them.
        unsafe {
            system.restore(self.span.clone());
            system.deallocate(self.span.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_a_span_cover_it_and_meet_between_huge_pages() {
        for (start, length) in [(HUGE_PAGE, 4096), (4096, SHARE), (HUGE_PAGE - 4096, 5 * SHARE + 8192)] {
            let mut end = start;
            for part in cut(start..start + length, SHARE) {
                assert!(part.start == end && (1..=SHARE).contains(&part.len()));
                assert!(part.start == start || part.start.is_multiple_of(HUGE_PAGE));
                end = part.end;
            }
            assert_eq!(end, start + length);
        }
    }
}
