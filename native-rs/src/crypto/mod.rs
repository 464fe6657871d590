//! Tables from names to crates. Nothing here cleans up after itself: it all runs on a locked stack.
//!
//! src/crypto/names.ts numbers the operations and the algorithms in the order that they have here.

mod allocator;
mod ciphers;
mod curves;
mod hashes;
mod passwords;

pub use passwords::Derivation;

/// Why there is no result. Each is the word that stands for it, where a length would be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The operands are well formed, and yet wrong: a tag that does not match, say.
    Refused = -1,
    /// No such algorithm, or an operand of the wrong size. src/crypto has ruled those out.
    Misused = -2,
    NoRandomness = -3,
}

/// The length of the result.
pub type Outcome = Result<usize, Failure>;

pub fn word(outcome: Outcome) -> isize {
    outcome.map_or_else(|failure| failure as isize, |length| length as isize)
}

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
        _ => Err(Failure::Misused),
    }
}

fn sized<T>(result: Result<T, impl Sized>) -> Result<T, Failure> {
    result.map_err(|_| Failure::Misused)
}

fn put(result: &[u8], output: &mut [u8]) -> Outcome {
    output.get_mut(..result.len()).ok_or(Failure::Misused)?.copy_from_slice(result);
    Ok(result.len())
}
