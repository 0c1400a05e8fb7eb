//! The files that a program includes.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::{Encoding, Error, Source};

/// Reads a file for a program, if its caller allows that.
pub type Reader<'a> = dyn Fn(&Path) -> Result<Source, Error> + Sync + 'a;

pub struct Includes<'a> {
    read: Option<&'a Reader<'a>>,
    seen: HashSet<PathBuf>,
    pub sources: Vec<Source>,
}

impl Source {
    /// What [`Program::from_sources_including`](crate::Program::from_sources_including) takes to read any file.
    pub fn reader(encoding: Option<Encoding>) -> impl Fn(&Path) -> Result<Source, Error> + Sync {
        move |path| Source::read(path, encoding)
    }
}

impl<'a> Includes<'a> {
    pub fn new(given: &[Source], read: Option<&'a Reader<'a>>) -> Includes<'a> {
        let seen = given
            .iter()
            .filter(|_| read.is_some())
            .map(|source| identity(Path::new(source.name())))
            .collect();
        Includes { read, seen, sources: Vec::new() }
    }

    /// The file that `from` names, unless the program has it already. Its ending may be left out.
    pub fn find(&mut self, from: &str, name: &str) -> Result<Option<&Source>, String> {
        let read = self.read.ok_or("this program is not allowed to read files")?;
        let folder = Path::new(from).parent().unwrap_or(Path::new(""));
        let mut first_error = None;
        for path in ["", ".pl", ".alp"].map(|ending| folder.join(format!("{name}{ending}"))) {
            match read(&path) {
                Ok(source) => {
                    return Ok(self.seen.insert(identity(&path)).then(|| &*self.sources.push_mut(source)));
                }
                Err(error @ Error::Io { .. }) => first_error = first_error.or(Some(error.to_string())),
                Err(error) => return Err(error.to_string()),
            }
        }
        Err(first_error.unwrap_or_default())
    }
}

/// One path for a file, however it is reached. A reader need not have its files on disk.
fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| {
        let mut plain = PathBuf::new();
        for part in path.components().filter(|part| *part != std::path::Component::CurDir) {
            if part != std::path::Component::ParentDir || !plain.pop() {
                plain.push(part);
            }
        }
        plain
    })
}
