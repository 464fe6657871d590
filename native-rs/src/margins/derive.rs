use crate::derive::lanes::Lanes;
use algorithms::crypto::HASHES;
use algorithms::derive::argon2::Argon2;
use algorithms::derive::scrypt::Scrypt;
use algorithms::derive::{aes_kdf, bcrypt, pbkdf2};
use algorithms::testing::{GO_ON, sealed_source as sealed};
use pages::stack::measure::{assert_margin, pages};

const ARGON2ID: u32 = 2;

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
    let lanes = Lanes::new(&argon2, work.bytes());
    assert_margin("Argon2's segments", &mut || lanes.fill(GO_ON).unwrap());
    assert_margin("Argon2's finish", &mut || argon2.finish(work.bytes(), &mut key, GO_ON).unwrap());
}
