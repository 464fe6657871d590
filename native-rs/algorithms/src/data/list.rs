//! Many secrets in one call. A source for each would cost more than the work, so short sealed ones that share an array
//! share a source too. A table has four doubles for each secret (src/sealed/list.ts writes it):
//!
//! ```text
//! source, 0, 0, length                 all of that source
//! source, serial, offset, length       one chunk in its array, with this much plaintext
//! ```

use super::sealed::{CHUNK, Cipher, Label, OVERHEAD};
use super::{Failure, Outcome, Part, Source};

type Entry = [[u8; 8]; 4];

pub struct List<'a> {
    table: &'a [Entry],
    sources: &'a [Source<'a>],
    opened: Option<Box<Opened<'a>>>,
}

/// Kept from one short secret to the next, since setting up the cipher takes longer than opening one.
struct Opened<'a> {
    key: &'a [u8],
    cipher: Cipher,
    bytes: Vec<u8>,
}

impl<'a> List<'a> {
    /// The first input is the table.
    pub fn new(inputs: &'a [Source<'a>]) -> Outcome<Self> {
        let (table, sources) = inputs.split_first().ok_or(Failure::Misused)?;
        Ok(Self { table: table.plain()?.as_chunks().0.as_chunks().0, sources, opened: None })
    }

    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    /// It takes no more of the locked heap than a sealed source does.
    pub fn with_next<T>(&mut self, work: impl FnOnce(Source) -> Outcome<T>) -> Outcome<T> {
        let entry = self.table.split_off_first().ok_or(Failure::Misused)?;
        let [source, serial, offset, length] = entry.map(|word| f64::from_ne_bytes(word) as i64 as u64);
        let source = *self.sources.get(source as usize).ok_or(Failure::Misused)?;
        if serial == 0 {
            self.opened.take_if(|_| source.is_sealed());
            return work(source);
        }
        if length == 0 {
            return work(Source(&[]));
        }
        let [Part { bytes, sealed: Some(Label { key, .. }) }] = *source.0 else {
            return Err(Failure::Misused);
        };
        let mut chunk = (bytes.get(offset as usize..))
            .and_then(|bytes| bytes.get(..(length as usize).min(CHUNK) + OVERHEAD))
            .ok_or(Failure::Misused)?;
        let Opened { cipher, bytes, .. } = self.opened_for(key)?;
        let length = cipher.open(&mut Label { key, serial, index: 0, ends: true }, &mut chunk, bytes)?;
        work(Source(&[Part::open(&bytes[..length])]))
    }

    fn opened_for(&mut self, key: &'a [u8]) -> Outcome<&mut Opened<'a>> {
        self.opened.take_if(|opened| !std::ptr::eq(opened.key, key));
        Ok(match &mut self.opened {
            Some(opened) => opened,
            none => none.insert(Opened::new(key)?),
        })
    }
}

impl<'a> Opened<'a> {
    #[inline(never)]
    fn new(key: &'a [u8]) -> Outcome<Box<Self>> {
        Ok(Box::new(Self { key, cipher: Cipher::new(key)?, bytes: vec![0; CHUNK] }))
    }
}
