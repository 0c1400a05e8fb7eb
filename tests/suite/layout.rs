//! The source keeps the order that docs/architecture.md describes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::ROOT;

/// The code of a file, or of all files below a folder, without comments and unit tests.
fn code(path: &Path) -> String {
    if path.is_dir() {
        return std::fs::read_dir(path).unwrap().map(|entry| code(&entry.unwrap().path())).collect();
    }
    let text = std::fs::read_to_string(path).unwrap();
    let lines = text.lines().take_while(|line| *line != "#[cfg(test)]");
    lines.map(|line| format!("{}\n", line.split("//").next().unwrap())).collect()
}

/// For each module at the top of a crate, the other modules that it names.
fn imports(folder: &Path) -> BTreeMap<String, BTreeSet<String>> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let module = |path: std::path::PathBuf| {
        let (name, code) = (path.file_stem()?.to_str()?.to_owned(), code(&path));
        let first_word = |rest: &str| rest.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
        let named = code.split("crate::").skip(1).map(first_word).filter(|other| *other != name).collect();
        Some((name, named))
    };
    paths.filter_map(module).collect()
}

#[test]
fn no_modules_import_each_other() {
    for folder in ["compiler/src", "runtime/budget/src", "runtime/count/src", "runtime/src"] {
        let mut left = imports(&Path::new(ROOT).join(folder));
        assert!(left.values().flatten().any(|other| left.contains_key(other)), "{folder} has no imports");
        let is_lowest = |named: &BTreeSet<String>, left: &BTreeMap<_, _>| {
            named.iter().all(|other| !left.contains_key(other))
        };
        while let Some(lowest) =
            left.iter().find(|(_, named)| is_lowest(named, &left)).map(|(name, _)| name.clone())
        {
            left.remove(&lowest);
        }
        assert!(left.is_empty(), "these modules of {folder} lie on a circle, or above one: {left:#?}");
    }
}
