//! What every writer of a file needs: to know what it would replace, and to wait for the disk.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

/// Whether `path` is a regular file with some text in it, and `is_own` does not accept that text's first `length` bytes.
///
/// The text is in lower case and has only its ASCII characters, so that it is the same in any encoding.
pub(crate) fn holds_something_else(path: &Path, length: u64, is_own: impl Fn(&str) -> bool) -> bool {
    let mut bytes = Vec::new();
    if !path.is_file() || File::open(path).and_then(|file| file.take(length).read_to_end(&mut bytes)).is_err() {
        return path.is_file();
    }
    let plain = bytes.iter().filter(|byte| (1..0x80).contains(*byte));
    let text: String = plain.map(|byte| char::from(byte.to_ascii_lowercase())).collect();
    !bytes.trim_ascii().is_empty() && !is_own(text.trim_start())
}

/// Waits until the file's content is on the disk, as far as its file system can tell.
///
/// On macOS this asks for `F_FULLFSYNC`, which some network shares refuse. The data has been written all the same.
pub(crate) fn sync(file: &File) -> io::Result<()> {
    file.sync_data().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Waits until the folder's entry for the file `path` is on the disk.
///
/// A file that was created or renamed can otherwise vanish in a power cut, even though its content was synced.
pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match File::open(folder) {
        // Windows does not open a folder as a file, and elsewhere one may be writable but not readable.
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => Ok(()),
        opened => sync(&opened?),
    }
}

fn is_unsupported(error: &io::Error) -> bool {
    #[cfg(unix)]
    if error.raw_os_error().is_some_and(|code| [libc::ENOTSUP, libc::ENOTTY].contains(&code)) {
        return true;
    }
    matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_cannot_be_synced_is_no_failure_but_a_full_disk_is() {
        let file = File::options().write(true).open("/dev/null").unwrap();
        assert!(file.sync_data().is_err() && sync(&file).is_ok());
        assert!(!is_unsupported(&io::Error::from_raw_os_error(libc::ENOSPC)));
    }
}
