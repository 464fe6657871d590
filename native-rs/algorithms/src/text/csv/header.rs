//! Finding the header, and with it the delimiter. The rows are compared on the locked stack, so a file with no header
//! exposes nothing.

use super::cells::Cells;
use super::{Column, Columns};
use crate::data::{Outcome, Source};
use crate::text::cursor::Cursor;
use crate::text::{FaultPosition, TextFault};

const DELIMITERS: &[u8] = b",;\t";
/// A longer cell is no column's name. src/api/csv.ts allows names of half this size, which leaves room for spaces.
const LONGEST_NAME: usize = 512;

/// Where the header is, or else why there is none.
struct Search {
    /// The header's delimiter and row, and the position at which it begins.
    found: Option<(u8, usize)>,
    position: usize,
    /// The row that has the most of the required columns, with the first that it lacks.
    nearest: FaultPosition,
    most: usize,
}

/// Returns the delimiter and the row's number. The earliest header counts, whichever delimiter it has.
pub fn find(text: Source, columns: &mut Columns, place: &mut FaultPosition) -> Outcome<(u8, usize)> {
    let stated = stated_delimiter(text)?;
    let mut search = Search { found: None, position: usize::MAX, nearest: FaultPosition::default(), most: 0 };
    let mut fault = None;
    for &delimiter in stated.as_ref().map_or(DELIMITERS, std::slice::from_ref) {
        let mut cells = Cells::new(text, delimiter);
        // With the wrong delimiter, a fault may lie past the header, and its row be miscounted.
        if let Err(failure) = search.through(&mut cells, delimiter, columns) {
            fault = fault.or(Some((failure, FaultPosition { position: cells.row, index: 0 })));
        }
    }
    search.found.ok_or_else(|| {
        let missing = if search.nearest.position == 0 { TextFault::Empty } else { TextFault::MissingColumn };
        let (failure, at) = fault.unwrap_or((missing.into(), search.nearest));
        *place = at;
        failure
    })
}

/// Excel's `sep=;` on the first line.
#[inline(never)]
fn stated_delimiter(text: Source) -> Outcome<Option<u8>> {
    let mut cursor = Cursor::new(text);
    cursor.skip_byte_order_mark()?;
    let [s, e, p, sign, delimiter, end, ..] = cursor.ahead()?;
    Ok(([s, e, p, sign].eq_ignore_ascii_case(b"sep=") && b"\r\n".contains(&end)).then_some(delimiter))
}

impl Search {
    fn through(&mut self, cells: &mut Cells, delimiter: u8, columns: &mut Columns) -> Outcome {
        while cells.next_row()? && cells.cursor.position() < self.position {
            let position = cells.cursor.position();
            read(cells, columns)?;
            let required = || columns.iter().take_while(|column| column.required);
            let Some(index) = required().position(|column| column.cell.is_none()) else {
                (self.found, self.position) = (Some((delimiter, cells.row)), position);
                break;
            };
            // One name alone may be somebody's password, and so is not pointed out.
            let count = required().filter(|column| column.cell.is_some()).count();
            if self.nearest.position == 0 || count > self.most.max(1) {
                (self.nearest, self.most) = (FaultPosition { position: cells.row, index }, count);
            }
        }
        Ok(())
    }
}

pub struct Header {
    pub cells: usize,
    /// What is wrong with it if it is the header, and which column that concerns.
    pub fault: Option<(TextFault, usize)>,
}

/// Reads a row as a header, and notes in each column which cell has its name.
#[inline(never)]
pub fn read(cells: &mut Cells, columns: &mut Columns) -> Outcome<Header> {
    columns.iter_mut().for_each(|column| column.cell = None);
    let mut header = Header { cells: 0, fault: None };
    let mut name = [0; LONGEST_NAME];
    loop {
        let mut length = 0;
        let cell = cells.next_cell(|bytes| {
            if let Some(room) = name.get_mut(length..length + bytes.len()) {
                room.copy_from_slice(bytes);
            }
            length += bytes.len();
            Ok(())
        })?;
        let name = name.get(..length).and_then(|name| str::from_utf8(name).ok()).unwrap_or_default();
        let called = |name: &str| columns.iter().position(|column| column.is_called(name));
        if let Some(index) = called(name) {
            if columns[index].cell.replace(header.cells).is_some() {
                header.fault = Some((TextFault::DoubleColumn, index));
            }
        } else if let Some(index) = called(name.trim_end_matches([',', ';'])) {
            // A spreadsheet that took the file to have another delimiter has padded its rows with that.
            header.fault = Some((TextFault::MixedDelimiters, index));
        }
        if !cell.well_quoted {
            header.fault = Some((TextFault::OpenQuote, 0));
        }
        header.cells += 1;
        if cell.ends_row {
            return Ok(header);
        }
    }
}

impl Column {
    fn is_called(&self, name: &str) -> bool {
        let [ours, theirs] =
            [&self.name, name].map(|name| name.trim().chars().map(casefold::simple_fold_char));
        ours.eq(theirs)
    }
}
