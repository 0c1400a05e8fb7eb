//! Prolog's tokens.

use crate::term::Term;
use crate::{Code, Diagnostic, FileId, Span};

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// An unquoted name, which may be an operator.
    Name(&'a str),
    Quoted(String),
    Variable(&'a str),
    /// An integer without its sign, which may take the sign to fit.
    Integer(u64),
    Constant(Term),
    Bracket(char),
    FullStop,
    EndOfFile,
    Invalid(Box<Diagnostic>),
}

#[derive(Clone)]
pub struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    pub comments: Vec<Span>,
}

const SYMBOLS: &str = "+-*/\\^<>=~:.?@#&$";

/// Operators that are split from what follows them, as in `a:-\+b` and `X=-1`.
const GLUED: [&str; 26] = [
    "\\==", "=:=", "=\\=", ":-", "?-", "::", "->", "\\+", "\\=", "==", "=<", ">=", "**", "=", "<", ">", "*",
    "/", "+", "-", "#=", "#\\=", "#<", "#>", "#=<", "#>=",
];

impl<'a> Lexer<'a> {
    pub fn new(file: FileId, text: &'a str) -> Lexer<'a> {
        Lexer { file, text, at: 0, comments: Vec::new() }
    }

    /// Whether the last token is followed at once by `letter`.
    pub fn touches(&self, letter: impl Fn(char) -> bool) -> bool {
        self.rest().starts_with(letter)
    }

    /// Whether `X>` follows, and then the end of an argument, as after the `<` of ProbLog's `avg<X>`.
    pub fn is_in_angles(&self) -> bool {
        let rest = self.rest().trim_start();
        let after =
            rest.trim_start_matches(|letter: char| letter.is_alphanumeric() || letter == '_').trim_start();
        rest.starts_with(|first: char| first.is_uppercase() || first == '_')
            && after.strip_prefix('>').is_some_and(|after| after.trim_start().starts_with([',', ')']))
    }

    pub fn next(&mut self) -> (Token<'a>, Span) {
        if let Some(start) = self.skip_blanks() {
            let span = Span { end: start as u32 + 2, ..self.span(start) };
            return (invalid(span, "this comment is never closed", "end it with `*/`"), span);
        }
        let start = self.at;
        let token = self.token(start);
        (token, self.span(start))
    }

    fn token(&mut self, start: usize) -> Token<'a> {
        let Some(first) = self.rest().chars().next() else { return Token::EndOfFile };
        if first.is_ascii_digit() {
            return self.number(start);
        }
        if first.is_alphabetic() || first == '_' {
            let word = self.take_while(|letter| letter.is_alphanumeric() || letter == '_');
            return if first.is_uppercase() || first == '_' {
                Token::Variable(word)
            } else {
                Token::Name(word)
            };
        }
        if SYMBOLS.contains(first) {
            return self.symbols(start);
        }
        self.at += first.len_utf8();
        match first {
            '(' | ')' | '[' | ']' | '|' => Token::Bracket(first),
            ',' | '∧' => Token::Name(","),
            ';' | '∨' => Token::Name(";"),
            '!' => Token::Name("!"),
            '←' => Token::Name(":-"),
            '→' => Token::Name("->"),
            '≠' => Token::Name("\\="),
            '≤' => Token::Name("=<"),
            '≥' => Token::Name(">="),
            '¬' => Token::Name("\\+"),
            '\'' => self.quoted(start, first, Token::Quoted),
            '"' => self.quoted(start, first, |text| Token::Constant(Term::string(&text))),
            '{' => {
                let error = Diagnostic::new(
                    Code::Procedural,
                    self.span(start),
                    "a goal in braces, as CLP(R) has them, is not supported",
                );
                Token::Invalid(
                    error.help("leave the braces out: a comparison takes unknown numbers as it is").into(),
                )
            }
            '‘' | '’' | '“' | '”' => {
                invalid(self.span(start), "this is a typographic quote", "use ' or \"")
            }
            _ => invalid(
                self.span(start),
                format!("unexpected character {first:?}"),
                "remove it, or quote the name",
            ),
        }
    }

    fn symbols(&mut self, start: usize) -> Token<'a> {
        let rest = self.rest();
        if rest.starts_with("..") {
            self.at += 2;
            return Token::Name("..");
        }
        if rest.starts_with("?::") {
            self.at += 1;
            return Token::Name("?");
        }
        if let Some(after) = rest.strip_prefix('.') {
            if after.starts_with(|next: char| next.is_ascii_digit()) && !self.follows_term(start) {
                return self.number(start);
            }
            self.at += 1;
            return Token::FullStop;
        }
        // No operator is long, and looking further would make a long run of symbols quadratic.
        let length = rest.bytes().take(8).take_while(|&byte| SYMBOLS.contains(char::from(byte))).count();
        let run = &rest[..length];
        let run = run.find("/*").map_or(run, |comment| &run[..comment]);
        let is_known =
            |name| super::operators::infix_in_source(name).or(super::operators::prefix(name)).is_some();
        let leads = |operator: &&str| {
            run.strip_prefix(operator).is_some_and(|tail| matches!(tail, "-" | "+" | "\\+" | "."))
        };
        let name = if is_known(run) { run } else { GLUED.into_iter().find(leads).unwrap_or(run) };
        self.at += name.len();
        Token::Name(name)
    }

    fn follows_term(&self, start: usize) -> bool {
        self.text[..start].ends_with(|last: char| last.is_alphanumeric() || "_)]'\"".contains(last))
    }

    fn number(&mut self, start: usize) -> Token<'a> {
        for (prefix, radix) in [("0x", 16), ("0o", 8), ("0b", 2)] {
            if self
                .rest()
                .strip_prefix(prefix)
                .is_some_and(|rest| rest.starts_with(|d: char| d.is_digit(radix)))
            {
                self.at += prefix.len();
                let digits = self.take_while(|digit| digit.is_digit(radix));
                return self.integer(start, digits, radix);
            }
        }
        if let Some(letter) = self.rest().strip_prefix("0'").and_then(|rest| rest.chars().next()) {
            self.at += 2 + letter.len_utf8();
            return Token::Integer(u64::from(letter));
        }
        let whole = self.take_while(|digit| digit.is_ascii_digit());
        self.take_digits_after(&["."]);
        self.take_digits_after(&["e", "E", "e-", "E-", "e+", "E+"]);
        let text = &self.text[start..self.at];
        if text == whole {
            return self.integer(start, whole, 10);
        }
        match Term::decimal(text) {
            Some(value) => Token::Constant(value),
            None => invalid(
                self.span(start),
                "this number does not fit a float",
                "floats run from 1e-307 to 1e308",
            ),
        }
    }

    fn integer(&self, start: usize, digits: &str, radix: u32) -> Token<'a> {
        u64::from_str_radix(digits, radix)
            .map_or_else(|_| Token::Invalid(Box::new(oversized(self.span(start)))), Token::Integer)
    }

    fn take_digits_after(&mut self, prefixes: &[&str]) {
        let after = prefixes.iter().filter_map(|prefix| self.rest().strip_prefix(prefix));
        if let Some(digits) =
            after.into_iter().find(|rest| rest.starts_with(|digit: char| digit.is_ascii_digit()))
        {
            self.at = self.text.len() - digits.len();
            self.take_while(|digit| digit.is_ascii_digit());
        }
    }

    fn quoted(&mut self, start: usize, quote: char, token: fn(String) -> Token<'a>) -> Token<'a> {
        let (mut text, mut fault) = (String::new(), None);
        loop {
            let at = self.at;
            match self.take_letter() {
                None | Some('\n') => {
                    self.at = at;
                    return invalid(
                        self.span(start),
                        "this quote is never closed",
                        format!("end it with {quote}"),
                    );
                }
                Some('\\') if self.rest().starts_with('\n') => self.at += 1,
                Some('\\') => match self.escape() {
                    Some(letter) => text.push(letter),
                    None => fault = fault.or(Some(self.span(at))),
                },
                Some(letter) if letter != quote => text.push(letter),
                Some(_) if self.rest().starts_with(quote) => text.extend(self.take_letter()),
                Some(_) => break,
            }
        }
        fault.map_or_else(
            || token(text),
            |span| invalid(span, "unknown escape", "write a backslash as `\\\\`"),
        )
    }

    fn escape(&mut self) -> Option<char> {
        let digits = match self.take_letter()? {
            'n' => return Some('\n'),
            't' => return Some('\t'),
            'r' => return Some('\r'),
            letter @ ('\\' | '\'' | '"' | '`') => return Some(letter),
            'x' => {
                let digits = self.take_while(|digit| digit.is_ascii_hexdigit());
                self.at += usize::from(self.rest().starts_with('\\'));
                digits
            }
            'u' => {
                let digits =
                    self.rest().get(..4).filter(|digits| digits.bytes().all(|d| d.is_ascii_hexdigit()))?;
                self.at += 4;
                digits
            }
            _ => return None,
        };
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    }

    /// Skips white space and comments. Returns the start of a comment that never ends.
    fn skip_blanks(&mut self) -> Option<usize> {
        loop {
            // A byte-order mark is left between files that were joined, and Ctrl-Z ends old DOS files.
            self.take_while(|letter| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{1a}'));
            let start = self.at;
            if self.rest().starts_with('%') {
                self.take_while(|letter| letter != '\n');
            } else if let Some(comment) = self.rest().strip_prefix("/*") {
                let Some(length) = comment.find("*/") else {
                    self.at = self.text.len();
                    return Some(start);
                };
                self.at += length + 4;
            } else {
                return None;
            }
            self.comments.push(self.span(start));
        }
    }

    fn take_letter(&mut self) -> Option<char> {
        self.rest().chars().next().inspect(|letter| self.at += letter.len_utf8())
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|letter| !wanted(letter)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn span(&self, start: usize) -> Span {
        Span { file: self.file, start: start as u32, end: self.at as u32 }
    }
}

pub fn oversized(span: Span) -> Diagnostic {
    Diagnostic::new(Code::Syntax, span, "this integer does not fit 64 bits").help("quote it, if it is a name")
}

fn invalid<'a>(span: Span, message: impl Into<String>, help: impl Into<String>) -> Token<'a> {
    Token::Invalid(Box::new(Diagnostic::new(Code::Syntax, span, message).help(help)))
}
