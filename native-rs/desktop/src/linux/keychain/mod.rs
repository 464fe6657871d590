//! keytar's entries, in the Secret Service.

mod address;
mod bus;
mod cipher;
mod service;
mod wire;

use std::sync::{Mutex, PoisonError};

use self::bus::Bus;
use self::service::{Attributes, Found, Service};
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;

const SCHEMA: (&str, &str) = ("xdg:schema", "org.freedesktop.Secret.Generic");
/// A bus drops the connection over a message beyond its limit, which is 32 MiB unless it is set otherwise.
const MAX_SECRET: usize = 16 << 20;

/// The variables that led to a bus.
type Origin = (Option<String>, Option<String>);

/// The connection of the last call that went well. The key exchange takes several times as long as a whole call.
static IDLE: Mutex<Option<(Origin, Service)>> = Mutex::new(None);

/// Every call starts with a search. If the idle connection has gone stale, the call starts again on a new one: a service
/// may have left, passed its name on, or dropped our session. Each call leaves the same entries when it is repeated.
fn with_search<T>(
    job: &DesktopJob,
    attributes: &Attributes,
    work: impl Fn(&mut Service, Found) -> Result<T>,
) -> Result<T> {
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let origin = (job.settings.bus_address.clone(), job.settings.runtime_dir.clone());
    let kept = idle().take().filter(|(kept_origin, _)| *kept_origin == origin);
    let finish = |mut service: Service, found| {
        let result = work(&mut service, found)?;
        *idle() = Some((origin.clone(), service));
        Ok(result)
    };
    if let Some((_, mut service)) = kept {
        match service.search(job, attributes).map(|found| finish(service, found)) {
            Err(Error { fault: Fault::Disconnected | Fault::Other, .. })
            | Ok(Err(Error { fault: Fault::Other, .. })) => {}
            outcome => return outcome?,
        }
    }
    let mut service = Service::connect(job)?;
    let found = service.search(job, attributes)?;
    finish(service, found)
}

/// Whether it had to be unlocked.
fn unlock_collection(job: &DesktopJob, service: &mut Service, collection: &str) -> Result<bool> {
    if !service.is_locked(job, collection)? {
        return Ok(false);
    }
    service.unlock(job, &[collection.into()])?;
    if service.is_locked(job, collection)? { Err(Fault::Locked.into()) } else { Ok(true) }
}

/// All the items that match, unlocked.
fn unlock_items(
    job: &DesktopJob,
    service: &mut Service,
    attributes: &Attributes,
    mut found: Found,
) -> Result<Vec<String>> {
    // KeePassXC cannot search a locked collection, and that must not pass for a missing entry.
    if found.unlocked.is_empty()
        && found.locked.is_empty()
        && let Some(collection) = service.default_collection(job)?
        && unlock_collection(job, service, &collection)?
    {
        found = service.search(job, attributes)?;
    }
    if !found.locked.is_empty() {
        service.unlock(job, &found.locked)?;
        found = service.search(job, attributes)?;
    }
    if found.locked.is_empty() { Ok(found.unlocked) } else { Err(Fault::Locked.into()) }
}

fn entry<'a>(service: &'a str, account: &'a str) -> [(&'a str, &'a str); 3] {
    [SCHEMA, ("service", service), ("account", account)]
}

pub fn get(job: &DesktopJob, name: &str, account: &str) -> Result<()> {
    let attributes = entry(name, account);
    let secret = with_search(job, &attributes, |service, found| {
        let items = match found.unlocked.is_empty() {
            true => unlock_items(job, service, &attributes, found)?,
            false => found.unlocked,
        };
        items.first().map(|item| service.secret(job, item)).transpose()
    })?;
    secret.map_or(Ok(()), |secret| job.deliver(secret))
}

pub fn set(job: &DesktopJob, name: &str, account: &str) -> Result<()> {
    let attributes = entry(name, account);
    let fetch_encrypted = |service: &Service| match job.fetch_secret()? {
        secret if secret.len() > MAX_SECRET => Err(Fault::TooLarge.because(MAX_SECRET)),
        secret => service.encrypt(secret),
    };
    with_search(job, &attributes, |service, found| {
        // An entry is changed where it is. A new one in the default collection might be hidden by the old.
        let items = unlock_items(job, service, &attributes, found)?;
        if !items.is_empty() {
            let encrypted = fetch_encrypted(service)?;
            return items.iter().try_for_each(|item| service.set_secret(job, item, &encrypted));
        }
        let collection = match service.default_collection(job)? {
            Some(collection) => collection,
            None => service.create_default_collection(job)?,
        };
        let encrypted = fetch_encrypted(service)?;
        service.create_item(job, &collection, &format!("{name}/{account}"), &attributes, &encrypted)
    })
}

pub fn delete(job: &DesktopJob, name: &str, account: &str) -> Result<bool> {
    let attributes = entry(name, account);
    with_search(job, &attributes, |service, found| {
        let items = unlock_items(job, service, &attributes, found)?;
        items.iter().try_for_each(|item| service.delete(job, item))?;
        Ok(!items.is_empty())
    })
}

pub fn list(job: &DesktopJob, name: &str) -> Result<Vec<String>> {
    let attributes = [SCHEMA, ("service", name)];
    with_search(job, &attributes, |service, found| {
        let mut accounts = Vec::new();
        // gnome-keyring shows only hashes of a locked item's attributes.
        for item in unlock_items(job, service, &attributes, found)? {
            let account = service.attributes(job, &item)?.into_iter().find(|(key, _)| key == "account");
            accounts.extend(account.map(|(_, value)| value));
        }
        Ok(accounts)
    })
}

pub fn probe(job: &DesktopJob) -> Result<&'static str> {
    if Bus::connect(job)?.offers(job, service::NAME)? {
        Ok("Secret Service")
    } else {
        Err(Fault::NoService.into())
    }
}
