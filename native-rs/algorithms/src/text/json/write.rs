//! Puts secrets into JSON that JavaScript has written with a placeholder for each.

use super::{ESCAPES, look_up, plain_length};
use crate::data::{Failure, List, Outcome, Sink, Source};
use crate::text::skeleton::hex_digit;
use crate::text::utf8::Utf8;
use crate::text::{FaultPosition, TextFault};

/// Returns the size of the whole text. Nothing is stored past the end of `sink`, so the caller may have to try again.
pub fn write(
    template: &[u8],
    placeholder: &[u8],
    mut secrets: List,
    sink: &mut Sink,
    place: &mut FaultPosition,
) -> Outcome<usize> {
    let mut output = Output { capacity: sink.remaining(), size: 0, sink };
    let mut from = 0;
    for (index, at) in memchr::memmem::find_iter(template, placeholder).enumerate() {
        output.add(&template[from..at])?;
        from = at + placeholder.len();
        *place = FaultPosition { index, position: 0 };
        secrets.with_next(|secret| output.escape(secret, &mut place.position))?;
    }
    output.add(&template[from..])?;
    if secrets.is_empty() { Ok(output.size) } else { Err(Failure::Misused) }
}

struct Output<'a, 'b, 'c> {
    sink: &'c mut Sink<'a, 'b>,
    capacity: usize,
    size: usize,
}

impl Output<'_, '_, '_> {
    #[inline]
    fn add(&mut self, bytes: &[u8]) -> Outcome {
        self.size += bytes.len();
        if self.size <= self.capacity { self.sink.write(bytes) } else { Ok(()) }
    }

    /// Escapes as `JSON.stringify` does. `position` follows along, so that it stops at a fault.
    fn escape(&mut self, secret: Source, position: &mut usize) -> Outcome {
        let mut utf8 = Utf8::default();
        secret.reader().take(secret.len(), |mut bytes| {
            while let [first, ..] = *bytes {
                let count = match first {
                    _ if !first.is_ascii() || utf8.is_inside_character() => utf8
                        .beyond_ascii(bytes)
                        .inspect_err(|at| *position += at)
                        .or(Err(TextFault::NotUtf8))?,
                    0x7f => 1,
                    _ => plain_length(bytes),
                };
                match count {
                    0 => self.escape_one(first)?,
                    _ => self.add(&bytes[..count])?,
                }
                (bytes, *position) = (&bytes[count.max(1)..], *position + count.max(1));
            }
            Ok(())
        })?;
        if utf8.is_inside_character() { Err(TextFault::NotUtf8.into()) } else { Ok(()) }
    }

    fn escape_one(&mut self, byte: u8) -> Outcome {
        match look_up(byte, ESCAPES) {
            0 => self.add(&[b'\\', b'u', b'0', b'0', hex_digit(byte >> 4), hex_digit(byte & 15)]),
            letter => self.add(&[b'\\', letter]),
        }
    }
}
