//! Asks the system, and not the ledger, how a secret's page is protected.

use super::system::mappings;
use pages::error::Result;
use pages::platform::{Host, Platform};
use pages::registry::{Place, Registry};
use pages::span::Span;

/// Each is `None` where the system does not tell.
pub struct Seen {
    pub locked: Option<bool>,
    pub guard_pages: Option<bool>,
    pub excluded_from_dumps: Option<bool>,
    pub wiped_on_fork: Option<bool>,
}

pub fn page_at(system: &Host, address: usize) -> Span {
    let start = address - address % system.page_size();
    start..start + system.page_size()
}

pub fn inspect(registry: &mut Registry<Host>, (region, secret): Place) -> Result<Seen> {
    let (data, mappings) = (registry.region(region)?.data(), mappings()?);
    let at = |address| mappings.iter().find(|mapping| mapping.span.contains(&address));
    let (own, page) = (at(secret.start), page_at(&registry.system, secret.start));
    // Windows tells of locks page by page.
    let has_lock = || registry.system.locked_parts(page).map(|parts| !parts.is_empty());
    Ok(Seen {
        locked: own.and_then(|own| own.locked).or_else(has_lock),
        guard_pages: at(data.start - 1)
            .zip(at(data.end))
            .map(|(before, after)| !before.accessible && !after.accessible),
        excluded_from_dumps: own.and_then(|own| own.excluded_from_dumps),
        wiped_on_fork: own.and_then(|own| own.wiped_on_fork),
    })
}
