//! Tables of numbers in delimited text.

mod ambiguity;
mod dialect;
mod layout;
mod sheet;

use std::path::Path;

use ndarray::{Array2, ArrayD, Axis};

use self::ambiguity::{doubt_first_row, refuse_grouping_points, refuse_split_decimals};
use self::dialect::Delimiter;
use self::layout::Layout;
use self::sheet::Sheet;
use crate::detect::{Content, content, two_axes};
use crate::number::Numbers;
use crate::source::{Name, with_name};
use crate::{Contents, DecimalMark, ErrorKind, Matrix, Result, Values};

/// Rows of numbers, with the names of their columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// One name a column, if the file has a header.
    pub names: Option<Vec<String>>,
    /// Rows × columns, all finite.
    pub values: Array2<f64>,
    /// The rows that follow a blank line.
    pub breaks: Vec<usize>,
    /// A sentence for each doubtful line or column, with what was done about it.
    pub warnings: Vec<String>,
}

/// A reader of tables in delimited text. It also takes the other formats of [`read_array`](crate::read_array).
///
/// The encoding, the delimiter and the decimal mark are detected. Comments, titles, a header, blank
/// rows, blank leading columns and the row labels of pandas and R are left out. Where that is in doubt,
/// the result has a warning.
///
/// ```
/// let file = "Recording 7\n\ntime,left,right\n09:00,1.5,2D-1\n09:01,2.5,4D-1\n";
/// let table = riemopt_io::Delimited::new().columns(1..3).parse(file.as_bytes())?;
/// assert_eq!(table.values, ndarray::array![[1.5, 0.2], [2.5, 0.4]]);
/// assert_eq!(table.names.unwrap(), ["left", "right"]);
/// # Ok::<(), riemopt_io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Delimited {
    columns: Option<Vec<usize>>,
    decimal_mark: Option<DecimalMark>,
    header: Option<bool>,
}

impl Delimited {
    /// A reader of all columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads only these columns, counted from 0, in this order. The others may hold any text.
    #[must_use]
    pub fn columns(mut self, columns: impl IntoIterator<Item = usize>) -> Self {
        self.columns = Some(columns.into_iter().collect());
        self
    }

    /// States the decimal mark, for a file that does not show it.
    #[must_use]
    pub fn decimal_mark(mut self, mark: DecimalMark) -> Self {
        self.decimal_mark = Some(mark);
        self
    }

    /// States whether the first row that reads as numbers is a header, for a file that does not show it.
    #[must_use]
    pub fn header(mut self, is_header: bool) -> Self {
        self.header = Some(is_header);
        self
    }

    /// As [`read_array`](crate::read_array), with these settings. Columns are along the last axis.
    pub fn read_array(&self, path: impl AsRef<Path>) -> Result<ArrayD<f64>> {
        self.with_content(path.as_ref(), |content| {
            content.into_dense()?.values.into_real()
        })
    }

    /// The same for a real or complex array, with the reader's warnings.
    pub fn read_contents(&self, path: impl AsRef<Path>) -> Result<Contents> {
        self.with_content(path.as_ref(), Content::into_dense)
    }

    /// As [`read_matrix`](crate::read_matrix), with these settings.
    pub fn read_matrix(&self, path: impl AsRef<Path>) -> Result<Matrix> {
        self.with_content(path.as_ref(), Content::into_sparse)
    }

    /// Reads the table in a file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Table> {
        with_name(path.as_ref(), |bytes, name| {
            self.table(content(bytes, name, self)?)
        })
    }

    /// Parses a table in memory.
    pub fn parse(&self, bytes: &[u8]) -> Result<Table> {
        self.table(content(bytes, &Name::default(), self)?)
    }

    fn with_content<T>(&self, path: &Path, convert: fn(Content) -> Result<T>) -> Result<T> {
        with_name(path, |bytes, name| {
            convert(self.select(content(bytes, name, self)?)?)
        })
    }

    /// The chosen columns. A table has no others.
    fn select(&self, content: Content) -> Result<Content> {
        if matches!(content, Content::Table(_)) || self.columns.is_none() {
            return Ok(content);
        }
        let values = content.into_dense()?.values;
        Ok(Content::Dense(match values.shape().last() {
            Some(&width) => values.select(&self.selection(0, width)?),
            None => values,
        }))
    }

    fn table(&self, content: Content) -> Result<Table> {
        if let Content::Table(table) = content {
            return Ok(table);
        }
        let mut array = content.into_dense()?.values.into_real()?;
        if array.ndim() == 1 {
            array.insert_axis_inplace(Axis(1));
        }
        let chosen = self.select(Content::Dense(Values::Real(array)))?;
        let values = two_axes(chosen.into_dense()?.values.into_real()?)?;
        Ok(Table {
            names: None,
            values,
            breaks: Vec::new(),
            warnings: Vec::new(),
        })
    }

    /// The places of the chosen columns among the fields `first..end`.
    fn selection(&self, first: usize, end: usize) -> Result<Vec<usize>> {
        let width = end - first;
        let columns = self.columns.clone().unwrap_or_else(|| (0..width).collect());
        if let Some(column) = columns.iter().find(|&&column| column >= width) {
            let nth = column.saturating_add(1);
            let cause = format!("{nth} columns are needed, and the table has {width}");
            return Err(ErrorKind::Inconsistent(cause).into());
        } else if columns.is_empty() {
            return Err(ErrorKind::Empty.into());
        }
        Ok(columns.into_iter().map(|column| first + column).collect())
    }

    pub(crate) fn parse_text(&self, text: &str) -> Result<Table> {
        let mut warnings = Vec::new();
        let sheet = Sheet::new(
            text,
            self.decimal_mark,
            self.header,
            self.columns.as_deref(),
            &mut warnings,
        )?;
        let (rows, delimiter) = (&sheet.rows[..], sheet.delimiter);
        let layout = Layout::new(&sheet, self.columns.is_some(), &mut warnings);
        let (columns, width) = (self.selection(layout.first, layout.width)?, layout.width);
        if layout.names.is_none() && self.header.is_none() {
            doubt_first_row(rows, delimiter, &columns, &mut warnings)?;
        }
        match (self.decimal_mark, delimiter) {
            (None, Delimiter::Char(',')) => refuse_split_decimals(rows, &columns)?,
            (None, _) => refuse_grouping_points(rows, delimiter, &columns)?,
            (Some(_), _) => {}
        }

        let mut numbers = Numbers::with_mark(self.decimal_mark);
        let mut values = Vec::new();
        for &(line, row) in rows {
            let fields = delimiter.fields(row);
            let too_short = fields.len() < width && delimiter.split(row).count() < width;
            if fields.len() > width || too_short {
                return Err(ErrorKind::Ragged {
                    expected: width,
                    found: fields.len(),
                }
                .at(line));
            }
            for &column in &columns {
                values.push(numbers.parse(fields.get(column).unwrap_or(&""), line)?);
            }
        }
        numbers.finish()?;
        let values = Array2::from_shape_vec((rows.len(), columns.len()), values)
            .map_err(|error| ErrorKind::Inconsistent(error.to_string()))?;
        let names = layout
            .names
            .map(|names| columns.iter().map(|&c| names[c].to_owned()).collect());
        Ok(Table {
            names,
            values,
            breaks: sheet.breaks,
            warnings,
        })
    }
}
