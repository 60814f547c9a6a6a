//! Tables of text.

use std::fmt;

/// The cells of a row, from values of any types that display.
#[macro_export]
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}

/// Three significant digits and an exponent, as in `1.23e-7`.
pub fn scientific(value: f64) -> String {
    format!("{value:.2e}")
}

/// A captioned table. The first column is aligned left and the others right.
#[derive(Debug)]
pub struct Table {
    pub(crate) caption: String,
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Vec<String>>,
}

impl Table {
    /// An empty table with these column names.
    pub fn new(caption: impl Into<String>, header: impl IntoIterator<Item: ToString>) -> Self {
        let header = header.into_iter().map(|name| name.to_string()).collect();
        Self {
            caption: caption.into(),
            header,
            rows: Vec::new(),
        }
    }

    /// Adds a row; [`row!`](crate::row) makes one of mixed types.
    pub fn push(&mut self, cells: impl IntoIterator<Item: ToString>) {
        self.rows
            .push(cells.into_iter().map(|cell| cell.to_string()).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut widths = Vec::new();
        for row in self.rows.iter().chain([&self.header]) {
            widths.resize(widths.len().max(row.len()), 0);
            for (width, cell) in widths.iter_mut().zip(row) {
                *width = cell.chars().count().max(*width);
            }
        }
        let rule = widths.iter().map(|&width| "-".repeat(width)).collect();
        writeln!(f, "{}", self.caption)?;
        for row in [&self.header, &rule].into_iter().chain(&self.rows) {
            for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
                match column {
                    0 => write!(f, "  {cell:<width$}")?,
                    _ => write!(f, "  {cell:>width$}")?,
                }
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
