//! Unicode's normal forms (UAX #15). The tables are unicode-normalization's. Its iterators are not used,
//! since they move a long run of marks to the heap. ASCII is looked up in no table, unless the next
//! character is beyond it.

use crate::data::{Failure, Outcome, Part, Sink, Source, sized};
use std::str::Chars;
use unicode_normalization::char as tables;

/// That of U+FDFA.
const LONGEST_DECOMPOSITION: usize = 18;

fn class_of(c: char) -> u8 {
    if c.is_ascii() { 0 } else { tables::canonical_combining_class(c) }
}

/// The characters of a text, each decomposed, not yet in order.
#[derive(Clone)]
struct Decomposed<'a> {
    rest: Chars<'a>,
    compatible: bool,
    pending: [char; LONGEST_DECOMPOSITION],
    given: usize,
    count: usize,
}

impl<'a> Decomposed<'a> {
    fn new(text: &'a str, compatible: bool) -> Self {
        Self { rest: text.chars(), compatible, pending: ['\0'; LONGEST_DECOMPOSITION], given: 0, count: 0 }
    }

    fn peek(&mut self) -> Option<char> {
        if self.given == self.count {
            let c = self.rest.next()?;
            (self.given, self.count) = (0, 0);
            let keep = |part| {
                self.pending[self.count] = part;
                self.count += 1;
            };
            if self.compatible {
                tables::decompose_compatible(c, keep);
            } else {
                tables::decompose_canonical(c, keep);
            }
        }
        Some(self.pending[self.given])
    }

    /// The next character and its class, if it is a mark.
    fn next_mark(&mut self) -> Option<(char, u8)> {
        let mark = self.peek().map(|c| (c, class_of(c))).filter(|&(_, class)| class != 0)?;
        self.given += 1;
        Some(mark)
    }
}

impl Iterator for Decomposed<'_> {
    type Item = char;

    fn next(&mut self) -> Option<char> {
        self.peek().inspect(|_| self.given += 1)
    }
}

/// Takes characters in canonical order, and writes them, composed if asked to.
struct Writer<'a> {
    bytes: &'a mut [u8],
    length: usize,
    composed: bool,
    /// The last character of class 0, and where it lies.
    starter: Option<(char, usize)>,
    /// The class of the last character written after it.
    last_class: Option<u8>,
}

impl Writer<'_> {
    /// None if there is no room.
    fn push(&mut self, c: char, class: u8) -> Option<()> {
        let reaches = self.composed && !c.is_ascii() && self.last_class.is_none_or(|last| last < class);
        if let Some((starter, at)) = self.starter.filter(|_| reaches)
            && let Some(both) = tables::compose(starter, c)
        {
            self.starter = Some((both, at));
            return self.replace(at, starter.len_utf8(), both);
        }
        if class == 0 {
            self.starter = Some((c, self.length));
        }
        self.last_class = (class != 0).then_some(class);
        self.replace(self.length, 0, c)
    }

    fn replace(&mut self, at: usize, old_length: usize, c: char) -> Option<()> {
        let length = self.length - old_length + c.len_utf8();
        if length > self.bytes.len() {
            return None;
        }
        self.bytes.copy_within(at + old_length..self.length, at + c.len_utf8());
        c.encode_utf8(&mut self.bytes[at..]);
        self.length = length;
        Some(())
    }

    /// Sorts a run of marks with no buffer, by one pass for each class in it. There are fewer than 60 classes.
    fn push_marks(&mut self, text: &mut Decomposed) -> Option<()> {
        let start = text.clone();
        let mut wanted = Some(0);
        while let Some(current) = wanted.take() {
            text.clone_from(&start);
            while let Some((mark, class)) = text.next_mark() {
                if class == current {
                    self.push(mark, class)?;
                } else if class > current {
                    wanted = Some(wanted.map_or(class, |least: u8| least.min(class)));
                }
            }
        }
        Some(())
    }
}

/// Runs of marks are read several times, so the text has to be one open part. The caller has checked its UTF-8.
pub fn as_text<'a>(inputs: &[Source<'a>]) -> Outcome<&'a str> {
    let [Source([Part { bytes, sealed: None }])] = inputs else { return Err(Failure::Misused) };
    sized(str::from_utf8(bytes))
}

/// The room that `normalize` needs, since composing never makes a text longer.
pub fn decomposed_length(text: &str, compatible: bool) -> usize {
    Decomposed::new(text, compatible).map(char::len_utf8).sum()
}

/// Composing goes back over what it wrote, so `sink` has to be open too.
pub fn normalize(text: &str, compatible: bool, composed: bool, sink: &mut Sink) -> Outcome {
    if !text.is_empty() {
        let length = write(text, compatible, composed, sink.room()?).ok_or(Failure::Misused)?;
        sink.advance(length);
    }
    Ok(())
}

/// The length of what it wrote, or None if `bytes` is too short.
fn write(text: &str, compatible: bool, composed: bool, bytes: &mut [u8]) -> Option<usize> {
    let mut text = Decomposed::new(text, compatible);
    let mut writer = Writer { bytes, length: 0, composed, starter: None, last_class: None };
    while let Some(c) = text.peek() {
        if class_of(c) == 0 {
            writer.push(text.next()?, 0)?;
        } else {
            writer.push_marks(&mut text)?;
        }
    }
    Some(writer.length)
}

#[cfg(test)]
mod tests {
    use super::*;
    use unicode_normalization::UnicodeNormalization;

    #[test]
    fn every_character_among_marks_gets_the_forms_that_the_crates_iterators_give() {
        let mut bytes = [0; 128];
        for c in ('\0'..=char::MAX).filter(|&c| tables::is_public_assigned(c)) {
            let text = format!("a{c}\u{301}\u{323}{c}");
            let forms: [(_, _, String); 4] = [
                (false, false, text.nfd().collect()),
                (false, true, text.nfc().collect()),
                (true, false, text.nfkd().collect()),
                (true, true, text.nfkc().collect()),
            ];
            for (compatible, composed, expected) in forms {
                let room = &mut bytes[..decomposed_length(&text, compatible)];
                let length = write(&text, compatible, composed, room).unwrap();
                assert_eq!(&room[..length], expected.as_bytes());
            }
        }
    }

    #[test]
    fn too_little_room_is_refused() {
        assert_eq!(write("é", false, false, &mut [0; 2]), None);
    }
}
