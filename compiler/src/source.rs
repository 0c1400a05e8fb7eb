//! Program files and positions in them.

use std::ops::Range;

use crate::{IdVec, id};

id! {
    /// A file of the program.
    pub struct FileId
}

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    /// The smallest span that covers both.
    pub fn to(self, other: Span) -> Span {
        Span { file: self.file, start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn contains(self, other: Span) -> bool {
        self.file == other.file && self.start <= other.start && other.end <= self.end
    }
}

/// One file's name and text, with line ends and accents in one form.
#[derive(Clone, Debug)]
pub struct File {
    pub name: String,
    pub text: String,
    line_starts: Vec<u32>,
}

impl File {
    pub fn new(name: &str, text: &str) -> File {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let text = crate::term::composed(&text).into_owned();
        let ends = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        File { name: name.to_owned(), line_starts: std::iter::once(0).chain(ends).collect(), text }
    }

    /// The line of a byte, from 1.
    pub fn line(&self, offset: u32) -> usize {
        self.line_starts.partition_point(|&start| start <= offset)
    }

    /// The column of a byte, in characters from 1.
    pub fn column(&self, offset: u32) -> usize {
        self.text[self.line_start(self.line(offset))..offset as usize].chars().count() + 1
    }

    pub fn line_start(&self, line: usize) -> usize {
        self.line_starts[line - 1] as usize
    }
}

/// Every file that a program was read from.
pub type Sources = IdVec<FileId, File>;
