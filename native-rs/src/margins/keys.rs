use algorithms::crypto::{Algorithm, HASHES};
use algorithms::data::{Outcome, Part, Sink, Source};
use algorithms::keys::KeyOperation::*;
use algorithms::keys::{KeyOperation, KeyRefusal, LEAST_RSA_BYTES, compute, prepare, room, samples};
use pages::stack::measure::{MARGIN, depth};
use pages::{heap, stack};

const UNTOUCHED: u8 = 0xa5;

/// Fails unless a fifth of the heap stays free.
fn run(operation: KeyOperation, hash: Algorithm, key: &[u8], other: Option<&[u8]>) -> Outcome<Vec<u8>> {
    // In two parts it is copied, as it is when sealed or encrypted. No key is both.
    let halves = [Part::open(&key[..1]), Part::open(&key[1..])];
    let key_parts = if key.starts_with(b"openssh") { &[Part::open(key)][..] } else { &halves };
    let other = other.map(|bytes| [Part::open(bytes)]);
    let sources: Vec<_> = [Source(key_parts)].into_iter().chain(other.iter().map(|it| Source(it))).collect();
    let room = room(operation, key.len());
    let (mut heap, mut output, mut length) = (vec![UNTOUCHED; 2 * room.heap], vec![0; 4096], Ok(0));
    prepare(operation);
    let depth = depth(&mut || {
        let outputs = &mut [Part::open(&mut output[..])];
        let work = || {
            let mut sink = Sink::new(outputs)?;
            compute(operation, hash, &sources, &mut sink).and_then(|()| sink.finish())
        };
        length = heap::within(&mut heap, work).expect("twice its heap");
    });
    let peak = heap.iter().rposition(|byte| *byte != UNTOUCHED).unwrap_or(0);
    let report = format!("{operation:?}, {hash:?}, key of {}: stack {depth}, heap {peak}", key.len());
    println!("{report}");
    assert!(depth + MARGIN <= stack::BYTES + room.extra_stack && peak <= room.heap * 4 / 5, "{report}");
    output.truncate(length?);
    Ok(output)
}

/// Returns its SPKI.
fn decode(pkcs8: &[u8]) -> Vec<u8> {
    assert_eq!(run(Inspect, Algorithm::None, pkcs8, None), Ok(vec![]));
    assert_eq!(run(Decode, Algorithm::None, pkcs8, Some(&[])).as_deref(), Ok(pkcs8));
    run(Describe, Algorithm::None, pkcs8, None).unwrap().split_off(1)
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn rsa_leaves_a_margin_with_the_smallest_the_largest_and_a_lopsided_key() {
    for primes in [[(1024, 105), (1024, 179)], [(2048, 1557), (2048, 2543)], [(3072, 47), (1024, 105)]] {
        let key = &samples::rsa_key(primes);
        let spki = &decode(key);
        // The larger keys are slow, so they get only the largest hash.
        for hash in HASHES.into_iter().filter(|hash| primes[0].0 == 1024 || *hash == Algorithm::Sha512) {
            run(RsaPkcs1Sign, hash, key, Some(b"text")).unwrap();
            run(RsaPssSign, hash, key, Some(b"text")).unwrap();
            let encrypted = run(RsaOaepEncrypt, hash, spki, Some(b"text")).unwrap();
            assert_eq!(run(RsaOaepDecrypt, hash, key, Some(&encrypted)).unwrap(), b"text");
        }
    }
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn the_curves_leave_a_margin() {
    prepare(Decode);
    let keys = samples::curve_keys();
    let key = &keys[0];
    for pkcs8 in &keys {
        decode(pkcs8);
    }
    let mut point = run(P256PublicKey, Algorithm::None, key, None).unwrap();
    run(P256Sign, Algorithm::None, key, Some(b"text")).unwrap();
    run(P256SignDer, Algorithm::None, key, Some(b"text")).unwrap();
    run(P256SharedSecret, Algorithm::None, key, Some(&point)).unwrap();
    point[0] = 2;
    run(P256SharedSecret, Algorithm::None, key, Some(&point[..33])).unwrap();
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn every_cipher_leaves_a_margin_with_the_largest_file_of_each_room() {
    let aes = ["128", "192", "256"].map(|bits| ["ctr", "cbc"].map(|mode| format!("aes{bits}-{mode}")));
    let others =
        ["3des-cbc", "aes128-gcm@openssh.com", "aes256-gcm@openssh.com", "chacha20-poly1305@openssh.com"];
    for cipher in aes.as_flattened().iter().map(String::as_str).chain(others) {
        for length in [LEAST_RSA_BYTES - 192, 15 << 10] {
            let file = &samples::encrypted_openssh(cipher, length);
            let derived = vec![4; run(Inspect, Algorithm::None, file, None).unwrap()[3].into()];
            assert_eq!(
                run(Decode, Algorithm::None, file, Some(&derived)),
                Err(KeyRefusal::WrongPassphrase.into())
            );
        }
    }
}
