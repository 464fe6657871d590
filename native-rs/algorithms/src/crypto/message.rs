//! What a cipher is given.

use crate::data::{Reader, Source};

pub struct Message<'a, 'b> {
    pub encrypts: bool,
    pub key: &'b [u8],
    pub nonce: &'b [u8],
    pub aad: Source<'a>,
    /// The plaintext, or the ciphertext and its tag.
    pub text: Reader<'a>,
    pub length: usize,
}
