//! Tables of numbers in delimited text.

mod ambiguity;
mod dialect;

use std::path::Path;

use ndarray::{Array2, ArrayD, Axis};

use self::ambiguity::{
    counts_from_zero, is_numeric_header, refuse_grouping_points, refuse_numbered_header,
    refuse_split_decimals,
};
use self::dialect::{Delimiter, is_comment};
use crate::detect::{Content, content, extension, two_axes};
use crate::error::with_file;
use crate::number::{self, Numbers};
use crate::{DecimalMark, ErrorKind, Result, text};

/// Rows of numbers, with the names of their columns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// One name a column, if the file has a header.
    pub names: Option<Vec<String>>,
    /// Rows × columns, all finite.
    pub values: Array2<f64>,
}

/// A reader of tables in delimited text. It also takes `.npy` and Matrix Market matrices.
///
/// The encoding, the delimiter and the decimal mark are detected. Comments, titles, a header, blank
/// rows, blank leading columns and the unnamed row labels of pandas and R are left out.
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
        let path = path.as_ref();
        with_file(path, |bytes| {
            self.array(content(bytes, &extension(path), self)?)
        })
    }

    fn array(&self, content: Content) -> Result<ArrayD<f64>> {
        let is_selected = matches!(content, Content::Table(_)) || self.columns.is_none();
        let array = content.into_array()?;
        let Some(last) = array.ndim().checked_sub(1).filter(|_| !is_selected) else {
            return Ok(array);
        };
        let selected = array.select(Axis(last), &self.selection(0, array.len_of(Axis(last)))?);
        Ok(selected.as_standard_layout().into_owned())
    }

    /// Reads the table in a file.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Table> {
        let path = path.as_ref();
        with_file(path, |bytes| {
            self.table(content(bytes, &extension(path), self)?)
        })
    }

    /// Parses a table in memory.
    pub fn parse(&self, bytes: &[u8]) -> Result<Table> {
        self.table(content(bytes, "", self)?)
    }

    fn table(&self, content: Content) -> Result<Table> {
        if let Content::Table(table) = content {
            return Ok(table);
        }
        let mut array = content.into_array()?;
        if array.ndim() == 1 {
            array.insert_axis_inplace(Axis(1));
        }
        let mut values = two_axes(array)?;
        if self.columns.is_some() {
            let selected = values.select(Axis(1), &self.selection(0, values.ncols())?);
            values = selected.as_standard_layout().into_owned();
        }
        Ok(Table {
            names: None,
            values,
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
        let mut lines: Vec<_> = text::lines(text)
            .filter(|(_, line)| !is_comment(line))
            .collect();
        let delimiter = Delimiter::detect(&lines, self.decimal_mark);
        lines.retain(|(_, line)| delimiter.split(line).any(|field| !field.is_empty()));
        let first = first_data_row(&lines, delimiter)?;
        let is_header =
            (self.header).unwrap_or_else(|| is_numeric_header(&lines[first..], delimiter));
        let (above, rows) = lines.split_at(first + usize::from(is_header));
        if rows.is_empty() {
            return Err(ErrorKind::Empty.into());
        }

        let (header, width) = header_and_width(above.last().map(|line| line.1), rows, delimiter);
        let margin = rows
            .iter()
            .map(|(_, row)| {
                delimiter
                    .split(row)
                    .take_while(|field| field.is_empty())
                    .count()
            })
            .min()
            .unwrap_or(0);
        let row_labels = header
            .as_ref()
            .is_some_and(|names| names[margin].is_empty());
        let columns = self.selection(margin + usize::from(row_labels), width)?;
        if header.is_none() && self.header.is_none() {
            refuse_numbered_header(rows, delimiter)?;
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
        let names = header.map(|names| columns.iter().map(|&c| names[c].to_owned()).collect());
        Ok(Table { names, values })
    }
}

/// The names in the line above the rows, if it has one for each field, and the number of fields.
fn header_and_width<'a>(
    above: Option<&'a str>,
    rows: &[(usize, &str)],
    delimiter: Delimiter,
) -> (Option<Vec<&'a str>>, usize) {
    let mut width = usual_width(rows, delimiter);
    let mut names = above.map_or(Vec::new(), |line| delimiter.fields(line));
    let quoted = |line: &str| line.starts_with('"');
    let label_alone_is_quoted = |row: &str| quoted(row) && row.matches('"').count() == 2;
    if names.len() + 1 == width
        && above.is_some_and(quoted)
        && rows.iter().all(|row| label_alone_is_quoted(row.1))
    {
        // R's `write.table` gives its row labels no field in the header.
        names.insert(0, "");
    } else if names.len() > width
        && rows
            .iter()
            .all(|row| delimiter.split(row.1).count() >= names.len())
    {
        // A named last column without values is missing data, and not a trailing delimiter.
        width = names.len();
    }
    ((names.len() == width).then_some(names), width)
}

/// The most frequent number of fields; that of the earlier row on a tie.
fn usual_width(rows: &[(usize, &str)], delimiter: Delimiter) -> usize {
    let step = rows.len().div_ceil(64).max(1);
    let widths: Vec<_> = rows
        .iter()
        .step_by(step)
        .map(|r| delimiter.fields(r.1).len())
        .collect();
    let votes = |width: &usize| widths.iter().filter(|&other| other == width).count();
    widths.iter().copied().rev().max_by_key(votes).unwrap_or(0)
}

/// Skips titles and headers. A row that could be damaged data is kept, to fail by name later.
fn first_data_row(lines: &[(usize, &str)], delimiter: Delimiter) -> Result<usize> {
    let is_number = |field: &&str| number::value(field).is_some();
    let width = usual_width(&lines[lines.len() / 2..], delimiter);
    let is_data = |&(_, line): &(usize, &str)| {
        let fields = delimiter.fields(line);
        let starts_with_number = fields.iter().find(|f| !f.is_empty()).is_some_and(is_number);
        let numeric = fields.iter().filter(|field| is_number(field)).count();
        let fractional = fields
            .iter()
            .any(|field| is_number(field) && field.contains(['.', ',']));
        // "Run 3 of 2024" is a title, whatever its width; "09:00 1.5 2" and "a 1 2" are rows.
        let pandas_header = fields.first() == Some(&"") && counts_from_zero(&fields[1..]);
        let fits = fields.len() == width && (fractional || 2 * numeric >= width);
        !pandas_header && (fits || starts_with_number && 2 * numeric > width.min(fields.len()))
    };
    lines
        .iter()
        .position(is_data)
        .ok_or_else(|| match lines.last() {
            Some(&(line, text)) => ErrorKind::syntax("a row of numbers", text).at(line),
            None => ErrorKind::Empty.into(),
        })
}
