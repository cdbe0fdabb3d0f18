//! From the bytes of a file, as people save it, to text.

use super::line::placed;
use crate::formula::{Invalid, Result};

/// Reads UTF-8, or UTF-16 with a byte-order mark, and turns every kind of line end into `\n`.
///
/// # Errors
/// At the first byte that is not text in that encoding.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let text = decode_lossy(bytes);
    let Some(offset) = text.find(DAMAGE) else { return Ok(text) };
    let before = &text[..offset];
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    Err(Invalid(placed(before.matches('\n').count() + 1, column, NOT_TEXT)))
}

/// What stands in the place of bytes that are not text. UTF-32, and UTF-16 without its mark, show as NUL characters.
pub(super) const DAMAGE: [char; 2] = [char::REPLACEMENT_CHARACTER, '\0'];

pub(super) const NOT_TEXT: &str =
    "this is not UTF-8, nor UTF-16 with a byte-order mark; save the file with the encoding UTF-8";

/// Like [`decode`], but leaves [`DAMAGE`] in the text.
pub(super) fn decode_lossy(bytes: &[u8]) -> String {
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    // Some systems end a text with Ctrl-Z, and a text-mode write of CRLF doubles the CR.
    let text = text.trim_end_matches('\u{1A}');
    if !text.contains('\r') {
        return text.into();
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        for saved in ["a é\n𝔸\n", "a é\r\n𝔸\r\n", "a é\r𝔸\r"] {
            let marked = format!("\u{FEFF}{saved}");
            let encodings: [Vec<u8>; 4] = [
                saved.into(),
                marked.clone().into(),
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes).unwrap(), "a é\n𝔸\n", "{bytes:?}");
            }
        }
    }

    #[test]
    fn any_other_encoding_is_refused_at_its_place() {
        let message = decode(b"a\r\ncaf\xE9").unwrap_err().to_string();
        assert!(message.starts_with("line 2, column 4: this is not UTF-8"), "{message}");
        for bytes in [&[0xFF, 0xFE, b'a', 0, b'b'][..], &[b'a', 0, b'b', 0], &[0xFF, 0xFE, 0, 0, b'a', 0, 0, 0]] {
            assert!(decode(bytes).unwrap_err().to_string().contains("encoding UTF-8"), "{bytes:?}");
        }
    }
}
