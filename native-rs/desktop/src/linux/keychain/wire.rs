//! D-Bus's wire format, for the few types that the Secret Service uses. Each value is aligned to its own size,
//! counted from the start of the message. A struct or a dictionary's entry is aligned to 8.

use crate::error::{Error, Fault, Result};

pub fn malformed() -> Error {
    Fault::Other.because("a malformed D-Bus message")
}

/// Writes little-endian.
#[derive(Default)]
pub struct Writer(pub Vec<u8>);

impl Writer {
    pub fn align(&mut self, to: usize) -> &mut Self {
        self.0.resize(self.0.len().next_multiple_of(to), 0);
        self
    }

    pub fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    /// Also a boolean.
    pub fn u32(&mut self, value: u32) -> &mut Self {
        self.align(4).raw(&value.to_le_bytes())
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.u32(bytes.len() as u32).raw(bytes)
    }

    /// Also an object's path.
    pub fn string(&mut self, text: &str) -> &mut Self {
        self.bytes(text.as_bytes()).raw(&[0])
    }

    /// A variant is its signature, and then its value.
    pub fn signature(&mut self, signature: &str) -> &mut Self {
        self.raw(&[signature.len() as u8]).raw(signature.as_bytes()).raw(&[0])
    }

    pub fn array(&mut self, alignment: usize, elements: impl FnOnce(&mut Self)) -> &mut Self {
        let length_end = self.u32(0).0.len();
        let start = self.align(alignment).0.len();
        elements(self);
        let length = (self.0.len() - start) as u32;
        self.0[length_end - 4..length_end].copy_from_slice(&length.to_le_bytes());
        self
    }

    pub fn dictionary(&mut self, entries: &[(&str, &str)]) -> &mut Self {
        self.array(8, |array| {
            for (key, value) in entries {
                array.align(8).string(key).string(value);
            }
        })
    }
}

pub struct Reader {
    bytes: Vec<u8>,
    at: usize,
    big_endian: bool,
}

impl Reader {
    /// A message's first byte gives its byte order.
    pub fn new(message: Vec<u8>) -> Self {
        Self { big_endian: message.first() == Some(&b'B'), bytes: message, at: 0 }
    }

    pub fn align(&mut self, to: usize) -> &mut Self {
        self.at = self.at.next_multiple_of(to);
        self
    }

    pub fn raw(&mut self, length: usize) -> Result<&[u8]> {
        let bytes = self.bytes.get(self.at..).and_then(|rest| rest.get(..length)).ok_or_else(malformed)?;
        self.at += length;
        Ok(bytes)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.raw(1)?[0])
    }

    pub fn u32(&mut self) -> Result<u32> {
        let bytes = self.align(4).raw(4)?.try_into().map_err(|_| malformed())?;
        Ok(if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    pub fn bool(&mut self) -> Result<bool> {
        Ok(self.u32()? != 0)
    }

    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let length = self.u32()?;
        Ok(self.raw(length as usize)?.to_vec())
    }

    fn text(&mut self, length: usize) -> Result<String> {
        String::from_utf8(self.raw(length + 1)?[..length].to_vec()).map_err(|_| malformed())
    }

    pub fn string(&mut self) -> Result<String> {
        let length = self.u32()?;
        self.text(length as usize)
    }

    pub fn signature(&mut self) -> Result<String> {
        let length = self.byte()?;
        self.text(length.into())
    }

    /// Steps into a variant, which must have this type.
    pub fn variant(&mut self, signature: &str) -> Result<&mut Self> {
        if self.signature()? == signature { Ok(self) } else { Err(malformed()) }
    }

    pub fn array<T>(
        &mut self,
        alignment: usize,
        mut element: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let length = self.u32()? as usize;
        let end = self.align(alignment).at + length;
        let mut elements = Vec::new();
        while self.at < end {
            elements.push(element(self.align(alignment))?);
        }
        Ok(elements)
    }

    pub fn strings(&mut self) -> Result<Vec<String>> {
        self.array(4, Self::string)
    }

    pub fn dictionary(&mut self) -> Result<Vec<(String, String)>> {
        self.array(8, |entry| Ok((entry.string()?, entry.string()?)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_array_is_padded_for_its_elements_and_the_padding_is_not_counted() {
        assert_eq!(Writer::default().dictionary(&[]).0, [0; 8]);
    }

    #[test]
    fn a_big_endian_message_is_read_in_its_own_order() {
        let mut reader = Reader::new(b"B\0\0\0\0\0\0\x02hi\0".to_vec());
        reader.byte().unwrap();
        assert_eq!(reader.string().unwrap(), "hi");
    }

    #[test]
    fn a_dictionary_reads_back_whole_and_is_an_error_when_cut_anywhere() {
        let mut writer = Writer::default();
        writer.dictionary(&[("service", "app"), ("account", "é")]);
        let entries = Reader::new(writer.0.clone()).dictionary().unwrap();
        assert_eq!(entries, [("service".into(), "app".into()), ("account".into(), "é".into())]);
        for length in 0..writer.0.len() {
            assert!(Reader::new(writer.0[..length].to_vec()).dictionary().is_err(), "cut at {length}");
        }
    }
}
