use algorithms::data::sealed::{CHUNK, OVERHEAD};
use algorithms::data::{Outcome, Part, SEALED_HEAP_BYTES, Sink, Source};
use algorithms::room::Room;
use algorithms::testing::{LABEL, open};
use algorithms::zlib::{GUNZIP_ROOM, GZIP_ROOM, gunzip, gzip};
use pages::heap;
use pages::stack::BYTES;
use pages::stack::measure::depth;

/// For a panic, or for a signal's frame and its handler.
const STACK_MARGIN: usize = 12 << 10;

/// Noise and then repeats, so that there are blocks of each kind.
fn text() -> Vec<u8> {
    let noise = (0..100_000u64).map(|at| (at.pow(3) % 65_521) as u8);
    noise.chain((0..100_000u32).map(|at| (at * 7 + at / 251) as u8)).collect()
}

/// Runs `work` into a sealed output, with a tenth of its heap held back. Returns that output.
fn within(room: Room, input: Part, work: impl Fn(Source, &mut Sink) -> Outcome<usize>) -> Vec<u8> {
    let (inputs, mut output, mut size) = ([input], vec![0; 64 * (CHUNK + OVERHEAD)], None);
    let mut heap = vec![0; room.heap * 9 / 10 + 2 * SEALED_HEAP_BYTES];
    let stack = depth(&mut || {
        let outputs = &mut [Part { bytes: &mut output[..], sealed: Some(LABEL) }];
        size = heap::within(&mut heap, || {
            let mut sink = Sink::new(outputs)?;
            work(Source(&inputs), &mut sink).and_then(|_| sink.finish())
        });
    });
    let heap_used = heap.iter().rposition(|byte| *byte != 0);
    println!("stack: {stack} of {}, heap: {heap_used:?} of {}", BYTES + room.extra_stack, room.heap);
    assert!(stack + STACK_MARGIN <= BYTES + room.extra_stack, "it takes {stack} bytes of stack");
    let size = size.expect("the heap ran out").unwrap();
    output.truncate(size + size.div_ceil(CHUNK) * OVERHEAD);
    output
}

#[test]
fn every_level_and_its_reverse_leave_room_to_spare() {
    let sealed = |bytes| Part { bytes, sealed: Some(LABEL) };
    let original = within(GZIP_ROOM, Part::open(&text()), |source, sink| {
        source.reader().take(source.len(), |bytes| sink.write(bytes)).map(|()| 0)
    });
    let packed: Vec<_> = (0..=9)
        .map(|level| within(GZIP_ROOM, sealed(&original[..]), |source, sink| gzip(source, level, sink)))
        .collect();
    for packed in &packed {
        let unpacked = within(GUNZIP_ROOM, sealed(packed), |source, sink| gunzip(source, usize::MAX, sink));
        assert!(open(&unpacked, LABEL).unwrap() == text());
    }
}
