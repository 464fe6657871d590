//! Splits a document into its secrets and its skeleton: JSON that has no secret in it, for `JSON.parse` to build.
//!
//! A document is read twice. The first pass checks it and only measures, because a lost quote could make a password
//! pass for a name. JavaScript then makes room for each secret, and the second pass writes them and the skeleton.
//!
//! | In the skeleton | Stands for |
//! |---|---|
//! | `-1`, `-2`, ... | The first secret, the second, ... |
//! | `"#-5"` | A number that is negative, or may have to be a bigint |
//! | `"##a"` | The exposed string `"#a"` |
//! | DEL in a name | The backslash of an escape. V8 can take an escaped name for another (nodejs/node#63785) |

use crate::data::{Outcome, Sink};

const TAG: u8 = b'#';
const DEL: u8 = 0x7f;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Name,
    Exposed,
    Secret,
}

pub struct Skeleton<'a, 'b, 'c> {
    /// In ordinary memory, so it must not outgrow its capacity here. None in the first pass.
    bytes: Option<&'c mut Vec<u8>>,
    /// In the first pass it takes each secret's length as a double, while it has room. In the second, the secrets.
    sink: &'c mut Sink<'a, 'b>,
    pub size: usize,
    pub secrets: usize,
    /// Of the current string.
    role: Role,
    length: usize,
}

impl<'a, 'b, 'c> Skeleton<'a, 'b, 'c> {
    pub fn new(bytes: Option<&'c mut Vec<u8>>, sink: &'c mut Sink<'a, 'b>) -> Self {
        Self { bytes, sink, size: 0, secrets: 0, role: Role::Secret, length: 0 }
    }

    /// Adds JSON as it is.
    #[inline(always)]
    pub(super) fn json(&mut self, json: &[u8]) {
        self.size += json.len();
        if let Some(bytes) = self.bytes.as_mut().filter(|bytes| self.size <= bytes.capacity()) {
            bytes.extend_from_slice(json);
        }
    }

    pub(super) fn integer(&mut self, mut value: usize) {
        let mut digits = [0; 20];
        let digits = &mut digits[..value.checked_ilog10().unwrap_or(0) as usize + 1];
        for digit in digits.iter_mut().rev() {
            (*digit, value) = (b'0' + (value % 10) as u8, value / 10);
        }
        self.json(digits);
    }

    /// The numeral and a closing quote must follow.
    pub(super) fn begin_quoted_number(&mut self) {
        self.json(&[b'"', TAG]);
    }

    #[inline(always)]
    pub(super) fn begin(&mut self, role: Role) {
        (self.role, self.length) = (role, 0);
        if role != Role::Secret {
            self.json(b"\"");
        }
    }

    /// Adds to the current string. Unless that is a secret, none of these bytes may need an escape.
    #[inline(always)]
    pub(super) fn text(&mut self, text: &[u8]) -> Outcome {
        if self.role == Role::Exposed && self.length == 0 && text.first() == Some(&TAG) {
            self.json(&[TAG]);
        }
        self.length += text.len();
        if self.role != Role::Secret {
            self.json(text);
        } else if self.bytes.is_some() {
            self.sink.write(text)?;
        }
        Ok(())
    }

    /// Adds any code point to the current string. In a secret, half a surrogate pair becomes U+FFFD.
    pub(super) fn character(&mut self, code: u32) -> Outcome {
        if self.role == Role::Secret || !matches!(code, ..0x20 | 0x22 | 0x5c | 0x7f | 0xd800..0xe000) {
            return self.text(utf8_of(code, &mut [0; 4]));
        }
        let [a, b, c, d] = [12, 8, 4, 0].map(|shift| hex_digit((code >> shift) as u8 & 15));
        self.text(&[if self.role == Role::Name { DEL } else { b'\\' }, b'u', a, b, c, d])
    }

    #[inline(always)]
    pub(super) fn end(&mut self) -> Outcome {
        if self.role == Role::Secret {
            return self.end_secret();
        }
        self.json(b"\"");
        Ok(())
    }

    fn end_secret(&mut self) -> Outcome {
        self.secrets += 1;
        self.json(b"-");
        self.integer(self.secrets);
        match self.bytes {
            Some(_) => self.sink.end_secret(),
            None if self.sink.remaining() > 0 => self.sink.write(&(self.length as f64).to_ne_bytes()),
            None => Ok(()),
        }
    }
}

pub(super) fn utf8_of(code: u32, room: &mut [u8; 4]) -> &[u8] {
    char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER).encode_utf8(room).as_bytes()
}

pub(super) fn hex_digit(value: u8) -> u8 {
    b'0' + value + u8::from(value > 9) * (b'a' - b'0' - 10)
}
