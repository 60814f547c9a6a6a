//! Tables with two readings, which are refused with the remedy.

use super::dialect::Delimiter;
use crate::error::excerpt;
use crate::number::{self, may_group_thousands};
use crate::{ErrorKind, Result};

pub(super) fn counts_from_zero(fields: &[&str]) -> bool {
    !fields.is_empty()
        && fields
            .iter()
            .enumerate()
            .all(|(i, field)| *field == i.to_string())
}

fn is_fraction(field: &str) -> bool {
    field.contains(['.', ',']) && number::value(field).is_some()
}

/// Whether a first row that is mostly numbers names the columns: it alone is quoted, or it has a
/// word and whole numbers, as `time,1,2`, above fractions.
pub(super) fn is_numeric_header(rows: &[(usize, &str)], delimiter: Delimiter) -> bool {
    let [(_, first), (_, second), ..] = rows else {
        return false;
    };
    let (names, values) = (delimiter.fields(first), delimiter.fields(second));
    let is_quoted = first.matches('"').count() == 2 * names.len() && !second.contains('"');
    let is_word = |name: &&str| {
        name.starts_with(char::is_alphabetic)
            && number::value(name).is_none()
            && !name.eq_ignore_ascii_case("NA")
    };
    let has_word = names.iter().any(is_word)
        && names
            .iter()
            .all(|name| is_word(name) || name.parse::<u64>().is_ok())
        && values.iter().all(|field| is_fraction(field));
    names.len() == values.len() && (is_quoted || has_word)
}

/// Columns may be named by numbers: pandas writes 0, 1, 2, …, and a spectrometer its wavelengths.
pub(super) fn refuse_numbered_header(rows: &[(usize, &str)], delimiter: Delimiter) -> Result<()> {
    let [(line, first), (_, second), ..] = rows else {
        return Ok(());
    };
    let names = delimiter.fields(first);
    let fractional = delimiter
        .fields(second)
        .iter()
        .all(|field| field.contains(['.', ',']));
    // A writer that gives every other number a decimal mark did not write this row as data.
    let stands_out = || {
        let numbers: Option<Vec<u64>> = names.iter().map(|name| name.parse().ok()).collect();
        numbers.is_some_and(|numbers| numbers.len() >= 2 && numbers.is_sorted_by(|a, b| a < b))
            && rows.len() > 3
            && (rows[1..].iter()).all(|row| {
                delimiter
                    .fields(row.1)
                    .iter()
                    .all(|field| is_fraction(field))
            })
    };
    if (names.len() >= 3 && counts_from_zero(&names) && fractional) || stands_out() {
        let advice = "state whether it is a header, or put # before it";
        let cause = format!("{:?} may number the columns; {advice}", excerpt(first));
        return Err(ErrorKind::Ambiguous(cause).at(*line));
    }
    Ok(())
}

/// `1,05` in a file without a decimal point is more likely one number than two.
pub(super) fn refuse_split_decimals(rows: &[(usize, &str)], columns: &[usize]) -> Result<()> {
    if rows.iter().any(|(_, row)| row.contains(['.', '"'])) {
        return Ok(());
    }
    let padded = |(column, field): (usize, &str)| {
        column > 0
            && matches!(field.as_bytes(), [b'0', b'0'..=b'9', ..])
            && columns.contains(&column)
    };
    match rows
        .iter()
        .find(|(_, row)| row.split(',').enumerate().any(padded))
    {
        None => Ok(()),
        Some((line, row)) => Err(ErrorKind::Ambiguous(format!(
            "the commas in {:?} may mark decimals or separate columns; state the decimal mark",
            excerpt(row)
        ))
        .at(*line)),
    }
}

/// `4.000` may be four thousand if every point in the table stands before three digits and its
/// column also has short whole numbers, which a fixed format of three decimals never writes.
pub(super) fn refuse_grouping_points(
    rows: &[(usize, &str)],
    delimiter: Delimiter,
    columns: &[usize],
) -> Result<()> {
    let mut pointed = vec![None; columns.len()];
    let mut whole = vec![false; columns.len()];
    for &(line, row) in rows {
        let fields = delimiter.fields(row);
        for (k, &column) in columns.iter().enumerate() {
            let field = fields.get(column).copied().unwrap_or_default();
            if may_group_thousands(field, '.') {
                pointed[k].get_or_insert((line, field));
            } else if field.trim_start_matches('-').len() <= 3 && !field.contains('.') {
                whole[k] = true;
            } else {
                return Ok(());
            }
        }
    }
    let mixed = pointed.into_iter().zip(whole).filter(|(_, whole)| *whole);
    let Some((line, field)) = mixed.filter_map(|(first, _)| first).min() else {
        return Ok(());
    };
    let advice = "remove the thousands separators, or state the decimal mark";
    let cause = format!("the point in {field:?} may mark decimals or thousands; {advice}");
    Err(ErrorKind::Ambiguous(cause).at(line))
}
