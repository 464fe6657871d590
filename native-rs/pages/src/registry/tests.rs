//! The registry, regions and ledger together, on the fake platform.

use super::*;
use crate::platform::fake::{Fake, Kernel};

const PAGE_SIZES: [usize; 3] = [4 << 10, 16 << 10, 64 << 10];
/// Each with whether the kernel charges secretmem when it is touched.
const BACKENDS: [(Backend, bool); 3] =
    [(Backend::Mlock, false), (Backend::Secretmem, false), (Backend::Secretmem, true)];

struct World {
    registry: Registry<Fake>,
    /// Sixteen pages for a region, then sixteen of a user's own.
    memory: Span,
}

impl World {
    fn new(page: usize) -> Self {
        let mut registry = Registry::new(Fake::new(page));
        let memory = registry.system.allocate(32 * page).unwrap();
        Self { registry, memory }
    }

    fn pages(&self, pages: Span) -> Span {
        let at = |number| self.memory.start + number * self.registry.system.page;
        at(pages.start)..at(pages.end)
    }

    fn open(&mut self, backend: Backend) -> Result<u32> {
        // SAFETY: the pages are this test's, and hold zeros.
        self.registry.open(unsafe { Vacant::borrow(self.pages(0..16)) }, Kind::Arena, backend)
    }

    /// The numbers of the locked pages, once the ledger's total is seen to agree.
    fn locked(&mut self) -> Vec<usize> {
        let resident = self.registry.system.resident();
        assert_eq!(self.registry.locked_bytes(), resident.iter().map(Span::len).sum());
        (0..32).filter(|page| resident.overlaps(&self.pages(*page..page + 1))).collect()
    }

    fn snapshot(&mut self) -> (Kernel, (usize, usize), usize, usize, usize) {
        let registry = &mut self.registry;
        let files = registry.system.secret_files();
        (
            registry.system.kernel.clone(),
            files,
            registry.locked_bytes(),
            registry.regions.len(),
            registry.pins.len(),
        )
    }

    /// Fails each system call of `step` in turn, sees that nothing changed, then lets it succeed.
    fn survives<T>(&mut self, mut step: impl FnMut(&mut Self) -> Result<T>) -> T {
        for failing in 0.. {
            let before = self.snapshot();
            self.registry.system.fail_after = Some(failing);
            let result = step(self);
            self.registry.system.fail_after = None;
            match result {
                Ok(value) => {
                    assert!(failing > 0, "the step made no system call that can fail");
                    return value;
                }
                Err(error) => assert!(matches!(error, Error::System { .. }), "{error:?}"),
            }
            assert_eq!(self.snapshot(), before, "call {failing} failed and left a change");
        }
        unreachable!()
    }
}

#[test]
fn whichever_system_call_fails_nothing_leaks_and_nothing_changes() {
    let cases = PAGE_SIZES.into_iter().flat_map(|page| BACKENDS.map(|backend| (page, backend)));
    for (page, (backend, charges_on_touch)) in cases {
        let mut world = World::new(page);
        world.registry.system.charges_on_touch = charges_on_touch;
        let start = world.snapshot();
        let id = world.survives(|world| world.open(backend));
        world.survives(|world| world.registry.acquire(id, world.pages(1..6), true));
        let secret = world.pages(1..3);
        world.registry.region(id).unwrap().bytes_mut(secret.clone()).unwrap().fill(7);
        world.survives(|world| world.registry.protect(id, world.pages(8..9), false));

        let ticket = world.survives(|world| world.registry.transfer(id, secret.clone(), true));
        assert!(world.registry.claim(ticket, id, world.pages(3..5).start).unwrap());
        assert!(world.registry.bytes(id, world.pages(1..5)).unwrap().iter().all(|byte| *byte == 7));
        world.survives(|world| world.registry.release(id, world.pages(3..6)));

        let pin = world.survives(|world| world.registry.pin(world.pages(20..22)));
        world.survives(|world| world.registry.mlock(world.pages(17..26)));
        world.survives(|world| world.registry.munlock(world.pages(16..32)));
        world.survives(|world| world.registry.unpin(pin));

        world.registry.close(id);
        assert_eq!(world.snapshot(), start);
    }
}

#[test]
fn a_lock_moves_at_a_full_limit_and_stays_where_it_was_if_it_cannot_grow() {
    for (backend, charges_on_touch) in BACKENDS {
        let mut world = World::new(4096);
        world.registry.system.charges_on_touch = charges_on_touch;
        (world.registry.system.soft_limit, world.registry.system.hard_limit) = (3 * 4096, 3 * 4096);
        let id = world.open(backend).unwrap();
        let from = [(id, world.pages(1..3)), (id, world.pages(5..6))];
        from.iter().for_each(|(id, pages)| world.registry.acquire(*id, pages.clone(), true).unwrap());
        assert!(world.registry.move_locks(&from, (id, world.pages(7..11))).is_err());
        assert_eq!(world.locked(), [1, 2, 5]);
        world.registry.move_locks(&from, (id, world.pages(7..10))).unwrap();
        assert_eq!(world.locked(), [7, 8, 9]);

        (world.registry.system.soft_limit, world.registry.system.hard_limit) = (0, 0);
        assert_eq!(
            world.registry.move_locks(&[(id, world.pages(7..10))], (id, world.pages(1..2))),
            Err(LOCK_LOST)
        );
        assert_eq!(world.locked(), []);
    }
}

#[test]
fn keeping_some_bytes_wipes_all_others_and_releases_their_pages() {
    let mut world = World::new(4096);
    let id = world.open(Backend::Mlock).unwrap();
    let (all, page) = (world.pages(1..6), world.pages(2..3));
    world.registry.acquire(id, all.clone(), true).unwrap();
    world.registry.region(id).unwrap().bytes_mut(all).unwrap().fill(7);
    world.registry.protect(id, world.pages(4..6), false).unwrap();
    world.registry.keep_only(id, &[page.start + 32..page.start + 40, world.pages(5..6)]).unwrap();
    assert_eq!(world.locked(), [2, 5]);
    let left = world.registry.bytes(id, page).unwrap();
    assert_eq!((&left[32..40], left.iter().filter(|byte| **byte != 0).count()), (&[7; 8][..], 8));
}

#[test]
fn a_lock_covers_the_whole_pages_under_any_range_and_an_empty_one_does_nothing() {
    for page in PAGE_SIZES {
        let mut world = World::new(page);
        let edge = world.pages(17..18).end;
        world.registry.mlock(edge + 5..edge + 5).unwrap();
        assert_eq!(world.locked(), []);
        world.registry.mlock(edge - 1..edge + 1).unwrap();
        world.registry.mlock(edge - 1..edge + 1).unwrap();
        assert_eq!(world.locked(), [17, 18]);
        world.registry.munlock(edge..edge + 1).unwrap();
        assert_eq!(world.locked(), [17]);
    }
}

#[test]
fn a_page_is_unlocked_when_its_last_holder_goes() {
    let mut world = World::new(4096);
    let id = world.open(Backend::Mlock).unwrap();
    world.registry.acquire(id, world.pages(1..2), true).unwrap();
    let pins = [20..22, 21..23].map(|pages| world.registry.pin(world.pages(pages)).unwrap());
    world.registry.mlock(world.pages(19..21)).unwrap();
    world.registry.munlock(world.pages(0..32)).unwrap();
    assert_eq!(world.locked(), [1, 20, 21, 22]);
    world.registry.unpin(pins[0]).unwrap();
    assert_eq!(world.locked(), [1, 21, 22]);
    world.registry.unpin(pins[1]).unwrap();
    assert_eq!(world.locked(), [1]);
}

#[test]
fn a_memorys_pin_covers_only_what_is_locked_and_refuses_a_region() {
    let mut world = World::new(4096);
    world.open(Backend::Mlock).unwrap();
    assert!(world.registry.pin_memory(world.pages(1..2), 0).unwrap().is_none());
    // The fake, like macOS and Windows, cannot lock pages that are still to come.
    let pin = world.survives(|world| world.registry.pin_memory(world.pages(20..22), 1 << 20)).unwrap();
    assert_eq!(world.locked(), [20, 21]);
    assert!(world.registry.pin_covers(pin, world.pages(20..22)));
    assert!(!world.registry.pin_covers(pin, world.pages(20..23)), "it covers growth that is not locked");
    world.registry.system.kernel.locked.remove(world.pages(21..22));
    assert!(!world.registry.pin_covers(pin, world.pages(20..22)), "it covers a page that lost its lock");
    world.registry.unpin(pin).unwrap();
    assert_eq!(world.locked(), []);
}

#[test]
fn a_lock_that_died_with_its_buffer_is_not_trusted_at_the_same_address() {
    let mut world = World::new(4096);
    world.registry.mlock(world.pages(20..24)).unwrap();
    world.registry.system.kernel.locked.clear();
    let pin = world.registry.pin(world.pages(21..22)).unwrap();
    assert_eq!(world.locked(), [21]);
    world.registry.unpin(pin).unwrap();
    assert_eq!(world.locked(), []);
}

#[test]
fn a_failed_lock_leaves_another_librarys_lock_alone() {
    let mut world = World::new(4096);
    let foreign = world.pages(20..21);
    world.registry.system.kernel.locked.insert(foreign);
    world.survives(|world| world.registry.mlock(world.pages(18..24)));
    assert_eq!(world.locked(), [18, 19, 20, 21, 22, 23]);
}

#[test]
fn the_soft_limit_is_raised_before_a_lock_is_refused() {
    for (backend, charges_on_touch) in BACKENDS {
        let mut world = World::new(4096);
        world.registry.system.charges_on_touch = charges_on_touch;
        (world.registry.system.soft_limit, world.registry.system.hard_limit) = (4096, 3 * 4096);
        let id = world.open(backend).unwrap();
        world.registry.acquire(id, world.pages(1..4), true).unwrap();
        let refused = world.registry.acquire(id, world.pages(4..5), true);
        let (call, code) = if charges_on_touch { ("memfd_secret", "EFAULT") } else { ("mlock", "ENOMEM") };
        assert_eq!(refused, Err(Error::System { call, code }));
        assert_eq!(world.locked(), [1, 2, 3]);
    }
}

#[test]
fn a_run_that_passes_the_limit_halfway_is_refunded_and_so_is_a_released_page() {
    for (backend, charges_on_touch) in BACKENDS {
        let mut world = World::new(4096);
        world.registry.system.charges_on_touch = charges_on_touch;
        (world.registry.system.soft_limit, world.registry.system.hard_limit) = (3 * 4096, 3 * 4096);
        let id = world.open(backend).unwrap();
        world.registry.acquire(id, world.pages(1..2), true).unwrap();
        assert!(world.registry.acquire(id, world.pages(2..8), true).is_err());
        world.registry.acquire(id, world.pages(8..10), true).unwrap();
        world.registry.release(id, world.pages(1..2)).unwrap();
        world.registry.acquire(id, world.pages(12..13), true).unwrap();
        assert_eq!(world.locked(), [8, 9, 12]);
    }
}

#[test]
fn a_region_refuses_guards_unused_pages_hidden_pages_and_whatever_lies_outside() {
    let mut world = World::new(4096);
    let id = world.open(Backend::Mlock).unwrap();
    world.registry.acquire(id, world.pages(1..4), true).unwrap();
    world.registry.protect(id, world.pages(3..4), false).unwrap();
    for pages in [0..1, 0..2, 2..4, 4..5, 15..16, 20..21] {
        assert!(matches!(world.registry.bytes(id, world.pages(pages)), Err(Error::Misuse(_))));
    }
    for pages in [0..1, 1..2, 15..16, 20..21] {
        assert!(matches!(world.registry.acquire(id, world.pages(pages), true), Err(Error::Misuse(_))));
    }
    assert!(world.registry.bytes(id, world.pages(1..3)).is_ok());
}

#[test]
fn the_wipe_at_exit_reaches_hidden_pages_and_unlocked_ones() {
    let mut world = World::new(4096);
    let id = world.open(Backend::Mlock).unwrap();
    world.registry.acquire(id, world.pages(1..2), true).unwrap();
    world.registry.acquire(id, world.pages(2..3), false).unwrap();
    let both = world.pages(1..3);
    world.registry.region(id).unwrap().bytes_mut(both.clone()).unwrap().fill(7);
    world.registry.protect(id, world.pages(1..2), false).unwrap();
    assert!(!world.registry.try_protections().0);
    world.registry.wipe_all();
    assert!(world.registry.bytes(id, both).unwrap().iter().all(|byte| *byte == 0));
}
