//! Everything that lockbuf holds in this process, over all threads: regions, tickets, users' locks.

mod pins;

use crate::error::{Error, Result};
use crate::ledger::Ledger;
use crate::platform::{Host, Marks, Platform};
use crate::region::{Backend, Kind, Region, Vacant};
use crate::scrub;
use crate::span::Span;
use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex};

pub static REGISTRY: LazyLock<Mutex<Registry<Host>>> =
    LazyLock::new(|| Mutex::new(Registry::new(Host::default())));

/// The room that a lock had a moment ago is gone: the limit was lowered, or another library took it.
const LOCK_LOST: Error = Error::System { call: "mlock", code: "ENOLCK" };
pub const NO_SUCH_REGION: Error = Error::Misuse("no such region");

/// Isolated secrets and tickets, over all threads. Each costs two or three of the kernel's 65,530 mappings,
/// and V8 aborts when it cannot get one of its own.
const MAX_GUARDED: usize = 16_384;

/// Some bytes, and the id of the region that they are in.
pub type Place = (u32, Span);

/// A secret on its way to another thread, in a region that no thread owns.
struct Ticket {
    region: u32,
    length: usize,
}

pub struct Registry<P: Platform> {
    pub system: P,
    regions: BTreeMap<u32, Region<P>>,
    /// Those of `Kind::Work`, kept apart so that nothing here hands out their bytes or takes their pages away.
    work: BTreeMap<u32, Region<P>>,
    ledger: Ledger,
    tickets: BTreeMap<u128, Ticket>,
    pins: BTreeMap<u32, pins::Pin>,
    /// What every region so far was granted.
    marks: Marks,
    isolated: usize,
    last_id: u32,
}

impl<P: Platform> Registry<P> {
    pub fn new(system: P) -> Self {
        Self {
            system,
            regions: BTreeMap::new(),
            work: BTreeMap::new(),
            ledger: Ledger::default(),
            tickets: BTreeMap::new(),
            pins: BTreeMap::new(),
            marks: Marks { excluded_from_dumps: true, wiped_on_fork: true },
            isolated: 0,
            last_id: 0,
        }
    }

    fn next_id(&mut self) -> u32 {
        loop {
            self.last_id = self.last_id.wrapping_add(1);
            let id = self.last_id;
            if !self.regions.contains_key(&id) && !self.work.contains_key(&id) && !self.pins.contains_key(&id)
            {
                return id;
            }
        }
    }

    pub fn open(&mut self, pages: Vacant, kind: Kind, backend: Backend) -> Result<u32> {
        let id = self.next_id();
        let (region, marks) = Region::open(&mut self.system, id, pages, kind, backend)?;
        self.ledger.forget(region.span());
        self.marks.excluded_from_dumps &= marks.excluded_from_dumps;
        self.marks.wiped_on_fork &= marks.wiped_on_fork;
        if kind == Kind::Work { &mut self.work } else { &mut self.regions }.insert(id, region);
        Ok(id)
    }

    pub fn close(&mut self, id: u32) {
        let Some(region) = self.regions.remove(&id) else { return };
        self.isolated -= region.isolated;
        region.close(&mut self.system, &mut self.ledger);
    }

    /// Opens a work region. Returns its id, all its pages, and those between the guards.
    pub fn open_work(&mut self, length: usize, backend: Backend) -> Result<(u32, Span, Span)> {
        let id = self.allocate(Kind::Work, length, backend)?;
        Ok((id, self.work[&id].span(), self.work[&id].data()))
    }

    pub fn acquire_work(&mut self, id: u32, span: Span, locked: bool) -> Result<()> {
        let region = self.work.get_mut(&id).ok_or(NO_SUCH_REGION)?;
        region.acquire(&mut self.system, &mut self.ledger, span, locked)
    }

    /// Forgets a work region, and leaves wiping and freeing its pages to their `Pages`.
    pub fn forget_work(&mut self, id: u32) {
        self.work.remove(&id).into_iter().for_each(|region| self.ledger.forget(region.span()));
    }

    pub fn region(&mut self, id: u32) -> Result<&mut Region<P>> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)
    }

    pub fn acquire(&mut self, id: u32, span: Span, locked: bool) -> Result<()> {
        let region = self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?;
        region.acquire(&mut self.system, &mut self.ledger, span, locked)
    }

    pub fn release(&mut self, id: u32, span: Span) -> Result<()> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?.release(&mut self.system, &mut self.ledger, span)
    }

    /// Moves the locks of `from` to `to` in one step, so that no other thread takes the room in between.
    /// If `to` is refused, `from` is locked again, or else left in use unlocked; either way it is wiped.
    pub fn move_locks(&mut self, from: &[Place], to: Place) -> Result<()> {
        let mut released = Vec::new();
        let moved = from
            .iter()
            .try_for_each(|(id, span)| self.release(*id, span.clone()).map(|()| released.push((*id, span))))
            .and_then(|()| self.acquire(to.0, to.1, true));
        let Err(error) = moved else { return Ok(()) };
        let mut outcome = error;
        for (id, span) in released {
            if self.acquire(id, span.clone(), true).is_err() {
                self.acquire(id, span.clone(), false)?;
                outcome = LOCK_LOST;
            }
        }
        Err(outcome)
    }

    pub fn keep_only(&mut self, id: u32, kept: &[Span]) -> Result<()> {
        let kept = kept.iter().filter(|span| !span.is_empty()).cloned().collect();
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?.keep_only(&mut self.system, &mut self.ledger, &kept)
    }

    pub fn has_room_for_guards(&self) -> bool {
        self.isolated + self.tickets.len() < MAX_GUARDED
    }

    /// Counts one more isolated secret in a region, or one less. False if the process has no room for more.
    pub fn count_isolated(&mut self, id: u32, more: bool) -> Result<bool> {
        let room = self.has_room_for_guards();
        let region = self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?;
        let change = if more { isize::from(room) } else { -isize::from(region.isolated > 0) };
        region.isolated = region.isolated.saturating_add_signed(change);
        self.isolated = self.isolated.saturating_add_signed(change);
        Ok(change != 0)
    }

    pub fn protect(&mut self, id: u32, span: Span, accessible: bool) -> Result<()> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?.protect(&mut self.system, span, accessible)
    }

    pub fn bytes(&self, id: u32, span: Span) -> Result<&[u8]> {
        self.regions.get(&id).ok_or(NO_SUCH_REGION)?.bytes(span)
    }

    /// Bytes to read and bytes to write, in one region or in two.
    pub fn split(&mut self, (from, source): Place, (to, target): Place) -> Result<(&[u8], &mut [u8])> {
        if from == to {
            return self.region(from)?.split(source, target);
        }
        let mut between = self.regions.range_mut(from.min(to)..=from.max(to));
        match (between.next(), between.next_back()) {
            (Some((&a, reading)), Some((&b, writing))) | (Some((&b, writing)), Some((&a, reading)))
                if (a, b) == (from, to) =>
            {
                Ok((reading.bytes(source)?, writing.bytes_mut(target)?))
            }
            _ => Err(NO_SUCH_REGION),
        }
    }

    /// Checks that `span` is bytes in use, and makes them accessible. Returns the pages to hide again.
    pub fn reveal(&mut self, id: u32, span: &Span) -> Result<Vec<Span>> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?.reveal(&mut self.system, span)
    }

    /// One region to write in, and all the others to look at.
    #[allow(clippy::type_complexity)]
    pub fn single_out(&mut self, id: u32) -> Result<(&mut Region<P>, BTreeMap<u32, &Region<P>>)> {
        let mut all: BTreeMap<_, _> = self.regions.iter_mut().chain(&mut self.work).collect();
        let chosen = all.remove(&id).filter(|region| region.kind() != Kind::Work).ok_or(NO_SUCH_REGION)?;
        Ok((chosen, all.into_iter().map(|(id, region)| (*id, &*region)).collect()))
    }

    /// For the process's exit, when no thread works in a work region any more.
    pub fn wipe_all(&mut self) {
        self.regions
            .values_mut()
            .chain(self.work.values_mut())
            .for_each(|region| region.wipe(&mut self.system));
    }

    /// A region in pages of its own, outside any wasm memory.
    fn allocate(&mut self, kind: Kind, length: usize, backend: Backend) -> Result<u32> {
        let pages = Vacant::allocate(&mut self.system, length)?;
        self.open(pages, kind, backend)
    }

    fn copy(&mut self, from: (u32, usize), to: (u32, usize), length: usize) -> Result<()> {
        let (source, target) = self.split((from.0, from.1..from.1 + length), (to.0, to.1..to.1 + length))?;
        target.copy_from_slice(source);
        scrub::registers();
        Ok(())
    }

    /// Copies a secret into a region of its own, and returns the ticket that claims it.
    pub fn transfer(&mut self, from: u32, secret: Span, locked: bool) -> Result<u128> {
        let mut name = [0; 16];
        getrandom::fill(&mut name)?;
        let (name, length) = (u128::from_ne_bytes(name), self.bytes(from, secret.clone())?.len());
        let backend = self.region(from)?.backend();
        let region = self.allocate(Kind::Ticket, length, backend)?;
        let pages = self.region(region)?.data();
        self.acquire(region, pages.clone(), locked)
            .and_then(|()| self.copy((from, secret.start), (region, pages.start), length))
            .inspect_err(|_| self.close(region))?;
        self.tickets.insert(name, Ticket { region, length });
        Ok(name)
    }

    pub fn ticket_length(&self, name: u128) -> Option<usize> {
        self.tickets.get(&name).map(|ticket| ticket.length)
    }

    /// Moves a ticket's secret to `address`. False if the ticket is spent.
    pub fn claim(&mut self, name: u128, into: u32, address: usize) -> Result<bool> {
        let Some(&Ticket { region, length }) = self.tickets.get(&name) else { return Ok(false) };
        let parked_at = self.region(region)?.data().start;
        self.copy((region, parked_at), (into, address), length)?;
        self.tickets.remove(&name);
        self.close(region);
        Ok(true)
    }

    pub fn purge_tickets(&mut self) {
        std::mem::take(&mut self.tickets).into_values().for_each(|ticket| self.close(ticket.region));
    }

    pub fn locked_bytes(&mut self) -> usize {
        self.ledger.locked_bytes(&mut self.system)
    }

    /// For a lock that work can do without: whether it leaves an eighth of the limit.
    pub fn can_spare(&mut self, length: usize) -> bool {
        let wanted = length.saturating_add(self.locked_bytes()) as u64;
        self.system.limit().is_none_or(|limit| wanted <= limit - limit / 8)
    }

    /// By the system's word, or by the ledger's where the system does not tell.
    pub fn is_locked(&mut self, page: Span) -> bool {
        !self.ledger.reconcile(&mut self.system, &page).is_empty()
    }

    /// Whether secrets are locked, and their marks if regions open at all, guards included. A scratch
    /// region makes the answer true before the first secret too.
    pub fn try_protections(&mut self) -> (bool, Option<Marks>) {
        let locks = |registry: &Self| {
            registry
                .regions
                .values()
                .chain(registry.work.values())
                .flat_map(Region::locks)
                .collect::<Vec<_>>()
        };
        let scratch = self.allocate(Kind::Ticket, 0, Backend::Mlock).ok();
        if let Some(id) = scratch.filter(|_| locks(self).is_empty()) {
            let _ = self.acquire(id, self.regions[&id].data(), true);
        }
        let locked = locks(self).into_iter().reduce(|all, locked| all && locked).unwrap_or(false);
        let marks = (!self.regions.is_empty()).then_some(self.marks);
        scratch.into_iter().for_each(|id| self.close(id));
        (locked, marks)
    }
}

#[cfg(test)]
#[allow(unsafe_code)]
mod tests;
