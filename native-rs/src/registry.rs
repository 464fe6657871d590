//! Everything that lockbuf holds in this process, over all threads: regions, tickets, users' locks.

use crate::error::{Error, Result, require};
use crate::ledger::{Holder, Ledger, intersect};
use crate::platform::{Marks, Platform, Span};
use crate::region::{Backend, Kind, Region};
use crate::scrub;
use std::collections::BTreeMap;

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
    pub regions: BTreeMap<u32, Region<P>>,
    ledger: Ledger,
    tickets: BTreeMap<u128, Ticket>,
    pins: BTreeMap<u32, Span>,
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
            if !self.regions.contains_key(&self.last_id) && !self.pins.contains_key(&self.last_id) {
                return self.last_id;
            }
        }
    }

    /// # Safety
    /// As for `Region::open`.
    pub unsafe fn open(&mut self, span: Span, kind: Kind, backend: Backend) -> Result<u32> {
        let id = self.next_id();
        // SAFETY: the caller's promise is the one that `Region::open` asks for.
        let (region, marks) = unsafe { Region::open(&mut self.system, id, span.clone(), kind, backend)? };
        self.ledger.forget(span);
        self.marks.excluded_from_dumps &= marks.excluded_from_dumps;
        self.marks.wiped_on_fork &= marks.wiped_on_fork;
        self.regions.insert(id, region);
        Ok(id)
    }

    pub fn close(&mut self, id: u32) {
        let Some(region) = self.regions.remove(&id) else { return };
        let (kind, span) = (region.kind, region.span.clone());
        self.isolated -= region.isolated;
        region.close(&mut self.system, &mut self.ledger);
        if kind == Kind::Ticket {
            // SAFETY: `allocate` allocated these pages, and their region is gone.
            unsafe { self.system.deallocate(span) };
        }
    }

    /// Forgets a region, and leaves wiping and freeing its pages to the caller.
    pub fn give_up(&mut self, id: u32) {
        if let Some(region) = self.regions.remove(&id) {
            self.ledger.forget(region.span);
        }
    }

    pub fn region(&mut self, id: u32) -> Result<&mut Region<P>> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)
    }

    pub fn acquire(&mut self, id: u32, span: Span, locked: bool) -> Result<()> {
        self.regions.get_mut(&id).ok_or(NO_SUCH_REGION)?.acquire(
            &mut self.system,
            &mut self.ledger,
            span,
            locked,
        )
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

    /// Bytes to read and bytes to write, in one region or in two, and the registry to go on looking at.
    pub fn split(&mut self, source: Place, target: Place) -> Result<(&Self, &[u8], &mut [u8])> {
        require(intersect(&source.1, &target.1).is_empty(), "the ranges overlap")?;
        let target: *mut [u8] = self.region(target.0)?.bytes_mut(target.1)?;
        // SAFETY: `target` was checked just now and lies apart from `source`. The regions cannot change
        // while `self` stays borrowed.
        Ok((self, self.bytes(source.0, source.1)?, unsafe { &mut *target }))
    }

    pub fn wipe_all(&mut self) {
        self.regions.values_mut().for_each(|region| region.wipe(&mut self.system));
    }

    /// A region in pages of its own, outside any wasm memory.
    pub fn allocate(&mut self, kind: Kind, length: usize, backend: Backend) -> Result<u32> {
        let page = self.system.page_size();
        let span = self.system.allocate(length.max(1).next_multiple_of(page) + 2 * page)?;
        // SAFETY: the pages are fresh, and are freed only once the region is closed or given up.
        unsafe { self.open(span.clone(), kind, backend).inspect_err(|_| self.system.deallocate(span)) }
    }

    fn copy(&mut self, from: (u32, usize), to: (u32, usize), length: usize) -> Result<()> {
        let (_, source, target) =
            self.split((from.0, from.1..from.1 + length), (to.0, to.1..to.1 + length))?;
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
        let pages = self.region(region)?.data.clone();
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
        let parked_at = self.region(region)?.data.start;
        self.copy((region, parked_at), (into, address), length)?;
        self.tickets.remove(&name);
        self.close(region);
        Ok(true)
    }

    pub fn purge_tickets(&mut self) {
        std::mem::take(&mut self.tickets).into_values().for_each(|ticket| self.close(ticket.region));
    }

    /// The whole pages that contain any part of `bytes`.
    fn pages_under(&self, bytes: Span) -> Option<Span> {
        let page = self.system.page_size();
        (!bytes.is_empty()).then(|| bytes.start / page * page..bytes.end.next_multiple_of(page))
    }

    pub fn mlock(&mut self, bytes: Span) -> Result<()> {
        self.pages_under(bytes)
            .map_or(Ok(()), |pages| self.ledger.hold(&mut self.system, pages, Holder::Mlock))
    }

    pub fn munlock(&mut self, bytes: Span) -> Result<()> {
        self.pages_under(bytes)
            .map_or(Ok(()), |pages| self.ledger.release(&mut self.system, pages, Holder::Mlock))
    }

    pub fn pin(&mut self, bytes: Span) -> Result<u32> {
        let id = self.next_id();
        if let Some(pages) = self.pages_under(bytes) {
            self.ledger.hold(&mut self.system, pages.clone(), Holder::Pin(id))?;
            self.pins.insert(id, pages);
        }
        Ok(id)
    }

    pub fn unpin(&mut self, id: u32) -> Result<()> {
        if let Some(pages) = self.pins.get(&id) {
            self.ledger.release(&mut self.system, pages.clone(), Holder::Pin(id))?;
            self.pins.remove(&id);
        }
        Ok(())
    }

    pub fn locked_bytes(&mut self) -> usize {
        self.ledger.locked_bytes(&mut self.system)
    }

    /// Whether secrets are locked, and their marks if regions open at all, guards included. A scratch
    /// region makes the answer true before the first secret too.
    pub fn try_protections(&mut self) -> (bool, Option<Marks>) {
        let locks = |registry: &Self| registry.regions.values().flat_map(Region::locks).collect::<Vec<_>>();
        let scratch = self.allocate(Kind::Ticket, 0, Backend::Mlock).ok();
        if let Some(id) = scratch.filter(|_| locks(self).is_empty()) {
            let _ = self.acquire(id, self.regions[&id].data.clone(), true);
        }
        let locked = locks(self).into_iter().reduce(|all, locked| all && locked).unwrap_or(false);
        let marks = (!self.regions.is_empty()).then_some(self.marks);
        scratch.into_iter().for_each(|id| self.close(id));
        (locked, marks)
    }
}

#[cfg(test)]
mod tests;
