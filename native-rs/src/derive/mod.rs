//! Deriving a key from a password, which takes long enough that it has to be possible to stop.
//!
//! A `Recipe` names the algorithm. That works in slices, on the locked stacks and in the work memory of a `crew`.
//! A `derivation` has its own copy of the `inputs`, and `running` gives each a thread, for the whole process.

mod crew;
mod derivation;
mod inputs;
#[allow(unsafe_code)]
pub(crate) mod lanes;
pub mod running;
#[cfg(test)]
mod tests;

pub use derivation::Order;

use crate::names::{Algorithm, MISUSED};
use algorithms::data::Source;
use algorithms::derive::argon2::Argon2;
use algorithms::derive::scrypt::Scrypt;
use algorithms::derive::{aes_kdf, bcrypt, pbkdf2};
use crew::Crew;
use lanes::Lanes;
use napi_derive::napi;
use pages::error::Result;

#[napi]
#[derive(Clone, Copy, Debug)]
pub enum Recipe {
    /// Of a password and a salt.
    Pbkdf2 { hash: Algorithm, iterations: u32 },
    /// Of a password and a salt.
    Scrypt { log_n: u32, r: u32, p: u32 },
    /// Of a password, a salt, a pepper and associated data. `variant` is RFC 9106's number for it.
    Argon2 { variant: u32, version: u32, memory_kib: u32, passes: u32, lanes: u32 },
    /// Of a key and a seed.
    AesKdf { rounds: i64 },
    /// Of a password and a salt.
    BcryptPbkdf { rounds: u32 },
}

impl Recipe {
    /// This runs on the ordinary stack, so it only passes `inputs` and `key` on to what the crew runs.
    fn derive(self, inputs: &[Source], key: &mut [u8], crew: &mut Crew) -> Result<()> {
        match (self, inputs) {
            (Self::Pbkdf2 { hash, iterations: iterations @ 1.. }, &[password, salt]) => {
                let derive = pbkdf2::with_hash(hash.into()).ok_or(MISUSED)?;
                crew.read(|checkpoint| derive(password, salt, iterations, key, checkpoint))
            }
            (Self::Scrypt { log_n, r, p }, &[password, salt]) => {
                let scrypt = Scrypt::new(log_n, r, p).ok_or(MISUSED)?;
                let mut work = crew.work_memory(scrypt.work_bytes(), 1)?;
                crew.read(|checkpoint| scrypt.derive(password, salt, work.bytes(), key, checkpoint))
            }
            (
                Self::Argon2 { variant, version, memory_kib, passes, lanes },
                &[password, salt, pepper, aad],
            ) => {
                let argon2 =
                    Argon2::new(variant, version, memory_kib, passes, lanes, key.len()).ok_or(MISUSED)?;
                let mut work = crew.work_memory(argon2.work_bytes(), argon2.useful_threads())?;
                crew.read(|checkpoint| {
                    argon2.start([password, salt, pepper, aad], work.bytes(), checkpoint)
                })?;
                let lanes = Lanes::new(&argon2, work.bytes());
                crew.run_on_threads(argon2.useful_threads(), |checkpoint| lanes.fill(checkpoint))?;
                crew.run(|checkpoint| argon2.finish(work.bytes(), key, checkpoint))
            }
            (Self::AesKdf { rounds: rounds @ 1.. }, &[secret, seed]) => {
                let (32, 32, Ok(key)) = (secret.len(), seed.len(), <&mut [u8; 32]>::try_from(key)) else {
                    return Err(MISUSED);
                };
                crew.read(|checkpoint| aes_kdf::derive(secret, seed, rounds as u64, key, checkpoint))
            }
            (Self::BcryptPbkdf { rounds: rounds @ 1.. }, &[password, salt])
                if key.len() <= bcrypt::MAX_KEY_BYTES =>
            {
                crew.read(|checkpoint| bcrypt::derive(password, salt, rounds, key, checkpoint))
            }
            _ => Err(MISUSED),
        }
    }
}
