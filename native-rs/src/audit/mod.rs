//! Looks for copies of a secret in this process. Memory is read block by block into scratch bytes
//! that are locked like any secret, so looking leaves no copy behind.

mod index;
mod inspect;
mod patterns;
mod system;

pub use inspect::{Seen, inspect};
pub use patterns::Form;

use index::Index;
use pages::error::{Result, require};
use pages::platform::{Host, Platform};
use pages::region::{Kind, Region};
use pages::registry::{NO_SUCH_REGION, Place, Registry};
use pages::scrub;
use pages::span::Span;
use patterns::OVERLAP;
use rangemap::RangeSet;
use system::{Mapping, Memory};

/// A secret of all zeros is everywhere, and the first thousand places make the point.
const MAX_COPIES: usize = 1000;
/// Less would spend the scan on system calls.
const MIN_BLOCK: usize = 1024;

pub struct Copy {
    pub span: Span,
    pub mapping: String,
    pub form: Form,
    /// `None` where its mapping does not tell.
    locked: Option<bool>,
}

impl Copy {
    pub fn is_locked(&self, registry: &mut Registry<Host>) -> bool {
        self.locked.unwrap_or_else(|| registry.is_locked(inspect::page_at(&registry.system, self.span.start)))
    }
}

/// `scratch` needs twice the secret's length, and room for a block besides.
pub fn find_copies(registry: &mut Registry<Host>, secret: Place, scratch: Place) -> Result<Vec<Copy>> {
    require(scratch.1.len() >= 2 * secret.1.len() + MIN_BLOCK, "the scratch bytes are too few")?;
    let (own, page) = ([secret.1.clone(), scratch.1.clone()], registry.system.page_size());
    let (window, others) = registry.single_out(scratch.0)?;
    let secret = others.get(&secret.0).ok_or(NO_SUCH_REGION)?.bytes(secret.1)?;
    let (window_span, scratch) = (window.span(), window.bytes_mut(scratch.1)?);
    if secret.is_empty() {
        return Ok(Vec::new());
    }
    let (text, block) = scratch.split_at_mut(2 * secret.len());
    // A scan that can read nothing must not pass for one that found nothing.
    let reader = Reader { regions: others.into_values().collect(), window_span, memory: Memory::open() };
    reader.read(own.as_ptr() as usize, &mut block[..1])?;

    let (random, mappings) = (getrandom::u64()?, system::mappings()?);
    Ok(scrub::after(|| {
        let index = Index::new(secret, patterns::to_utf16(secret, text), random);
        let mut scan = Scan { reader, index, block, copies: Vec::new() };
        for mapping in mappings {
            let mut touched = RangeSet::from_iter(mapping.worth_scanning(page));
            own.iter().for_each(|span| touched.remove(span.clone()));
            touched.into_iter().for_each(|span| scan.run(&mapping, span));
        }
        scan.copies.truncate(MAX_COPIES);
        scan.copies
    }))
}

struct Reader<'a> {
    /// All but the window that has the scratch bytes.
    regions: Vec<&'a Region<Host>>,
    window_span: Span,
    memory: Memory,
}

impl Reader<'_> {
    fn read(&self, address: usize, into: &mut [u8]) -> Result<()> {
        self.memory.read(address, into).or_else(|error| {
            // The system may refuse a no-access page, and always does one of secretmem. lockbuf can still read its own.
            let is_own = self.regions.iter().any(|region| region.peek(&mut Host::default(), address, into));
            if is_own { Ok(()) } else { Err(error) }
        })
    }

    fn name(&self, mapping: &Mapping, address: usize) -> String {
        let kind =
            self.regions.iter().find(|region| region.span().contains(&address)).map(|region| region.kind());
        match kind.or(self.window_span.contains(&address).then_some(Kind::Window)) {
            Some(Kind::Arena) => "lockbuf arena".into(),
            Some(Kind::Window) => "lockbuf window".into(),
            Some(Kind::Ticket) => "lockbuf ticket".into(),
            Some(Kind::Work) => "lockbuf crypto".into(),
            None => Some(mapping.name()).filter(|name| !name.is_empty()).unwrap_or("anonymous".into()),
        }
    }
}

struct Scan<'a> {
    reader: Reader<'a>,
    index: Index<'a>,
    block: &'a mut [u8],
    copies: Vec<Copy>,
}

impl Scan<'_> {
    fn run(&mut self, mapping: &Mapping, span: Span) {
        let Self { reader, index, block, copies } = self;
        for start in span.clone().step_by(block.len() - OVERLAP) {
            let length = block.len().min(span.end - start);
            if copies.len() > MAX_COPIES {
                return;
            }
            if reader.read(start, &mut block[..length]).is_err() {
                continue;
            }
            index.search(&block[..length], |form, run| {
                let run = start + run.start..start + run.end;
                // A copy that lies in two blocks, or matches two patterns, is one copy.
                let is_same = |copy: &&mut Copy| {
                    copy.form == form && copy.span.start < run.end && run.start < copy.span.end
                };
                match copies.iter_mut().rev().take(OVERLAP).find(is_same) {
                    Some(copy) => copy.span = copy.span.start.min(run.start)..copy.span.end.max(run.end),
                    None => {
                        let name = reader.name(mapping, run.start);
                        copies.push(Copy { span: run, mapping: name, form, locked: mapping.locked });
                    }
                }
            });
        }
    }
}
