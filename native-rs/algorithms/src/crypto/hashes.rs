//! SHA-1 and SHA-2, and what is built on them.

use crate::data::{Failure, Outcome, Part, Sink, Source, sized};
use hmac::digest::{Digest, Output};
use hmac::{EagerHash, Hmac, KeyInit, Mac};

/// Calls a function that is generic over the hash.
macro_rules! with_hash {
    ($algorithm:expr, $module:ident::$function:ident $arguments:tt) => {
        match $algorithm {
            $crate::crypto::Algorithm::Sha1 => $module::$function::<sha1::Sha1> $arguments,
            $crate::crypto::Algorithm::Sha256 => $module::$function::<sha2::Sha256> $arguments,
            $crate::crypto::Algorithm::Sha384 => $module::$function::<sha2::Sha384> $arguments,
            $crate::crypto::Algorithm::Sha512 => $module::$function::<sha2::Sha512> $arguments,
            _ => Err($crate::data::Failure::Misused),
        }
    };
}
pub(crate) use with_hash;

pub fn digest<H: Digest>(data: Source) -> Outcome<Output<H>> {
    let mut hash = H::new();
    data.for_each(|bytes| hash.update(bytes)).map(|()| hash.finalize())
}

pub fn hash<H: Digest>(data: Source, sink: &mut Sink) -> Outcome {
    sink.write(&digest::<H>(data)?)
}

fn keyed<H: EagerHash>(key: Source) -> Outcome<Hmac<H>> {
    // The largest block of these hashes. HMAC replaces a longer key by its digest.
    sized(match key.gather(&mut [0; 128])? {
        Some(key) => Hmac::new_from_slice(key),
        None => Hmac::new_from_slice(&digest::<H>(key)?),
    })
}

fn mac<H: EagerHash>(key: Source, data: Source) -> Outcome<Hmac<H>> {
    let mut mac = keyed::<H>(key)?;
    data.for_each(|bytes| mac.update(bytes)).map(|()| mac)
}

pub fn hmac<H: EagerHash>(key: Source, data: Source, sink: &mut Sink) -> Outcome {
    sink.write(&mac::<H>(key, data)?.finalize().into_bytes())
}

/// Writes one byte: 1 if `tag` is right.
pub fn verify<H: EagerHash>(key: Source, data: Source, tag: Source, sink: &mut Sink) -> Outcome {
    let right = mac::<H>(key, data)?.verify_slice(tag.gather(&mut [0; 64])?.unwrap_or_default());
    sink.write(&[right.is_ok().into()])
}

/// RFC 5869. The hkdf crate takes `salt` and `info` only whole.
pub fn hkdf<H: EagerHash>(key: Source, salt: Source, info: Source, sink: &mut Sink) -> Outcome {
    let extracted = mac::<H>(salt, key)?.finalize().into_bytes();
    expand::<H>(Source(&[Part::open(&extracted)]), info, sink)
}

pub fn expand<H: EagerHash>(key: Source, info: Source, sink: &mut Sink) -> Outcome {
    let (keyed, mut previous) = (keyed::<H>(key)?, None::<Output<Hmac<H>>>);
    for counter in 1..=u8::MAX {
        let mut mac = keyed.clone().chain_update(previous.as_deref().unwrap_or_default());
        info.for_each(|bytes| mac.update(bytes))?;
        let block = previous.insert(mac.chain_update([counter]).finalize().into_bytes());
        sink.write(&block[..block.len().min(sink.remaining())])?;
        if sink.remaining() == 0 {
            return Ok(());
        }
    }
    Err(Failure::Misused)
}

/// RFC 4226's 31 bits, so that the rest of the tag stays here.
pub fn hotp<H: EagerHash>(seed: Source, counter: Source, sink: &mut Sink) -> Outcome {
    let mut tag = mac::<H>(seed, counter)?.finalize().into_bytes();
    let at = usize::from(tag[tag.len() - 1] & 0xf);
    tag[at] &= 0x7f;
    sink.write(&tag[at..at + 4])
}
