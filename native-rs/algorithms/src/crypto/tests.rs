//! The streaming algorithms against RustCrypto's whole ones, and how deep each goes on the stack.

use super::Algorithm::*;
use super::Operation::*;
use super::{Algorithm, HASHES, Operation, compute};
use crate::data::sealed::{self, CHUNK, Label, TAG};
use crate::data::{Failure, Outcome, Part, SEALED_HEAP_BYTES, Sink, Source};
use crate::stack::tests::{assert_margin, depth};
use crate::{heap, scrub};
use aes::cipher::consts::{U12, U16};
use aes_gcm::{AeadInOut, AesGcm, KeyInit};

const LABEL: Label = Label { key: &[9; 32], serial: 1, index: 0, ends: true };
/// ChaCha20's first batch ends after 192 bytes of a message, and its second after 448.
const LENGTHS: [usize; 14] =
    [0, 1, 15, 16, 17, 191, 192, 193, 448, 705, CHUNK - 1, CHUNK, CHUNK + 1, 5 * CHUNK + 3];

fn text(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at * 7 + at / 251) as u8).collect()
}

fn seal(plain: &[u8], label: Label) -> Vec<u8> {
    let mut bytes = vec![0; plain.len() + plain.len().div_ceil(CHUNK) * TAG];
    sealed::convert(&[Part::open(plain)], &mut [Part { bytes: &mut bytes, sealed: Some(label) }]).unwrap();
    bytes
}

fn open(bytes: &[u8], label: Label) -> Outcome<Vec<u8>> {
    let mut plain = vec![0; sealed::plain_length(bytes.len())];
    sealed::convert(&[Part { bytes, sealed: Some(label) }], &mut [Part::open(&mut plain)]).map(|()| plain)
}

/// Each input is an open part of 5 bytes and a sealed rest. The output is sealed, and the heap is as a call's.
fn run(operation: Operation, algorithm: Algorithm, inputs: &[&[u8]], room: usize) -> Outcome<Vec<u8>> {
    let halves: Vec<_> = inputs.iter().map(|input| input.split_at(input.len().min(5))).collect();
    let tails: Vec<_> = halves.iter().map(|(_, tail)| seal(tail, LABEL)).collect();
    let parts = halves
        .iter()
        .zip(&tails)
        .map(|((head, _), tail)| [Part::open(*head), Part { bytes: tail, sealed: Some(LABEL) }]);
    let parts: Vec<_> = parts.collect();
    let sources: Vec<_> = parts.iter().map(|parts| Source(parts)).collect();
    let (mut output, mut length) = (seal(&vec![0; room], LABEL), Ok(0));
    let mut heap = vec![0; 3 * SEALED_HEAP_BYTES];
    assert_margin(&format!("{operation:?} with {algorithm:?}"), &mut || {
        let outputs = &mut [Part { bytes: &mut output[..], sealed: Some(LABEL) }];
        let work = || {
            let mut sink = Sink::new(outputs)?;
            compute(operation, algorithm, 0, &sources, &mut sink).and_then(|()| sink.finish())
        };
        length = heap::within(&mut heap, work).unwrap();
    });
    open(&output[..length? + length?.div_ceil(CHUNK) * TAG], LABEL)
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

/// `cargo test --release crypto -- --nocapture` prints the figures.
#[test]
fn the_deepest_use_of_every_algorithm_leaves_a_margin() {
    let long = &text(2 * CHUNK)[..];
    let key = &long[..32];
    for hash in HASHES {
        for (operation, inputs) in [(Hash, 1), (Hmac, 2), (Verify, 3), (Hkdf, 3), (HkdfExpand, 2), (Hotp, 2)]
        {
            run(operation, hash, &[long; 3][..inputs], 64).unwrap();
        }
    }
    for (cipher, key) in [(Aes128Cbc, 16), (Aes256Cbc, 32), (Aes128Ctr, 16), (Aes256Ctr, 32), (ChaCha20, 32)]
    {
        let encrypted = run(Encrypt, cipher, &[&long[..key], &[], long, &[]], 3 * CHUNK).unwrap();
        assert_eq!(run(Decrypt, cipher, &[&long[..key], &[], &encrypted, &[]], 3 * CHUNK).unwrap(), long);
    }
    let others: [(_, _, &[&[u8]]); 7] = [
        (Copy, None, &[long]),
        (Equal, None, &[long, long]),
        (PublicKey, Ed25519, &[key]),
        (PublicKey, X25519, &[key]),
        (Sign, Ed25519, &[key, long]),
        (SharedSecret, X25519, &[key, key]),
        (Generate, None, &[key]),
    ];
    others
        .into_iter()
        .for_each(|(operation, algorithm, inputs)| _ = run(operation, algorithm, inputs, 64).unwrap());
}

/// At the lock limit, sealing runs on the ordinary stack, and wipes a fixed depth of that.
#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn the_deepest_use_of_sealing_is_its_wipe() {
    let (plain, wipe) = (text(CHUNK + 1001), depth(&mut || scrub::after(|| ())));
    let sealed = seal(&plain, LABEL);
    let (sealing, opening) =
        (depth(&mut || _ = seal(&plain, LABEL)), depth(&mut || _ = open(&sealed, LABEL)));
    println!("the wipe: {wipe}, sealing: {sealing}, opening: {opening}");
    assert!(sealing.max(opening) <= wipe);
}

#[test]
fn a_chunk_that_is_changed_moved_cut_off_or_another_secrets_opens_nothing() {
    let plain = text(3 * CHUNK);
    let (good, other) = (seal(&plain, LABEL), seal(&plain, Label { serial: 2, ..LABEL }));
    let [first, second, third] = good.chunks(CHUNK + TAG).collect::<Vec<_>>()[..] else { unreachable!() };
    let mut changed = good.clone();
    changed[CHUNK] ^= 1;
    assert_eq!(open(&good, LABEL), Ok(plain));
    for bad in [
        changed,
        [second, first, third].concat(),
        [first, third].concat(),
        [first, second].concat(),
        [&other[..CHUNK + TAG], second, third].concat(),
    ] {
        assert_eq!(open(&bad, LABEL), Err(Failure::Corrupted));
    }
    assert_eq!(open(&good, Label { key: &[8; 32], ..LABEL }), Err(Failure::Corrupted));
}
