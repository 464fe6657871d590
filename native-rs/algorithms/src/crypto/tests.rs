//! The streaming algorithms against RustCrypto's whole ones.

use super::Algorithm::*;
use super::Operation::*;
use super::{Algorithm, Operation, compute};
use crate::data::sealed::{CHUNK, Label, OVERHEAD};
use crate::data::{Failure, Outcome, Sink};
use crate::testing::{LABEL, open, seal, text, with_sealed_operands};
use aes::cipher::consts::{U12, U16};
use aes_gcm::{AeadInOut, AesGcm, KeyInit};

/// ChaCha20's first batch ends after 192 bytes of a message, and its second after 448.
const LENGTHS: [usize; 14] =
    [0, 1, 15, 16, 17, 191, 192, 193, 448, 705, CHUNK - 1, CHUNK, CHUNK + 1, 5 * CHUNK + 3];

fn run(operation: Operation, algorithm: Algorithm, inputs: &[&[u8]], room: usize) -> Outcome<Vec<u8>> {
    with_sealed_operands(inputs, room, |sources, outputs| {
        let mut sink = Sink::new(outputs)?;
        compute(operation, algorithm, 0, sources, &mut sink).and_then(|()| sink.finish())
    })
}

fn agrees_with<A: AeadInOut + KeyInit>(cipher: Algorithm, key: usize, nonce: usize) {
    let (key, nonce) = (text(key), text(nonce));
    for (plain, aad) in LENGTHS.into_iter().zip(LENGTHS.into_iter().rev()).map(|(a, b)| (text(a), text(b))) {
        let (oracle, mut expected) = (A::new_from_slice(&key).unwrap(), plain.clone());
        let tag =
            oracle.encrypt_inout_detached(nonce[..].try_into().unwrap(), &aad, (&mut expected[..]).into());
        expected.extend(tag.unwrap());
        assert_eq!(run(Encrypt, cipher, &[&key, &nonce, &plain, &aad], expected.len()).unwrap(), expected);
        assert_eq!(run(Decrypt, cipher, &[&key, &nonce, &expected, &aad], plain.len()).unwrap(), plain);
        expected[0] ^= 1;
        assert_eq!(
            run(Decrypt, cipher, &[&key, &nonce, &expected, &aad], plain.len()),
            Err(Failure::Refused(0))
        );
    }
}

#[test]
fn the_authenticated_ciphers_agree_with_those_that_take_a_message_whole() {
    agrees_with::<AesGcm<aes::Aes128, U12>>(Aes128Gcm, 16, 12);
    agrees_with::<AesGcm<aes::Aes256, U12>>(Aes256Gcm, 32, 12);
    agrees_with::<AesGcm<aes::Aes256, U16>>(Aes256Gcm, 32, 16);
    agrees_with::<chacha20poly1305::ChaCha20Poly1305>(ChaCha20Poly1305, 32, 12);
    agrees_with::<chacha20poly1305::XChaCha20Poly1305>(XChaCha20Poly1305, 32, 24);
}

#[test]
fn hkdf_agrees_with_the_crate_that_takes_its_inputs_whole() {
    for input in LENGTHS.map(text) {
        let mut expected = [0; 100];
        hkdf::Hkdf::<sha2::Sha256>::new(Some(&input), &input).expand(&input, &mut expected).unwrap();
        assert_eq!(run(Hkdf, Sha256, &[&input, &input, &input], 100).unwrap(), expected);
    }
}

#[test]
fn a_chunk_that_is_changed_moved_cut_off_or_another_secrets_opens_nothing() {
    let plain = text(3 * CHUNK);
    let (good, other) = (seal(&plain, LABEL), seal(&plain, Label { serial: 2, ..LABEL }));
    let [first, second, third] = good.chunks(CHUNK + OVERHEAD).collect::<Vec<_>>()[..] else {
        unreachable!()
    };
    let mut changed = good.clone();
    changed[CHUNK] ^= 1;
    assert_eq!(open(&good, LABEL), Ok(plain));
    for bad in [
        changed,
        [second, first, third].concat(),
        [first, third].concat(),
        [first, second].concat(),
        [&other[..CHUNK + OVERHEAD], second, third].concat(),
    ] {
        assert_eq!(open(&bad, LABEL), Err(Failure::Corrupted));
    }
    assert_eq!(open(&good, Label { key: &[8; 32], ..LABEL }), Err(Failure::Corrupted));
}

#[test]
fn sealing_the_same_chunk_again_takes_another_key_stream() {
    let [first, second] = [0, 1].map(|_| seal(&[0; 32], LABEL));
    assert_ne!(first[..32], second[..32]);
    assert_eq!(open(&first, LABEL), open(&second, LABEL));
}
