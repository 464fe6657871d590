//! keytar's entries, in the Secret Service.

mod address;
mod bus;
mod cipher;
mod extensions;
mod provider;
mod search;
mod service;
mod wire;

use std::sync::{Mutex, PoisonError};

use self::bus::Bus;
use self::provider::Provider;
use self::search::{Extent, find, find_all, unlock_items};
use self::service::{Attributes, Service};
use self::wire::Writer;
use crate::error::{Error, Fault, Result};
use crate::job::DesktopJob;

const SCHEMA: (&str, &str) = ("xdg:schema", "org.freedesktop.Secret.Generic");
/// A bus drops the connection over a message beyond its limit, which is 32 MiB unless it is set otherwise.
const MAX_SECRET: usize = 16 << 20;

/// The variables that led to a bus.
type Origin = (Option<String>, Option<String>);

/// The connection of the last call that went well. The key exchange takes several times as long as a whole call.
static IDLE: Mutex<Option<(Origin, Service)>> = Mutex::new(None);

/// If the idle connection has gone stale, the call starts again on a new one: a service may have left, passed its name
/// on, or dropped our session. Each call leaves the same entries when it is repeated.
fn with_service<T>(job: &DesktopJob, work: impl Fn(&mut Service) -> Result<T>) -> Result<T> {
    let idle = || IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    let origin = (job.settings.bus_address.clone(), job.settings.runtime_dir.clone());
    let kept = idle().take().filter(|(kept_origin, _)| *kept_origin == origin);
    let keep = |service, result| {
        *idle() = Some((origin, service));
        result
    };
    if let Some((_, mut service)) = kept {
        service.has_answered = false;
        match work(&mut service) {
            Err(Error { fault: Fault::Other, .. }) => {}
            Err(Error { fault: Fault::Disconnected, .. }) if !service.has_answered => {}
            outcome => return outcome.map(|result| keep(service, result)),
        }
    }
    let mut service = Service::connect(job)?;
    work(&mut service).map(|result| keep(service, result))
}

fn entry<'a>(service: &'a str, account: &'a str) -> [(&'a str, &'a str); 3] {
    [SCHEMA, ("service", service), ("account", account)]
}

fn collection_of(item: &str) -> &str {
    item.rsplit_once('/').map_or(item, |(collection, _)| collection)
}

fn check_unlocked(job: &DesktopJob, service: &mut Service, collection: &str) -> Result<()> {
    if service.is_locked(job, collection)? { Err(Fault::Locked.into()) } else { Ok(()) }
}

pub fn get(job: &DesktopJob, name: &str, account: &str) -> Result<()> {
    let attributes = entry(name, account);
    let secret = with_service(job, |service| {
        let found = find(job, service, &attributes, Extent::AnyMatch)?;
        let items = match found.unlocked.is_empty() {
            true => unlock_items(job, service, &attributes, found)?,
            false => found.unlocked,
        };
        let Some(item) = items.first() else { return Ok(None) };
        let secret = service.secret(job, item)?;
        // A wallet that has closed since the search gives an empty secret, and no error.
        if secret.is_empty() && service.provider == Provider::KWallet {
            check_unlocked(job, service, collection_of(item))?;
        }
        Ok(Some(secret))
    })?;
    secret.map_or(Ok(()), |secret| job.deliver(secret))
}

/// Fetches the secret, and refuses it if it or one of `new_names` would not come back from `collections` unchanged.
fn fetch_storable(
    job: &DesktopJob,
    service: &mut Service,
    collections: &[&str],
    new_names: &[&str],
) -> Result<Writer> {
    let secret = job.fetch_secret()?;
    if secret.len() > MAX_SECRET {
        return Err(Fault::TooLarge.because(MAX_SECRET));
    }
    let any_name = |is: fn(&str) -> bool| new_names.iter().copied().any(is);
    if service.provider == Provider::KeePassXc {
        if provider::has_field_reference(&secret) {
            return Err(Fault::FieldReference.into());
        }
        if any_name(|name| {
            provider::changes_in_keepassxc(name) || provider::has_field_reference(name.as_bytes())
        }) {
            return Err(Fault::UnstorableName.into());
        }
    }
    let plain_keyring_fault = match service.provider {
        Provider::GnomeKeyring if any_name(provider::name_changes_in_plain_keyring) => {
            Some(Fault::UnstorableName)
        }
        Provider::GnomeKeyring if provider::changes_in_plain_keyring(&secret) => Some(Fault::PlainKeyring),
        _ => None,
    };
    let encrypted = service.encrypt(secret)?;
    if let Some(fault) = plain_keyring_fault {
        for collection in collections {
            if !extensions::is_safe_keyring(job, service, collection)? {
                return Err(fault.into());
            }
        }
    }
    Ok(encrypted)
}

/// Makes sure of a change. A wallet that has closed since the search ignores one, and gives no error.
fn commit(job: &DesktopJob, service: &mut Service, collection: &str) -> Result<()> {
    if service.provider != Provider::KWallet {
        return Ok(());
    }
    check_unlocked(job, service, collection)?;
    extensions::save_wallet(job, service, collection)
}

/// KWallet makes an item before it decrypts the secret. One that another program has just written is left alone.
fn remove_unfinished(job: &DesktopJob, service: &mut Service, attributes: &Attributes) -> Result<()> {
    for item in service.search(job, attributes)?.unlocked {
        if !service.secret(job, &item).is_ok_and(|secret| !secret.is_empty()) {
            service.delete(job, &item)?;
        }
    }
    Ok(())
}

fn create(job: &DesktopJob, service: &mut Service, name: &str, account: &str) -> Result<()> {
    let collection = match service.default_collection(job)? {
        Some(collection) => collection,
        None => service.create_default_collection(job)?,
    };
    if service.is_locked(job, &collection)? {
        service.unlock(job, std::slice::from_ref(&collection))?;
        check_unlocked(job, service, &collection)?;
    }
    let (label, attributes) = (service.provider.label(name, account), entry(name, account));
    let encrypted = fetch_storable(job, service, &[&collection], &[name, account, &label])?;
    let created = service.create_item(job, &collection, &label, &attributes, &encrypted);
    if let Err(Error { fault: Fault::Other, .. }) = created {
        // The first failure is the one to report.
        let _ = remove_unfinished(job, service, &attributes);
    }
    created.and_then(|()| commit(job, service, &collection))
}

pub fn set(job: &DesktopJob, name: &str, account: &str) -> Result<()> {
    let attributes = entry(name, account);
    with_service(job, |service| {
        let found = find(job, service, &attributes, Extent::AnyMatch)?;
        let items = unlock_items(job, service, &attributes, found)?;
        if items.is_empty() {
            return create(job, service, name, account);
        }
        // An entry is changed where it is. A new one in the default collection might be hidden by the old.
        let collections = Vec::from_iter(items.iter().map(|item| collection_of(item)));
        let encrypted = fetch_storable(job, service, &collections, &[])?;
        items.iter().try_for_each(|item| {
            service.set_secret(job, item, &encrypted)?;
            commit(job, service, collection_of(item))
        })
    })
}

pub fn delete(job: &DesktopJob, name: &str, account: &str) -> Result<bool> {
    with_service(job, |service| {
        let items = find_all(job, service, &entry(name, account))?;
        for item in &items {
            service.delete(job, item)?;
            commit(job, service, collection_of(item))?;
        }
        Ok(!items.is_empty())
    })
}

pub fn list(job: &DesktopJob, name: &str) -> Result<Vec<String>> {
    with_service(job, |service| {
        let mut accounts = Vec::new();
        // gnome-keyring shows only hashes of a locked item's attributes.
        for item in find_all(job, service, &[SCHEMA, ("service", name)])? {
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
