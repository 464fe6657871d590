//! One derivation, with a locked stack and a copy of its inputs.

use super::Recipe;
use super::crew::Crew;
use super::inputs::Inputs;
use algorithms::data::{Part, Source};
use algorithms::derive::slices::Control;
use napi_derive::napi;
use pages::error::{Result, require};
use pages::{Pages, Protection};
use pages::{scrub, stack, workspace};

#[napi(object)]
#[derive(Clone, Copy)]
pub struct Order {
    pub recipe: Recipe,
    /// Of the key.
    pub size: u32,
    pub secretmem: bool,
    /// Whether the stack and the copy are locked.
    pub locked: bool,
    /// What those take of the lock limit.
    pub locked_bytes: f64,
    pub must_lock_work: bool,
    pub work_bytes: f64,
    pub max_threads: u32,
    /// How many derivations of one JavaScript thread may run at once, and how much work memory they may have together.
    pub max_running: u32,
    pub max_work_bytes: f64,
}

pub struct Derivation {
    order: Order,
    stack: Pages,
    counts: Vec<usize>,
    inputs: Inputs,
}

pub struct Key {
    pages: Pages,
    size: usize,
}

impl Derivation {
    /// `counts` says how many of `parts` belong to each of the recipe's inputs.
    pub fn new(order: Order, counts: &[usize], parts: &[Part]) -> Result<Self> {
        let protection = Protection { secretmem: order.secretmem, locked: order.locked };
        let (stack, inputs) = workspace::make_way_for(order.locked_bytes as usize, || -> Result<_> {
            let stack = Pages::open(stack::BYTES, protection)?;
            Ok((stack, Inputs::copy(parts, order.size as usize, protection)?))
        })?;
        Ok(Self { order, stack, counts: counts.to_vec(), inputs })
    }

    /// Gives back the stack and the work memory before it returns, so that there is room to store the key.
    pub fn run(self, control: &Control) -> Result<Key> {
        let Self { order, stack, counts, inputs } = self;
        let Order { recipe, size, secretmem, must_lock_work, max_threads, .. } = order;
        let pages = inputs.consume(|mut parts, key, heap| {
            let sources: Vec<_> =
                counts.iter().filter_map(|count| parts.split_off(..*count)).map(Source).collect();
            recipe.derive(
                &sources,
                key,
                &mut Crew { stack, heap, secretmem, must_lock_work, max_threads, control },
            )
        })?;
        Ok(Key { pages, size: size as usize })
    }
}

impl Key {
    pub fn move_to(mut self, output: &mut [u8]) -> Result<()> {
        require(output.len() == self.size, "not an output")?;
        output.copy_from_slice(&self.pages.bytes()[..self.size]);
        scrub::registers();
        Ok(())
    }
}
