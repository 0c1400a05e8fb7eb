//! Terms as text that reads back as the same term.
//!
//! The one exception is a compound term of [`TERM_BYTES`] or more. Sharing lets a small program make a term whose text
//! no machine could hold, so such a term is abbreviated. All text of terms is made here, which protects every output.

use std::fmt::{self, Display, Formatter, Write};

use super::decimal::digits_of_complement;
use super::operators::{self, ARGUMENT};
use super::repr::{CONS, NIL, Stranger, Term, View};
use crate::Id;
use crate::limits::TERM_BYTES;

const ABBREVIATION: &str = "<too long to print: ";

/// A term shown with names for its variables.
pub struct Named<'a>(pub &'a Term, pub &'a [Box<str>]);

/// The text of the atom `name(arguments)`.
pub fn atom_text(name: &Term, arguments: &[Term], names: &[Box<str>]) -> String {
    let mut text = String::new();
    application(&mut text, name, arguments, names).expect("a String takes any text");
    text
}

/// Whether some term in this text is abbreviated.
pub fn has_abbreviation(text: &str) -> bool {
    text.contains(ABBREVIATION)
}

impl Display for Named<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        term(out, self.0, ARGUMENT, self.1)
    }
}

impl Display for Term {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        term(out, self, ARGUMENT, &[])
    }
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        Display::fmt(self, out)
    }
}

fn term(out: &mut impl Write, whole: &Term, room: u16, names: &[Box<str>]) -> fmt::Result {
    match whole.view() {
        View::Var(var) => match names.get(var.index()) {
            Some(name) => out.write_str(name),
            None => write!(out, "_{}", var.index() + 1),
        },
        View::Int(value) => write!(out, "{value}"),
        View::Float(_) if let Some(complement) = whole.as_one_minus() => {
            out.write_str(&digits_of_complement(complement))
        }
        View::Float(value) => write!(out, "{value:?}"),
        View::Symbol(name) if is_plain(name) => out.write_str(name),
        View::Symbol(name) => quoted(out, name, '\''),
        View::String(text) => quoted(out, text, '"'),
        View::Stranger(Stranger::Numbered(number)) => write!(out, "_{number}"),
        View::Stranger(Stranger::Skolem(..)) => out.write_str("_1"),
        View::Compound(name, arguments) if whole.summary().least_bytes() >= TERM_BYTES => {
            // It reads back as a symbol. The fingerprint keeps different terms apart, as goals go by their text.
            let (name, arity) = (name.as_symbol().unwrap_or_default(), arguments.len());
            quoted(out, &format!("{ABBREVIATION}{name}/{arity} #{:032x}>", whole.identity()), '\'')
        }
        View::Compound(..) if let Some(expression) = whole.as_computed().or(whole.as_in_prolog()) => {
            term(out, expression, room, names)
        }
        View::Compound(name, arguments) => {
            let spelling = name.as_symbol().unwrap_or_default();
            match (arguments, operators::infix(spelling)) {
                ([_, _], _) if spelling == CONS => list(out, whole, names),
                ([left, right], Some(operator)) => {
                    let (open, close) = if operator.priority > room { ("(", ")") } else { ("", "") };
                    out.write_str(open)?;
                    // Without brackets, the sign of a base would be read as that of the power.
                    if spelling == "**" && left.is_number() && left.to_string().starts_with('-') {
                        write!(out, "({left})")?;
                    } else {
                        term(out, left, operator.left, names)?;
                    }
                    let mut operand = String::new();
                    term(&mut operand, right, operator.right, names)?;
                    let spaced = operator.priority >= 700 && spelling != "," || is_plain(spelling);
                    let space = if spaced || operand.starts_with('-') { " " } else { "" };
                    write!(out, "{space}{spelling}{space}{operand}{close}")
                }
                _ => application(out, name, arguments, names),
            }
        }
    }
}

fn application(out: &mut impl Write, name: &Term, arguments: &[Term], names: &[Box<str>]) -> fmt::Result {
    term(out, name, 0, names)?;
    for (position, argument) in arguments.iter().enumerate() {
        out.write_char(if position == 0 { '(' } else { ',' })?;
        term(out, argument, ARGUMENT, names)?;
    }
    if arguments.is_empty() { Ok(()) } else { out.write_char(')') }
}

fn list(out: &mut impl Write, list: &Term, names: &[Box<str>]) -> fmt::Result {
    let (items, end) = list.unlist();
    for (position, item) in items.into_iter().enumerate() {
        out.write_char(if position == 0 { '[' } else { ',' })?;
        term(out, item, ARGUMENT, names)?;
    }
    if !end.is_nil() {
        out.write_char('|')?;
        term(out, end, ARGUMENT, names)?;
    }
    out.write_char(']')
}

fn is_plain(name: &str) -> bool {
    let starts_as_atom = name.starts_with(|first: char| first.is_alphabetic() && !first.is_uppercase());
    name == NIL || starts_as_atom && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
}

fn quoted(out: &mut impl Write, text: &str, quote: char) -> fmt::Result {
    out.write_char(quote)?;
    for letter in text.chars() {
        match letter {
            '\n' => out.write_str("\\n")?,
            '\t' => out.write_str("\\t")?,
            _ if letter == '\\' || letter == quote => write!(out, "\\{letter}")?,
            _ if letter.is_control() => write!(out, "\\x{:x}\\", u32::from(letter))?,
            _ => out.write_char(letter)?,
        }
    }
    out.write_char(quote)
}
