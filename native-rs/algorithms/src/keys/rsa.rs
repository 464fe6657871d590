//! RSA signatures and OAEP. Each use of a private key is blinded, and checked with the public key.

use super::der::{RSA, fields, pkcs8_of, unsigned};
use super::refusal::KeyRefusal::{
    self, Damaged, DecryptFailed, OtherType, PartsDisagree, PlaintextTooLong, RsaExponent, RsaMultiPrime,
    RsaNoPrimes, RsaSize,
};
use super::refusal::{Parsed, require};
use crate::crypto::hashes::digest;
use crate::data::{Failure, Outcome, Sink, Source, sized};
use getrandom::SysRng;
use pkcs1::UintRef;
use pkcs8::der::asn1::AnyRef;
use pkcs8::der::{Decode, Encode};
use pkcs8::{AssociatedOid, SubjectPublicKeyInfoRef};
use rsa::traits::{PrivateKeyParts, PublicKeyParts};
use rsa::{BoxedUint, Error};
use sha2::digest::{Digest, FixedOutputReset};
use std::ops::RangeInclusive;

pub use rsa::{PrivateKey, PublicKey};

/// Smaller keys are weak, and the locked heap is measured for no larger ones. Two primes of 1,024 bits can make 2,047.
const BITS: RangeInclusive<usize> = 2047..=4096;
/// No sound key's parts are shorter together: n, d, the primes and the inverse of one, less some leading zeros. A
/// shorter file gets too little room for RSA, so `private_key` refuses such parts before it does any arithmetic.
pub const LEAST_BYTES: usize = 832;
const MAX_BYTES: usize = *BITS.end() / 8;

/// Big-endian, with no leading zeros.
pub struct Parts<'a> {
    pub n: &'a [u8],
    pub e: &'a [u8],
    pub d: &'a [u8],
    pub p: &'a [u8],
    pub q: &'a [u8],
    pub q_inverse: &'a [u8],
    /// d mod (p - 1) and d mod (q - 1).
    pub exponents: Option<[&'a [u8]; 2]>,
}

fn modulus(n: &[u8]) -> Parsed<BoxedUint> {
    let bits = n.first().map_or(0, |top| 8 * n.len() - top.leading_zeros() as usize);
    require(BITS.contains(&bits), RsaSize)?;
    integer(n, n.len())
}

/// The arithmetic's time depends on `width`, and not on the value.
fn integer(bytes: &[u8], width: usize) -> Parsed<BoxedUint> {
    BoxedUint::from_be_slice(bytes, 8 * width as u32).or(Err(PartsDisagree))
}

fn exponent(e: &[u8]) -> Parsed<BoxedUint> {
    let e = integer(e, size_of::<u64>()).or(Err(RsaExponent))?;
    require(e <= BoxedUint::from(PublicKey::MAX_PUB_EXPONENT), RsaExponent).map(|()| e)
}

fn public_key(n: &[u8], e: &[u8]) -> Parsed<PublicKey> {
    PublicKey::new(modulus(n)?, exponent(e)?).or(Err(Damaged))
}

#[inline(never)]
pub fn private_key(Parts { n, e, d, p, q, q_inverse, exponents }: Parts) -> Parsed<PrivateKey> {
    let (width, prime_width) = (n.len(), p.len().max(q.len()));
    let n = modulus(n)?;
    require(prime_width > 0, RsaNoPrimes)?;
    require(width + d.len() + p.len() + q.len() + q_inverse.len() >= LEAST_BYTES, PartsDisagree)?;
    require(prime_width < width && p.len() + q.len() >= width, PartsDisagree)?;
    let (e, d) = (exponent(e)?, integer(d, width)?);
    let primes = vec![integer(p, prime_width)?, integer(q, prime_width)?];
    // Nearly every key's primes have half the bits of its modulus, and the crate is quicker for those.
    let key = if primes.iter().all(|prime| prime.bit_width() <= n.bit_width().div_ceil(2)) {
        PrivateKey::from_components(n, e, d, primes)
    } else {
        PrivateKey::from_components_with_wide_primes(n, e, d, primes)
    };
    let key = key.or(Err(PartsDisagree))?;

    // The crate works these out again, but other programs trust the file's.
    let is = |ours: Option<&BoxedUint>, theirs| ours == integer(theirs, prime_width).as_ref().ok();
    require(is(key.qinv().map(|inverse| inverse.retrieve()).as_ref(), q_inverse), PartsDisagree)?;
    require(exponents.is_none_or(|[dp, dq]| is(key.dp(), dp) && is(key.dq(), dq)), PartsDisagree)?;
    Ok(key)
}

pub fn pkcs1(key: &PrivateKey) -> Outcome<Vec<u8>> {
    let (Some(dp), Some(dq), Some(q_inverse), [p, q]) = (key.dp(), key.dq(), key.qinv(), key.primes()) else {
        return Err(Failure::Misused);
    };
    let parts: [&BoxedUint; 8] = [key.n(), key.e(), key.d(), p, q, dp, dq, &q_inverse.retrieve()];
    let parts = parts.map(BoxedUint::to_be_bytes);
    let [n, e, d, p, q, dp, dq, q_inverse] = parts.each_ref().map(|bytes| sized(UintRef::new(bytes)));
    let key = pkcs1::RsaPrivateKeyRef {
        modulus: n?,
        public_exponent: e?,
        private_exponent: d?,
        prime1: p?,
        prime2: q?,
        exponent1: dp?,
        exponent2: dq?,
        coefficient: q_inverse?,
        other_prime_infos: None,
    };
    sized(key.to_der())
}

pub fn public_pkcs1(key: &PrivateKey) -> Outcome<Vec<u8>> {
    let (n, e) = (key.n_bytes(), key.e_bytes());
    let (modulus, public_exponent) = (sized(UintRef::new(&n))?, sized(UintRef::new(&e))?);
    sized(pkcs1::RsaPublicKeyRef { modulus, public_exponent }.to_der())
}

pub fn from_pkcs1(der: &[u8]) -> Parsed<PrivateKey> {
    let [_version, numbers @ .., more_primes] = fields::<10>(AnyRef::from_der(der)?)?;
    require(more_primes.is_none(), RsaMultiPrime)?;
    let [n, e, d, p, q, dp, dq, q_inverse] = numbers.map(unsigned);
    private_key(Parts {
        n: n?,
        e: e?,
        d: d?,
        p: p?,
        q: q?,
        q_inverse: q_inverse?,
        exponents: Some([dp?, dq?]),
    })
}

fn from_spki(der: &[u8]) -> Parsed<PublicKey> {
    let spki = SubjectPublicKeyInfoRef::from_der(der)?;
    require(spki.algorithm.oid == RSA, OtherType)?;
    let key = pkcs1::RsaPublicKeyRef::from_der(spki.subject_public_key.raw_bytes())?;
    public_key(key.modulus.as_bytes(), key.public_exponent.as_bytes())
}

fn from_pkcs8(der: &[u8]) -> Parsed<PrivateKey> {
    from_pkcs1(pkcs8_of(RSA, der)?.0)
}

fn finish(result: Result<Vec<u8>, Error>, refusal: KeyRefusal, sink: &mut Sink) -> Outcome {
    match result {
        Ok(bytes) => sink.write(&bytes),
        Err(Error::Rng) => Err(Failure::NoRandomness),
        Err(_) => Err(refusal.into()),
    }
}

pub fn sign_pkcs1<H: Digest + AssociatedOid>(key: &[u8], data: Source, sink: &mut Sink) -> Outcome {
    let (key, hash) = (from_pkcs8(key)?, digest::<H>(data)?);
    finish(key.pkcs1v15_sign_prehash_with_rng::<H, _>(&mut SysRng, &hash), PartsDisagree, sink)
}

/// The salt is as long as the digest.
pub fn sign_pss<H: Digest + FixedOutputReset>(key: &[u8], data: Source, sink: &mut Sink) -> Outcome {
    let (key, hash) = (from_pkcs8(key)?, digest::<H>(data)?);
    finish(key.pss_sign_prehash_with_rng::<H, _>(&mut SysRng, &hash), PartsDisagree, sink)
}

pub fn encrypt<H: Digest + FixedOutputReset>(spki: &[u8], plaintext: Source, sink: &mut Sink) -> Outcome {
    let (key, mut room) = (from_spki(spki)?, [0; MAX_BYTES]);
    let plaintext = plaintext.gather(&mut room)?.ok_or(PlaintextTooLong)?;
    finish(key.oaep_encrypt_with_rng::<H, _>(&mut SysRng, plaintext), PlaintextTooLong, sink)
}

pub fn decrypt<H: Digest + FixedOutputReset>(key: &[u8], encrypted: Source, sink: &mut Sink) -> Outcome {
    let (key, mut room) = (from_pkcs8(key)?, [0; MAX_BYTES]);
    let encrypted = encrypted.gather(&mut room)?.ok_or(DecryptFailed)?;
    finish(key.oaep_decrypt_with_rng::<H, _>(&mut SysRng, encrypted), DecryptFailed, sink)
}
