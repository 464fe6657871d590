//! What can go wrong. No variant has room for a secret's bytes.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// The system refused `call`. `code` is the POSIX name of its reason, on Windows too.
    System { call: &'static str, code: &'static str },
    /// The caller asked for something that is not its to ask.
    Misuse(&'static str),
}

pub type Result<T> = std::result::Result<T, Error>;

pub fn require(condition: bool, otherwise: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Misuse(otherwise)) }
}

impl From<getrandom::Error> for Error {
    fn from(_: getrandom::Error) -> Self {
        Self::System { call: "getrandom", code: "EIO" }
    }
}
