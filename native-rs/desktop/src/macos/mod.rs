//! macOS: the Keychain and the general pasteboard.

#[allow(unsafe_code)]
pub mod clipboard;
#[allow(unsafe_code)]
pub mod keychain;
