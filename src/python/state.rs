//! A Python state as plain words, which the engine can hash, compare and copy without the interpreter.
//!
//! A state that fits its protocol's [`Layout`](super::layout::Layout) is its fields, packed. Any other is a key in the
//! first word: a hash of its name, so that a seed's run does not depend on the order in which states came up.

use std::hash::{Hash, Hasher};

use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// The numbers of words that a state can have. The engine's typed part is compiled once for each.
pub(super) const WIDTHS: [usize; 5] = [1, 4, 6, 12, 32];

/// Evaluates `$body` with the constant `$name` set to `$width`, which is one of [`WIDTHS`].
macro_rules! by_width {
    ($width:expr, $name:ident => $body:expr) => {
        by_width!(@each $width, $name, $body, 1 4 6 12 32)
    };
    (@each $width:expr, $name:ident, $body:expr, $($size:literal)*) => {
        match $width {
            $($size => {
                const $name: usize = $size;
                $body
            })*
            _ => unreachable!("a layout has one of the widths"),
        }
    };
}
pub(super) use by_width;

/// Whether these words are a key. Its top two bits are 01, and no packed state starts with those.
#[inline(always)]
pub(super) fn is_key(words: &[u64]) -> bool {
    words[0] >> 62 == 1
}

#[derive(Clone, Copy, Debug, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub(super) struct State<const W: usize>(pub [u64; W]);

impl<const W: usize> State<W> {
    pub fn of(words: &[u64]) -> Self {
        Self(std::array::from_fn(|index| words.get(index).copied().unwrap_or(0)))
    }

    pub fn code(&self) -> Code {
        Code::of(&self.0)
    }
}

/// Arrays are compared by a call of `memcmp`, which takes longer than these few words do.
impl<const W: usize> PartialEq for State<W> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        (0..W).fold(0, |differing, index| differing | (self.0[index] ^ other.0[index])) == 0
    }
}

impl<const W: usize> Hash for State<W> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u64(digest(&self.0));
    }
}

/// One word for all. Each is mixed by itself, so that the multiplications do not wait for each other.
#[inline(always)]
pub(super) fn digest(words: &[u64]) -> u64 {
    let mut factor = 0x9E37_79B9_7F4A_7C15_u64;
    words[1..].iter().fold(words[0], |sum, &word| {
        factor = factor.wrapping_mul(0xD134_2543_DE82_EF95);
        let product = u128::from(word) * u128::from(factor);
        sum.wrapping_add(product as u64 ^ (product >> 64) as u64)
    })
}

/// How Python knows a state: as an integer if that is one word or a key, and else as bytes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Code(pub Box<[u64]>);

impl Code {
    pub fn of(words: &[u64]) -> Self {
        Self(if is_key(words) { &words[..1] } else { words }.into())
    }
}

impl<'py> IntoPyObject<'py> for Code {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = std::convert::Infallible;

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Self::Error> {
        Ok(match *self.0 {
            [word] => word.into_pyobject(py)?.into_any(),
            _ => PyBytes::new(py, bytemuck::cast_slice(&self.0)).into_any(),
        })
    }
}

impl FromPyObject<'_, '_> for Code {
    type Error = PyErr;

    fn extract(code: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Ok(Self(match code.cast::<PyBytes>() {
            Ok(bytes) => bytes.as_bytes().chunks_exact(8).map(bytemuck::pod_read_unaligned).collect(),
            Err(_) => [code.extract()?].into(),
        }))
    }
}
