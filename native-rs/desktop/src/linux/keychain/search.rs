//! Finding items, so that nothing found means that there are none.

use super::provider::Provider;
use super::service::{Attributes, Found, Service};
use crate::error::{Fault, Result};
use crate::job::DesktopJob;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// No collection is unlocked once there is a match.
    AnyMatch,
    EveryMatch,
}

/// KeePassXC cannot search a locked collection, so those are unlocked first. It has one dialog, so they go one at a time.
pub fn find(
    job: &DesktopJob,
    service: &mut Service,
    attributes: &Attributes,
    extent: Extent,
) -> Result<Found> {
    if service.provider.searches_locked_collections() {
        return service.search(job, attributes);
    }
    let mut prompted = Vec::new();
    loop {
        let before = service.collections(job)?;
        if before.is_empty() {
            // KeePassXC is on the bus before it has opened a database, and after the user has closed it.
            let is_keepassxc = service.provider == Provider::KeePassXc;
            return if is_keepassxc { Err(Fault::NoDatabase.into()) } else { Ok(Found::default()) };
        }
        // With all locked, KeePassXC would show its dialog inside the search, and report a refusal as no match.
        if !before.unlocked.is_empty() {
            let found = service.search(job, attributes)?;
            if extent == Extent::AnyMatch && !found.is_empty() {
                return Ok(found);
            }
            if service.collections(job)? != before {
                continue;
            }
            if before.locked.is_empty() {
                return Ok(found);
            }
        }
        let default = service.default_collection(job)?.filter(|default| before.locked.contains(default));
        let next = default.unwrap_or_else(|| before.locked[0].clone());
        if prompted.contains(&next) {
            return Err(Fault::Locked.into());
        }
        service.unlock(job, std::slice::from_ref(&next))?;
        prompted.push(next);
    }
}

/// The paths of all that was found, unlocked.
pub fn unlock_items(
    job: &DesktopJob,
    service: &mut Service,
    attributes: &Attributes,
    found: Found,
) -> Result<Vec<String>> {
    if found.locked.is_empty() {
        return Ok(found.unlocked);
    }
    service.unlock(job, &found.locked)?;
    // Unlocking may give an item a new path.
    let found = find(job, service, attributes, Extent::AnyMatch)?;
    if found.locked.is_empty() { Ok(found.unlocked) } else { Err(Fault::Locked.into()) }
}

/// Every match, ready for its attributes to be read or for it to be deleted.
pub fn find_all(job: &DesktopJob, service: &mut Service, attributes: &Attributes) -> Result<Vec<String>> {
    let found = find(job, service, attributes, Extent::EveryMatch)?;
    // KeePassXC calls an item locked until the user lets this program have its secret, which neither needs.
    if service.provider == Provider::KeePassXc {
        return Ok([found.unlocked, found.locked].concat());
    }
    unlock_items(job, service, attributes, found)
}
