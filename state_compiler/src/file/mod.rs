//! Protocol files, and the decoding of every text file that popbatch reads.

mod error;
mod text;

pub use error::FileError;
pub use text::decode;
