//! The algorithms against their standards' vectors, and against RustCrypto's whole functions.

use super::argon2::Argon2;
use super::scrypt::Scrypt;
use super::slices::Stopped::Cancelled;
use super::slices::{Checkpoint, Sliced};
use super::{aes_kdf, bcrypt, pbkdf2};
use crate::crypto::HASHES;
use crate::data::sealed::{Cipher, Label, TAG};
use crate::data::{Part, Source};
use crate::stack::tests::{assert_margin, pages};
use aes::cipher::{BlockCipherEncrypt, KeyInit};
use sha2::{Digest, Sha256};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

const ARGON2D: u32 = 0;
const ARGON2I: u32 = 1;
const ARGON2ID: u32 = 2;
const GO_ON: Checkpoint = &|_| Ok(());

/// Seeded, so that a failure comes back.
struct Random(u64);

impl Random {
    fn within(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        range.start() + (self.0 >> 33) as u32 % (range.end() - range.start() + 1)
    }

    fn bytes(&mut self, length: RangeInclusive<u32>) -> Vec<u8> {
        (0..self.within(length)).map(|_| self.within(0..=255) as u8).collect()
    }
}

fn open(bytes: &[u8]) -> Source<'_> {
    Source(Box::leak(Box::new([Part::open(bytes)])))
}

/// Of one chunk at most.
fn sealed(bytes: &[u8]) -> Source<'static> {
    let label = Label { key: &[9; 32], serial: 1, index: 0, ends: true };
    let chunk = vec![0; bytes.len() + TAG].leak();
    Cipher::new(label.key).unwrap().seal(&mut { label }, true, bytes, &mut &mut *chunk).unwrap();
    Source(Box::leak(Box::new([Part { bytes: &*chunk, sealed: Some(label) }])))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[derive(Clone, Copy, Debug)]
struct Filling {
    threads: usize,
    block_by_block: bool,
}

const FILLINGS: [Filling; 4] = [
    Filling { threads: 1, block_by_block: false },
    Filling { threads: 1, block_by_block: true },
    Filling { threads: 3, block_by_block: false },
    Filling { threads: 5, block_by_block: true },
];

fn run_argon2(
    argon2: &Argon2,
    inputs: [&[u8]; 4],
    how: Filling,
    key: &mut [u8],
    checkpoint: Checkpoint,
) -> Sliced {
    let mut memory = pages(argon2.work_bytes());
    let work = memory.bytes();
    argon2.start(inputs.map(open), work, checkpoint)?;
    let lanes = if how.block_by_block { argon2.lanes(work).block_by_block() } else { argon2.lanes(work) };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..how.threads).map(|_| scope.spawn(|| lanes.fill(checkpoint))).collect();
        threads.into_iter().try_for_each(|thread| thread.join().unwrap())
    })?;
    argon2.finish(work, key, checkpoint)
}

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
fn argon2_gives_the_vectors_of_rfc_9106() {
    let vectors = [
        (ARGON2D, "512b391b6f1162975371d30919734294f868e3be3984f3c1a13a4db9fabe4acb"),
        (ARGON2I, "c814d9d1dc7f37aa13f0d77f2494bda1c8de6b016dd388d29952a4c4672b6ce8"),
        (ARGON2ID, "0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659"),
    ];
    for (variant, expected) in vectors {
        for how in FILLINGS {
            let (argon2, mut key) = (Argon2::new(variant, 0x13, 32, 3, 4, 32).unwrap(), [0; 32]);
            run_argon2(&argon2, [&[1; 32], &[2; 16], &[3; 8], &[4; 12]], how, &mut key, GO_ON).unwrap();
            assert_eq!(hex(&key), expected, "{variant:?}, {how:?}");
        }
    }
}

#[test]
fn argon2_agrees_with_rustcrypto_however_its_lanes_are_filled() {
    let mut random = Random(1);
    for case in 0..24 {
        let (variant, version) = (case as u32 % 3, [0x10, 0x13][case % 2]);
        let (lanes, passes) = (random.within(1..=5), random.within(1..=3));
        // A segment of more than 128 blocks needs a second block of addresses.
        let memory = if case < 6 { 530 * lanes } else { random.within(8 * lanes..=200) };
        let [password, salt, pepper, aad] =
            [0..=300, 8..=300, 0..=40, 0..=32].map(|length| random.bytes(length));
        let mut expected = random.bytes(4..=200);

        let mut params = argon2::ParamsBuilder::new();
        params.m_cost(memory).t_cost(passes).p_cost(lanes).data(argon2::AssociatedData::new(&aad).unwrap());
        let theirs = [argon2::Algorithm::Argon2d, argon2::Algorithm::Argon2i, argon2::Algorithm::Argon2id];
        let mut blocks = vec![argon2::Block::new(); memory as usize];
        argon2::Argon2::new_with_secret(
            &pepper,
            theirs[case % 3],
            version.try_into().unwrap(),
            params.build().unwrap(),
        )
        .unwrap()
        .hash_password_into_with_memory(&password, &salt, &mut expected, &mut blocks)
        .unwrap();

        let argon2 = Argon2::new(variant, version, memory, passes, lanes, expected.len()).unwrap();
        for how in FILLINGS {
            let mut key = vec![0; expected.len()];
            run_argon2(&argon2, [&password, &salt, &pepper, &aad], how, &mut key, GO_ON).unwrap();
            assert_eq!(key, expected, "{argon2:?}, {how:?}");
        }
    }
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

/// Cancels `derive` at each of its checkpoints in turn, and returns how many it has. A thread that is
/// cancelled must pass no other checkpoint.
fn cancel_at_every_slice(threads: usize, derive: impl Fn(&mut [u8; 32], Checkpoint) -> Sliced) -> usize {
    for allowed in 0.. {
        let (asked, mut key) = (AtomicUsize::new(0), [0; 32]);
        let outcome = derive(&mut key, &|done| {
            assert!((0.0..=1.0).contains(&done), "{done} of the work is done");
            if asked.fetch_add(1, SeqCst) < allowed { Ok(()) } else { Err(Cancelled) }
        });
        let refused = asked.into_inner() - allowed;
        assert_eq!(outcome.is_ok(), refused == 0);
        assert_eq!(outcome.is_ok(), key != [0; 32], "only a derivation that ends writes its key");
        assert!(refused <= threads, "it went on after slice {allowed}");
        if outcome.is_ok() {
            return allowed;
        }
    }
    unreachable!()
}

#[test]
fn argon2_stops_at_every_slice_on_any_number_of_threads() {
    let argon2 = Argon2::new(ARGON2ID, 0x13, 32, 2, 4, 32).unwrap();
    for how in FILLINGS {
        let slices = cancel_at_every_slice(how.threads, |key, checkpoint| {
            run_argon2(&argon2, [b"password", b"somesalt", b"", b""], how, key, checkpoint)
        });
        assert!(slices >= 2 * 4 * 4, "{slices} slices for 32 segments");
    }
}

#[test]
fn argon2_stops_inside_a_long_segment() {
    let argon2 = Argon2::new(ARGON2ID, 0x13, 132 << 10, 1, 1, 32).unwrap();
    let mut memory = pages(argon2.work_bytes());
    let work = memory.bytes();
    argon2.start([open(b"somesalt"); 4], work, GO_ON).unwrap();
    let outcome = argon2.lanes(work).fill(&|done| if done > 0.0 { Err(Cancelled) } else { Ok(()) });
    let filled = work.chunks(1024).take_while(|block| block.iter().any(|byte| *byte != 0)).count();
    assert_eq!((outcome, filled), (Err(Cancelled), 1024));
}

#[test]
fn a_panic_on_one_of_argon2s_threads_stops_the_others() {
    let argon2 = Argon2::new(ARGON2ID, 0x13, 32, 2, 4, 32).unwrap();
    let asked = AtomicUsize::new(0);
    let checkpoint = &|_| if asked.fetch_add(1, SeqCst) == 10 { panic!("in a lane") } else { Ok(()) };
    let derive = || run_argon2(&argon2, [b"", b"somesalt", b"", b""], FILLINGS[2], &mut [0; 32], checkpoint);
    assert!(!matches!(std::panic::catch_unwind(derive), Ok(Ok(()))));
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

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn the_deepest_use_of_every_derivation_leaves_a_margin() {
    let (text, mut key, mut work) = (sealed(&[1; 1001]), [0; 1001], pages(1 << 16));
    let short = sealed(&[1; 32]);
    for hash in HASHES {
        let derive = pbkdf2::with_hash(hash).unwrap();
        assert_margin(&format!("PBKDF2 with {hash:?}"), &mut || {
            derive(text, text, 2, &mut key, GO_ON).and(derive(short, short, 2, &mut key, GO_ON)).unwrap()
        });
    }
    assert_margin("AES-KDF", &mut || aes_kdf::derive(short, short, 2, &mut [0; 32], GO_ON).unwrap());
    assert_margin("bcrypt_pbkdf", &mut || bcrypt::derive(text, text, 1, &mut [0; 48], GO_ON).unwrap());
    let scrypt = Scrypt::new(4, 2, 2).unwrap();
    assert_margin("scrypt", &mut || scrypt.derive(text, text, work.bytes(), &mut key, GO_ON).unwrap());

    let argon2 = Argon2::new(ARGON2ID, 0x13, 32, 2, 2, key.len()).unwrap();
    assert_margin("Argon2's start", &mut || argon2.start([text; 4], work.bytes(), GO_ON).unwrap());
    let lanes = argon2.lanes(work.bytes());
    assert_margin("Argon2's short segments", &mut || lanes.fill(GO_ON).unwrap());
    let lanes = argon2.lanes(work.bytes()).block_by_block();
    assert_margin("Argon2's long segments", &mut || lanes.fill(GO_ON).unwrap());
    assert_margin("Argon2's finish", &mut || argon2.finish(work.bytes(), &mut key, GO_ON).unwrap());
}
