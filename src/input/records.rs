//! Splits delimited text into cells.
//!
//! The `csv` crate would take a quote that is never closed for one long cell, and lose every row after
//! it. It also knows neither where a cell stands, nor a quote that follows a space.

use std::borrow::Cow;

use super::Place;

#[derive(Clone)]
pub struct Records<'a> {
    text: &'a str,
    at: usize,
    line: usize,
    delimiter: u8,
    /// Soufflé's cells have no quotes, and their spaces count.
    is_verbatim: bool,
    /// Whether a record of cells that are all written out as empty is a row.
    pub keeps_empty: bool,
}

#[derive(Clone)]
pub struct Cell<'a> {
    /// Without its quotes, or else without the spaces round it.
    pub text: Cow<'a, str>,
    pub place: Place,
    /// Whether its text is just as the author gave it, so that even an empty one may be meant.
    pub is_literal: bool,
}

pub struct BadQuote(pub Place, pub &'static str);

impl<'a> Records<'a> {
    pub fn new(text: &'a str, delimiter: u8, is_verbatim: bool) -> Records<'a> {
        Records { text, at: 0, line: 1, delimiter, is_verbatim, keeps_empty: false }
    }

    pub fn set_delimiter(&mut self, delimiter: u8) {
        self.delimiter = delimiter;
    }

    pub fn skip_line(&mut self) {
        self.at = self.text[self.at..].find('\n').map_or(self.text.len(), |end| self.at + end + 1);
        self.line += 1;
    }

    /// Reads the next record that is not empty. Returns whether there was one.
    pub fn next(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, BadQuote> {
        while self.at < self.text.len() {
            cells.clear();
            loop {
                cells.push(self.cell()?);
                self.at += 1;
                if self.text.as_bytes().get(self.at - 1) != Some(&self.delimiter) {
                    break;
                }
            }
            self.line += 1;
            let is_blank_line = self.is_verbatim && cells.len() == 1;
            let counts =
                |cell: &Cell| !cell.text.is_empty() || self.keeps_empty && cell.is_literal && !is_blank_line;
            if cells.iter().any(counts) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Leaves `at` on what ends the cell.
    fn cell(&mut self) -> Result<Cell<'a>, BadQuote> {
        let (start, line) = (self.at, self.line);
        let raw = self.until_end();
        if self.is_verbatim {
            return Ok(Cell { text: raw.into(), place: (line, start..self.at), is_literal: true });
        }
        let trimmed = raw.trim_matches(is_blank);
        let first = start + raw.len() - raw.trim_start_matches(is_blank).len();
        if !trimmed.starts_with('"') {
            return Ok(Cell {
                text: trimmed.into(),
                place: (line, first..first + trimmed.len()),
                is_literal: false,
            });
        }
        let mut close = first + 1;
        loop {
            let Some(offset) = self.text[close..].find('"') else {
                self.at = self.text.len();
                return Err(BadQuote((line, first..first + 1), "this quote is never closed"));
            };
            close += offset;
            if !self.text[close + 1..].starts_with('"') {
                break;
            }
            close += 2;
        }
        let inner = &self.text[first + 1..close];
        (self.at, self.line) = (close + 1, line + inner.matches('\n').count());
        if !self.until_end().trim_matches(is_blank).is_empty() {
            self.skip_line();
            return Err(BadQuote((line, first..close + 1), "text follows the end of this quoted cell"));
        }
        let text = if inner.contains('"') { inner.replace("\"\"", "\"").into() } else { inner.into() };
        Ok(Cell { text, place: (line, first..close + 1), is_literal: true })
    }

    fn until_end(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let length =
            rest.bytes().position(|byte| byte == self.delimiter || byte == b'\n').unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }
}

fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}')
}
