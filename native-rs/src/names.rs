//! The algorithms' enums, for JavaScript. The crate that defines them knows nothing of Node.

use algorithms::{crypto, keys, text, zlib};
use napi_derive::napi;
use pages::error::Error;

pub const MISUSED: Error = Error::Misuse("no such algorithm, or an operand of the wrong size");

/// Declares an enum's twin. It does not compile unless both have the same variants in the same order.
macro_rules! export {
    ($module:ident::$name:ident { $($variant:ident),+ }) => {
        #[napi]
        #[derive(Clone, Copy, Debug)]
        pub enum $name { $($variant),+ }

        impl From<$name> for $module::$name {
            fn from(twin: $name) -> Self {
                match twin { $($name::$variant => Self::$variant),+ }
            }
        }

        const _: fn($module::$name) = |original| match original {
            $($module::$name::$variant => const { assert!($name::$variant as u32 == $module::$name::$variant as u32) }),+
        };
    };
}

export!(crypto::Operation {
    Copy,
    Equal,
    Hash,
    Hmac,
    Verify,
    Hkdf,
    HkdfExpand,
    Hotp,
    Encrypt,
    Decrypt,
    PublicKey,
    Sign,
    SharedSecret,
    Generate
});

export!(crypto::Algorithm {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
    Aes128Gcm,
    Aes256Gcm,
    Aes128Cbc,
    Aes256Cbc,
    Aes128Ctr,
    Aes256Ctr,
    ChaCha20,
    ChaCha20Poly1305,
    XChaCha20Poly1305,
    Salsa20,
    XSalsa20Poly1305,
    Ed25519,
    X25519,
    X25519HSalsa20,
    P256,
    P384,
    P521,
    None
});

export!(crypto::CurveRefusal { NoKey, WeakPublicKey });

export!(keys::KeyOperation {
    DecryptPem,
    Inspect,
    Decode,
    Describe,
    NistPublicKey,
    NistSign,
    NistSignDer,
    NistSharedSecret,
    RsaPkcs1Sign,
    RsaPssSign,
    RsaOaepEncrypt,
    RsaOaepDecrypt
});

export!(keys::KeyRefusal {
    Damaged,
    UnknownFormat,
    PublicKey,
    Certificate,
    PartsDisagree,
    WrongPublicHalf,
    BadScalar,
    OffCurve,
    WrongPassphrase,
    OtherType,
    PlaintextTooLong,
    DecryptFailed,
    RsaSize,
    RsaExponent,
    RsaMultiPrime,
    RsaNoPrimes,
    RsaPss,
    Dsa,
    Dh,
    Secp256k1,
    Ed448,
    X448,
    OtherCurve,
    SecurityKey,
    OtherAlgorithm,
    Pkcs12,
    Ber,
    Pkcs8Encryption,
    SshEncryption
});

export!(keys::KeyType { Ed25519, X25519, P256, P384, P521, Rsa });

export!(keys::KeyDerivation { Pbkdf2, Scrypt, Bcrypt });

export!(text::TextFault {
    Empty,
    Utf16,
    NotUtf8,
    Stray,
    EndsEarly,
    TooDeep,
    OpenQuote,
    TooManyCells,
    TooFewCells,
    MixedDelimiters,
    MissingColumn,
    DoubleColumn
});

export!(zlib::GzipFault { NotGzip, Damaged, CutShort, TrailingData, TooLarge });
