//! A place in a text, from which the next few bytes can always be seen, wherever its chunks end.

use crate::data::{Outcome, Reader, Source};

/// More than the longest unit that is read as one, which is the two escapes of a surrogate pair.
const LOOKAHEAD: usize = 16;
/// How much is read at a time. It lies on the locked stack.
const STEP: usize = 1 << 10;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

pub struct Cursor<'a> {
    reader: Reader<'a>,
    unread: usize,
    /// Zeros follow the text's end.
    bytes: [u8; STEP + LOOKAHEAD],
    at: usize,
    end: usize,
    /// From here on, more has to be read.
    limit: usize,
    /// Of the text without its byte-order mark.
    length: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: Source<'a>) -> Self {
        let length = text.len();
        Self { reader: text.reader(), unread: length, bytes: [0; _], at: 0, end: 0, limit: 0, length }
    }

    pub fn skip_byte_order_mark(&mut self) -> Outcome {
        if self.rest()?.starts_with(BYTE_ORDER_MARK) {
            self.advance(BYTE_ORDER_MARK.len());
            self.length -= BYTE_ORDER_MARK.len();
        }
        Ok(())
    }

    pub fn position(&self) -> usize {
        self.length - self.unread - (self.end - self.at)
    }

    pub fn is_at_end(&self) -> bool {
        self.unread == 0 && self.at == self.end
    }

    /// The next byte, or 0 at the end.
    #[inline(always)]
    pub fn peek(&mut self) -> Outcome<u8> {
        self.fill()?;
        Ok(self.bytes[self.at])
    }

    /// The next bytes, with zeros after the end.
    pub fn ahead(&mut self) -> Outcome<[u8; LOOKAHEAD]> {
        self.fill()?;
        Ok(std::array::from_fn(|index| self.bytes[self.at + index]))
    }

    /// As many of the next bytes as are at hand. Empty only at the end.
    #[inline(always)]
    pub fn rest(&mut self) -> Outcome<&[u8]> {
        self.fill()?;
        Ok(&self.bytes[self.at..self.end])
    }

    /// Moves past bytes of the text that have been seen.
    #[inline(always)]
    pub fn advance(&mut self, count: usize) {
        self.at += count;
    }

    #[inline(always)]
    fn fill(&mut self) -> Outcome {
        if self.at < self.limit { Ok(()) } else { self.read_on() }
    }

    #[cold]
    fn read_on(&mut self) -> Outcome {
        self.bytes.copy_within(self.at..self.end, 0);
        let kept = self.end - self.at;
        let count = self.unread.min(STEP - kept);
        self.reader.read_exact(&mut self.bytes[kept..kept + count])?;
        (self.at, self.end, self.unread) = (0, kept + count, self.unread - count);
        self.bytes[self.end..][..LOOKAHEAD].fill(0);
        self.limit = if self.unread > 0 { self.end - LOOKAHEAD } else { usize::MAX };
        Ok(())
    }
}

/// For a text that has been refused: whether it begins with UTF-16's byte-order mark, or every other byte is zero.
pub fn is_utf16(text: Source) -> Outcome<bool> {
    let mut first = [1; 4];
    text.reader().read_exact(&mut first[..text.len().min(4)])?;
    Ok(matches!(
        first,
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [1..=255, 0, 1..=255, 0] | [0, 1..=255, 0, 1..=255]
    ))
}
