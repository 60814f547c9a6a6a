//! NumPy's `.npz`, with the sparse matrices of SciPy's `save_npz`, and choosing among named arrays.

use std::io::Read;

use flate2::bufread::DeflateDecoder;
use num_complex::Complex64;
use rawzip::{CompressionMethod, ZipArchive};

use crate::assembly::{Assembly, owners};
use crate::detect::Content;
use crate::source::inflate;
use crate::{Error, ErrorKind, MAX_DECOMPRESSED, Matrix, Result, Symmetry, Values, npy};

/// The array that `member` names, or else the only one that has more than one entry.
pub(crate) fn choose<T>(
    mut arrays: Vec<(String, T)>,
    member: Option<&str>,
    is_large: impl Fn(&T) -> bool,
) -> Result<T> {
    let names: Vec<&str> = arrays.iter().map(|(name, _)| name.as_str()).collect();
    let names = names.join(", ");
    match member {
        Some(member) => arrays.retain(|(name, _)| name == member),
        None if arrays.len() > 1 => arrays.retain(|(_, array)| is_large(array)),
        None => {}
    }
    match (arrays.pop(), member) {
        (Some((_, array)), _) if arrays.is_empty() => Ok(array),
        _ if names.is_empty() => Err(ErrorKind::Empty.into()),
        (_, Some(member)) => Err(ErrorKind::Inconsistent(format!(
            "there is no array {member:?} among {names}"
        ))
        .into()),
        _ => Err(
            ErrorKind::Ambiguous(format!("the file holds {names}; name one as FILE:NAME")).into(),
        ),
    }
}

/// `None` unless this is a zip file of `.npy` files.
pub(crate) fn parse_npz(bytes: &[u8], member: Option<&str>) -> Result<Option<Content>> {
    if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(None);
    }
    let damaged = |error| {
        Error::from(ErrorKind::Inconsistent(format!(
            "the zip file is damaged: {error}"
        )))
    };
    let archive = ZipArchive::from_slice(bytes).map_err(damaged)?;
    let (mut files, mut room) = (Vec::new(), MAX_DECOMPRESSED + bytes.len());
    for header in archive.entries() {
        let header = header.map_err(damaged)?;
        let path = header.file_path();
        let Some(name) = path.as_ref().strip_suffix(b".npy") else {
            continue;
        };
        let entry = archive.get_entry(header.wayfinder()).map_err(damaged)?;
        let decoder: Box<dyn Read> = match header.compression_method() == CompressionMethod::STORE {
            true => Box::new(entry.data()),
            false => Box::new(DeflateDecoder::new(entry.data())),
        };
        let mut file = Vec::new();
        inflate(&mut entry.verifying_reader(decoder), &mut file, room)?;
        room -= file.len();
        files.push((String::from_utf8_lossy(name).into_owned(), file));
    }
    let has = |name: &str| files.iter().any(|file| file.0 == name);
    if files.is_empty() {
        Ok(None)
    } else if member.is_none() && ["format", "shape", "data"].into_iter().all(has) {
        sparse(&files).map(|matrix| Some(Content::Sparse(matrix)))
    } else {
        // A damaged array still counts as a choice.
        let is_large = |file: &Vec<u8>| npy::count(file).is_none_or(|count| count > 1);
        npy::parse(&choose(files, member, is_large)?).map(|values| Some(Content::Dense(values)))
    }
}

fn sparse(files: &[(String, Vec<u8>)]) -> Result<Matrix> {
    let unsupported = || {
        Error::from(ErrorKind::Unsupported(
            "this sparse format is not read; save the matrix with tocsr()".into(),
        ))
    };
    let file = |name: &str| {
        files
            .iter()
            .find(|file| file.0 == name)
            .map(|file| &file.1[..])
            .ok_or_else(unsupported)
    };
    let indices = |name: &str| -> Result<Vec<usize>> {
        let index = |&x: &f64| if x < 0.0 { usize::MAX } else { x as usize };
        Ok(npy::parse(file(name)?)?
            .into_real()?
            .iter()
            .map(index)
            .collect())
    };
    let (values, is_complex) = match npy::parse(file("data")?)? {
        Values::Real(array) => (array.mapv(Complex64::from), false),
        Values::Complex(array) => (array, true),
    };
    let format: Vec<u8> = file("format")?
        .iter()
        .copied()
        .filter(|&byte| byte != 0)
        .collect();
    let (rows, columns) = match format.last_chunk() {
        Some(b"csr") => (
            owners(&indices("indptr")?, values.len())?,
            indices("indices")?,
        ),
        Some(b"csc") => (
            indices("indices")?,
            owners(&indices("indptr")?, values.len())?,
        ),
        Some(b"coo") => (indices("row")?, indices("col")?),
        _ => return Err(unsupported()),
    };
    let [height, width] = indices("shape")?[..] else {
        return Err(unsupported());
    };
    Assembly::new((height, width), Symmetry::General, is_complex)?.of(
        &rows,
        &columns,
        values.as_slice().unwrap_or_default(),
    )
}
