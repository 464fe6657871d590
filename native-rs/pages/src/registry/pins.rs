//! Locks on memory that lockbuf does not own: a user's buffers, and other libraries' wasm memories.

use super::Registry;
use crate::error::{Result, require};
use crate::ledger::Holder;
use crate::platform::Platform;
use crate::span::{Span, covers, overlap, pages_under};
use rangemap::RangeSet;

pub struct Pin {
    pages: Span,
    holder: Holder,
}

impl<P: Platform> Registry<P> {
    fn pages_under(&self, bytes: Span) -> Option<Span> {
        (!bytes.is_empty()).then(|| pages_under(&bytes, self.system.page_size()))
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
            self.pins.insert(id, Pin { pages, holder: Holder::Pin(id) });
        }
        Ok(id)
    }

    /// Locks and marks a wasm memory, and its growth up to `max_bytes` where the system can. None if it is lockbuf's.
    pub fn pin_memory(&mut self, memory: Span, max_bytes: usize) -> Result<Option<u32>> {
        require(self.pages_under(memory.clone()).as_ref() == Some(&memory), "not whole pages")?;
        if self.regions.values().any(|region| overlap(&region.span(), &memory)) {
            return Ok(None);
        }
        let grows = max_bytes > memory.len() && self.system.can_lock_growth(&memory);
        let length = if grows { max_bytes.next_multiple_of(self.system.page_size()) } else { memory.len() };
        let (id, pages) = (self.next_id(), memory.start..memory.start + length);
        self.ledger.hold(&mut self.system, pages.clone(), Holder::Memory(id))?;
        self.system.set_marks(pages.clone(), true);
        self.pins.insert(id, Pin { pages, holder: Holder::Memory(id) });
        Ok(Some(id))
    }

    /// Whether a pin has all of `bytes`, and the system still holds them locked.
    pub fn pin_covers(&mut self, id: u32, bytes: Span) -> bool {
        self.pins.get(&id).is_some_and(|pin| covers(&pin.pages, &bytes))
            && self
                .pages_under(bytes)
                .is_some_and(|pages| self.locked_parts(&pages).gaps(&pages).count() == 0)
    }

    fn locked_parts(&mut self, pages: &Span) -> RangeSet<usize> {
        RangeSet::from_iter(self.system.locked_parts(pages.clone()).unwrap_or(vec![pages.clone()]))
    }

    pub fn unpin(&mut self, id: u32) -> Result<()> {
        let Some(Pin { pages, holder }) = self.pins.get(&id) else { return Ok(()) };
        let (pages, holder) = (pages.clone(), *holder);
        // Pages that have lost their lock were unmapped, and may be somebody else's by now.
        let mut marked =
            if holder == Holder::Memory(id) { self.locked_parts(&pages) } else { RangeSet::new() };
        self.ledger.release(&mut self.system, pages, holder)?;
        self.pins.remove(&id);
        if !marked.is_empty() {
            let memories = self.pins.values().filter(|pin| matches!(pin.holder, Holder::Memory(_)));
            let regions = self.regions.values().chain(self.work.values()).map(|region| region.span());
            memories.map(|pin| pin.pages.clone()).chain(regions).for_each(|span| marked.remove(span));
            marked.into_iter().for_each(|part| self.system.set_marks(part, false));
        }
        Ok(())
    }
}
