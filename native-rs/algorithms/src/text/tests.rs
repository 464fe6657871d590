//! The grammars are tested from JavaScript, against `JSON.parse` and papaparse.

use super::json::plain_length;
use super::utf8::Utf8;

#[test]
fn the_check_of_utf8_agrees_with_the_standard_library_on_every_two_bytes_and_what_may_follow() {
    for [first, second] in (0..=u16::MAX).map(u16::to_be_bytes) {
        for rest in [&[][..], &[0x80], &[0xbf, 0x80], &[0x80, 0x41], &[0xc2, 0x80]] {
            let (bytes, mut utf8) = ([&[first, second], rest].concat(), Utf8::default());
            let valid = bytes.iter().all(|byte| utf8.accept(*byte)) && !utf8.is_inside_character();
            assert_eq!(valid, str::from_utf8(&bytes).is_ok(), "{bytes:x?}");
        }
    }
}

#[test]
fn plain_text_ends_at_the_first_byte_that_is_not_plain() {
    for (byte, at) in (0..=u8::MAX).flat_map(|byte| (0..19).map(move |at| (byte, at))) {
        let mut text = *b" !#[]~ !#[]~ !#[]~ ";
        text[at] = byte;
        let is_plain = (0x20..0x7f).contains(&byte) && !b"\"\\".contains(&byte);
        assert_eq!(plain_length(&text), if is_plain { text.len() } else { at });
    }
}
