//! `merge` keeps what the user has added to the files, and leaves no file half written.

use super::Folder;

impl Folder {
    /// Holds `runs.csv` with one trial, and for each note a copy `NOTE.csv` that has it in an added column.
    fn with_notes(notes: &[&str]) -> Self {
        let folder = Self::new();
        folder.streams("sweep epidemic -n 100 --seed 1 --out runs.csv");
        let text = folder.read("runs.csv");
        let (header, row) = text.trim_end().split_once('\n').unwrap();
        notes.iter().for_each(|note| folder.write(&format!("{note}.csv"), format!("{header},note\n{row},{note}\n")));
        folder
    }
}

#[test]
fn the_notes_of_every_copy_are_kept_once() {
    let folder = Folder::with_notes(&["slow", "checked"]);
    let told = folder.streams("merge slow.csv checked.csv runs.csv --out slow.csv").1;
    let merged = folder.read("slow.csv");
    assert!(merged.ends_with(",slow | checked\n") && told.contains("`note`"), "{merged}{told}");
    folder.streams("merge slow.csv checked.csv --out slow.csv");
    assert_eq!(folder.read("slow.csv"), merged);
}

#[test]
fn a_refusal_names_what_would_be_lost() {
    let folder = Folder::with_notes(&["annotated"]);
    folder.streams("sweep junta -n 100 --seed 1 --out plain.csv");
    folder.streams("sweep junta -n 100 --seed 1 --measure junta --out measured.csv");
    let before = folder.files();
    folder.refuses("merge runs.csv --out annotated.csv", "1 trial with a cell in the added column `note`");
    folder.refuses("merge plain.csv --out measured.csv", "1 trial with the measure `junta`");
    folder.refuses("merge plain.csv --out runs.csv", "1 trial that the inputs do not");
    assert_eq!(folder.files(), before);
}

#[test]
fn a_merge_that_fails_leaves_no_file() {
    let folder = Folder::with_notes(&[]);
    // The name fits the file system's limit of 255 bytes, but that of its temporary copy does not.
    let output = folder.spawn(&format!("merge runs.csv --out {}.csv", "a".repeat(250))).wait();
    assert!(!output.status.success());
    assert_eq!(Vec::from_iter(folder.files().into_keys()), ["cycle.pp", "runs.csv"]);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_the_whole_result_or_nothing() {
    let folder = Folder::new();
    folder.streams("sweep epidemic -n 2 --trials 30000 --seed 1 --out runs.csv");
    let mut running = folder.spawn("merge runs.csv --out all.csv");
    super::wait_until("the file", || folder.0.path().join("all.csv").exists());
    running.signal("INT");
    running.wait();
    let mut files = folder.files();
    assert!(files.remove("all.csv").is_none_or(|text| text.lines().count() == 30_001));
    assert_eq!(Vec::from_iter(files.into_keys()), ["cycle.pp", "runs.csv"]);
}

/// A sync cannot be seen from outside, but the opening of the folder for it can.
#[cfg(target_os = "linux")]
#[test]
fn the_folder_is_synced_after_a_file_is_renamed() {
    use std::io::Read;
    use std::os::fd::FromRawFd;

    let folder = Folder::with_notes(&[]);
    let path = std::ffi::CString::new(folder.0.path().to_str().unwrap()).unwrap();
    for line in ["merge runs.csv --out a.csv", "sweep epidemic -n 9 --out b.csv", "run epidemic -n 9 --checkpoint c"] {
        // SAFETY: the path is a C string, and the new descriptor has no other owner.
        let mut watch = unsafe {
            let descriptor = libc::inotify_init1(libc::IN_NONBLOCK);
            assert!(libc::inotify_add_watch(descriptor, path.as_ptr(), libc::IN_OPEN | libc::IN_MOVED_TO) >= 0);
            std::fs::File::from_raw_fd(descriptor)
        };
        folder.streams(line);
        let mut events = vec![0; 1 << 16];
        let length = watch.read(&mut events).unwrap();
        // An event on the folder itself has four words and no name. The second word says what happened.
        let last = &events[length - 16..length];
        assert_eq!(last[4..8], (libc::IN_OPEN | libc::IN_ISDIR).to_ne_bytes(), "{line}");
    }
}
