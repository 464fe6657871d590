//! Who holds each locked page.
//!
//! Kernel locks do not nest: one munlock undoes them all. So the ledger keeps a set of holders for
//! every page, and unlocks a page only when its last holder goes.
//!
//! Regions tell the ledger when their pages go away. A user's buffer does not: it can be freed, which
//! drops its lock, and its address reused. So before the ledger relies on such an entry, it asks the
//! system whether the page is still locked.

use crate::error::{Error, Result};
use crate::platform::Platform;
use crate::span::{Span, intersect};
use rangemap::{RangeMap, RangeSet};
use std::collections::BTreeSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Holder {
    Region(u32),
    Pin(u32),
    /// A pin on a wasm memory. Its pages are locked as they come into use, where the system can do that.
    Memory(u32),
    /// Every plain mlock together, since one munlock undoes any number of them.
    Mlock,
}

type Holders = BTreeSet<Holder>;

#[derive(Default)]
pub struct Ledger {
    pages: RangeMap<usize, Holders>,
}

impl Ledger {
    /// Locks `span` for `holder`: all of it, or none.
    pub fn hold(&mut self, system: &mut impl Platform, span: Span, holder: Holder) -> Result<()> {
        let missing: Vec<Span> = self.reconcile(system, &span).gaps(&span).collect();
        system.raising_limit(span.len(), |system| {
            missing.iter().enumerate().try_for_each(|(index, part)| {
                let locked = match holder {
                    Holder::Memory(_) => system.lock_on_fault(part.clone()),
                    _ => system.lock(part.clone()),
                };
                // Linux can fail with part of the range locked, which POSIX forbids.
                locked.inspect_err(|_| roll_back(system, &missing[..=index]))
            })
        })?;
        self.record(span, holder);
        Ok(())
    }

    /// Ends the hold of `holder` on `span`, and unlocks what nobody else holds: all of that, or none.
    pub fn release(&mut self, system: &mut impl Platform, span: Span, holder: Holder) -> Result<()> {
        // Linux would say so itself, but the ledger asks it to unlock only what is locked.
        if holder == Holder::Mlock && !system.is_mapped(&span) {
            return Err(Error::System { call: "munlock", code: "ENOMEM" });
        }
        let mut ours = match holder {
            Holder::Region(_) => RangeSet::from_iter([span.clone()]),
            _ => self.reconcile(system, &span),
        };
        // Only munlock reaches a lock that this ledger never made.
        if holder != Holder::Mlock {
            self.pages.gaps(&span).for_each(|gap| ours.remove(gap));
        }
        for (part, holders) in self.pages.overlapping(&span) {
            if holders.iter().any(|other| *other != holder) {
                ours.remove(part.clone());
            }
        }
        let parts: Vec<Span> = ours.into_iter().collect();
        parts.iter().enumerate().try_for_each(|(index, part)| {
            system.unlock(part.clone()).inspect_err(|_| lock_again(system, &parts[..=index]))
        })?;
        self.update(span, |holders| holders.retain(|other| *other != holder));
        Ok(())
    }

    /// Notes a hold on pages that are locked already.
    pub fn record(&mut self, span: Span, holder: Holder) {
        self.update(span, |holders| holders.extend([holder]));
    }

    /// Drops every hold on pages that were just replaced or handed back.
    pub fn forget(&mut self, span: Span) {
        self.pages.remove(span);
    }

    pub fn locked_bytes(&mut self, system: &mut impl Platform) -> usize {
        // A pinned wasm memory is kept alive and cannot be detached, and asking about it takes a call for each page.
        let is_sure = |holder: &Holder| matches!(holder, Holder::Region(_) | Holder::Memory(_));
        let unsure = self.pages.iter().filter(|(_, holders)| !holders.iter().any(is_sure));
        for span in unsure.map(|(span, _)| span.clone()).collect::<Vec<_>>() {
            self.reconcile(system, &span);
        }
        self.pages.iter().map(|(span, _)| span.len()).sum()
    }

    /// Returns the locked pages of `span`, and drops users' holds on the others.
    pub fn reconcile(&mut self, system: &mut impl Platform, span: &Span) -> RangeSet<usize> {
        let Some(parts) = system.locked_parts(span.clone()) else {
            return self.pages.overlapping(span).map(|(part, _)| intersect(part, span)).collect();
        };
        let locked = RangeSet::from_iter(parts);
        for gap in locked.gaps(span) {
            self.update(gap, |holders| holders.retain(is_region));
        }
        locked
    }

    fn update(&mut self, span: Span, change: impl Fn(&mut Holders)) {
        let held =
            self.pages.overlapping(&span).map(|(part, holders)| (intersect(part, &span), holders.clone()));
        let parts: Vec<_> = held.chain(self.pages.gaps(&span).map(|gap| (gap, Holders::new()))).collect();
        for (part, mut holders) in parts {
            change(&mut holders);
            if holders.is_empty() { self.pages.remove(part) } else { self.pages.insert(part, holders) }
        }
    }
}

fn is_region(holder: &Holder) -> bool {
    matches!(holder, Holder::Region(_))
}

/// Unlocks only what did get locked: munlock gives up at the first hole in a range.
fn roll_back(system: &mut impl Platform, parts: &[Span]) {
    for part in parts {
        for locked in RangeSet::from_iter(system.locked_parts(part.clone()).unwrap_or(vec![part.clone()])) {
            let _ = system.unlock(locked);
        }
    }
}

/// Locks only what did get unlocked: on macOS a second lock would nest.
fn lock_again(system: &mut impl Platform, parts: &[Span]) {
    for part in parts {
        for gap in RangeSet::from_iter(system.locked_parts(part.clone()).unwrap_or_default()).gaps(part) {
            let _ = system.lock(gap);
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
#[allow(unsafe_code)]
mod linux_tests;
