//! Checking UTF-8 that comes in pieces. The standard library's check looks bytes up in a table, and this does not.

#[derive(Default)]
pub struct Utf8 {
    /// How many bytes the current character still lacks.
    lacking: u8,
    previous: u8,
}

impl Utf8 {
    pub fn is_inside_character(&self) -> bool {
        self.lacking > 0
    }

    /// Whether `byte` may come next.
    #[inline]
    pub fn accept(&mut self, byte: u8) -> bool {
        let within = |low: u8, high: u8| u8::from(byte.wrapping_sub(low) <= high - low);
        let after = |lead: u8| u8::from(self.previous == lead);
        let valid = if self.lacking > 0 {
            self.lacking -= 1;
            // Four lead bytes narrow the next byte's range, to rule out overlong forms, surrogates and excess.
            within(
                0x80 + after(0xe0) * 0x20 + after(0xf0) * 0x10,
                0xbf - after(0xed) * 0x20 - after(0xf4) * 0x30,
            )
        } else {
            self.lacking = within(0xc2, 0xf4) + within(0xe0, 0xf4) + within(0xf0, 0xf4);
            within(0, 0x7f) | self.lacking
        };
        self.previous = byte;
        valid != 0
    }

    /// Takes the bytes up to the next ASCII character, and returns their number, or else the position of a fault.
    pub fn beyond_ascii(&mut self, bytes: &[u8]) -> Result<usize, usize> {
        for (at, &byte) in bytes.iter().enumerate() {
            if byte.is_ascii() && !self.is_inside_character() {
                return Ok(at);
            }
            if !self.accept(byte) {
                return Err(at);
            }
        }
        Ok(bytes.len())
    }
}
