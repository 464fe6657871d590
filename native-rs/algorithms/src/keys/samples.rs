//! Keys and files for tests.

use super::key::Key;
use super::nist::Curve;
use super::openssh;
use crate::crypto::Algorithm;
use rsa::{BoxedUint, PrivateKey};

/// Each prime is 2 to the power of its bits, less a little.
pub fn rsa_key(primes: [(u32, u32); 2]) -> Vec<u8> {
    let [p, q] = primes.map(|(bits, less)| BoxedUint::max(bits).wrapping_sub(BoxedUint::from(less - 1)));
    let e = BoxedUint::from(65537u32);
    let (n, totient) = (product(&p, &q), product(&(&p - BoxedUint::one()), &(&q - BoxedUint::one())));
    let d = product(&e, &BoxedUint::one_with_precision(n.bits_precision() - e.bits_precision()))
        .invert_mod(&totient.to_nz().unwrap());
    let key = PrivateKey::from_components_with_wide_primes(n, e, d.unwrap(), vec![p, q]).unwrap();
    Key::Rsa(key).pkcs8().unwrap()
}

fn product(a: &BoxedUint, b: &BoxedUint) -> BoxedUint {
    p256::elliptic_curve::bigint::ConcatenatingMul::concatenating_mul(a, b)
}

pub fn curve_key(curve: Algorithm) -> Vec<u8> {
    let key = match curve {
        Algorithm::Ed25519 => Key::Ed25519([7; 32]),
        Algorithm::X25519 => Key::X25519([7; 32]),
        nist => Key::Nist(Curve::of(nist).unwrap().key(&[7; 32]).unwrap()),
    };
    key.pkcs8().unwrap()
}

/// A file with `length` bytes of ciphertext that no passphrase opens.
pub fn encrypted_openssh(cipher: &str, length: usize) -> Vec<u8> {
    let options = [strings(&[&[1; 16]]), vec![0, 0, 0, 1]].concat();
    let text: Vec<_> = (0..length).map(|at| at as u8).collect();
    [
        openssh::MAGIC,
        &strings(&[cipher.as_bytes(), b"bcrypt", &options]),
        &[0, 0, 0, 1],
        &strings(&[&strings(&[b"ssh-ed25519", &[2; 32]]), &text]),
        if cipher.contains('@') { &[3; 16] } else { &[] },
    ]
    .concat()
}

fn strings(strings: &[&[u8]]) -> Vec<u8> {
    strings.iter().flat_map(|string| [&(string.len() as u32).to_be_bytes(), *string].concat()).collect()
}
