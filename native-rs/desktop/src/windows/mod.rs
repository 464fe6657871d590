//! Windows: Credential Manager, the clipboard and a password dialog.

#[allow(unsafe_code)]
pub mod clipboard;
#[allow(unsafe_code)]
pub mod dialog;
#[allow(unsafe_code)]
pub mod keychain;

/// With the NUL at its end.
fn wide(text: &str) -> Vec<u16> {
    text.encode_utf16().chain([0]).collect()
}
