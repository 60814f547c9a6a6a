//! NumPy's `.npy` format, versions 1.0 to 3.0, for plain numeric arrays.
//!
//! The header is parsed here so that its sizes are checked before they are multiplied or allocated.

use ndarray::{ArrayD, Dimension, IxDyn, ShapeBuilder};
use num_complex::Complex64;

use crate::error::excerpt;
use crate::limits::within;
use crate::{ErrorKind, MAX_ENTRIES, Result, Values};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) fn parse(bytes: &[u8]) -> Result<Values> {
    let (header, data) = split(bytes)?;
    let header = String::from_utf8_lossy(header).replace('"', "'");
    let malformed = |what: &str| ErrorKind::syntax(format!("{what} in the .npy header"), &header);
    let descr = entry(&header, "descr").ok_or_else(|| malformed("'descr'"))?;
    let element = Element::parse(descr)?;
    let fortran = match entry(&header, "fortran_order") {
        Some(value) if value.starts_with("True") => true,
        Some(value) if value.starts_with("False") => false,
        _ => return Err(malformed("'fortran_order'").into()),
    };
    let shape = entry(&header, "shape")
        .and_then(lengths)
        .ok_or_else(|| malformed("'shape'"))?;
    let count = shape
        .iter()
        .fold(1, |count: u128, &length| count.saturating_mul(length));
    let count = within(MAX_ENTRIES, count, "entries")?;
    if count == 0 {
        return Err(ErrorKind::Empty.into());
    }
    let size = element.bytes * if element.complex { 2 } else { 1 };
    let found = data.len() / size;
    if found < count {
        return Err(ErrorKind::Truncated {
            what: "entries",
            expected: count,
            found,
        }
        .into());
    } else if data.len() > count * size {
        let cause = format!("{} bytes follow the array", data.len() - count * size);
        return Err(ErrorKind::Inconsistent(cause).into());
    }

    let shape: Vec<usize> = shape.iter().map(|&length| length as usize).collect();
    let values = data.chunks_exact(size);
    Ok(if element.complex {
        let values = values.map(|pair| {
            let (re, im) = pair.split_at(element.bytes);
            Complex64::new(element.decode(re), element.decode(im))
        });
        Values::Complex(arrange(
            values.collect(),
            &shape,
            fortran,
            Complex64::is_finite,
        )?)
    } else {
        let values = values.map(|value| element.decode(value));
        Values::Real(arrange(values.collect(), &shape, fortran, f64::is_finite)?)
    })
}

/// The number of entries that the header declares.
pub(crate) fn count(bytes: &[u8]) -> Option<u128> {
    let shape = lengths(entry(
        &String::from_utf8_lossy(split(bytes).ok()?.0),
        "shape",
    )?)?;
    Some(shape.into_iter().fold(1, u128::saturating_mul))
}

/// The header text and the data.
fn split(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    let truncated = |expected| ErrorKind::Truncated {
        what: "header bytes",
        expected,
        found: bytes.len(),
    };
    let (length, rest) = match bytes.strip_prefix(MAGIC) {
        Some([1, _, a, b, rest @ ..]) => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        Some([2 | 3, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        Some([version @ (0 | 4..), ..]) => {
            return Err(ErrorKind::Unsupported(format!("unknown .npy version {version}")).into());
        }
        Some(_) => return Err(truncated(12).into()),
        None => {
            let cause = "the file does not start as an .npy file does";
            return Err(ErrorKind::Inconsistent(cause.into()).into());
        }
    };
    let end = (bytes.len() - rest.len()).saturating_add(length as usize);
    Ok(rest
        .split_at_checked(length as usize)
        .ok_or_else(|| truncated(end))?)
}

/// The header from the value of `key` on.
fn entry<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

/// The lengths in a tuple; Python 2 wrote them as `3L`.
fn lengths(tuple: &str) -> Option<Vec<u128>> {
    let (inside, _) = tuple.strip_prefix('(')?.split_once(')')?;
    let items = inside
        .split(',')
        .map(str::trim)
        .filter(|item| !item.is_empty());
    items
        .map(|item| item.trim_end_matches('L').parse().ok())
        .collect()
}

/// The array of `values`, which must be finite.
pub(crate) fn arrange<T: Copy>(
    values: Vec<T>,
    shape: &[usize],
    fortran: bool,
    is_finite: fn(T) -> bool,
) -> Result<ArrayD<T>> {
    let finite = values.iter().all(|&value| is_finite(value));
    let array = ArrayD::from_shape_vec(IxDyn(shape).set_f(fortran), values)
        .map_err(|error| ErrorKind::Inconsistent(error.to_string()))?;
    if !finite && let Some((index, _)) = array.indexed_iter().find(|(_, v)| !is_finite(**v)) {
        return Err(ErrorKind::NotFinite(format!("entry {:?}", index.slice())).into());
    }
    Ok(if fortran {
        array.as_standard_layout().into_owned()
    } else {
        array
    })
}

/// A real number as stored, or each half of a complex one.
struct Element {
    bytes: usize,
    big_endian: bool,
    complex: bool,
    /// From the bits, in the low end of a word.
    convert: fn(u64) -> f64,
}

impl Element {
    fn parse(descr: &str) -> std::result::Result<Self, ErrorKind> {
        let name = descr
            .strip_prefix('\'')
            .and_then(|rest| rest.split('\'').next());
        let name = name.unwrap_or(descr);
        let code = name.trim_start_matches(['<', '>', '|', '=']);
        let (bytes, convert): (usize, fn(u64) -> f64) = match code {
            "f8" | "c16" => (8, f64::from_bits),
            "f4" | "c8" => (4, |bits| f32::from_bits(bits as u32).into()),
            "f2" => (2, half),
            "i8" => (8, |bits| bits as i64 as f64),
            "i4" => (4, |bits| (bits as i32).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i1" => (1, |bits| (bits as i8).into()),
            "u8" => (8, |bits| bits as f64),
            "u4" => (4, |bits| bits as f64),
            "u2" => (2, |bits| bits as f64),
            "u1" | "b1" => (1, |bits| bits as f64),
            _ => {
                return Err(ErrorKind::Unsupported(format!(
                    "the dtype {:?} is not read; save the array with astype(float)",
                    excerpt(name)
                )));
            }
        };
        let native_big = name.starts_with('=') && cfg!(target_endian = "big");
        let big_endian = name.starts_with('>') || native_big;
        Ok(Self {
            bytes,
            big_endian,
            complex: code.starts_with('c'),
            convert,
        })
    }

    fn decode(&self, stored: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.big_endian {
            true => stored.iter().fold(0, push),
            false => stored.iter().rfold(0, push),
        };
        (self.convert)(bits)
    }
}

/// IEEE 754 binary16.
fn half(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64;
    let magnitude = match (bits >> 10 & 0x1f) as i32 {
        0 => fraction * 2f64.powi(-24),
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits & 0x8000 == 0 {
        magnitude
    } else {
        -magnitude
    }
}

/// A version 1.0 file of little-endian doubles in row-major order, as `numpy.save` writes it.
pub(crate) fn encode(descr: &str, shape: &[usize], values: &[f64]) -> Result<Vec<u8>> {
    let lengths: Vec<String> = shape.iter().map(usize::to_string).collect();
    let tuple = lengths.join(", ") + if shape.len() == 1 { "," } else { "" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({tuple}), }}");
    // The data start at a multiple of 64 bytes; 10 bytes precede the header and a newline ends it.
    let length = (header.len() + 11).next_multiple_of(64) - 10;
    let declared = u16::try_from(length)
        .map_err(|_| ErrorKind::Unsupported(format!("{} axes are too many", shape.len())))?;
    let header = format!("{header:<0$}\n", length - 1);
    let mut bytes = [MAGIC, &[1, 0], &declared.to_le_bytes(), header.as_bytes()].concat();
    bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    Ok(bytes)
}
