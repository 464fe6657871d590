use super::{ROOM, SHORT, includes};
use crate::data::sealed::{self, CHUNK, Label, TAG};
use crate::data::{Part, SEALED_HEAP_BYTES, Source};
use crate::heap;
use crate::stack::tests::assert_margin;

const LABEL: Label = Label { key: &[9; 32], serial: 1, index: 0, ends: true };

fn seal(plain: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; plain.len() + plain.len().div_ceil(CHUNK) * TAG];
    sealed::convert(&[Part::open(plain)], &mut [Part { bytes: &mut bytes, sealed: Some(LABEL) }]).unwrap();
    bytes
}

#[test]
fn each_kind_of_search_fits_its_heap_and_leaves_a_margin_of_stack() {
    let plain = "Größe ".repeat(CHUNK).into_bytes();
    for (length, fold) in [(SHORT, false), (SHORT, true), (2 * CHUNK, false), (2 * CHUNK, true)] {
        let (text, needle) = (seal(&plain), seal(&plain[..length]));
        let [text, needle] = [&text, &needle].map(|bytes| [Part { bytes: &bytes[..], sealed: Some(LABEL) }]);
        // As much as a call has when only its text is sealed.
        let (mut heap, mut found) = (vec![0; ROOM.heap + SEALED_HEAP_BYTES], None);
        assert_margin(&format!("a needle of {length} bytes, folded: {fold}"), &mut || {
            found = heap::within(&mut heap, || includes(Source(&text), Source(&needle), fold));
        });
        assert_eq!(found, Some(Ok(true)));
    }
}
