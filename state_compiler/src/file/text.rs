//! From the bytes of a file, as people save it, to text.

use super::FileError;

/// Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and turns every kind of line end into `\n`.
///
/// # Errors
/// At the first byte that is not text in the encoding found. A legacy code page is never guessed.
pub fn decode(bytes: &[u8]) -> Result<String, FileError> {
    let text = decode_lossy(bytes);
    let Some(offset) = text.find('\0') else { return Ok(text) };
    let before = &text[..offset];
    let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
    Err(FileError::at(before.matches('\n').count() + 1, column, NOT_TEXT))
}

pub(super) const NOT_TEXT: &str = "this is not UTF-8 or UTF-16 text; save the file with the encoding UTF-8";

/// Like [`decode`], with a NUL character wherever the bytes are not text.
pub(super) fn decode_lossy(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0xFF, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
        _ if let Ok(text) = str::from_utf8(bytes) => text.into(),
        _ => bytes.utf8_chunks().flat_map(|chunk| [chunk.valid(), damage(chunk.invalid())]).collect(),
    };
    // Some systems end a text with Ctrl-Z, and a text-mode write of CRLF doubles the CR.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\u{1A}');
    if !text.contains('\r') {
        return text.into();
    }
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

fn damage(bytes: &[u8]) -> &'static str {
    if bytes.is_empty() { "" } else { "\0" }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    char::decode_utf16(units.iter().copied().map(unit)).map(|c| c.unwrap_or('\0')).chain(damage(rest).chars()).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    units.iter().map(|&bytes| char::from_u32(unit(bytes)).unwrap_or('\0')).chain(damage(rest).chars()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        for saved in ["a é\n𝔸\n", "\u{FEFF}a é\r\n𝔸\r\n", "a é\r𝔸\r"] {
            let encodings: [Vec<u8>; 5] = [
                saved.into(),
                saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                saved.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                saved.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
                saved.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes).unwrap(), "a é\n𝔸\n", "{bytes:?}");
            }
        }
    }

    #[test]
    fn a_code_page_is_refused_at_its_place() {
        let message = decode(b"a\r\ncaf\xE9").unwrap_err().to_string();
        assert!(message.starts_with("line 2, column 4: this is not UTF-8"), "{message}");
        assert!(decode(&[0xFF, 0xFE, b'a', 0, b'b']).is_err());
    }
}
