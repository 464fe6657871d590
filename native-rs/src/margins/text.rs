use algorithms::data::sealed::{CHUNK, OVERHEAD};
use algorithms::data::{List, Outcome, Part, SEALED_HEAP_BYTES, Sink, Source};
use algorithms::search;
use algorithms::testing::{LABEL, open_source, sealed_source};
use algorithms::text::skeleton::Skeleton;
use algorithms::text::{FaultPosition, csv, json};
use pages::heap;
use pages::stack::measure::assert_margin;

/// Runs `work` into a sealed output, with the heap that a call gives to this many sealed operands.
fn measure(name: &str, sealed: usize, mut work: impl FnMut(&mut Sink) -> Outcome) {
    let (mut heap, mut outcome) = (vec![0; sealed * SEALED_HEAP_BYTES], None);
    let mut output = vec![0; 8 * (CHUNK + OVERHEAD)];
    assert_margin(name, &mut || {
        let outputs = &mut [Part { bytes: &mut output[..], sealed: Some(LABEL) }];
        outcome = heap::within(&mut heap, || work(&mut Sink::new(outputs)?));
    });
    assert_eq!(outcome, Some(Ok(())), "{name}");
}

#[test]
fn each_reader_fits_its_heap_and_leaves_a_margin_of_stack() {
    let (long, mut bytes, place) =
        ("é\\n".repeat(CHUNK), Vec::with_capacity(1000), &mut FaultPosition::default());
    let text = sealed_source(format!(r#"{{"a":["{long}",-1],"b":"c"}}"#).as_bytes());
    let mut exposure = json::Exposure::new(&["b".into()], &[vec!["*".into(), "a".into()]]);
    measure("reading JSON", 2, |sink| {
        json::read(text, &mut exposure, true, &mut Skeleton::new(Some(&mut bytes), sink), place)
    });
    let text = sealed_source(format!("{long}\nÄ;b\n\"{long}\";c").as_bytes());
    let columns = &mut [csv::Column { name: "ä".into(), required: true, exposed: false, cell: None }];
    measure("reading CSV", 2, |sink| {
        csv::read(text, columns, &mut Skeleton::new(Some(&mut bytes), sink), place)
    });
}

#[test]
fn each_call_on_a_list_fits_its_heap_and_leaves_a_margin_of_stack() {
    let long = "é\n".repeat(CHUNK);
    let short = [1.0, LABEL.serial as f64, 0.0, 5.0];
    let table = [short, [0.0, 0.0, 0.0, long.len() as f64], short].concat();
    let table: Vec<_> = table.into_iter().flat_map(f64::to_ne_bytes).collect();
    let inputs: [Source; 3] = [open_source(&table), sealed_source(long.as_bytes()), sealed_source(b"short")];
    measure("writing JSON", 2, |sink| {
        json::write(br#"["?","?","?"]"#, b"?", List::new(&inputs)?, sink, &mut FaultPosition::default())
            .map(drop)
    });
    for needle in [&long[..3], &long[..300]].map(|needle| sealed_source(needle.as_bytes())) {
        measure("searching a list", 3, |sink| search::search(List::new(&inputs)?, needle, true, sink));
    }
}
