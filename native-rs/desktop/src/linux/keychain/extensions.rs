//! The calls beyond the standard that gnome-keyring and KWallet need, so that an entry outlives a restart.

use super::service::{ROOT, Service, method};
use super::wire::Writer;
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;

/// Whether a gnome-keyring that is unlocked is known to be kept in its encrypted format, or only in memory.
///
/// The daemon has no property for it, and a sandbox hides its files. So this asks to change the password from none to
/// none. That is denied if there is a password, and changes nothing if there is not.
pub fn is_safe_keyring(job: &DesktopJob, service: &mut Service, collection: &str) -> Result<bool> {
    if collection == format!("{ROOT}/collection/session") {
        return Ok(true);
    }
    let interface = "org.gnome.keyring.InternalUnsupportedGuiltRiddenInterface";
    let change = method(interface, "ChangeWithMasterPassword", "o(oayays)(oayays)", "");
    let (none, mut body) = (service.encrypt(Vec::new())?, Writer::default());
    body.string(collection).align(8).raw(&none.0).align(8).raw(&none.0);
    match service.call(job, ROOT, &change, &body) {
        Err(Error { fault: Fault::Other, detail }) => Ok(detail == "org.gnome.keyring.Error.Denied"),
        answer => answer.map(|_| false),
    }
}

/// KWallet saves an item's attributes at once, and its secret five seconds later. If it ends in between, as at a logout,
/// a new entry is left empty. This has it save now, where its version and the sandbox allow that.
pub fn save_wallet(job: &DesktopJob, service: &mut Service, collection: &str) -> Result<()> {
    let wallet = service.label(job, collection)?;
    for path in ["/ksecretd", "/modules/kwalletd6", "/modules/kwalletd5"] {
        match save_at(job, service, path, &wallet) {
            Err(Error { fault: Fault::Other, .. }) => {}
            saved => return saved,
        }
    }
    Ok(())
}

fn save_at(job: &DesktopJob, service: &mut Service, path: &str, wallet: &str) -> Result<()> {
    /// The name under which KWallet's own Secret Service has the wallet open, so the user is not asked again.
    const APP: &str = "";
    let mut call = |name, takes, returns, body: &Writer| {
        service.call(job, path, &method("org.kde.KWallet", name, takes, returns), body)
    };
    if !call("isOpen", "s", "b", Writer::default().string(wallet))?.bool()? {
        return Ok(());
    }
    let no_parent = 0i64.to_le_bytes();
    let handle =
        call("open", "sxs", "i", Writer::default().string(wallet).align(8).raw(&no_parent).string(APP))?
            .u32()?;
    call("sync", "is", "", Writer::default().u32(handle).string(APP))?;
    let force = false;
    call("close", "ibs", "i", Writer::default().u32(handle).u32(force.into()).string(APP)).map(drop)
}
