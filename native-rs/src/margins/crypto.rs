use algorithms::crypto::Algorithm::*;
use algorithms::crypto::Operation::*;
use algorithms::crypto::{Algorithm, HASHES, Operation, compute};
use algorithms::data::sealed::CHUNK;
use algorithms::data::{Failure, Outcome, SEALED_HEAP_BYTES, Sink};
use algorithms::testing::{LABEL, open, seal, text, with_sealed_operands};
use pages::stack::measure::{assert_margin, depth};
use pages::{heap, scrub};

/// The heap is as a call's.
fn run(operation: Operation, algorithm: Algorithm, inputs: &[&[u8]], room: usize) -> Outcome<Vec<u8>> {
    with_sealed_operands(inputs, room, |sources, outputs| {
        let (mut heap, mut length) = (vec![0; 3 * SEALED_HEAP_BYTES], Ok(0));
        assert_margin(&format!("{operation:?} with {algorithm:?}"), &mut || {
            let work = || {
                let mut sink = Sink::new(outputs)?;
                compute(operation, algorithm, 0, sources, &mut sink).and_then(|()| sink.finish())
            };
            length = heap::within(&mut heap, work).unwrap();
        });
        length
    })
}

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
    for (cipher, key) in
        [(Aes128Cbc, 16), (Aes256Cbc, 32), (Aes128Ctr, 16), (Aes256Ctr, 32), (ChaCha20, 32), (Salsa20, 32)]
    {
        let encrypted = run(Encrypt, cipher, &[&long[..key], &[], long, &[]], 3 * CHUNK).unwrap();
        assert_eq!(run(Decrypt, cipher, &[&long[..key], &[], &encrypted, &[]], 3 * CHUNK).unwrap(), long);
    }
    for (cipher, key, nonce) in [
        (Aes128Gcm, 16, 12),
        (Aes256Gcm, 32, 12),
        (Aes256Gcm, 32, 16),
        (ChaCha20Poly1305, 32, 12),
        (XChaCha20Poly1305, 32, 24),
    ] {
        let (key, nonce) = (&long[..key], &long[..nonce]);
        let encrypted = run(Encrypt, cipher, &[key, nonce, long, long], 3 * CHUNK).unwrap();
        assert_eq!(run(Decrypt, cipher, &[key, nonce, &encrypted, long], 3 * CHUNK).unwrap(), long);
    }
    // Both directions are one function, and only this one takes a sealed result. It goes all the way before it fails.
    let opened = run(Decrypt, XSalsa20Poly1305, &[key, &[], long, &[]], 3 * CHUNK);
    assert_eq!(opened, Err(Failure::Refused(0)));
    let others: [(_, _, &[&[u8]]); 8] = [
        (Copy, None, &[long]),
        (Equal, None, &[long, long]),
        (PublicKey, Ed25519, &[key]),
        (PublicKey, X25519, &[key]),
        (Sign, Ed25519, &[key, long]),
        (SharedSecret, X25519, &[key, key]),
        (SharedSecret, X25519HSalsa20, &[key, key]),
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
