//! The algorithms against their standards' vectors, and against RustCrypto's whole functions.

use super::scrypt::Scrypt;
use super::slices::Stopped::Cancelled;
use super::slices::{Checkpoint, Sliced};
use super::{aes_kdf, bcrypt, pbkdf2};
use crate::testing::{GO_ON, Random, cancel_at_every_slice, hex, open_source as open};
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use sha2::{Digest, Sha256};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

fn run_scrypt(
    scrypt: Scrypt,
    password: &[u8],
    salt: &[u8],
    key: &mut [u8],
    checkpoint: Checkpoint,
) -> Sliced {
    scrypt.derive(open(password), open(salt), &mut vec![0; scrypt.work_bytes()], key, checkpoint)
}

#[test]
fn scrypt_gives_the_first_vector_of_rfc_7914() {
    let mut key = [0; 32];
    run_scrypt(Scrypt::new(4, 1, 1).unwrap(), b"", b"", &mut key, GO_ON).unwrap();
    assert_eq!(hex(&key), "77d6576238657b203b19ca42c18a0497f16b4844e3074ae8dfdffa3fede21442");
}

#[test]
fn scrypt_agrees_with_rustcrypto() {
    let mut random = Random(2);
    for _ in 0..30 {
        let (log_n, r, p) = (random.within(1..=6), random.within(1..=9), random.within(1..=4));
        let [password, salt, mut expected] = [0..=150, 0..=150, 1..=150].map(|length| random.bytes(length));
        let mut key = expected.clone();
        let params = scrypt::Params::new(log_n as u8, r, p).unwrap();
        scrypt::scrypt(&password, &salt, &params, &mut expected).unwrap();
        run_scrypt(Scrypt::new(log_n, r, p).unwrap(), &password, &salt, &mut key, GO_ON).unwrap();
        assert_eq!(key, expected, "{params:?}");
    }
}

#[test]
fn pbkdf2_agrees_with_rustcrypto_for_passwords_shorter_and_longer_than_a_block() {
    fn check<H: hmac::EagerHash>(random: &mut Random) {
        for length in [0, 1, 63, 64, 65, 127, 128, 129, 300_000] {
            let [password, salt, mut expected] =
                [length..=length, 0..=length, 1..=200].map(|length| random.bytes(length));
            let (iterations, mut key) = (random.within(1..=20), expected.clone());
            ::pbkdf2::pbkdf2::<hmac::Hmac<H>>(&password, &salt, iterations, &mut expected).unwrap();
            pbkdf2::derive::<H>(open(&password), open(&salt), iterations, &mut key, GO_ON).unwrap();
            assert_eq!(key, expected, "a password of {length} bytes, {iterations} iterations");
        }
    }
    let random = &mut Random(3);
    check::<sha1::Sha1>(random);
    check::<Sha256>(random);
    check::<sha2::Sha384>(random);
    check::<sha2::Sha512>(random);
}

#[test]
fn aes_kdf_agrees_with_a_plain_loop_on_both_sides_of_a_slice() {
    let (secret, seed): ([u8; 32], _) = (std::array::from_fn(|at| at as u8), [7; 32]);
    for rounds in [0, 1, 8191, 8192, 8193] {
        let (cipher, mut halves, mut key) = (aes::Aes256::new(&seed.into()), secret, [0; 32]);
        for half in halves.as_chunks_mut::<16>().0 {
            (0..rounds).for_each(|_| cipher.encrypt_block(half.into()));
        }
        aes_kdf::derive(open(&secret), open(&seed), rounds, &mut key, GO_ON).unwrap();
        assert_eq!(key[..], Sha256::digest(halves)[..], "{rounds} rounds");
    }
}

#[test]
fn scrypt_stops_at_every_slice_whichever_parameter_is_large() {
    for (log_n, r, p) in [(13, 1, 1), (1, 4096, 1), (1, 1, 4096)] {
        let scrypt = Scrypt::new(log_n, r, p).unwrap();
        let in_the_mixing = AtomicUsize::new(0);
        cancel_at_every_slice(1, |key, checkpoint| {
            in_the_mixing.store(0, SeqCst);
            run_scrypt(scrypt, b"password", b"salt", key, &|done| {
                in_the_mixing.fetch_add(usize::from(done > 0.0), SeqCst);
                checkpoint(done)
            })
        });
        assert_eq!(in_the_mixing.into_inner(), 2, "{scrypt:?}");
    }
}

#[test]
fn pbkdf2_stops_at_every_slice_of_its_iterations_and_of_long_inputs() {
    let slices = |password: &[u8], salt: &[u8], iterations| {
        cancel_at_every_slice(1, |key, checkpoint| {
            pbkdf2::derive::<Sha256>(open(password), open(salt), iterations, key, checkpoint)
        })
    };
    let long = vec![1; 3 << 18];
    assert_eq!(slices(b"", b"", 3 * 2048), 3);
    assert_eq!(slices(&long, b"", 1), 3);
    assert_eq!(slices(b"", &long, 1), 3);
}

#[test]
fn pbkdf2_stops_inside_a_long_key() {
    let mut key = vec![0; 1 << 20];
    assert_eq!(
        pbkdf2::derive::<Sha256>(open(b""), open(b""), 1, &mut key, &|_| Err(Cancelled)),
        Err(Cancelled)
    );
    assert!(key[2048 * 32..].iter().all(|byte| *byte == 0));
}

#[test]
fn bcrypt_pbkdf_agrees_with_the_crate_that_cannot_stop() {
    let mut random = Random(5);
    for size in [1, 32, 33, 44, 48, 64, 65] {
        let (password, salt, rounds) = (random.bytes(1..=200), random.bytes(1..=40), random.within(1..=2));
        let (mut key, mut expected) = (vec![0; size], vec![0; size]);
        bcrypt::derive(open(&password), open(&salt), rounds, &mut key, GO_ON).unwrap();
        bcrypt_pbkdf::bcrypt_pbkdf(&password, &salt, rounds, &mut expected).unwrap();
        assert_eq!(key, expected, "{size} bytes");
    }
}

#[test]
fn bcrypt_pbkdf_stops_at_every_round() {
    assert_eq!(
        cancel_at_every_slice(1, |key, checkpoint| bcrypt::derive(open(b""), open(b""), 3, key, checkpoint)),
        3
    );
}

#[test]
fn aes_kdf_stops_at_every_slice() {
    let derive = |key: &mut _, checkpoint: Checkpoint| {
        aes_kdf::derive(open(&[1; 32]), open(&[2; 32]), 20_000, key, checkpoint)
    };
    assert_eq!(cancel_at_every_slice(1, derive), 3);
}
