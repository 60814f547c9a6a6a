//! Tables with two readings, which are refused with the remedy.

use super::dialect::Delimiter;
use crate::error::excerpt;
use crate::number::may_group_thousands;
use crate::{ErrorKind, Result};

pub(super) fn counts_from_zero(fields: &[&str]) -> bool {
    !fields.is_empty()
        && fields
            .iter()
            .enumerate()
            .all(|(i, field)| *field == i.to_string())
}

/// pandas names the columns of a bare array 0, 1, 2, …, which reads as a row of data.
pub(super) fn refuse_numbered_header(rows: &[(usize, &str)], delimiter: Delimiter) -> Result<()> {
    let [(line, first), (_, second), ..] = rows else {
        return Ok(());
    };
    let names = delimiter.fields(first);
    let fractional = delimiter
        .fields(second)
        .iter()
        .all(|field| field.contains(['.', ',']));
    if names.len() >= 3 && counts_from_zero(&names) && fractional {
        let advice = "put # before it if it is a header, or write 0.0 for 0 if it is data";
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
