//! Where a result goes: open parts, one after another, or the parts of sealed secrets.

use super::sealed::{CHUNK, Cipher, Label, OVERHEAD};
use super::{Failure, Outcome, Part};

pub struct Sink<'a, 'b> {
    parts: &'b mut [Part<'a, &'a mut [u8]>],
    /// What is left of the current part.
    rest: &'a mut [u8],
    written: usize,
    capacity: usize,
    sealing: Option<Box<Sealing<'a>>>,
}

/// The one chunk that lies open, on the locked heap. It is sealed only once it is known whether more follows.
pub struct Sealing<'a> {
    cipher: Cipher,
    label: Label<'a>,
    filled: usize,
    bytes: Vec<u8>,
}

impl<'a, 'b> Sink<'a, 'b> {
    #[inline(never)]
    pub fn new(parts: &'b mut [Part<'a, &'a mut [u8]>]) -> Outcome<Self> {
        let capacity = parts.iter().map(Part::len).sum::<usize>();
        let sealing = match parts {
            [Part { sealed: Some(first), .. }, ..] => {
                let (cipher, label) = (Cipher::new(first.key)?, Label { ends: true, ..*first });
                let bytes = vec![0; capacity.min(CHUNK)];
                Some(Box::new(Sealing { cipher, label, filled: 0, bytes }))
            }
            _ if parts.iter().all(|part| part.sealed.is_none()) => None,
            _ => return Err(Failure::Misused),
        };
        Ok(Self { parts, rest: &mut [], written: 0, capacity, sealing })
    }

    /// How many more bytes it takes.
    pub fn remaining(&self) -> usize {
        self.capacity - self.written
    }

    /// Where the next bytes go, for a caller that has at least one.
    pub(crate) fn room(&mut self) -> Outcome<&mut [u8]> {
        let remaining = self.remaining();
        if remaining == 0 {
            return Err(Failure::Misused);
        }
        if self.sealing.as_ref().is_some_and(|sealing| sealing.filled == CHUNK) {
            self.seal_chunk(false)?;
        }
        while self.sealing.is_none() && self.rest.is_empty() {
            self.rest = next_of(&mut self.parts)?;
        }
        Ok(match &mut self.sealing {
            Some(sealing) => &mut sealing.bytes[sealing.filled..CHUNK.min(sealing.filled + remaining)],
            None => self.rest,
        })
    }

    /// Keeps the first `count` bytes of `room`.
    pub(crate) fn advance(&mut self, count: usize) {
        self.written += count;
        match &mut self.sealing {
            Some(sealing) => sealing.filled += count,
            None => _ = self.rest.split_off_mut(..count),
        }
    }

    pub fn write(&mut self, mut bytes: &[u8]) -> Outcome {
        while !bytes.is_empty() {
            let room = self.room()?;
            let count = room.len().min(bytes.len());
            room[..count].copy_from_slice(bytes.split_off(..count).unwrap_or_default());
            self.advance(count);
        }
        Ok(())
    }

    /// Takes the next `count` bytes of an open part, for the caller to fill later.
    pub fn set_aside(&mut self, count: usize) -> Outcome<&'a mut [u8]> {
        self.room()?;
        let bytes = self.rest.split_off_mut(..count).filter(|_| self.sealing.is_none());
        self.written += count;
        bytes.ok_or(Failure::Misused)
    }

    fn seal_chunk(&mut self, last: bool) -> Outcome {
        let Some(sealing) = self.sealing.as_deref_mut().filter(|sealing| sealing.filled > 0) else {
            return Ok(());
        };
        if self.rest.is_empty() {
            self.rest = next_of(&mut self.parts)?;
        }
        let plain = &sealing.bytes[..std::mem::take(&mut sealing.filled)];
        sealing.cipher.seal(&mut sealing.label, last, plain, &mut self.rest)
    }

    /// What follows belongs to another secret. Sealed secrets of one chunk may share a part, and each then has the
    /// part's serial number plus its offset.
    pub fn end_secret(&mut self) -> Outcome {
        let Some(length @ 1..) = self.sealing.as_ref().map(|sealing| sealing.filled) else { return Ok(()) };
        self.seal_chunk(true)?;
        let next = self.parts.first().and_then(|part| part.sealed).filter(|_| self.rest.is_empty());
        if let Some(Sealing { label, .. }) = self.sealing.as_deref_mut() {
            label.serial =
                next.map_or(label.serial.wrapping_add((length + OVERHEAD) as u64), |next| next.serial);
            label.index = 0;
        }
        Ok(())
    }

    /// Returns the result's length.
    pub fn finish(&mut self) -> Outcome<usize> {
        self.seal_chunk(true).map(|()| self.written)
    }
}

fn next_of<'a>(parts: &mut &mut [Part<'a, &'a mut [u8]>]) -> Outcome<&'a mut [u8]> {
    Ok(std::mem::take(&mut parts.split_off_first_mut().ok_or(Failure::Misused)?.bytes))
}
