//! Deriving a key from a password, on a thread of its own.

use crate::block::with_arguments;
use crate::derive::{Order, running};
use crate::names::MISUSED;
use algorithms::data::SEALED_HEAP_BYTES;
use napi::Env;
use napi::bindgen_prelude::{Function, Unknown};
use napi::threadsafe_function::ThreadsafeFunctionCallMode::NonBlocking;
use napi_derive::napi;
use pages::stack;

fn owner(env: &Env) -> running::Owner {
    env.raw() as usize
}

/// What a derivation locks besides its open inputs, its key and its work memory.
#[napi(catch_unwind)]
pub fn derivation_overhead(has_sealed_input: bool) -> u32 {
    (stack::BYTES + if has_sealed_input { SEALED_HEAP_BYTES } else { 0 }) as u32
}

/// Copies the parts of the inputs, and starts. `callBack` is called when the thread ends, and then
/// `finishDerivation` does not wait. Null if it has to wait: `callBack` is then called when another has ended.
#[napi(catch_unwind)]
pub fn start_derivation(
    env: &Env,
    order: Order,
    #[napi(ts_arg_type = "unknown[]")] arrays: Vec<Unknown>,
    call_back: Function<(), ()>,
) -> napi::Result<Option<u32>> {
    let (owner, call_back) = (owner(env), call_back.build_threadsafe_function().build()?);
    with_arguments(env, &arrays, |arguments| {
        running::start(owner, order, arguments.counts, arguments.inputs, move || {
            _ = call_back.call((), NonBlocking)
        })
    })
}

/// Drops the `callBack` of a derivation that had to wait, which would keep this thread alive.
#[napi(catch_unwind)]
pub fn stop_waiting_for_derivations(env: &Env) {
    running::stop_waiting(owner(env));
}

/// Moves the key to the block's output, or throws what went wrong.
#[napi(catch_unwind)]
pub fn finish_derivation(
    env: &Env,
    id: u32,
    #[napi(ts_arg_type = "unknown[]")] arrays: Vec<Unknown>,
) -> napi::Result<()> {
    let owner = owner(env);
    with_arguments(env, &arrays, |arguments| {
        running::finish(owner, id, arguments.outputs.first_mut().ok_or(MISUSED)?.bytes)
    })
}

/// From 0 to 1.
#[napi(catch_unwind)]
pub fn derivation_progress(env: &Env, id: u32) -> f64 {
    running::control(owner(env), id).map_or(1.0, |control| control.progress.get())
}

/// Returns at once. Its `callBack` is called when its stacks and work memory are wiped.
#[napi(catch_unwind)]
pub fn cancel_derivation(env: &Env, id: u32) {
    if let Some(control) = running::control(owner(env), id) {
        control.cancellation.cancel();
    }
}

/// Returns once it is wiped. Harmless for one that is finished.
#[napi(catch_unwind)]
pub fn stop_derivation(env: &Env, id: u32) {
    running::stop(owner(env), id);
}

/// How many there are, over all threads.
#[napi(catch_unwind)]
pub fn count_derivations() -> u32 {
    running::count()
}
