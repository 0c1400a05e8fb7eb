//! The lines of a stream, decoded as they arrive.

use std::collections::VecDeque;
use std::io::{self, BufRead};

use abduce_compiler::limits::LINE_BYTES;
use encoding_rs::{Decoder, UTF_8};

use super::decode::{Encoding, Verdict, decode, marked_encoding};

/// Splits a reader into lines, in any encoding that [`Source`](crate::Source) knows but UTF-32.
/// A line is given as soon as its end has arrived.
pub struct Lines<R> {
    reader: R,
    encoding: Option<Encoding>,
    /// The first bytes, until there are enough to tell UTF-16.
    opening: Option<Vec<u8>>,
    wide: Option<Decoder>,
    current: Vec<u8>,
    follows_return: bool,
    ready: VecDeque<Line>,
    count: usize,
    has_ended: bool,
}

/// One line of a stream.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Line {
    /// Its number, from 1.
    pub number: usize,
    /// Its text, or why it has none.
    pub text: Result<String, String>,
    /// Whether it is not UTF-8, and was taken as Windows-1252.
    pub is_guessed: bool,
}

impl<R: BufRead> Lines<R> {
    /// `encoding` is for a stream that does not mark its own.
    pub fn new(reader: R, encoding: Option<Encoding>) -> Lines<R> {
        Lines {
            reader,
            encoding,
            opening: Some(Vec::new()),
            wide: None,
            current: Vec::new(),
            follows_return: false,
            ready: VecDeque::new(),
            count: 0,
            has_ended: false,
        }
    }

    fn take_in(&mut self, mut bytes: Vec<u8>) {
        let is_last = bytes.is_empty();
        if let Some(mut opening) = self.opening.take() {
            opening.append(&mut bytes);
            if opening.len() < 2 && !is_last {
                self.opening = Some(opening);
                return;
            }
            self.wide = marked_encoding(&opening)
                .filter(|&encoding| encoding != UTF_8)
                .map(|encoding| encoding.new_decoder());
            self.encoding = self.wide.as_ref().map_or(self.encoding, |_| Some(Encoding(UTF_8)));
            bytes = opening;
        }
        if let Some(decoder) = &mut self.wide {
            let mut text = String::with_capacity(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or(0));
            let _ = decoder.decode_to_string(&bytes, &mut text, is_last);
            bytes = text.into_bytes();
        }
        for byte in bytes {
            match (byte, std::mem::replace(&mut self.follows_return, byte == b'\r')) {
                (b'\n', true) => {}
                (b'\n' | b'\r', _) => self.end_line(),
                _ if self.current.len() <= LINE_BYTES => self.current.push(byte),
                _ => {}
            }
        }
        if is_last && !self.current.is_empty() {
            self.end_line();
        }
    }

    fn end_line(&mut self) {
        let bytes = std::mem::take(&mut self.current);
        let (text, verdict) = decode(&bytes, self.encoding);
        let text = match verdict {
            _ if bytes.len() > LINE_BYTES => {
                Err(format!("this line is longer than {} MiB", LINE_BYTES >> 20))
            }
            _ if self.wide.is_some() && text.contains('\u{fffd}') => Err("this is not valid UTF-16".into()),
            Verdict::Invalid(encoding) => Err(format!("this is not valid {encoding}")),
            Verdict::Sure | Verdict::Guessed => Ok(text.trim_matches(['\u{feff}', '\u{1a}']).to_owned()),
        };
        self.count += 1;
        self.ready.push_back(Line {
            number: self.count,
            text,
            is_guessed: matches!(verdict, Verdict::Guessed),
        });
    }
}

impl<R: BufRead> Iterator for Lines<R> {
    type Item = io::Result<Line>;

    fn next(&mut self) -> Option<io::Result<Line>> {
        while self.ready.is_empty() && !self.has_ended {
            let bytes = match self.reader.fill_buf() {
                Ok(bytes) => bytes[..bytes.len().min(1 << 16)].to_vec(),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Some(Err(error)),
            };
            self.has_ended = bytes.is_empty();
            self.reader.consume(bytes.len());
            self.take_in(bytes);
        }
        self.ready.pop_front().map(Ok)
    }
}
