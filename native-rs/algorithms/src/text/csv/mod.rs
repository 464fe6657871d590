//! CSV, as browsers and password managers export it and spreadsheets save it.
//!
//! The skeleton is one array. It begins with a list of the columns that the header has, in the header's order, by
//! their indices. The cells of those columns follow, row after row.

mod cells;
mod header;

use super::cursor::is_utf16;
use super::skeleton::{Role, Skeleton};
use super::{FaultPosition, TextFault};
use crate::data::{Outcome, Source};
use cells::Cells;

pub struct Column {
    pub name: String,
    pub required: bool,
    pub exposed: bool,
    /// Which cell of a row it is.
    pub cell: Option<usize>,
}

/// The required ones come first.
pub type Columns = [Column];

/// If the text is refused, `place` says where.
pub fn read(
    text: Source,
    columns: &mut Columns,
    skeleton: &mut Skeleton,
    place: &mut FaultPosition,
) -> Outcome {
    let outcome = header::find(text, columns, place).and_then(|(delimiter, row)| {
        let mut cells = Cells::new(text, delimiter);
        table(&mut cells, row, columns, skeleton, place).inspect_err(|_| place.position = cells.row)
    });
    if outcome.is_err() && is_utf16(text)? { Err(TextFault::Utf16.into()) } else { outcome }
}

fn table(
    cells: &mut Cells,
    header_row: usize,
    columns: &mut Columns,
    skeleton: &mut Skeleton,
    place: &mut FaultPosition,
) -> Outcome {
    let header = loop {
        cells.next_row()?;
        let header = header::read(cells, columns)?;
        if cells.row >= header_row {
            break header;
        }
    };
    if let Some((fault, index)) = header.fault {
        place.index = index;
        return Err(fault.into());
    }
    let found =
        (0..header.cells).filter_map(|cell| columns.iter().position(|column| column.cell == Some(cell)));
    skeleton.json(b"[[");
    for (count, index) in found.enumerate() {
        skeleton.json(if count > 0 { b"," } else { b"" });
        skeleton.integer(index);
    }
    skeleton.json(b"]");
    // A row with the wrong delimiter, or in quotes as a whole, is one cell. That may be exposed, password and all.
    let required = columns.iter().filter(|column| column.required).filter_map(|column| column.cell);
    let least = required.fold(header.cells.min(2), |least, cell| least.max(cell + 1));
    while cells.next_row()? {
        Row { columns, skeleton, spaces: 0, begun: 0, role: None }.read(cells, least, header.cells)?;
    }
    skeleton.json(b"]");
    Ok(())
}

/// A row of empty cells is left out, and so is a line of spaces. So no cell is begun before the row has shown more.
struct Row<'a, 'b, 'c, 'd> {
    columns: &'d Columns,
    skeleton: &'d mut Skeleton<'a, 'b, 'c>,
    /// Those that the row begins with, while they are held back.
    spaces: usize,
    /// How many cells have been begun, and the role of the last, unless it is skipped.
    begun: usize,
    role: Option<Role>,
}

impl Row<'_, '_, '_, '_> {
    fn read(mut self, cells: &mut Cells, least: usize, width: usize) -> Outcome {
        let mut count = 0;
        loop {
            count += 1;
            let cell = cells.next_cell(|text| {
                if self.begun == 0 && count == 1 && text.iter().all(|byte| *byte == b' ') {
                    self.spaces += text.len();
                    return Ok(());
                }
                self.begin_up_to(count).and_then(|()| self.add(text))
            })?;
            if self.spaces > 0 && (!cell.ends_row || width == 1) {
                self.begin_up_to(1)?;
            }
            match cell {
                _ if !cell.well_quoted => return Err(TextFault::OpenQuote.into()),
                _ if self.begun > 0 && count > width => return Err(TextFault::TooManyCells.into()),
                _ if !cell.ends_row => {}
                _ if self.begun == 0 => return Ok(()),
                _ if count < least => return Err(TextFault::TooFewCells.into()),
                // Other cells that a short row lacks are empty. Beginning one more ends the last.
                _ => return self.begin_up_to(width + 1),
            }
        }
    }

    fn begin_up_to(&mut self, count: usize) -> Outcome {
        while self.begun < count {
            if self.role.is_some() {
                self.skeleton.end()?;
            }
            let column = self.columns.iter().find(|column| column.cell == Some(self.begun));
            self.role = column.map(|column| if column.exposed { Role::Exposed } else { Role::Secret });
            if let Some(role) = self.role {
                self.skeleton.json(b",");
                self.skeleton.begin(role);
            }
            self.begun += 1;
            (0..std::mem::take(&mut self.spaces)).try_for_each(|_| self.add(b" "))?;
        }
        Ok(())
    }

    fn add(&mut self, text: &[u8]) -> Outcome {
        match self.role {
            None => Ok(()),
            Some(Role::Secret) => self.skeleton.text(text),
            Some(_) => text.iter().try_for_each(|&byte| match byte {
                ..0x20 | b'"' | b'\\' => self.skeleton.character(byte.into()),
                _ => self.skeleton.text(&[byte]),
            }),
        }
    }
}
