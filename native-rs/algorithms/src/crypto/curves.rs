//! Ed25519, X25519, and the key of NaCl's box.

use super::Algorithm;
use crate::data::Failure::{Misused, Refused};
use crate::data::{Outcome, Sink, Source, sized};
use ed25519_dalek::hazmat::{ExpandedSecretKey, raw_sign_byupdate};
use ed25519_dalek::{SignatureError, VerifyingKey};
use salsa20::cipher::consts::U10;
use sha2::{Digest, Sha512};
use std::cell::Cell;
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

pub enum CurveRefusal {
    /// The key is in neither of its two forms.
    NoKey,
    /// The public key is one of those that give all zeros, whatever the private key.
    WeakPublicKey,
}

/// The last byte of each curve's object identifier.
const ED25519: u8 = 112;
const X25519: u8 = 110;

/// A key is its 32 bytes, or PKCS #8 as RFC 8410 has it, where attributes and the public key may follow.
fn private_key(key: Source, curve: u8) -> Outcome<[u8; 32]> {
    let mut room = [0; 257];
    let key = key.gather(&mut room)?.unwrap_or_default();
    let bytes = match key {
        _ if key.len() == 32 => key.first_chunk(),
        [0x30, length, 2, 1, 0 | 1, 0x30, 5, 6, 3, 0x2b, 0x65, id, 4, 0x22, 4, 0x20, rest @ ..] => {
            rest.first_chunk().filter(|_| *id == curve && usize::from(*length) + 2 == key.len())
        }
        _ => None,
    };
    bytes.copied().ok_or(Refused(CurveRefusal::NoKey as u8))
}

pub fn public_key(curve: Algorithm, key: Source, sink: &mut Sink) -> Outcome {
    sink.write(&match curve {
        Algorithm::Ed25519 => {
            VerifyingKey::from(&ExpandedSecretKey::from(&private_key(key, ED25519)?)).to_bytes()
        }
        Algorithm::X25519 => x25519(private_key(key, X25519)?, X25519_BASEPOINT_BYTES),
        _ => return Err(Misused),
    })
}

/// This reads `message` twice, and a change in between would give the key away. No source can change.
pub fn sign(key: Source, message: Source, sink: &mut Sink) -> Outcome {
    let (key, read) = (ExpandedSecretKey::from(&private_key(key, ED25519)?), Cell::new(Ok(())));
    let feed = |hash: &mut Sha512| {
        read.set(message.for_each(|bytes| hash.update(bytes)));
        read.get().map_err(|_| SignatureError::new())
    };
    let signature = raw_sign_byupdate(&key, feed, &VerifyingKey::from(&key));
    read.get()?;
    sink.write(&sized(signature)?.to_bytes())
}

pub fn shared_secret(agreement: Algorithm, key: Source, public: Source, sink: &mut Sink) -> Outcome {
    let public = sized(public.gather(&mut [0; 32])?.unwrap_or_default().try_into())?;
    let shared = x25519(private_key(key, X25519)?, public);
    if constant_time_eq::constant_time_eq_32(&shared, &[0; 32]) {
        return Err(Refused(CurveRefusal::WeakPublicKey as u8));
    }
    match agreement {
        Algorithm::X25519 => sink.write(&shared),
        // The crate counts double rounds.
        Algorithm::X25519HSalsa20 => sink.write(&salsa20::hsalsa::<U10>(&shared.into(), &Default::default())),
        _ => Err(Misused),
    }
}
