//! MAT-files of version 5, which MATLAB writes up to `-v7`.

use flate2::bufread::ZlibDecoder;
use matrw::{MatVariable, MatlabType};
use num_complex::Complex64;

use crate::archive::choose;
use crate::assembly::{Assembly, owners};
use crate::detect::Content;
use crate::npy::arrange;
use crate::source::inflate;
use crate::{Error, ErrorKind, MAX_DECOMPRESSED, Result, Symmetry, Values};

const HEADER: usize = 128;
const TITLE: &[u8] = b"MATLAB 5.0 MAT-file, ";
const COMPRESSED: u32 = 15;
/// The classes of structures and of numeric arrays.
const NUMERIC: [u8; 12] = [2, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

pub(crate) fn parse(bytes: &[u8], member: Option<&str>) -> Result<Content> {
    let plain = uncompressed(bytes)?;
    // The parser panics on some damaged files.
    let file = std::panic::catch_unwind(|| matrw::load_matfile_from_u8(&plain).ok());
    let file = file.ok().flatten().ok_or_else(|| {
        ErrorKind::Unsupported(
            "the MAT-file cannot be parsed; save the array alone, outside any structure".into(),
        )
    })?;
    let mut arrays = Vec::new();
    file.into_iter()
        .for_each(|(name, variable)| gather(name, variable, &mut arrays));
    match choose(arrays, member, |array| {
        array.dim().iter().any(|&length| length > 1)
    })? {
        MatVariable::SparseArray(array) => {
            let mut values = complex(&array.value, array.value_cmp.as_ref());
            // The arrays may have spare room.
            values.truncate(array.jc.last().copied().unwrap_or(0));
            let rows = array.ir.get(..values.len()).unwrap_or_default();
            let assembly = Assembly::new(
                (array.dim[0], array.dim[1]),
                Symmetry::General,
                array.value_cmp.is_some(),
            )?;
            assembly
                .of(rows, &owners(&array.jc, values.len())?, &values)
                .map(Content::Sparse)
        }
        MatVariable::NumericArray(array) if !array.value.is_empty() => {
            Ok(Content::Dense(match &array.value_cmp {
                None => Values::Real(arrange(
                    reals(&array.value),
                    &array.dim,
                    true,
                    f64::is_finite,
                )?),
                imaginary => Values::Complex(arrange(
                    complex(&array.value, imaginary.as_ref()),
                    &array.dim,
                    true,
                    Complex64::is_finite,
                )?),
            }))
        }
        _ => Err(ErrorKind::Empty.into()),
    }
}

fn damaged(cause: &str) -> Error {
    ErrorKind::Inconsistent(format!("the MAT-file is damaged: {cause}")).into()
}

/// The same file with only its numeric variables, expanded within the limit.
fn uncompressed(bytes: &[u8]) -> Result<Vec<u8>> {
    let (header, mut rest) = bytes
        .split_at_checked(HEADER)
        .ok_or_else(|| damaged("it ends in its header"))?;
    if !header.ends_with(b"IM") {
        return Err(ErrorKind::Unsupported(
            "big-endian MAT-files are not read; save the file again".into(),
        )
        .into());
    }
    // The parser knows only the text that MATLAB itself writes.
    let mut plain = [TITLE, &header[TITLE.len()..]].concat();
    while !rest.is_empty() {
        let word = |at: usize| Some(u32::from_le_bytes(*rest.get(at..)?.first_chunk()?));
        let element = word(4).and_then(|length| rest.split_at_checked(8 + length as usize));
        let (element, next) = element.ok_or_else(|| damaged("it ends within a variable"))?;
        let start = plain.len();
        match word(0) == Some(COMPRESSED) {
            true => inflate(
                &mut ZlibDecoder::new(&element[8..]),
                &mut plain,
                MAX_DECOMPRESSED,
            )?,
            false => plain.extend(element),
        }
        if !plain
            .get(start + 16)
            .is_some_and(|class| NUMERIC.contains(class))
        {
            plain.truncate(start);
        }
        rest = next;
    }
    Ok(plain)
}

/// The numeric arrays of a variable. The fields of a structure have names such as `Problem.A`.
fn gather(name: String, variable: MatVariable, arrays: &mut Vec<(String, MatVariable)>) {
    match variable {
        MatVariable::Structure(fields) => {
            (fields.value.into_iter())
                .for_each(|(field, variable)| gather(format!("{name}.{field}"), variable, arrays));
        }
        MatVariable::NumericArray(array)
            if matches!(array.value, MatlabType::UTF8(_) | MatlabType::UTF16(_)) => {}
        MatVariable::NumericArray(_) | MatVariable::SparseArray(_) => arrays.push((name, variable)),
        _ => {}
    }
}

fn reals(values: &MatlabType) -> Vec<f64> {
    macro_rules! convert {
        ($($kind:ident)*) => {
            match values {
                $(MatlabType::$kind(values) => values.iter().map(|&value| value as f64).collect(),)*
                MatlabType::F64(values) => values.clone(),
                MatlabType::BOOL(values) => values.iter().map(|&value| value.into()).collect(),
                MatlabType::UTF8(_) | MatlabType::UTF16(_) => Vec::new(),
            }
        };
    }
    convert!(U8 I8 U16 I16 U32 I32 U64 I64 F32)
}

fn complex(real: &MatlabType, imaginary: Option<&MatlabType>) -> Vec<Complex64> {
    let imaginary = imaginary
        .map(reals)
        .into_iter()
        .flatten()
        .chain(std::iter::repeat(0.0));
    reals(real)
        .into_iter()
        .zip(imaginary)
        .map(|(re, im)| Complex64::new(re, im))
        .collect()
}
