//! The password derivations. Each works in short `slices`, so that it can be stopped. The addon gives them their
//! threads and their work memory, and fills Argon2's lanes, which takes unsafe code.

pub mod aes_kdf;
pub mod argon2;
pub mod bcrypt;
pub mod pbkdf2;
pub mod scrypt;
pub mod slices;
#[cfg(test)]
mod tests;
