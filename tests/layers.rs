//! The rules of `docs/architecture.md`, held against the source.

use std::path::{Path, PathBuf};

/// The files of a module, without its tests, each with its text up to the tests at its end.
fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        return Vec::new();
    }
    if let Ok(folder) = path.read_dir() {
        return folder.flat_map(|entry| sources(&entry.unwrap().path())).collect();
    }
    let path = if path.extension().is_none() { path.with_extension("rs") } else { path.to_owned() };
    let text = std::fs::read_to_string(&path).unwrap();
    let code = text
        .split("#[cfg(test)]\nmod tests {")
        .next()
        .unwrap()
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(path, code.collect::<Vec<_>>().join("\n"))]
}

fn modules() -> Vec<(&'static str, Vec<(PathBuf, String)>)> {
    let names = include_str!("../src/lib.rs")
        .lines()
        .filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod ")?.strip_suffix(';'));
    names.map(|name| (name, sources(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name)))).collect()
}

#[test]
fn imports_name_a_module_that_comes_earlier() {
    let modules = modules();
    assert!(modules.len() > 10);
    for (place, (_, files)) in modules.iter().enumerate() {
        for (path, text) in files {
            for import in text.split("crate::").skip(1) {
                let target = import.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap();
                assert!(
                    modules[..=place].iter().any(|(name, _)| *name == target),
                    "{} uses crate::{target}",
                    path.display()
                );
            }
        }
    }
}

#[test]
fn only_the_protocols_know_any_protocol() {
    let words =
        ["fratricide", "epidemic", "streak", "junta", "hour", "phase", "marked", "backup\"", "load\"", "A\"", "B\""];
    for (path, text) in modules().into_iter().filter(|(name, _)| *name != "protocols").flat_map(|(_, files)| files) {
        // The migration of the first checkpoint format has to name the measures of that format.
        let text = text.replace("(\"hours\", memory)", "");
        for word in words {
            assert!(
                !text.contains(&format!("\"{word}")) && !text.contains("-majority\""),
                "{} names `{word}`",
                path.display()
            );
        }
    }
}
