//! JSON's grammar. It has no recursion, since the locked stack is small.

use super::{ESCAPES, Exposure, look_up, plain_length};
use crate::data::{Failure, Outcome, Source};
use crate::text::cursor::{Cursor, is_utf16};
use crate::text::skeleton::{Role, Skeleton, utf8_of};
use crate::text::utf8::Utf8;
use crate::text::{FaultPosition, TextFault};

/// Far more than any real document has. src/text/json-parse.ts has the same number.
const MAX_DEPTH: usize = 512;
/// An integer of this many digits is never rounded.
const EXACT_DIGITS: usize = 15;

/// With `bigint`, a number that could be rounded is left as text. If the text is refused, `place` says where.
pub fn read(
    text: Source,
    exposure: &mut Exposure,
    bigint: bool,
    skeleton: &mut Skeleton,
    place: &mut FaultPosition,
) -> Outcome {
    let outcome = {
        let mut scanner = Scanner { cursor: Cursor::new(text), exposure, bigint, skeleton };
        scanner.document().inspect_err(|_| place.position = scanner.cursor.position())
    };
    if outcome.is_err() && is_utf16(text)? { Err(TextFault::Utf16.into()) } else { outcome }
}

struct Scanner<'a, 'b, 'c, 'd, 'e> {
    cursor: Cursor<'e>,
    exposure: &'e mut Exposure,
    bigint: bool,
    skeleton: &'d mut Skeleton<'a, 'b, 'c>,
}

impl Scanner<'_, '_, '_, '_, '_> {
    fn document(&mut self) -> Outcome {
        self.cursor.skip_byte_order_mark()?;
        // For each depth: the closing bracket, and whether the current value's strings are exposed.
        let mut levels = [(0, self.exposure.covers_root()); MAX_DEPTH + 1];
        let (mut depth, mut objects) = (0, 0);
        loop {
            let (mut just_opened, exposed) = (false, levels[depth].1);
            match self.next_token()? {
                b'"' => self.string(if exposed { Role::Exposed } else { Role::Secret })?,
                b'[' | b'{' if depth == MAX_DEPTH => return Err(TextFault::TooDeep.into()),
                bracket @ (b'[' | b'{') => {
                    self.keep(bracket);
                    (depth, objects, just_opened) = (depth + 1, objects + usize::from(bracket == b'{'), true);
                    levels[depth] = (if bracket == b'{' { b'}' } else { b']' }, exposed);
                }
                b't' => self.expect(b"true")?,
                b'f' => self.expect(b"false")?,
                b'n' => self.expect(b"null")?,
                _ => self.number()?,
            }
            while self.next_token()? == levels[depth].0 && depth > 0 {
                self.keep(levels[depth].0);
                (depth, objects, just_opened) =
                    (depth - 1, objects - usize::from(levels[depth].0 == b'}'), false);
            }
            if depth == 0 {
                return if self.cursor.is_at_end() { Ok(()) } else { Err(self.stray()) };
            }
            if !just_opened {
                self.expect(b",")?;
            }
            if levels[depth].0 == b'}' {
                self.name()?;
                levels[depth].1 = self.exposure.end_name(objects - 1);
            }
        }
    }

    #[cold]
    fn stray(&self) -> Failure {
        match (self.cursor.is_at_end(), self.cursor.position()) {
            (true, 0) => TextFault::Empty.into(),
            (true, _) => TextFault::EndsEarly.into(),
            (false, _) => TextFault::Stray.into(),
        }
    }

    /// Skips white space, and returns the byte after it.
    #[inline(always)]
    fn next_token(&mut self) -> Outcome<u8> {
        loop {
            match self.cursor.peek()? {
                b' ' | b'\n' | b'\r' | b'\t' => self.cursor.advance(1),
                byte => return Ok(byte),
            }
        }
    }

    /// Moves the byte that has been seen to the skeleton.
    #[inline(always)]
    fn keep(&mut self, byte: u8) {
        self.skeleton.json(&[byte]);
        self.cursor.advance(1);
    }

    /// Keeps the next byte if it is one of `choices`.
    #[inline(always)]
    fn accept<const N: usize>(&mut self, choices: &[u8; N]) -> Outcome<bool> {
        let byte = self.cursor.peek()?;
        let is_among = (*choices).into_iter().any(|choice| choice == byte);
        if is_among {
            self.keep(byte);
        }
        Ok(is_among)
    }

    #[inline(always)]
    fn expect<const N: usize>(&mut self, word: &[u8; N]) -> Outcome {
        word.iter().try_for_each(|byte| if self.accept(&[*byte])? { Ok(()) } else { Err(self.stray()) })
    }

    fn number(&mut self) -> Outcome {
        let rest = self.cursor.rest()?;
        let quoted = rest.first() == Some(&b'-') || (self.bigint && digits_in(rest) > EXACT_DIGITS);
        if quoted {
            self.skeleton.begin_quoted_number();
        }
        self.accept(b"-")?;
        if !self.accept(b"0")? {
            self.digits()?;
        }
        if self.accept(b".")? {
            self.digits()?;
        }
        if self.accept(b"eE")? {
            self.accept(b"+-")?;
            self.digits()?;
        }
        if quoted {
            self.skeleton.json(b"\"");
        }
        Ok(())
    }

    fn digits(&mut self) -> Outcome {
        if !self.cursor.peek()?.is_ascii_digit() {
            return Err(self.stray());
        }
        while let rest @ [b'0'..=b'9', ..] = self.cursor.rest()? {
            let count = digits_in(rest);
            self.skeleton.json(&rest[..count]);
            self.cursor.advance(count);
        }
        Ok(())
    }

    /// A name, and the colon after it.
    #[inline(always)]
    fn name(&mut self) -> Outcome {
        if self.next_token()? != b'"' {
            return Err(self.stray());
        }
        self.string(Role::Name)?;
        self.next_token()?;
        self.expect(b":")
    }

    #[inline(always)]
    fn string(&mut self, role: Role) -> Outcome {
        self.cursor.advance(1);
        self.skeleton.begin(role);
        loop {
            let count = plain_length(self.cursor.rest()?);
            self.pass(role, count)?;
            match self.cursor.peek()? {
                b'"' => break,
                ..0x20 => return Err(self.stray()),
                b'\\' | 0x7f => self.escape(role)?,
                0x80.. => self.beyond_ascii(role)?,
                _ => {}
            }
        }
        self.cursor.advance(1);
        self.skeleton.end()
    }

    /// Adds the next `count` bytes to the string as they are.
    #[inline(always)]
    fn pass(&mut self, role: Role, count: usize) -> Outcome {
        let text = &self.cursor.rest()?[..count];
        if role == Role::Name {
            self.exposure.add_to_name(text);
        }
        self.skeleton.text(text)?;
        self.cursor.advance(count);
        Ok(())
    }

    #[inline(never)]
    fn beyond_ascii(&mut self, role: Role) -> Outcome {
        let mut utf8 = Utf8::default();
        loop {
            let checked = utf8.beyond_ascii(self.cursor.rest()?);
            let (Ok(count) | Err(count)) = checked;
            self.pass(role, count)?;
            if checked.is_err() || count == 0 {
                return Err(self.stray());
            }
            if !utf8.is_inside_character() {
                return Ok(());
            }
        }
    }

    /// DEL comes here too, since it has a meaning in the skeleton.
    #[inline(never)]
    fn escape(&mut self, role: Role) -> Outcome {
        let ahead = self.cursor.ahead()?;
        let meanings =
            ESCAPES.into_iter().map(|(character, letter)| (letter, character)).chain([(b'/', b'/')]);
        let read = match (ahead, look_up(ahead[1], meanings)) {
            ([0x7f, ..], _) => Ok((0x7f, 1)),
            (_, meaning @ 1..) => Ok((meaning.into(), 2)),
            _ => unit_of(&ahead).map(|high| match (high, unit_of(&ahead[6..])) {
                (0xd800..0xdc00, Ok(low @ 0xdc00..0xe000)) => {
                    (0x10000 + ((high & 0x3ff) << 10) + (low & 0x3ff), 12)
                }
                _ => (high, 6),
            }),
        };
        let (Ok((_, count)) | Err(count)) = read;
        self.cursor.advance(count);
        let (code, _) = read.map_err(|_| self.stray())?;
        if role == Role::Name {
            self.exposure.add_to_name(utf8_of(code, &mut [0; 4]));
        }
        self.skeleton.character(code)
    }
}

fn digits_in(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// The UTF-16 unit of the `\uXXXX` that `bytes` begin with, or the position of the first byte that does not fit.
fn unit_of(bytes: &[u8]) -> Result<u32, usize> {
    if let Some(at) = bytes.iter().zip(b"\\u").position(|(byte, expected)| byte != expected) {
        return Err(at);
    }
    (2..6).try_fold(0, |unit, at| {
        let (numeral, letter) = (bytes[at].wrapping_sub(b'0'), (bytes[at] | 0x20).wrapping_sub(b'a'));
        let value = (bytes[at] & 15) + u8::from(letter < 6) * 9;
        if (numeral < 10) | (letter < 6) { Ok(unit << 4 | u32::from(value)) } else { Err(at) }
    })
}
