//! From bytes to numbered lines: encodings, line ends, blank lines.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::source::with_file;
use crate::{ErrorKind, Result};

/// Binary formats that are mistaken for input, by their first bytes, with the remedy.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\x1f\x8b", "this is a gzip file; decompress it first"),
    (
        b"PK\x03\x04",
        "this is a zip file, such as a spreadsheet; save the sheet as .csv",
    ),
    (
        b"\xd0\xcf\x11\xe0",
        "this is an Office file; save the sheet as .csv",
    ),
    (
        b"MATLAB 5",
        "this is a MAT-file, which only the readers of arrays take, with the feature `mat`",
    ),
    (
        b"MATLAB 7",
        "this is a MAT-file of version 7.3; save it with -v7",
    ),
    (
        b"\x89HDF",
        "this is an HDF5 file; save the array as .npy or .csv",
    ),
    (
        crate::npy::MAGIC,
        "this is an .npy file, and text is needed here",
    ),
];

/// Reads a text file in UTF-8, UTF-16 or UTF-32, without its byte-order mark.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    with_file(path.as_ref(), |bytes| {
        Ok(decode_unicode(bytes)?.into_owned())
    })
}

/// Decodes a file in which only ASCII carries meaning, so that any 8-bit code page will do.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match decode_unicode(bytes) {
        Err(error) if matches!(error.kind(), ErrorKind::Encoding("UTF-8")) => {
            Ok(WINDOWS_1252.decode(bytes).0)
        }
        other => other,
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, without the byte-order mark.
pub(crate) fn decode_unicode(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if let Some((_, remedy)) = FOREIGN.iter().find(|(magic, _)| bytes.starts_with(magic)) {
        return Err(ErrorKind::Unsupported((*remedy).into()).into());
    }
    let utf16 = |encoding: &'static encoding_rs::Encoding| {
        encoding
            .decode_without_bom_handling_and_without_replacement(bytes)
            .ok_or(ErrorKind::Encoding("UTF-16"))
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=127, 0, _, 0, ..] => utf16(UTF_16LE)?,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, _, ..] => utf16(UTF_16BE)?,
        _ if bytes.contains(&0) => {
            return Err(ErrorKind::Unsupported("the file is binary, not text".into()).into());
        }
        _ => Cow::Borrowed(str::from_utf8(bytes).map_err(|error| {
            let valid = String::from_utf8_lossy(&bytes[..error.valid_up_to()]);
            ErrorKind::Encoding("UTF-8").at(line_number(&valid))
        })?),
    };
    Ok(match text {
        Cow::Borrowed(text) => text.trim_start_matches('\u{feff}').into(),
        Cow::Owned(text) => text.trim_start_matches('\u{feff}').to_owned().into(),
    })
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'static, str>> {
    let (units, rest) = bytes.as_chunks();
    let text: Option<String> = units
        .iter()
        .map(|&four| char::from_u32(unit(four)))
        .collect();
    Ok(text
        .filter(|_| rest.is_empty())
        .ok_or(ErrorKind::Encoding("UTF-32"))?
        .into())
}

/// The number of the line that follows on from `before`.
pub(crate) fn line_number(before: &str) -> usize {
    all_lines(before).count()
}

/// Strips white space, stray byte-order marks, zero-width spaces and the DOS end-of-file mark.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a'))
}

/// The lines that are not blank, with their numbers from 1. LF, CR LF and CR all end a line.
pub(crate) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(all_lines(text))
        .filter(|(_, line)| !trim(line).is_empty())
}

pub(crate) fn all_lines(text: &str) -> impl Iterator<Item = &str> {
    text.split('\n')
        .flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'))
}

/// The fields of a record in a format that white space delimits, up to any comment.
pub(crate) fn words(line: &str) -> impl Iterator<Item = &str> {
    trim(line)
        .split(|c: char| c.is_whitespace() || c == ';')
        .filter(|word| !word.is_empty())
        .take_while(|word| !word.starts_with(['#', '%']))
}
