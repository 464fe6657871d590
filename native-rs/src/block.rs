//! The argument block. Each Node-API value costs more than a short algorithm, so JavaScript writes a call's operands
//! into one ArrayBuffer, as doubles (src/calls/block.ts). It is untrusted input: `operands` checks every range in it.
//!
//! ```text
//! block = flags, number of inputs, the parts of each input, the parts of the output
//! parts = part..., End
//! part  = Slot, region, offset, length
//!       | Array
//!       | Sealed, offset, length, key's region, key's offset, serial, first chunk, whether it ends the secret
//!       | Block, length
//! ```
//!
//! `Array` and `Sealed` each take the next of the call's arrays. `Block` is for a short result, which is written over
//! the block once that has been read.

use crate::operands::{Few, Operands, Role, with_operands};
use algorithms::data::Part;
use algorithms::data::sealed::{KEY_BYTES, Label};
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use pages::error::{Error, Result};

#[napi]
pub enum PartKind {
    End,
    Slot,
    Array,
    Sealed,
    Block,
}

const END: i64 = PartKind::End as i64;
const SLOT: i64 = PartKind::Slot as i64;
const ARRAY: i64 = PartKind::Array as i64;
const SEALED: i64 = PartKind::Sealed as i64;
const BLOCK: i64 = PartKind::Block as i64;

const MALFORMED: Error = Error::Misuse("not an argument block");

pub struct Arguments<'a, 'b> {
    pub flags: u32,
    /// How many of `inputs` belong to each source.
    pub counts: &'b [usize],
    pub inputs: &'b [Part<'a>],
    pub outputs: &'b mut [Part<'a, &'a mut [u8]>],
}

struct Sealed {
    role: Role,
    /// Among the parts of that role.
    position: usize,
    /// Its region and offset.
    key: (u32, u32),
    label: Label<'static>,
}

/// Takes the words at `at`, and moves that on.
#[inline(always)]
fn read<const N: usize>(operands: &Operands, at: &mut usize) -> Result<[i64; N]> {
    let words = operands.block().as_chunks().0.get(*at..).and_then(<[_]>::first_chunk).ok_or(MALFORMED)?;
    *at += N;
    Ok(words.map(|word| f64::from_ne_bytes(word) as i64))
}

/// Adds each part to `operands`, and returns the flags.
fn decode(operands: &mut Operands, counts: &mut Few<usize>, sealed: &mut Few<Sealed>) -> Result<u32> {
    let at = &mut 0;
    let [flags, sources] = read(operands, at)?;
    loop {
        let role = if (counts.len() as i64) < sources { Role::Input } else { Role::Output };
        let first = operands.count(role);
        loop {
            match read(operands, at)? {
                [END] => break,
                [ARRAY] => operands.add_array(role, None)?,
                [SLOT] => {
                    let [region, offset, length] = read(operands, at)?.map(|word| word as u32);
                    operands.add_slot(role, region, offset, length)?;
                }
                [SEALED] => {
                    let [offset, length, region, key_offset, serial, index, ends] = read(operands, at)?;
                    let label =
                        Label { key: &[], serial: serial as u64, index: index as u32, ends: ends != 0 };
                    let (position, key) = (operands.count(role), (region as u32, key_offset as u32));
                    sealed.push(Sealed { role, position, key, label });
                    operands.add_array(role, Some((offset as usize, length as usize)))?;
                }
                [BLOCK] if role == Role::Output => {
                    let [length] = read(operands, at)?;
                    operands.add_block(length as usize)?;
                }
                _ => return Err(MALFORMED),
            }
        }
        if role == Role::Output {
            return Ok(flags as u32);
        }
        counts.push(operands.count(role) - first);
    }
}

/// The first of `arrays` is the block, and the others are the arrays that it names, in order.
pub fn with_arguments<T>(
    env: &Env,
    arrays: &[Unknown],
    work: impl FnOnce(Arguments) -> Result<T> + Send,
) -> napi::Result<T> {
    with_operands(env, arrays.first(), arrays.get(1..).unwrap_or_default(), |operands| {
        let (mut counts, mut sealed) = (Few::new(), Few::new());
        let flags = decode(operands, &mut counts, &mut sealed)?;
        let parts = operands.count(Role::Input);
        for Sealed { key: (region, offset), .. } in &sealed {
            operands.add_slot(Role::Input, *region, *offset, KEY_BYTES)?;
        }
        let (mut parts_then_keys, written) = operands.slices()?;
        let (mut inputs, mut outputs) = (Few::new(), Few::new());
        inputs.extend(parts_then_keys.by_ref().take(parts).map(Part::open));
        outputs.extend(written.map(Part::open));
        for (&Sealed { role, position, label, .. }, key) in sealed.iter().zip(parts_then_keys) {
            let part = if role == Role::Input {
                &mut inputs[position].sealed
            } else {
                &mut outputs[position].sealed
            };
            *part = Some(Label { key, ..label });
        }
        work(Arguments { flags, counts: &counts, inputs: &inputs, outputs: &mut outputs })
    })
}
