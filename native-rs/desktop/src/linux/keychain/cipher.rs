//! The Secret Service's one encrypted transport. The other is called "plain", and is never used.

use aes::Aes128;
use cbc::cipher::block_padding::Pkcs7;
use cbc::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use crypto_bigint::modular::{FixedMontyForm, FixedMontyParams};
use crypto_bigint::{Odd, U1024};
use hkdf::Hkdf;
use sha2::Sha256;

use crate::error::{Error, Fault, Result};

pub const ALGORITHM: &str = "dh-ietf1024-sha256-aes128-cbc-pkcs7";

/// The second Oakley group, of RFC 2409. Its generator is 2.
const PRIME: Odd<U1024> = Odd::<U1024>::from_be_hex(concat!(
    "FFFFFFFFFFFFFFFFC90FDAA22168C234C4C6628B80DC1CD129024E088A67CC74",
    "020BBEA63B139B22514A08798E3404DDEF9519B3CD3A431B302B0A6DF25F1437",
    "4FE1356D6D51C245E485B576625E7EC6F44C42E9A637ED6B0BFF5CB6F406B7ED",
    "EE386BFB5A899FA5AE9F24117C4B1FE649286651ECE65381FFFFFFFFFFFFFFFF",
));

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|error| Fault::Other.because(error))?;
    Ok(bytes)
}

fn bad(what: &str) -> Error {
    Fault::Other.because(format!("the service sent {what}"))
}

/// Our half of the Diffie-Hellman exchange.
pub struct Exchange {
    private_key: U1024,
    /// Always 128 bytes: KWallet refuses fewer.
    pub public_key: Vec<u8>,
}

fn raise(base: &U1024, power: &U1024) -> Vec<u8> {
    let base = FixedMontyForm::new(base, &FixedMontyParams::new_vartime(PRIME));
    base.pow(power).retrieve().to_be_bytes().to_vec()
}

impl Exchange {
    pub fn new() -> Result<Self> {
        loop {
            if let Some(exchange) = Self::with_key(U1024::from_be_slice(&random::<{ U1024::BYTES }>()?)) {
                return Ok(exchange);
            }
        }
    }

    /// None if the public key begins with 0xFF. KWallet before 6.25 reads it as signed, and may drop that byte.
    fn with_key(private_key: U1024) -> Option<Self> {
        let public_key = raise(&U1024::from_u8(2), &private_key);
        (public_key[0] != 0xff).then_some(Self { private_key, public_key })
    }

    /// A service may leave out the leading zeros of its key, or add one.
    ///
    /// None if the shared secret begins with a zero, as one in 256 does. Services disagree on how to pad that one, so the
    /// caller starts again.
    pub fn finish(self, their_key: &[u8]) -> Result<Option<Key>> {
        let padded = [&[0; U1024::BYTES], their_key].concat();
        let (excess, digits) = padded.split_at(their_key.len());
        let theirs = U1024::from_be_slice(digits);
        // 0, 1 and -1 would give a key that anybody can work out.
        if excess.iter().any(|&byte| byte != 0)
            || theirs <= U1024::ONE
            || theirs >= PRIME.wrapping_sub(&U1024::ONE)
        {
            return Err(bad("a weak public key"));
        }
        let shared = raise(&theirs, &self.private_key);
        if shared[0] == 0 {
            return Ok(None);
        }
        let mut key = Key(Box::default());
        let derived = Hkdf::<Sha256>::new(None, &shared).expand(&[], &mut *key.0);
        derived.map_err(|error| Fault::Other.because(error))?;
        Ok(Some(key))
    }
}

/// On the heap, where it is wiped when it is dropped.
pub struct Key(Box<[u8; 16]>);

impl Key {
    /// Returns the IV and the ciphertext.
    pub fn encrypt(&self, secret: &[u8]) -> Result<([u8; 16], Vec<u8>)> {
        let iv = random()?;
        let cipher = cbc::Encryptor::<Aes128>::new(&(*self.0).into(), &iv.into());
        Ok((iv, cipher.encrypt_padded_vec::<Pkcs7>(secret)))
    }

    pub fn decrypt(&self, iv: &[u8], ciphertext: &[u8]) -> Result<Vec<u8>> {
        let cipher =
            cbc::Decryptor::<Aes128>::new_from_slices(&*self.0, iv).map_err(|_| bad("a wrong IV"))?;
        cipher.decrypt_padded_vec::<Pkcs7>(ciphertext).map_err(|_| bad("a secret that does not decrypt"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exchange(private_key: u16) -> Exchange {
        Exchange::with_key(U1024::from_u16(private_key)).unwrap()
    }

    #[test]
    fn a_public_key_has_128_bytes_and_does_not_begin_with_0xff() {
        assert_eq!(exchange(1).public_key.len(), 128);
        let begins_with_0xff = |power: &U1024| raise(&U1024::from_u8(2), power)[0] == 0xff;
        let unlucky = (1024..).map(U1024::from_u32).find(begins_with_0xff).unwrap();
        assert!(Exchange::with_key(unlucky).is_none());
    }

    #[test]
    fn a_public_key_means_the_same_with_any_number_of_leading_zeros() {
        let key_for = |theirs: &[u8]| exchange(777).finish(theirs).unwrap().unwrap().0;
        assert_eq!(key_for(&[5]), key_for(&[&[0; 128][..], &[5]].concat()));
        assert_ne!(key_for(&[5]), key_for(&[6]));
    }

    #[test]
    fn a_shared_secret_with_a_leading_zero_gives_no_key() {
        let has_key = |power| exchange(power).finish(&[2]).unwrap().is_some();
        assert!(!has_key(1015));
        assert!(has_key(1016));
    }

    #[test]
    fn a_public_key_that_gives_the_session_key_away_is_refused() {
        let minus_one = PRIME.wrapping_sub(&U1024::ONE).to_be_bytes().to_vec();
        for theirs in [vec![], vec![0], vec![1], minus_one, vec![0xff; 128], vec![2; 129]] {
            assert!(Exchange::new().unwrap().finish(&theirs).is_err(), "{theirs:?}");
        }
    }
}
