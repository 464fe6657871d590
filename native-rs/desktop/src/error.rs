//! Why a job failed. JavaScript turns each fault into an error with a remedy.

use napi_derive::napi;

#[napi(string_enum = "UPPER_SNAKE")]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    NoBus,
    NoService,
    NoDisplay,
    /// The keychain stayed locked, though nobody said no.
    Locked,
    /// The user said no.
    Dismissed,
    /// There is no default keyring, and the prompt to make one was dismissed.
    NoKeyring,
    /// KeePassXC has no database to search.
    NoDatabase,
    /// A gnome-keyring with no password would change this text.
    PlainKeyring,
    /// KeePassXC would take the secret for a reference to another entry.
    FieldReference,
    /// The keychain would change the name of the service or of the account.
    UnstorableName,
    Disconnected,
    TimedOut,
    TooLarge,
    NotText,
    Cancelled,
    Other,
}

/// `detail` never has a byte of a secret.
#[derive(Debug)]
pub struct Error {
    pub fault: Fault,
    pub detail: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Fault {
    pub fn because(self, detail: impl ToString) -> Error {
        Error { fault: self, detail: detail.to_string() }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        fault.because("")
    }
}
