//! Tables from names to crates. Nothing here cleans up after itself: it all runs on a locked stack.
//!
//! src/crypto/names.ts numbers the operations and the algorithms in the order that they have here.

mod allocator;
mod ciphers;
mod curves;
mod hashes;
mod passwords;

pub use passwords::Derivation;

use crate::error::{Error, Result};

const UNKNOWN: Error = Error::Misuse("no such algorithm");
const WRONG_SIZE: Error = Error::Misuse("an operand has the wrong size");

/// The length of the result, or None if the operands are well formed and yet refused: a wrong tag, say.
pub type Outcome = Result<Option<usize>>;

pub fn compute(operation: u32, algorithm: u32, inputs: &[&[u8]], output: &mut [u8]) -> Outcome {
    use hashes::with_hash;
    match (operation, inputs) {
        (0, parts) => with_hash!(algorithm, hashes::hash(parts, output)),
        (1, [key, parts @ ..]) => with_hash!(algorithm, hashes::hmac(key, parts, output)),
        (2, [key, tag, parts @ ..]) => with_hash!(algorithm, hashes::verify(key, parts, tag)),
        (3, [key, salt, info @ ..]) => with_hash!(algorithm, hashes::hkdf(key, Some(salt), info, output)),
        (4, [key, info @ ..]) => with_hash!(algorithm, hashes::hkdf(key, None, info, output)),
        (5, [seed, counter]) => with_hash!(algorithm, hashes::hotp(seed, counter, output)),
        (6 | 7, [key, nonce, input, aad @ ..]) => {
            let aad = aad.first().copied().unwrap_or_default();
            ciphers::run(algorithm, ciphers::Job { encrypts: operation == 6, key, nonce, aad, input, output })
        }
        (8, [key]) => curves::public_key(algorithm, key, output),
        (9, [key, message]) => curves::sign(key, message, output),
        (10, [key, public]) => curves::shared_secret(key, public, output),
        (11, [alphabet]) => passwords::generate(alphabet, output),
        _ => Err(UNKNOWN),
    }
}

fn sized<T>(result: std::result::Result<T, impl Sized>) -> Result<T> {
    result.map_err(|_| WRONG_SIZE)
}

fn put(result: &[u8], output: &mut [u8]) -> Outcome {
    output.get_mut(..result.len()).ok_or(WRONG_SIZE)?.copy_from_slice(result);
    Ok(Some(result.len()))
}
