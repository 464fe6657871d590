//! Reading an input from its first byte to its last, however many parts it has, open or sealed.

use super::sealed::{CHUNK, Cipher, Label};
use super::{Failure, Outcome, Part};

#[derive(Clone, Copy)]
pub struct Source<'a>(pub &'a [Part<'a>]);

impl<'a> Source<'a> {
    pub fn len(self) -> usize {
        self.0.iter().map(Part::len).sum()
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn is_sealed(self) -> bool {
        self.0.iter().any(|part| part.sealed.is_some())
    }

    /// For an input that is always one array of plain bytes.
    pub fn plain(self) -> Outcome<&'a [u8]> {
        if let [Part { bytes, sealed: None }] = *self.0 { Ok(bytes) } else { Err(Failure::Misused) }
    }

    pub fn reader(self) -> Reader<'a> {
        Reader { parts: self.0, rest: &[], label: None, opened: None }
    }

    pub fn for_each(self, mut work: impl FnMut(&[u8])) -> Outcome {
        let mut reader = self.reader();
        while let bytes @ [_, ..] = reader.fill()? {
            let count = bytes.len();
            work(bytes);
            reader.consume(count);
        }
        Ok(())
    }

    /// All of a short input, such as a key, in one piece. None if `room` is too small for it.
    #[inline]
    pub fn gather<'room>(self, room: &'room mut [u8]) -> Outcome<Option<&'room [u8]>>
    where
        'a: 'room,
    {
        if let [Part { bytes, sealed: None }] = *self.0 {
            return Ok((bytes.len() <= room.len()).then_some(bytes));
        }
        let Some(whole) = room.get_mut(..self.len()) else { return Ok(None) };
        self.reader().read_exact(whole).map(|()| Some(&*whole))
    }
}

pub struct Reader<'a> {
    parts: &'a [Part<'a>],
    /// What is left of the current part, and its label if it is sealed.
    rest: &'a [u8],
    label: Option<Label<'a>>,
    opened: Option<Box<Opened>>,
}

/// The one chunk that lies open, on the locked heap.
pub struct Opened {
    cipher: Cipher,
    unread: std::ops::Range<usize>,
    bytes: Vec<u8>,
}

impl Reader<'_> {
    /// The next bytes, which stay the next until they are consumed. Empty at the end.
    #[inline]
    pub fn fill(&mut self) -> Outcome<&[u8]> {
        if self.opened.as_ref().is_none_or(|opened| opened.unread.is_empty()) {
            while self.rest.is_empty()
                && let Some(part) = self.parts.split_off_first()
            {
                (self.rest, self.label, self.opened) = (part.bytes, part.sealed, None);
            }
            if self.label.is_some() && !self.rest.is_empty() {
                self.open_chunk()?;
            }
        }
        Ok(self.opened.as_ref().map_or(self.rest, |opened| &opened.bytes[opened.unread.clone()]))
    }

    #[inline(never)]
    fn open_chunk(&mut self) -> Outcome {
        let label = self.label.as_mut().ok_or(Failure::Misused)?;
        let opened = match &mut self.opened {
            Some(opened) => opened,
            none => {
                let bytes = vec![0; self.rest.len().min(CHUNK)];
                none.insert(Box::new(Opened { cipher: Cipher::new(label.key)?, unread: 0..0, bytes }))
            }
        };
        opened.unread = 0..opened.cipher.open(label, &mut self.rest, &mut opened.bytes)?;
        if opened.unread.is_empty() { Err(Failure::Corrupted) } else { Ok(()) }
    }

    /// Moves past `count` of the bytes that `fill` gave.
    pub fn consume(&mut self, count: usize) {
        match &mut self.opened {
            Some(opened) => opened.unread.start += count,
            None => self.rest = &self.rest[count..],
        }
    }

    /// Gives the next `length` bytes to `work`, in pieces.
    pub fn take(&mut self, mut length: usize, mut work: impl FnMut(&[u8]) -> Outcome) -> Outcome {
        while length > 0 {
            let bytes = self.fill()?;
            let count = bytes.len().min(length);
            if count == 0 {
                return Err(Failure::Misused);
            }
            work(&bytes[..count])?;
            self.consume(count);
            length -= count;
        }
        Ok(())
    }

    pub fn read_exact(&mut self, mut into: &mut [u8]) -> Outcome {
        self.take(into.len(), |bytes| {
            into.split_off_mut(..bytes.len()).unwrap_or_default().copy_from_slice(bytes);
            Ok(())
        })
    }
}
