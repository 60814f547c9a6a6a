use std::fmt::Debug;

use riemopt_io::Result;

/// The same text in each encoding and with each line end, by name.
pub(crate) fn as_saved(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let marked = format!("\u{feff}{text}");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let utf32 = |unit: fn(u32) -> [u8; 4]| marked.chars().map(u32::from).flat_map(unit).collect();
    vec![
        ("clean", text.into()),
        ("byte-order mark", marked.as_str().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 LE, no mark", utf16(text, u16::to_le_bytes)),
        ("UTF-16 BE, no mark", utf16(text, u16::to_be_bytes)),
        ("UTF-32 LE", utf32(u32::to_le_bytes)),
        ("UTF-32 BE", utf32(u32::to_be_bytes)),
        ("CR LF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("blank lines", text.replace('\n', "\n \n\n").into()),
        ("trailing blanks", text.replace('\n', "  \n").into()),
        ("no last line end", text.trim_end().into()),
        ("DOS end of file", format!("{text}\x1a").into()),
    ]
}

/// Asserts an error that blames `line` and whose message holds `cause`.
#[track_caller]
pub(crate) fn refused<T: Debug>(result: Result<T>, line: impl Into<Option<usize>>, cause: &str) {
    let error = result.expect_err(cause);
    assert!(error.to_string().contains(cause), "{error}");
    assert_eq!(error.line(), line.into(), "{error}");
}

/// An `.npy` file of a format version.
pub(crate) fn npy(version: u8, descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': {descr}, 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let length = (header.len() as u32).to_le_bytes();
    let length = &length[..if version == 1 { 2 } else { 4 }];
    [
        b"\x93NUMPY",
        &[version, 0][..],
        length,
        header.as_bytes(),
        data,
    ]
    .concat()
}
