//! What every writer of a file needs: to know what it would replace, to replace it in one step, and to wait for the disk.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

/// A copy of `FILE` is named `FILE.`, so many random letters and this.
const RANDOM_LETTERS: usize = 6;
const SUFFIX: &str = ".popbatch-tmp";

/// The new content of a file, under a temporary name beside it. Dropping it removes it.
pub(crate) struct Replacement {
    copy: NamedTempFile,
    target: PathBuf,
}

impl Replacement {
    /// Writes the copy, which is locked and has the permissions of the file at `path`, if there is one.
    pub fn new(path: &Path, content: &[u8]) -> io::Result<Self> {
        // A rename would replace a symbolic link, not its target.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let mut copy = builder
            .prefix(&prefix(&target))
            .rand_bytes(RANDOM_LETTERS)
            .suffix(SUFFIX)
            .tempfile_in(folder_of(&target))?;
        // The lock tells this copy from a leftover. Some network file systems have neither locks nor permissions.
        copy.as_file().try_lock().ok();
        target.metadata().and_then(|old| copy.as_file().set_permissions(old.permissions())).ok();
        copy.as_file_mut().write_all(content)?;
        Ok(Self { copy, target })
    }

    /// Puts the copy in the file's place, so that even a power cut leaves one of the two, and returns it.
    pub fn commit(self) -> io::Result<File> {
        sync(self.copy.as_file())?;
        let file = self.copy.persist(&self.target)?;
        sync_folder_of(&self.target).map(|()| file)
    }

    /// Closes the copy, for one of many files that are to be renamed together. Returns it with its place.
    pub fn close(self) -> (TempPath, PathBuf) {
        (self.copy.into_temp_path(), self.target)
    }
}

/// Removes the copies of `path` that commands were writing when they were killed.
pub(crate) fn remove_leftovers(path: &Path) {
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let prefix = prefix(&target).to_string_lossy().into_owned();
    let is_copy = |name: &str| {
        let letters = name.strip_prefix(&prefix).and_then(|rest| rest.strip_suffix(SUFFIX));
        letters.is_some_and(|letters| letters.len() == RANDOM_LETTERS)
    };
    for entry in fs::read_dir(folder_of(&target)).into_iter().flatten().flatten() {
        // On NFS, only a file that is open for writing can be locked.
        let is_unlocked = || File::options().write(true).open(entry.path()).is_ok_and(|file| file.try_lock().is_ok());
        if entry.file_name().to_str().is_some_and(is_copy) && entry.path().is_file() && is_unlocked() {
            fs::remove_file(entry.path()).ok();
        }
    }
}

fn prefix(path: &Path) -> OsString {
    OsString::from_iter([path.file_name().unwrap_or_default(), ".".as_ref()])
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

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
    match File::open(folder_of(path)) {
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
