//! Windows Error Reporting leaves at most 512 ranges out of a process's dumps. A range that finds no
//! room waits here, and gets the next place that comes free.

use super::Span;
use std::collections::{BTreeSet, VecDeque};

pub enum Answer {
    Excluded,
    Full,
    Refused,
}

pub trait Reporter {
    fn exclude(&mut self, span: &Span) -> Answer;
    fn include(&mut self, start: usize);
}

#[derive(Default)]
pub struct Exclusions<R> {
    reporter: R,
    /// Where the excluded ranges start.
    granted: BTreeSet<usize>,
    waiting: VecDeque<Span>,
}

impl<R: Reporter> Exclusions<R> {
    /// False if `span` is neither excluded nor waiting to be.
    pub fn add(&mut self, span: Span) -> bool {
        match self.reporter.exclude(&span) {
            Answer::Excluded => _ = self.granted.insert(span.start),
            // If other code has taken every place, none comes free here.
            Answer::Full if !self.granted.is_empty() => self.waiting.push_back(span),
            _ => return false,
        }
        true
    }

    pub fn remove(&mut self, span: &Span) {
        if !self.granted.remove(&span.start) {
            return self.waiting.retain(|other| other != span);
        }
        self.reporter.include(span.start);
        while let Some(next) = self.waiting.front()
            && let Answer::Excluded = self.reporter.exclude(next)
        {
            self.granted.insert(next.start);
            self.waiting.pop_front();
        }
    }

    pub fn any_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLACES: usize = 512;

    impl Reporter for BTreeSet<usize> {
        fn exclude(&mut self, span: &Span) -> Answer {
            match self.len() {
                PLACES => Answer::Full,
                _ if self.insert(span.start) => Answer::Excluded,
                _ => Answer::Refused,
            }
        }

        fn include(&mut self, start: usize) {
            assert!(self.remove(&start), "gave back a place that it did not have");
        }
    }

    #[test]
    fn a_range_past_the_last_place_waits_and_gets_the_next_one_that_comes_free() {
        let mut exclusions = Exclusions::<BTreeSet<usize>>::default();
        assert!((0..PLACES + 2).all(|at| exclusions.add(at..at + 1)));
        exclusions.remove(&(PLACES..PLACES + 1));
        assert!(exclusions.any_waiting());
        exclusions.remove(&(0..1));
        assert!(!exclusions.any_waiting());
        assert_eq!(exclusions.reporter, (1..PLACES).chain([PLACES + 1]).collect());
    }

    #[test]
    fn ranges_that_come_and_go_never_use_up_the_places() {
        let mut exclusions = Exclusions::<BTreeSet<usize>>::default();
        for at in 0..10 * PLACES {
            assert!(exclusions.add(at..at + 1) && !exclusions.any_waiting());
            exclusions.remove(&(at..at + 1));
        }
        assert!(exclusions.reporter.is_empty());
    }

    #[test]
    fn a_range_is_refused_where_other_code_has_every_place() {
        let mut exclusions = Exclusions { reporter: BTreeSet::from_iter(1..=PLACES), ..Default::default() };
        assert!(!exclusions.add(0..1));
        exclusions.remove(&(0..1));
        assert_eq!(exclusions.reporter.len(), PLACES);
    }
}
