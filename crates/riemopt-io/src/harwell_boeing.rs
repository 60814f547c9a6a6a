//! The Harwell-Boeing and Rutherford-Boeing formats (Duff, Grimes and Lewis, *Users' Guide for the
//! Harwell-Boeing Sparse Matrix Collection*).

use num_complex::Complex64;

use crate::assembly::{Assembly, owners};
use crate::number::{Numbers, whole};
use crate::{ErrorKind, Matrix, Result, Symmetry, text};

/// `None` unless the text has the header of this format. Right sides are not read.
pub(crate) fn parse_text(text: &str) -> Result<Option<Matrix>> {
    let head: Vec<_> = text::lines(text).take(4).collect();
    // The title may be blank.
    let Some(&[cards, (line, sizes), formats]) = head
        .windows(3)
        .find(|lines| is_type(lines[1].1) && lines[2].1.trim().starts_with('('))
    else {
        return Ok(None);
    };
    let (kind, sizes) = sizes.trim_start().split_at(3);
    let kind = kind.to_ascii_uppercase().into_bytes();
    if kind[2] == b'E' {
        return Err(ErrorKind::Unsupported(
            "elemental matrices are not read; assemble the matrix first".into(),
        )
        .at(line));
    }
    let ([rows, columns, entries], [_, pointer_cards, index_cards, value_cards]) =
        (counts((line, sizes))?, counts(cards)?);
    let symmetry = match kind[1] {
        b'S' => Symmetry::Symmetric,
        b'H' => Symmetry::Hermitian,
        b'Z' => Symmetry::SkewSymmetric,
        _ => Symmetry::General,
    };
    let assembly =
        Assembly::new((rows, columns), symmetry, kind[0] == b'C').map_err(|kind| kind.at(line))?;

    let has_right_sides = counts(cards).is_ok_and(|[.., right_sides]: [usize; 5]| right_sides > 0);
    let mut lines = text::lines(text)
        .filter(|(line, _)| *line > formats.0)
        .skip(has_right_sides.into());
    let mut widths = formats.1.split(')').map(width);
    let mut section = |cards: usize, count: usize| {
        fields(
            lines.by_ref().take(cards).collect(),
            widths.next().flatten(),
            count,
        )
    };
    let from_one = |fields: Vec<(usize, &str)>| -> Result<Vec<usize>> {
        let index = |(line, field)| {
            Ok((whole(field, "an index", line)?.min(u64::MAX.into()) as usize).wrapping_sub(1))
        };
        fields.into_iter().map(index).collect()
    };
    let starts = from_one(section(pointer_cards, columns + 1)?)?;
    let indices = from_one(section(index_cards, entries)?)?;
    let parts = if kind[0] == b'C' { 2 } else { 1 };
    let values = match kind[0] {
        b'P' => vec![Complex64::ONE; entries],
        _ => {
            // Fortran may leave blanks in a number, as in `1.5E 03`.
            let (fields, mut numbers) =
                (section(value_cards, parts * entries)?, Numbers::default());
            let reals = fields
                .into_iter()
                .map(|(line, field)| numbers.parse(&field.replace(' ', ""), line));
            let reals = reals.collect::<Result<Vec<_>>>()?;
            reals
                .chunks(parts)
                .map(|z| Complex64::new(z[0], z.get(1).copied().unwrap_or(0.0)))
                .collect()
        }
    };
    assembly
        .of(&indices, &owners(&starts, entries)?, &values)
        .map(Some)
}

fn is_type(line: &str) -> bool {
    let kind = line
        .split_whitespace()
        .next()
        .unwrap_or_default()
        .to_ascii_uppercase();
    matches!(
        kind.as_bytes(),
        [
            b'R' | b'C' | b'P' | b'I',
            b'S' | b'U' | b'H' | b'Z' | b'R',
            b'A' | b'E'
        ]
    )
}

/// The first `N` numbers of a line of the header.
fn counts<const N: usize>((line, text): (usize, &str)) -> Result<[usize; N]> {
    let counts: Vec<usize> = text
        .split_whitespace()
        .take(N)
        .map_while(|word| word.parse().ok())
        .collect();
    counts
        .try_into()
        .map_err(|_| ErrorKind::syntax(format!("{N} counts"), text).at(line))
}

/// The width of a field in a format such as `(16I5` or `(1P,5E15.8`.
fn width(format: &str) -> Option<usize> {
    let (_, rest) = format.rsplit_once(['I', 'E', 'D', 'F', 'G', 'i', 'e', 'd', 'f', 'g'])?;
    rest.split('.')
        .next()?
        .trim()
        .parse()
        .ok()
        .filter(|&width| width > 0)
}

/// The `count` fields of some lines. They may touch, and some writers do not keep to the width.
fn fields(
    lines: Vec<(usize, &str)>,
    width: Option<usize>,
    count: usize,
) -> Result<Vec<(usize, &str)>> {
    let mut fields: Vec<_> = lines
        .iter()
        .flat_map(|&(line, text)| text.split_whitespace().map(move |word| (line, word)))
        .collect();
    if let Some(width) = width
        .filter(|&width| fields.len() != count || fields.iter().any(|field| field.1.len() > width))
    {
        fields.clear();
        for &(line, text) in &lines {
            let chunks = text.trim_end().as_bytes().chunks(width);
            fields.extend(
                chunks.map(|chunk| (line, str::from_utf8(chunk).unwrap_or_default().trim())),
            );
        }
    }
    match (fields.len(), lines.last()) {
        (found, _) if found < count => Err(ErrorKind::Truncated {
            what: "numbers in a section",
            expected: count,
            found,
        }
        .into()),
        (found, Some(&(line, _))) if found > count => Err(ErrorKind::Ragged {
            expected: count,
            found,
        }
        .at(line)),
        _ => Ok(fields),
    }
}
