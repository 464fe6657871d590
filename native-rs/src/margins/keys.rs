use algorithms::crypto::{Algorithm, HASHES};
use algorithms::data::{Outcome, Part, Sink, Source};
use algorithms::keys::KeyOperation::*;
use algorithms::keys::{KeyOperation, KeyRefusal, LEAST_RSA_BYTES, compute, prepare, room, samples};
use algorithms::testing::with_sealed_operands;
use pages::stack::measure::{MARGIN, assert_margin, depth};
use pages::{heap, stack};

const UNTOUCHED: u8 = 0xa5;

/// Fails unless a fifth of the heap stays free.
fn run(operation: KeyOperation, algorithm: Algorithm, key: &[u8], others: &[&[u8]]) -> Outcome<Vec<u8>> {
    // In two parts it is copied, as it is when sealed or encrypted. No key is both.
    let halves = [Part::open(&key[..1]), Part::open(&key[1..])];
    let key_parts =
        if operation == DecryptPem || key.starts_with(b"openssh") { &[Part::open(key)][..] } else { &halves };
    let others: Vec<_> = others.iter().map(|bytes| [Part::open(*bytes)]).collect();
    let sources: Vec<_> = [Source(key_parts)].into_iter().chain(others.iter().map(|it| Source(it))).collect();
    let room = room(operation, key.len());
    let (mut heap, mut output, mut length) = (vec![UNTOUCHED; 2 * room.heap], vec![0; 4096], Ok(0));
    prepare(operation, algorithm);
    let depth = depth(&mut || {
        let outputs = &mut [Part::open(&mut output[..])];
        let work = || {
            let mut sink = Sink::new(outputs)?;
            compute(operation, algorithm, &sources, &mut sink).and_then(|()| sink.finish())
        };
        length = heap::within(&mut heap, work).expect("twice its heap");
    });
    let peak = heap.iter().rposition(|byte| *byte != UNTOUCHED).unwrap_or(0);
    let report = format!("{operation:?}, {algorithm:?}, key of {}: stack {depth}, heap {peak}", key.len());
    println!("{report}");
    assert!(depth + MARGIN <= stack::BYTES + room.extra_stack && peak <= room.heap * 4 / 5, "{report}");
    output.truncate(length?);
    Ok(output)
}

/// Returns its SPKI.
fn decode(pkcs8: &[u8]) -> Vec<u8> {
    assert_eq!(run(Inspect, Algorithm::None, pkcs8, &[]), Ok(vec![]));
    assert_eq!(run(Decode, Algorithm::None, pkcs8, &[&[]]).as_deref(), Ok(pkcs8));
    run(Describe, Algorithm::None, pkcs8, &[]).unwrap().split_off(1)
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn rsa_leaves_a_margin_with_the_smallest_the_largest_and_a_lopsided_key() {
    for primes in [[(1024, 105), (1024, 179)], [(2048, 1557), (2048, 2543)], [(3072, 47), (1024, 105)]] {
        let key = &samples::rsa_key(primes);
        let spki = &decode(key);
        // The larger keys are slow, so they get only the largest hash.
        for hash in HASHES.into_iter().filter(|hash| primes[0].0 == 1024 || *hash == Algorithm::Sha512) {
            run(RsaPkcs1Sign, hash, key, &[b"text"]).unwrap();
            run(RsaPssSign, hash, key, &[b"text"]).unwrap();
            let encrypted = run(RsaOaepEncrypt, hash, spki, &[b"text"]).unwrap();
            assert_eq!(run(RsaOaepDecrypt, hash, key, &[&encrypted]).unwrap(), b"text");
        }
    }
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn the_curves_leave_a_margin() {
    prepare(Decode, Algorithm::None);
    for curve in [Algorithm::Ed25519, Algorithm::X25519] {
        decode(&samples::curve_key(curve));
    }
    for curve in [Algorithm::P256, Algorithm::P384, Algorithm::P521] {
        let key = &samples::curve_key(curve);
        run(NistSharedSecret, curve, key, &[&decode(key)]).unwrap();
        run(NistSign, curve, key, &[b"text"]).unwrap();
        run(NistSignDer, curve, key, &[b"text"]).unwrap();
        with_sealed_operands(&[key, &[1; 9000]], 200, |sources, outputs| {
            let mut length = Ok(0);
            assert_margin(&format!("NistSign, {curve:?}, sealed"), &mut || {
                length = Sink::new(outputs).and_then(|mut sink| {
                    compute(NistSign, curve, sources, &mut sink).and_then(|()| sink.finish())
                });
            });
            length
        })
        .unwrap();
        let mut point = run(NistPublicKey, curve, key, &[]).unwrap();
        point[0] = 6 | point[point.len() - 1] & 1;
        run(NistSharedSecret, curve, key, &[&point]).unwrap();
        point[0] = 2;
        run(NistSharedSecret, curve, key, &[&point[..=point.len() / 2]]).unwrap();
    }
}

#[test]
#[cfg_attr(all(windows, target_arch = "aarch64"), ignore = "work runs on the ordinary stack here")]
fn every_legacy_cipher_leaves_a_margin_with_the_largest_file() {
    for (key_bytes, iv_bytes) in [(16, 16), (24, 16), (32, 16), (24, 8), (8, 8)] {
        let header = [vec![key_bytes], vec![1; iv_bytes]].concat();
        let outcome = run(DecryptPem, Algorithm::None, &[2; 16 << 10], &[b"word", &header]);
        assert_eq!(outcome, Err(KeyRefusal::WrongPassphrase.into()));
    }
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
            let derived = vec![4; run(Inspect, Algorithm::None, file, &[]).unwrap()[3].into()];
            assert_eq!(
                run(Decode, Algorithm::None, file, &[&derived]),
                Err(KeyRefusal::WrongPassphrase.into())
            );
        }
    }
}
