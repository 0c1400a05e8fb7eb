//! Writes a file that a command names. Every file that abduce writes goes through here.
//!
//! Renaming a finished draft over the old file means that a reader never sees a part of it. But the name then stands
//! for another file. That would make a plain file of a link, a pipe or a device, and cut a file off from its other
//! names. So only a plain file with one name is replaced, and anything else is written to, as a shell's `>` does.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

pub fn save(path: &Path, text: &str) -> Result<(), String> {
    let written = match path.symlink_metadata() {
        Err(error) if error.kind() == ErrorKind::NotFound => replace(path, text, None),
        Ok(old) if old.is_file() && system::has_one_name(&old) && system::own_stream(path).is_none() => {
            match replace(path, text, Some(&old)) {
                // The folder may be closed to us, or the file be another user's, or be mounted on its own.
                Err(error) if is_refusal(&error) => write_through(path, text),
                outcome => outcome,
            }
        }
        _ => write_through(path, text),
    };
    written.map_err(|error| format!("cannot write {}: {error}", path.display()))
}

fn is_refusal(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::PermissionDenied | ErrorKind::ResourceBusy | ErrorKind::ReadOnlyFilesystem
    )
}

fn replace(path: &Path, text: &str, old: Option<&Metadata>) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made like any other file, since a temporary one would be private to its owner.
    let mut draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
    if let Some(old) = old {
        system::copy_owner(old, draft.as_file())?;
        draft.as_file().set_permissions(old.permissions())?;
    }
    draft.write_all(text.as_bytes())?;
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failed| failed.error)
}

fn write_through(path: &Path, text: &str) -> io::Result<()> {
    // Opening our own output anew would erase what we have printed, if that goes to a file.
    system::own_stream(path).map_or_else(|| File::create(path), Ok)?.write_all(text.as_bytes())
}

#[cfg(unix)]
mod system {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{MetadataExt, fchown};

    use super::*;

    pub fn has_one_name(file: &Metadata) -> bool {
        file.nlink() == 1
    }

    pub fn copy_owner(old: &Metadata, draft: &File) -> io::Result<()> {
        let new = draft.metadata()?;
        if (new.uid(), new.gid()) == (old.uid(), old.gid()) {
            Ok(())
        } else {
            fchown(draft, Some(old.uid()), Some(old.gid()))
        }
    }

    /// Standard output or standard error, if that is what the path leads to.
    pub fn own_stream(path: &Path) -> Option<File> {
        let target = path.metadata().ok()?;
        let streams = [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
        let is_target = |stream: &File| {
            stream.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (target.dev(), target.ino()))
        };
        streams.into_iter().flatten().map(File::from).find(is_target)
    }
}

#[cfg(not(unix))]
mod system {
    use super::*;

    pub fn has_one_name(_: &Metadata) -> bool {
        true
    }

    pub fn copy_owner(_: &Metadata, _: &File) -> io::Result<()> {
        Ok(())
    }

    pub fn own_stream(_: &Path) -> Option<File> {
        None
    }
}
