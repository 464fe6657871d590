//! The programs that provide the Secret Service, and what each of them would lose. The standard has no way to ask.

#[derive(Clone, Copy, PartialEq)]
pub enum Provider {
    GnomeKeyring,
    KeePassXc,
    KWallet,
    /// It is trusted with nothing beyond the standard.
    Unknown,
}

impl Provider {
    /// By the introspection data of the service's own object, since a sandbox hides its process and its other names.
    pub fn recognise(introspection: &str) -> Self {
        let has = |text| introspection.contains(text);
        // Other services imitate gnome-keyring's private interface, but are not built on GDBus.
        if has("org.gnome.keyring.Internal") && has("\"LockService\"") && has("<!-- GDBus") {
            Self::GnomeKeyring
        } else if has("\"StringStringMap\"") {
            Self::KeePassXc
        } else if has("\"StrStrMap\"") {
            Self::KWallet
        } else {
            Self::Unknown
        }
    }

    /// These two keep the attributes, or hashes of them, outside a collection's encryption.
    pub fn searches_locked_collections(self) -> bool {
        matches!(self, Self::GnomeKeyring | Self::KWallet)
    }

    /// keytar's label. KWallet stores a secret under its label, and confuses some labels with the names of its default
    /// folder and of its numbered copies, such as `name__1_`.
    pub fn label(self, service: &str, account: &str) -> String {
        let label = format!("{service}/{account}");
        let is_confused = label.starts_with("Secret Service/") || label.contains("__");
        if self == Self::KWallet && is_confused { format!("({label})") } else { label }
    }
}

/// KeePassXC keeps text as an entry's password, where it expands {PLACEHOLDERS} and may drop other characters. KWallet
/// ends it at a NUL. Both keep any other type as it is, and keytar reads either.
pub fn content_type(secret: &[u8]) -> &'static str {
    match str::from_utf8(secret) {
        Ok(text) if text.chars().all(|c| survives_xml(c) && !matches!(c, '{' | '\u{feff}')) => "text/plain",
        _ => "application/octet-stream",
    }
}

fn survives_xml(c: char) -> bool {
    !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}')
}

/// KeePassXC drops these characters from an attribute when it saves, or finds `name\n` in a search for `name`.
pub fn changes_in_keepassxc(name: &str) -> bool {
    !name.chars().all(|c| survives_xml(c) || c == '\t')
}

/// Whether it has what KeePassXC takes for a reference to another entry's field, such as `{REF:P@I:…}`. KeePassXC
/// refuses those only after it has made an empty entry.
pub fn has_field_reference(bytes: &[u8]) -> bool {
    bytes
        .windows(9)
        .any(|part| part[..5].eq_ignore_ascii_case(b"{REF:") && part[6] == b'@' && part[8] == b':')
}

/// A gnome-keyring with no password is a text file. The daemon writes text into it unescaped, but unescapes and trims
/// what it reads, and a line break can make it reject the whole file. It writes other bytes safely, as hex.
pub fn changes_in_plain_keyring(secret: &[u8]) -> bool {
    let changes = |text: &str| {
        text.contains(['\\', '\n'])
            || text.starts_with([' ', '\t', '\x0b', '\x0c', '\r'])
            || text.ends_with('\r')
    };
    !secret.contains(&0) && str::from_utf8(secret).is_ok_and(changes)
}

/// The daemon does escape names, but for this.
pub fn name_changes_in_plain_keyring(name: &str) -> bool {
    name.starts_with(['\x0b', '\x0c'])
}
