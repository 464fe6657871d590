//! Reading a private key's file, and using an RSA key or one on a NIST curve, on the calling thread.

use crate::call;
use crate::names::{Algorithm, KeyOperation};
use algorithms::keys;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;

/// `arrays` is an argument block, and the arrays that it names. Its first input is the key, of `key_bytes`.
#[napi(catch_unwind)]
pub fn compute_with_key(
    env: &Env,
    operation: KeyOperation,
    algorithm: Algorithm,
    key_bytes: u32,
    #[napi(ts_arg_type = "unknown[]")] arrays: Vec<Unknown>,
) -> napi::Result<i64> {
    let (operation, algorithm) = (operation.into(), algorithm.into());
    keys::prepare(operation, algorithm);
    call::run(env, &arrays, keys::room(operation, key_bytes as usize), |inputs, sink| {
        keys::compute(operation, algorithm, inputs, sink)
    })
}
