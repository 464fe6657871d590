use algorithms::data::{Part, Sink};
use algorithms::normalize::normalize;
use pages::heap;
use pages::stack::measure::assert_margin;

#[test]
fn normalizing_needs_no_heap_and_leaves_a_margin_of_stack() {
    let (mut bytes, mut outcome) = ([0; 128], None);
    assert_margin("normalize", &mut || {
        let outputs = &mut [Part::open(&mut bytes[..])];
        outcome = heap::within(&mut [], || {
            normalize("\u{fdfa}a\u{301}\u{323}한", true, true, &mut Sink::new(outputs)?)
        });
    });
    assert_eq!(outcome, Some(Ok(())));
}
