//! The cells of a text, one at a time. csv-core reads them, and never refuses anything, so the checks are here.

use crate::data::{Outcome, Source};
use crate::text::TextFault;
use crate::text::cursor::Cursor;
use crate::text::utf8::Utf8;
use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

/// The most of a cell that is handed on at once.
const STEP: usize = 256;

pub struct Cells<'a> {
    pub cursor: Cursor<'a>,
    csv: Reader,
    utf8: Utf8,
    /// The byte before the cursor.
    last: u8,
    step: [u8; STEP],
    /// The current row's number, from 1, as a spreadsheet shows it.
    pub row: usize,
}

pub struct Cell {
    pub ends_row: bool,
    /// False if it opens with a quote and does not end with the matching one.
    pub well_quoted: bool,
}

impl<'a> Cells<'a> {
    pub fn new(text: Source<'a>, delimiter: u8) -> Self {
        let csv = ReaderBuilder::new().delimiter(delimiter).build();
        Self { cursor: Cursor::new(text), csv, utf8: Utf8::default(), last: 0, step: [0; _], row: 0 }
    }

    /// False at the end of the text. It skips empty lines here, since csv-core would not count them.
    pub fn next_row(&mut self) -> Outcome<bool> {
        if self.row == 0 {
            self.cursor.skip_byte_order_mark()?;
        }
        self.row += 1;
        while let byte @ (b'\r' | b'\n') = self.cursor.peek()? {
            self.row += usize::from((self.last, byte) != (b'\r', b'\n'));
            self.last = byte;
            self.cursor.advance(1);
        }
        Ok(!self.cursor.is_at_end())
    }

    /// Gives the next cell to `take`, in pieces that are not empty.
    pub fn next_cell(&mut self, mut take: impl FnMut(&[u8]) -> Outcome) -> Outcome<Cell> {
        let quoted = self.cursor.peek()? == b'"';
        // The cell's length in the text, the length that its content would have in quotes, and its last byte.
        let (mut length, mut length_in_quotes, mut last) = (0, 2, 0);
        loop {
            let input = self.cursor.rest()?;
            let (result, read, written) = self.csv.read_field(input, &mut self.step);
            let (passed, content) = (&input[..read], &self.step[..written]);
            let is_ascii = passed.is_ascii() && !self.utf8.is_inside_character();
            if !is_ascii && (input.is_empty() || !passed.iter().all(|byte| self.utf8.accept(*byte))) {
                return Err(TextFault::NotUtf8.into());
            }
            let ends_row = match result {
                ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => None,
                ReadFieldResult::Field { record_end } => Some(record_end),
                ReadFieldResult::End => Some(true),
            };
            if quoted {
                let own = &passed[..read.saturating_sub(ends_row.is_some().into())];
                (length, last) = (length + own.len(), *own.last().unwrap_or(&last));
                length_in_quotes += written + content.iter().filter(|byte| **byte == b'"').count();
            }
            self.last = *passed.last().unwrap_or(&0);
            self.cursor.advance(read);
            if written > 0 {
                take(content)?;
            }
            if let Some(ends_row) = ends_row {
                return Ok(Cell {
                    ends_row,
                    well_quoted: !quoted || (length == length_in_quotes && last == b'"'),
                });
            }
        }
    }
}
