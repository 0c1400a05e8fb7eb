//! From bytes to text. This is the one place that knows of encodings, byte-order marks and line ends.

use std::borrow::Cow;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use abduce_compiler::Code;
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::limits::Limits;
use crate::{Diagnostic, Error, Location};

/// The encoding of files that do not mark their own. It parses from a name such as `shift_jis` or `latin2`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Encoding(pub(super) &'static encoding_rs::Encoding);

impl std::str::FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Encoding, Error> {
        let known = encoding_rs::Encoding::for_label_no_replacement(name.as_bytes()).map(Encoding);
        known.ok_or_else(|| {
            Error::Value(format!("`{name}` is not an encoding; try `utf-8`, `windows-1252` or `shift_jis`"))
        })
    }
}

/// The text of a program or a facts file, with the name that messages give it.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    name: String,
    text: Arc<String>,
    warning: Option<Diagnostic>,
}

impl Source {
    /// A source from text.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        let mut text = text.into();
        if text.contains('\r') {
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        }
        // Files that were joined have a byte-order mark each, and Ctrl-Z ends old DOS files.
        if !text.is_ascii() && text.contains('\u{feff}') {
            text = text.trim_start_matches('\u{feff}').replace("\n\u{feff}", "\n");
        }
        text.truncate(text.trim_end_matches('\u{1a}').len());
        Source { name: name.into(), text: Arc::new(text), warning: None }
    }

    /// Reads and [decodes](Source::decode) a file.
    pub fn read(path: impl AsRef<Path>, encoding: Option<Encoding>) -> Result<Source, Error> {
        Source::read_within(path.as_ref(), encoding, &Limits::default())
    }

    pub(crate) fn read_within(
        path: &Path,
        encoding: Option<Encoding>,
        limits: &Limits,
    ) -> Result<Source, Error> {
        /// A pipe does not tell its length, so the limits are looked at after each piece of this size.
        const PIECE: u64 = 8 << 20;
        let failure = |source| Error::Io { path: path.to_owned(), source };
        let file = std::fs::File::open(path).map_err(failure)?;
        let length = file.metadata().map_or(0, |metadata| metadata.len() as usize);
        // Decoding makes a copy.
        limits.check_room(length.saturating_mul(2))?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(length).map_err(|error| failure(error.into()))?;
        while (&file).take(PIECE).read_to_end(&mut bytes).map_err(failure)? as u64 == PIECE {
            limits.check_room(bytes.len())?;
        }
        Source::decode(path.display().to_string(), &bytes, encoding)
    }

    /// A source from bytes. UTF-8, UTF-16 and UTF-32 are recognised. Anything else is taken as `encoding`
    /// or, if none is given, as Windows-1252 with a warning.
    pub fn decode(
        name: impl Into<String>,
        bytes: &[u8],
        encoding: Option<Encoding>,
    ) -> Result<Source, Error> {
        let (text, verdict) = decode(bytes, encoding);
        let mut source = Source::new(name, text);
        let (code, is_suspect, message, help): (_, fn(char) -> bool, _, _) = match verdict {
            _ if source.text.contains('\0') || bytes.starts_with(b"PK\x03\x04") => (
                Code::Encoding,
                char::is_control,
                "this is not a text file".into(),
                "save it as text: a spreadsheet as CSV",
            ),
            Verdict::Sure => return Ok(source),
            Verdict::Guessed => (
                Code::GuessedEncoding,
                |letter| !letter.is_ascii(),
                "this file is not UTF-8, and is read as Windows-1252".into(),
                HOW_TO_SAY,
            ),
            Verdict::Invalid(encoding) => (
                Code::Encoding,
                |letter| letter == '\u{fffd}',
                format!("this is not valid {encoding}"),
                HOW_TO_SAY,
            ),
        };
        let start = source.text.find(is_suspect).unwrap_or(0);
        let location = Location::new(
            &source.name,
            &source.text,
            source.text[..start].matches('\n').count() + 1,
            start..start,
        );
        source.warning = Some(Diagnostic::new(code, location, message, help));
        if code == Code::Encoding {
            Err(Error::Input(source.warning.into_iter().collect()))
        } else {
            Ok(source)
        }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its text, in which every line ends with a line feed alone.
    pub fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn warning(&self) -> Option<&Diagnostic> {
        self.warning.as_ref()
    }
}

const HOW_TO_SAY: &str = "save it as UTF-8, or name its encoding with `--encoding`";

pub(super) enum Verdict {
    Sure,
    Guessed,
    Invalid(&'static str),
}

pub(super) fn decode(bytes: &[u8], given: Option<Encoding>) -> (Cow<'_, str>, Verdict) {
    let as_given = |encoding: &'static encoding_rs::Encoding| {
        let (text, has_errors) = encoding.decode_with_bom_removal(bytes);
        (text, if has_errors { Verdict::Invalid(encoding.name()) } else { Verdict::Sure })
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] => return utf_32(bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => return utf_32(bytes, u32::from_be_bytes),
        _ => {}
    }
    if let Some(encoding) = marked_encoding(bytes).or(given.map(|given| given.0)) {
        return as_given(encoding);
    }
    if let Ok(text) = str::from_utf8(bytes) {
        return (text.into(), Verdict::Sure);
    }
    // Western text has no UTF-8 sequences by chance, no long runs of accented letters, and no unused codes.
    let has_utf_8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let has_run = bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()));
    let is_unused = |byte: &u8| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    if has_utf_8 || has_run || bytes.iter().any(is_unused) {
        as_given(UTF_8)
    } else {
        (as_given(WINDOWS_1252).0, Verdict::Guessed)
    }
}

/// The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one.
pub(super) fn marked_encoding(bytes: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    encoding_rs::Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(match bytes {
        [1..=0x7f, 0, ..] => Some(UTF_16LE),
        [0, 1..=0x7f, ..] => Some(UTF_16BE),
        _ => None,
    })
}

fn utf_32(bytes: &[u8], read: fn([u8; 4]) -> u32) -> (Cow<'_, str>, Verdict) {
    let (units, rest) = bytes.as_chunks();
    let text: String = units.iter().map(|&unit| char::from_u32(read(unit)).unwrap_or('\u{fffd}')).collect();
    let is_valid = rest.is_empty() && !text.contains('\u{fffd}');
    (text.into(), if is_valid { Verdict::Sure } else { Verdict::Invalid("UTF-32") })
}
