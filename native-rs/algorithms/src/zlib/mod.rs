//! gzip (RFC 1952) from a source to a sink. zlib-rs reads and writes each member, and allocates on the locked heap.
//!
//! A result's size is not known beforehand, and a sink cannot grow. So both directions return the whole size, and
//! store nothing more once it is past the sink's. The caller then runs them again with enough room.

use crate::data::{Failure, Outcome, Reader, Sink, Source, sized};
use crate::room::Room;
use zlib_rs::{Deflate, DeflateConfig, DeflateFlush, Inflate, InflateFlush, Status};

/// Why `gunzip` refuses.
pub enum GzipFault {
    NotGzip,
    Damaged,
    CutShort,
    TrailingData,
    TooLarge,
}

impl From<GzipFault> for Failure {
    fn from(fault: GzipFault) -> Self {
        Self::Refused(fault as u8)
    }
}

/// With room for zlib-rs's state, which only the optimiser keeps off the stack. The tests measure stack and heap.
const EXTRA_STACK: usize = 28 << 10;
pub const GZIP_ROOM: Room = Room { extra_stack: EXTRA_STACK, heap: 448 << 10 };
pub const GUNZIP_ROOM: Room = Room { extra_stack: EXTRA_STACK, heap: 72 << 10 };

/// How much output is made at a time. More is hardly quicker.
const STEP: usize = 16 << 10;
/// zlib's way to ask for a window of 32 KiB, and for gzip's header and trailer.
const WINDOW_BITS: u8 = 15 + 16;
const MAGIC: [u8; 2] = [0x1f, 0x8b];
/// In a file that was cut short, the last size field is noise, and believing it costs that much memory. So it is
/// believed up to a usual ratio, and beyond that only while it is modest and deflate could expand so far.
const USUAL_RATIO: usize = 8;
const MAX_RATIO: usize = 1032;
const MODEST_SIZE: usize = 64 << 20;

struct Output<'a, 'b, 'c> {
    sink: &'c mut Sink<'a, 'b>,
    capacity: usize,
    size: usize,
    step: Vec<u8>,
}

impl<'a, 'b, 'c> Output<'a, 'b, 'c> {
    fn new(sink: &'c mut Sink<'a, 'b>) -> Self {
        Self { capacity: sink.remaining(), sink, size: 0, step: vec![0; STEP] }
    }

    /// Adds the first `count` bytes of `step`.
    fn add(&mut self, count: u64) -> Outcome {
        let bytes = &self.step[..count as usize];
        self.size += bytes.len();
        if self.size <= self.capacity { self.sink.write(bytes) } else { Ok(()) }
    }
}

/// One member, with no name and no time. Returns its size.
pub fn gzip(source: Source, level: u32, sink: &mut Sink) -> Outcome<usize> {
    if level > 9 {
        return Err(Failure::Misused);
    }
    let config = DeflateConfig { window_bits: WINDOW_BITS.into(), ..DeflateConfig::new(level as i32) };
    let (mut deflate, mut reader, mut output) =
        (Deflate::new_with_config(config), source.reader(), Output::new(sink));
    loop {
        let (input, read, written) = (reader.fill()?, deflate.total_in(), deflate.total_out());
        let flush = if input.is_empty() { DeflateFlush::Finish } else { DeflateFlush::NoFlush };
        let status = sized(deflate.compress(input, &mut output.step, flush))?;
        reader.consume((deflate.total_in() - read) as usize);
        output.add(deflate.total_out() - written)?;
        if status == Status::StreamEnd {
            return Ok(output.size);
        }
    }
}

/// All the members, joined. Returns their size. Only zeros may follow them, as on a tape.
pub fn gunzip(source: Source, limit: usize, sink: &mut Sink) -> Outcome<usize> {
    if !begins_with_magic(source)? {
        return Err(GzipFault::NotGzip.into());
    }
    let (mut reader, mut output) = (source.reader(), Output::new(sink));
    while reader.fill()?.first() == MAGIC.first() {
        inflate_member(&mut reader, limit, &mut output)?;
    }
    while let padding @ [_, ..] = reader.fill()? {
        if padding.iter().any(|byte| *byte != 0) {
            return Err(GzipFault::TrailingData.into());
        }
        let count = padding.len();
        reader.consume(count);
    }
    Ok(output.size)
}

fn inflate_member(reader: &mut Reader, limit: usize, output: &mut Output) -> Outcome {
    let mut inflate = Inflate::new(true, WINDOW_BITS);
    loop {
        let (read, written) = (inflate.total_in(), inflate.total_out());
        let status = inflate.decompress(reader.fill()?, &mut output.step, InflateFlush::NoFlush);
        let status = status.or(Err(GzipFault::Damaged))?;
        reader.consume((inflate.total_in() - read) as usize);
        output.add(inflate.total_out() - written)?;
        match status {
            _ if output.size > limit => return Err(GzipFault::TooLarge.into()),
            Status::Ok => {}
            // There is always room for output, so it is input that it lacks.
            Status::BufError => return Err(GzipFault::CutShort.into()),
            Status::StreamEnd => return Ok(()),
        }
    }
}

fn begins_with_magic(source: Source) -> Outcome<bool> {
    let mut first = [0; MAGIC.len()];
    source.reader().read_exact(&mut first[..source.len().min(MAGIC.len())])?;
    Ok(first == MAGIC)
}

/// The size that the last member gives for itself, or 0 if that is not to be believed. The last bytes of what is
/// not gzip at all may be a secret's, and so they stay here.
pub fn likely_size(source: Source) -> Outcome<usize> {
    let mut field = [0; 4];
    if source.len() < field.len() || !begins_with_magic(source)? {
        return Ok(0);
    }
    // Skipping a sealed part would decrypt it.
    let (mut first, mut length) = (source.0.len(), 0);
    while length < field.len() {
        first -= 1;
        length += Source(&source.0[first..=first]).len();
    }
    let mut reader = Source(&source.0[first..]).reader();
    reader.take(length - field.len(), |_| Ok(()))?;
    reader.read_exact(&mut field)?;
    let size = u32::from_le_bytes(field) as usize;
    let most = MODEST_SIZE.clamp(USUAL_RATIO * source.len(), MAX_RATIO * source.len());
    Ok(if size <= most { size } else { 0 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::Part;

    #[test]
    fn a_size_field_is_believed_only_in_gzip_and_only_if_it_is_modest() {
        let size = |parts: &[&[u8]]| {
            likely_size(Source(&parts.iter().copied().map(Part::open).collect::<Vec<_>>())).unwrap()
        };
        assert_eq!(size(&[b"\x1f", b"\x8b....\x50", b"\0", b"", b"\0\0", b""]), 80);
        assert_eq!(size(&[b"\x1f\x8b....\0\0\x01\0"]), 0);
        let large = |mebibytes: usize, field: u32| {
            size(&[b"\x1f\x8b", &vec![0; mebibytes << 20], &field.to_le_bytes()])
        };
        assert_eq!(large(1, 64 << 20), 64 << 20);
        assert_eq!(large(1, 65 << 20), 0);
        assert_eq!(large(10, 80 << 20), 80 << 20);
        assert_eq!(size(&[b"secret\x50\0\0\0"]), 0);
        assert_eq!(size(&[b"\x1f\x8b\x01"]), 0);
    }
}
