//! Turns what JavaScript names, its own arrays and slots in its regions, into slices for the length of a call.
//! The registry is not locked meanwhile, so threads compute side by side.

use crate::js::{locate_array, locate_buffer, throw};
use crate::threads;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use pages::error::{Error, Result, require};
use pages::mutex::lock;
use pages::registry::{Place, REGISTRY};
use pages::span::{Span, overlap};
use std::slice::{from_raw_parts, from_raw_parts_mut};

/// Most calls have a few operands, and would feel the cost of allocating for them. Fill one where it stands: moving
/// it costs as much.
pub type Few<T> = smallvec::SmallVec<[T; 8]>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Input,
    Output,
}

pub struct Operands<'call> {
    env: &'call Env,
    block: Span,
    /// Those that have not been added yet.
    arrays: &'call [Unknown<'call>],
    inputs: Few<Span>,
    outputs: Few<Span>,
    /// The pages of isolated secrets, which are accessible for the call.
    revealed: Vec<Place>,
}

const NO_SUCH_BYTES: Error = Error::Misuse("not bytes of an array");

/// `block` is an ArrayBuffer, and `arrays` are Uint8Arrays. `work` is `Send`, so it has no handle with which to run
/// JavaScript, which could change an operand, detach it or close its region.
pub fn with_operands<T>(
    env: &Env,
    block: Option<&Unknown>,
    arrays: &[Unknown],
    work: impl FnOnce(&mut Operands) -> Result<T> + Send,
) -> napi::Result<T> {
    let result = block.map_or(Ok(1..1), |block| locate_buffer(env, block)).and_then(|block| {
        work(&mut Operands {
            env,
            block,
            arrays,
            inputs: Few::new(),
            outputs: Few::new(),
            revealed: Vec::new(),
        })
    });
    result.map_err(|error| throw(env, error))
}

impl Operands<'_> {
    pub fn block(&self) -> &[u8] {
        // SAFETY: see `slices`. No output is borrowed meanwhile.
        unsafe { from_raw_parts(self.block.start as *const u8, self.block.len()) }
    }

    pub fn count(&self, role: Role) -> usize {
        if role == Role::Input { self.inputs.len() } else { self.outputs.len() }
    }

    /// Adds the start of the block as an output.
    pub fn add_block(&mut self, length: usize) -> Result<()> {
        self.add_within(Role::Output, self.block.clone(), 0, length)
    }

    /// Adds the next of the arrays: all of it, or from an offset on for a length.
    pub fn add_array(&mut self, role: Role, range: Option<(usize, usize)>) -> Result<()> {
        let span = locate_array(self.env, self.arrays.split_off_first().ok_or(NO_SUCH_BYTES)?)?;
        let (offset, length) = range.unwrap_or((0, span.len()));
        self.add_within(role, span, offset, length)
    }

    pub fn add_slot(&mut self, role: Role, region: u32, offset: u32, length: u32) -> Result<()> {
        let span = threads::span(self.env, region, offset, length)?;
        let hidden = lock(&REGISTRY).reveal(region, &span)?;
        self.revealed.extend(hidden.into_iter().map(|pages| (region, pages)));
        self.add(role, span);
        Ok(())
    }

    /// The inputs and the outputs, each in the order in which they were added.
    pub fn slices(&mut self) -> Result<(impl Iterator<Item = &[u8]>, impl Iterator<Item = &mut [u8]>)> {
        require(lie_apart(&self.inputs, &self.outputs), "an output overlaps another operand")?;
        // SAFETY: an array's handle keeps its bytes, and a slot's region is this thread's, in use and accessible
        // there. That holds for as long as `self` is borrowed. Each output lies apart from all else.
        Ok(unsafe {
            (
                self.inputs.iter().map(|span| from_raw_parts(span.start as *const u8, span.len())),
                self.outputs.iter().map(|span| from_raw_parts_mut(span.start as *mut u8, span.len())),
            )
        })
    }

    fn add_within(&mut self, role: Role, whole: Span, offset: usize, length: usize) -> Result<()> {
        whole.len().checked_sub(offset).filter(|rest| length <= *rest).ok_or(NO_SUCH_BYTES)?;
        self.add(role, whole.start + offset..whole.start + offset + length);
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, role: Role, span: Span) {
        if role == Role::Input { &mut self.inputs } else { &mut self.outputs }.push(span);
    }
}

/// Hides the pages again, also after a panic.
impl Drop for Operands<'_> {
    fn drop(&mut self) {
        for (region, pages) in &self.revealed {
            let _ = lock(&REGISTRY).protect(*region, pages.clone(), false);
        }
    }
}

/// Whether no output overlaps an input or another output. There can be thousands of each.
fn lie_apart(inputs: &[Span], outputs: &[Span]) -> bool {
    if let [output] = outputs {
        return !inputs.iter().any(|input| overlap(output, input));
    }
    let mut sorted: Vec<_> = outputs.iter().filter(|span| !span.is_empty()).collect();
    sorted.sort_unstable_by_key(|span| span.start);
    let is_clear = |input: &Span| {
        let next = sorted.get(sorted.partition_point(|output| output.end <= input.start));
        next.is_none_or(|output| !overlap(output, input))
    };
    sorted.is_sorted_by(|a, b| a.end <= b.start) && inputs.iter().all(is_clear)
}
