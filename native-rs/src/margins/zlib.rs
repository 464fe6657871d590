//! How much of its locked stack and heap each direction takes. `cargo test --release zlib -- --nocapture` prints that.

use super::{GUNZIP_ROOM, GZIP_ROOM, gunzip, gzip, likely_size};
use crate::data::sealed::{CHUNK, Label, TAG};
use crate::data::{Outcome, Part, SEALED_HEAP_BYTES, Sink, Source};
use crate::heap;
use crate::stack::tests::depth;
use crate::workspace::Room;

const LABEL: Label = Label { key: &[9; 32], serial: 1, index: 0, ends: true };
/// For a panic, or for a signal's frame and its handler.
const STACK_MARGIN: usize = 12 << 10;

/// Noise and then repeats, so that there are blocks of each kind.
fn text() -> Vec<u8> {
    let noise = (0..100_000u64).map(|at| (at.pow(3) % 65_521) as u8);
    noise.chain((0..100_000u32).map(|at| (at * 7 + at / 251) as u8)).collect()
}

/// Runs `work` into a sealed output, with a tenth of its heap held back. Returns that output.
fn within(room: Room, input: Part, work: impl Fn(Source, &mut Sink) -> Outcome<usize>) -> Vec<u8> {
    let (inputs, mut output, mut size) = ([input], vec![0; 64 * (CHUNK + TAG)], None);
    let mut heap = vec![0; room.heap * 9 / 10 + 2 * SEALED_HEAP_BYTES];
    let stack = depth(&mut || {
        let outputs = &mut [Part { bytes: &mut output[..], sealed: Some(LABEL) }];
        size = heap::within(&mut heap, || {
            let mut sink = Sink::new(outputs)?;
            work(Source(&inputs), &mut sink).and_then(|_| sink.finish())
        });
    });
    let heap_used = heap.iter().rposition(|byte| *byte != 0);
    println!("stack: {stack} of {}, heap: {heap_used:?} of {}", room.stack, room.heap);
    assert!(stack + STACK_MARGIN <= room.stack, "it takes {stack} bytes of stack");
    let size = size.expect("the heap ran out").unwrap();
    output.truncate(size + size.div_ceil(CHUNK) * TAG);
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
        assert!(unpacked == original);
    }
}

#[test]
fn a_size_field_is_believed_only_in_gzip_and_only_if_it_is_modest() {
    let size = |parts: &[&[u8]]| {
        likely_size(Source(&parts.iter().copied().map(Part::open).collect::<Vec<_>>())).unwrap()
    };
    assert_eq!(size(&[b"\x1f", b"\x8b....\x50", b"\0", b"", b"\0\0", b""]), 80);
    assert_eq!(size(&[b"\x1f\x8b....\0\0\x01\0"]), 0);
    let large =
        |mebibytes: usize, field: u32| size(&[b"\x1f\x8b", &vec![0; mebibytes << 20], &field.to_le_bytes()]);
    assert_eq!(large(1, 64 << 20), 64 << 20);
    assert_eq!(large(1, 65 << 20), 0);
    assert_eq!(large(10, 80 << 20), 80 << 20);
    assert_eq!(size(&[b"secret\x50\0\0\0"]), 0);
    assert_eq!(size(&[b"\x1f\x8b\x01"]), 0);
}
