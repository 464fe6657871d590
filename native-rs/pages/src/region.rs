//! A region: pages that this crate owns, marked, and locked as they come into use.
//!
//! This is the addon's trust boundary. Every span is checked here against what the region owns and
//! what state those pages are in, so no offset from JavaScript reaches memory unchecked.

use crate::error::{Result, require};
use crate::ledger::{Holder, Ledger};
use crate::platform::{Marks, Platform};
use crate::scrub;
use crate::span::{Span, covers, intersect, overlap, pages_under};
use rangemap::{RangeMap, RangeSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Arena,
    /// Has no guard pages of its own: users see its whole memory, and cloning that must not fault.
    Window,
    Ticket,
    /// What an algorithm works in. Its bytes belong to a `Pages`, so the region only keeps the accounts.
    Work,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Mlock,
    Secretmem,
}

impl Backend {
    pub fn new(secretmem: bool) -> Self {
        if secretmem { Self::Secretmem } else { Self::Mlock }
    }
}

/// Pages of zeros that nothing else uses: the proof that a region may be opened on them.
pub struct Vacant {
    span: Span,
    /// Whether the region frees them when it closes.
    owned: bool,
}

impl Vacant {
    /// Room for `length` bytes between two guard pages.
    pub fn allocate(system: &mut impl Platform, length: usize) -> Result<Self> {
        let page = system.page_size();
        Ok(Self { span: system.allocate(length.max(1).next_multiple_of(page) + 2 * page)?, owned: true })
    }

    /// # Safety
    /// The pages must be mapped, hold only zeros, and be left to the region until it closes.
    pub unsafe fn borrow(span: Span) -> Self {
        Self { span, owned: false }
    }

    fn give_back(self, system: &mut impl Platform) {
        if self.owned {
            // SAFETY: `allocate` allocated these pages, and this was their only owner.
            unsafe { system.deallocate(self.span) };
        }
    }
}

pub struct Region<P: Platform> {
    kind: Kind,
    pages: Vacant,
    /// The pages between the guards.
    data: Span,
    holder: Holder,
    /// The pages that may hold secrets, and whether they are locked.
    in_use: RangeMap<usize, bool>,
    no_access: RangeSet<usize>,
    backend: Backend,
    /// The newest file behind secretmem pages, while it has some to spare, and the pages that it stands for.
    secret_file: Option<(P::SecretFile, Span)>,
    /// How many secrets lie between guards of their own.
    pub isolated: usize,
}

/// The kernel frees a secretmem file only as a whole, and each file costs a mapping. So an arena's file
/// serves this share of the lock limit, up to a cap, or else one longer run.
const SECRET_FILE_SHARE: usize = 16;
const MAX_SHARED_FILE_BYTES: usize = 512 << 10;

const NOT_IN_USE: &str = "not bytes that the region has in use";

impl<P: Platform> Region<P> {
    pub fn open(
        system: &mut P,
        id: u32,
        pages: Vacant,
        kind: Kind,
        backend: Backend,
    ) -> Result<(Self, Marks)> {
        let (span, page) = (pages.span.clone(), system.page_size());
        let guard = if kind == Kind::Window { 0 } else { page };
        require(
            is_whole_pages(&span, page) && span.len() > 2 * guard,
            "a region is whole pages, guards and all",
        )?;
        let data = span.start + guard..span.end - guard;
        let guards =
            [span.start..data.start, data.end..span.end].into_iter().filter(|guard| !guard.is_empty());
        let no_access = RangeSet::from_iter(guards);
        // SAFETY: the pages are vacant, and the guards lie among them.
        let marks = unsafe {
            system.adopt(span.clone()).and_then(|marks| {
                let guarded = no_access.iter().try_for_each(|guard| system.protect(guard.clone(), false));
                guarded.map(|()| marks).inspect_err(|_| system.restore(span.clone()))
            })
        };
        let Ok(marks) = marks else {
            pages.give_back(system);
            return Err(marks.unwrap_err());
        };
        let (holder, in_use, secret_file) = (Holder::Region(id), RangeMap::new(), None);
        Ok((Self { kind, pages, data, holder, in_use, no_access, backend, secret_file, isolated: 0 }, marks))
    }

    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// All its pages, the guards too.
    pub fn span(&self) -> Span {
        self.pages.span.clone()
    }

    pub fn data(&self) -> Span {
        self.data.clone()
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Whether each run of pages in use is locked.
    pub fn locks(&self) -> impl Iterator<Item = bool> {
        self.in_use.iter().map(|(_, locked)| *locked)
    }

    /// Brings unused pages into use, locked unless the caller chose to go on without.
    pub fn acquire(&mut self, system: &mut P, ledger: &mut Ledger, span: Span, locked: bool) -> Result<()> {
        self.check_pages(system, &span)?;
        require(!self.in_use.overlaps(&span) && !self.no_access.overlaps(&span), "the pages are taken")?;
        match (locked, self.backend) {
            (false, _) => {}
            (true, Backend::Mlock) => ledger.hold(system, span.clone(), self.holder)?,
            (true, Backend::Secretmem) => {
                self.map_secret_pages(system, &span)?;
                ledger.forget(span.clone());
                ledger.record(span.clone(), self.holder);
            }
        }
        self.in_use.insert(span, locked);
        Ok(())
    }

    fn map_secret_pages(&mut self, system: &mut P, span: &Span) -> Result<()> {
        let map = |system: &mut P, file: &P::SecretFile, offset| {
            // SAFETY: `acquire` has checked that the pages are this region's and unused.
            system.raising_limit(span.len(), |system| unsafe {
                system.map_secret_file(file, offset, span.clone())?;
                system.fault_in(span.clone()).inspect_err(|_| _ = system.adopt(span.clone()))
            })
        };
        if let Some((file, pages)) = self.secret_file.as_ref().filter(|(_, pages)| covers(pages, span)) {
            return map(system, file, span.start - pages.start);
        }
        let share = system.limit().map_or(usize::MAX, |limit| limit as usize / SECRET_FILE_SHARE);
        let share = share.min(MAX_SHARED_FILE_BYTES).next_multiple_of(system.page_size());
        let shared = self.kind == Kind::Arena && span.len() < share;
        let length = if shared { share } else { span.len() };
        let file = system.open_secret_file(length)?;
        map(system, &file, 0)?;
        if shared {
            self.secret_file = Some((file, span.start..span.start + length));
        }
        Ok(())
    }

    /// Wipes pages and takes them out of use. If this fails they are wiped, and still in use.
    pub fn release(&mut self, system: &mut P, ledger: &mut Ledger, span: Span) -> Result<()> {
        self.check_pages(system, &span)?;
        scrub::wipe(self.bytes_mut(span.clone())?);
        if self.backend == Backend::Secretmem {
            // SAFETY: the pages are this region's and wiped. Unmapping is the only way to unlock these.
            unsafe { system.adopt(span.clone())? };
            ledger.forget(span.clone());
        } else {
            ledger.release(system, span.clone(), self.holder)?;
            // SAFETY: the pages are this region's and wiped.
            unsafe { system.discard(span.clone()) };
        }
        self.in_use.remove(span);
        self.secret_file.take_if(|(_, pages)| !self.in_use.overlaps(pages));
        Ok(())
    }

    /// Wipes all but the bytes of `kept`, and releases the pages that have none of them.
    pub fn keep_only(&mut self, system: &mut P, ledger: &mut Ledger, kept: &RangeSet<usize>) -> Result<()> {
        let pages = RangeSet::from_iter(kept.iter().map(|bytes| pages_under(bytes, system.page_size())));
        for (span, _) in self.in_use.clone() {
            for part in pages.gaps(&span) {
                self.protect(system, part.clone(), true)?;
                self.release(system, ledger, part)?;
            }
            // A hidden page that is left belongs to one kept secret alone.
            for part in kept
                .gaps(&span)
                .flat_map(|gap| pages.overlapping(gap.clone()).map(move |part| intersect(part, &gap)))
            {
                let _ = self.bytes_mut(part).map(scrub::wipe);
            }
        }
        Ok(())
    }

    pub fn protect(&mut self, system: &mut P, span: Span, accessible: bool) -> Result<()> {
        self.check_pages(system, &span)?;
        require(self.kind != Kind::Window, "a window has no no-access pages")?;
        if !accessible && !P::LOCKS_SURVIVE_NO_ACCESS && self.in_use.overlaps(&span) {
            // Where a secret cannot be both locked and hidden, it is locked.
            return Ok(());
        }
        // A failed call may have hidden some of the pages, so they count as hidden from here on.
        if !accessible {
            self.no_access.insert(span.clone());
        }
        // SAFETY: the pages are this region's, and `&mut self` rules out references into them.
        unsafe { system.protect(span.clone(), accessible)? };
        if accessible {
            self.no_access.remove(span);
        }
        Ok(())
    }

    /// Checks that `span` is bytes in use, and makes them accessible. Returns the pages that were hidden. That may be
    /// only some, since an earlier operand of the same call can end in the first page.
    pub fn reveal(&mut self, system: &mut P, span: &Span) -> Result<Vec<Span>> {
        if self.check_bytes(span).is_ok() {
            return Ok(Vec::new());
        }
        let pages = pages_under(span, system.page_size());
        require(!span.is_empty() && self.in_use.gaps(&pages).next().is_none(), NOT_IN_USE)?;
        let hidden = self.no_access.overlapping(&pages).map(|hidden| intersect(hidden, &pages)).collect();
        self.protect(system, pages, true).map(|()| hidden)
    }

    pub fn bytes(&self, span: Span) -> Result<&[u8]> {
        self.check_bytes(&span)?;
        // SAFETY: the bytes are this region's and accessible, and stay so while `self` is borrowed.
        Ok(unsafe { std::slice::from_raw_parts(span.start as *const u8, span.len()) })
    }

    pub fn bytes_mut(&mut self, span: Span) -> Result<&mut [u8]> {
        self.check_bytes(&span)?;
        // SAFETY: as in `bytes`, and `&mut self` rules out a second reference from this region.
        Ok(unsafe { std::slice::from_raw_parts_mut(span.start as *mut u8, span.len()) })
    }

    /// Bytes to read, and other bytes to write.
    pub fn split(&mut self, source: Span, target: Span) -> Result<(&[u8], &mut [u8])> {
        require(!overlap(&source, &target), "the ranges overlap")?;
        self.check_bytes(&target)?;
        // SAFETY: as in `bytes_mut`, and the only other reference is to bytes that lie apart from these.
        let target = unsafe { std::slice::from_raw_parts_mut(target.start as *mut u8, target.len()) };
        Ok((self.bytes(source)?, target))
    }

    /// Copies bytes in use, hidden or not, for the audit. False if they are not this region's.
    pub fn peek(&self, system: &mut P, address: usize, into: &mut [u8]) -> bool {
        let span = address..address + into.len();
        if span.is_empty() || self.in_use.gaps(&span).next().is_some() {
            return false;
        }
        let hidden: Vec<Span> = self.no_access.overlapping(&span).cloned().collect();
        // SAFETY: the pages are this region's. They are read only once accessible, and are hidden again
        // before their thread can come for them, since it has to wait for the registry.
        unsafe {
            let shown = hidden.iter().all(|pages| system.protect(pages.clone(), true).is_ok());
            if shown {
                std::ptr::copy(address as *const u8, into.as_mut_ptr(), into.len());
            }
            hidden.into_iter().for_each(|pages| _ = system.protect(pages, false));
            shown
        }
    }

    /// Wipes every page in use, hidden or not.
    pub fn wipe(&mut self, system: &mut P) {
        for (span, _) in self.in_use.clone() {
            if self.no_access.overlaps(&span) {
                let _ = self.protect(system, span.clone(), true);
            }
            for part in self.no_access.gaps(&span).collect::<Vec<_>>() {
                let _ = self.bytes_mut(part).map(scrub::wipe);
            }
        }
    }

    /// Wipes and unlocks, and leaves the pages as their owner handed them over.
    pub fn close(mut self, system: &mut P, ledger: &mut Ledger) {
        self.wipe(system);
        for (span, _) in self.in_use.iter().filter(|_| self.backend == Backend::Mlock) {
            let _ = ledger.release(system, span.clone(), self.holder);
        }
        // SAFETY: the pages are this region's until this returns.
        unsafe { system.restore(self.span()) };
        ledger.forget(self.span());
        self.pages.give_back(system);
    }

    fn check_pages(&self, system: &P, span: &Span) -> Result<()> {
        require(
            covers(&self.data, span) && is_whole_pages(span, system.page_size()),
            "not whole pages of the region",
        )
    }

    fn check_bytes(&self, span: &Span) -> Result<()> {
        let usable = || {
            // Nearly always one run has them all, and that is far quicker to find out.
            let in_one_run =
                self.in_use.get_key_value(&span.start).is_some_and(|(run, _)| span.end <= run.end);
            (in_one_run || self.in_use.gaps(span).next().is_none()) && !self.no_access.overlaps(span)
        };
        require(covers(&self.data, span) && (span.is_empty() || usable()), NOT_IN_USE)
    }
}

fn is_whole_pages(span: &Span, page: usize) -> bool {
    !span.is_empty() && span.start.is_multiple_of(page) && span.end.is_multiple_of(page)
}
