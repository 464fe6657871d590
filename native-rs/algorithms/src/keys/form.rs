//! The layouts of a key's file.

/// How a file's plaintext is laid out.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    Pkcs8,
    Pkcs1,
    Sec1,
    OpenSsh { public: &'a [u8] },
}
