//! Matrix Market, `.npy`, delimited text and g2o files, read as people save them.
//!
//! A reader returns finite numbers, or an [`Error`] with the file, the line and the cause.
//! A writer replaces its file atomically. The feature `plot` adds SVG figures.
//!
//! ```
//! use ndarray::array;
//!
//! let table = riemopt_io::Delimited::new().parse(b"x;y\r\n1,5;2\r\n3;4,25\r\n")?;
//! assert_eq!(table.values, array![[1.5, 2.0], [3.0, 4.25]]);
//! # Ok::<(), riemopt_io::Error>(())
//! ```

mod delimited;
mod detect;
mod error;
mod g2o;
mod labels;
mod limits;
mod matrix_market;
mod npy;
mod number;
#[cfg(feature = "plot")]
pub mod plot;
mod sparse;
mod text;
mod write;

pub use delimited::{Delimited, Table};
pub use detect::{parse_array, read_array, read_matrix};
pub use error::{Error, ErrorKind, Result};
pub use g2o::{Edge, PoseGraph, Vertex, parse_g2o, read_g2o};
pub use labels::{parse_labels, read_labels};
pub use limits::{MAX_DIMENSION, MAX_ENTRIES};
pub use matrix_market::{parse_matrix_market, read_matrix_market};
pub use number::DecimalMark;
pub use sparse::{Entries, Matrix, Symmetry};
pub use text::read_text;
pub use write::{Cell, write_array, write_atomically, write_complex_array, write_csv};

#[cfg(feature = "openblas")]
use riemopt_linalg as _;
