//! JSON and CSV whose strings are secrets. Each reader goes through a `cursor`, and hands what it finds to a
//! `skeleton`, which keeps the secrets apart from the rest.
//!
//! Within a JSON string, a branch shows where an escape or a character beyond ASCII is, and nothing else.

pub mod csv;
mod cursor;
pub mod json;
pub mod skeleton;
#[cfg(test)]
mod tests;
mod utf8;

use crate::data::Failure;

/// Why a text is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextFault {
    Empty,
    Utf16,
    NotUtf8,
    Stray,
    EndsEarly,
    TooDeep,
    OpenQuote,
    TooManyCells,
    TooFewCells,
    MixedDelimiters,
    MissingColumn,
    DoubleColumn,
}

impl From<TextFault> for Failure {
    fn from(fault: TextFault) -> Self {
        Self::Refused(fault as u8)
    }
}

/// Where a fault is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FaultPosition {
    /// A byte's position from 0, or in CSV a row's number from 1.
    pub position: usize,
    /// Which of the caller's columns or secrets it concerns.
    pub index: usize,
}
