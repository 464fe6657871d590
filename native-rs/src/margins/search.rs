use algorithms::data::sealed::CHUNK;
use algorithms::data::{Part, SEALED_HEAP_BYTES, Source};
use algorithms::search::{ROOM, SHORT, includes};
use algorithms::testing::{LABEL, seal};
use pages::heap;
use pages::stack::measure::assert_margin;

#[test]
fn each_kind_of_search_fits_its_heap_and_leaves_a_margin_of_stack() {
    let plain = "Größe ".repeat(CHUNK).into_bytes();
    for (length, fold) in [(SHORT, false), (SHORT, true), (2 * CHUNK, false), (2 * CHUNK, true)] {
        let (text, needle) = (seal(&plain, LABEL), seal(&plain[..length], LABEL));
        let [text, needle] = [&text, &needle].map(|bytes| [Part { bytes: &bytes[..], sealed: Some(LABEL) }]);
        // As much as a call has when only its text is sealed.
        let (mut heap, mut found) = (vec![0; ROOM.heap + SEALED_HEAP_BYTES], None);
        assert_margin(&format!("a needle of {length} bytes, folded: {fold}"), &mut || {
            found = heap::within(&mut heap, || includes(Source(&text), Source(&needle), fold));
        });
        assert_eq!(found, Some(Ok(true)));
    }
}
