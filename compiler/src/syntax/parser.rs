//! An operator-precedence parser. After an error it goes on from the next full stop.

use super::lexer::{Lexer, Token, oversized};
use super::operators::{self, ARGUMENT, STATEMENT};
use super::{HEAD_AGGREGATE, Tree, TreeKind};
use crate::term::{Term, View};
use crate::{Cancellation, Cancelled, Code, Diagnostic, FileId, Span, limits};

/// The statements of one file.
#[derive(Debug, Default)]
pub struct Parsed {
    pub statements: Vec<Tree>,
    pub comments: Vec<Span>,
    pub errors: Vec<Diagnostic>,
    /// For each error, the first token of its statement.
    pub broken: Vec<Span>,
}

pub fn parse(file: FileId, text: &str) -> Parsed {
    parse_until(file, text, &Cancellation::default()).expect("nothing cancels it")
}

pub fn parse_until(file: FileId, text: &str, cancellation: &Cancellation) -> Result<Parsed, Cancelled> {
    let mut lexer = Lexer::new(file, text);
    let (token, span) = lexer.next();
    let mut parser = Parser { lexer, token, span, previous: span, nesting: 0 };
    let mut parsed = Parsed::default();
    while parser.token != Token::EndOfFile && parsed.errors.len() < limits::ERRORS {
        cancellation.check_at(parsed.statements.len())?;
        let start = parser.span;
        match parser.statement() {
            Ok(tree) => parsed.statements.push(tree),
            Err(error) => {
                parsed.errors.push(*error);
                parsed.broken.push(start);
                while !matches!(parser.advance(), Token::FullStop | Token::EndOfFile) {}
            }
        }
    }
    parsed.comments = parser.lexer.comments;
    Ok(parsed)
}

/// The priority of all the heads of a clause.
const HEADS: u16 = 1149;

type Parse<T> = Result<T, Box<Diagnostic>>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    span: Span,
    previous: Span,
    nesting: usize,
}

impl<'a> Parser<'a> {
    fn statement(&mut self) -> Parse<Tree> {
        self.nesting = 0;
        let tree = self.expression(STATEMENT)?;
        self.expect(&Token::FullStop, "an operator or the `.` that ends the statement")?;
        Ok(tree)
    }

    fn expression(&mut self, room: u16) -> Parse<Tree> {
        let outer = self.nesting;
        self.nest()?;
        let (mut left, mut priority) = self.operand(room)?;
        while let Token::Name(name) = self.token
            && let Some(operator) = operators::infix_in_source(name)
            && operator.priority <= room
            && priority <= operator.left
        {
            self.nest()?;
            let (start, mut operands) = (left.span, vec![left]);
            let is_chain = matches!(name, "," | ";");
            while self.token == Token::Name(name) && (is_chain || operands.len() == 1) {
                self.advance();
                operands.push(self.expression(operator.right - u16::from(is_chain))?);
                self.limit(operands.len(), limits::LITERALS, "operands in one chain")?;
            }
            (left, priority) = (self.apply(name, operands, start), operator.priority);
        }
        self.nesting = outer;
        Ok(left)
    }

    fn operand(&mut self, room: u16) -> Parse<(Tree, u16)> {
        let start = self.span;
        let is_call = self.lexer.touches(|next| next == '(');
        let is_signed = self.lexer.touches(|next| next.is_ascii_digit());
        if !self.starts_term() {
            return Err(self.unexpected("a term"));
        }
        let kind = match self.advance() {
            Token::Variable(name) if is_call => {
                let message = format!("`{name}` is a variable, and cannot have arguments");
                let help = "start the name with a small letter, or quote it";
                return Err(Diagnostic::new(Code::Syntax, start, message).help(help).into());
            }
            Token::Variable(name) => TreeKind::Variable(name.into()),
            Token::Constant(term) => TreeKind::Constant(term),
            Token::Integer(value) => integer(i128::from(value), start)?,
            Token::Bracket('[') => self.list()?,
            Token::Bracket(_) => {
                let inner = self.expression(STATEMENT)?;
                self.expect(&Token::Bracket(')'), "`)`")?;
                inner.kind
            }
            Token::Name("-") if is_signed => self.negative_number(start)?,
            Token::Quoted(name) => self.call(&name, is_call)?,
            // It is no operator, so that it stays an atom wherever a program has it as one.
            Token::Name("optional") if matches!(self.token, Token::Name(next) if operators::infix_in_source(next).is_none()) => {
                TreeKind::Apply(Term::symbol("optional"), vec![self.expression(0)?])
            }
            // So are these of cplint.
            Token::Name(name @ ("map_query" | "action"))
                if self.nesting <= 2 && !is_call && self.starts_plain_term() =>
            {
                let heads = self.expression(HEADS)?;
                return Ok((self.apply(name, vec![heads], start), HEADS.min(room)));
            }
            Token::Name(name) if self.token == Token::Name("<") && self.lexer.is_in_angles() => {
                self.advance();
                let (variable, _) = self.operand(0)?;
                self.advance();
                let function = Tree { kind: TreeKind::Apply(Term::symbol(name), Vec::new()), span: start };
                TreeKind::Apply(Term::symbol(HEAD_AGGREGATE), vec![function, variable])
            }
            Token::Name(name) => match operators::prefix(name) {
                // `\+(a, b)` and `:-(a)` are read as operators, as their authors mean them.
                Some(operator)
                    if (!is_call || operator.priority >= 900 && name != "input" && name != "table")
                        && self.starts_operand() =>
                {
                    let operand =
                        self.expression(operator.right.min(room.max(operator.right.min(ARGUMENT))))?;
                    return Ok((self.apply(name, vec![operand], start), operator.priority.min(room)));
                }
                _ => self.call(name, is_call)?,
            },
            Token::FullStop | Token::EndOfFile | Token::Invalid(_) => {
                unreachable!("none of these starts a term")
            }
        };
        Ok((Tree { kind, span: start.to(self.previous) }, 0))
    }

    fn negative_number(&mut self, start: Span) -> Parse<TreeKind> {
        let kind = match &self.token {
            Token::Integer(value) => integer(-i128::from(*value), start.to(self.span))?,
            Token::Constant(term) if let View::Float(value) = term.view() => {
                TreeKind::Constant(Term::float(-value))
            }
            _ => return Err(self.unexpected("a number")),
        };
        self.advance();
        Ok(kind)
    }

    fn call(&mut self, name: &str, has_arguments: bool) -> Parse<TreeKind> {
        let mut arguments = Vec::new();
        if has_arguments {
            self.advance();
            arguments = self.items()?;
            self.expect(&Token::Bracket(')'), "`,` or `)`")?;
        }
        Ok(TreeKind::Apply(Term::symbol(name), arguments))
    }

    fn list(&mut self) -> Parse<TreeKind> {
        let items = if self.token == Token::Bracket(']') { Vec::new() } else { self.items()? };
        let mut tail = None;
        if self.token == Token::Bracket('|') {
            self.advance();
            tail = Some(Box::new(self.expression(ARGUMENT)?));
        }
        self.expect(&Token::Bracket(']'), "`,`, `|` or `]`")?;
        Ok(TreeKind::List(items, tail))
    }

    fn items(&mut self) -> Parse<Vec<Tree>> {
        let mut items = vec![self.expression(ARGUMENT)?];
        while self.token == Token::Name(",") {
            self.advance();
            items.push(self.expression(ARGUMENT)?);
            self.limit(items.len(), limits::LIST_LENGTH, "items in one list")?;
        }
        Ok(items)
    }

    fn starts_term(&self) -> bool {
        match self.token {
            Token::Bracket(bracket) => matches!(bracket, '(' | '['),
            Token::FullStop | Token::EndOfFile | Token::Invalid(_) | Token::Name("," | ";") => false,
            _ => true,
        }
    }

    fn starts_plain_term(&self) -> bool {
        self.starts_term()
            && !matches!(self.token, Token::Name(name) if operators::infix_in_source(name).is_some())
    }

    /// Whether a prefix operator has an operand here, or is itself an operand, as in `input = X`.
    fn starts_operand(&self) -> bool {
        let only_infix = |name| operators::infix(name).is_some() && operators::prefix(name).is_none();
        let is_call = self.lexer.touches(|next| next == '(');
        self.starts_term()
            && !matches!(self.token, Token::Name(name) if name == ":-" || only_infix(name) && !is_call)
    }

    fn apply(&self, name: &str, operands: Vec<Tree>, start: Span) -> Tree {
        Tree { kind: TreeKind::Apply(Term::symbol(name), operands), span: start.to(self.previous) }
    }

    fn nest(&mut self) -> Parse<()> {
        self.nesting += 1;
        self.limit(self.nesting, limits::NESTING, "levels of nesting")
    }

    fn limit(&self, count: usize, limit: usize, what: &str) -> Parse<()> {
        if count <= limit {
            return Ok(());
        }
        let error = Diagnostic::new(Code::Limit, self.span, format!("there are more than {limit} {what}"));
        Err(error.help("split it up, or state it as facts").into())
    }

    fn expect(&mut self, token: &Token, wanted: &str) -> Parse<()> {
        if self.token != *token {
            return Err(self.unexpected(wanted));
        }
        self.advance();
        Ok(())
    }

    fn unexpected(&self, wanted: &str) -> Box<Diagnostic> {
        let (found, span) = match &self.token {
            Token::Invalid(error) => return error.clone(),
            Token::EndOfFile => ("the end of the text".to_owned(), self.previous),
            Token::FullStop => ("`.`".to_owned(), self.span),
            Token::Name(name) | Token::Variable(name) => (format!("`{name}`"), self.span),
            Token::Bracket(bracket) => (format!("`{bracket}`"), self.span),
            Token::Quoted(_) | Token::Integer(_) | Token::Constant(_) => ("a constant".to_owned(), self.span),
        };
        let help = match self.token {
            Token::Name("<=") => "less than or equal is `=<`",
            Token::Name("!") if self.lexer.touches(|next| next == '=') => "unequal is `\\=`",
            Token::Name("=>") => "a constraint's arrow is `->`",
            Token::Bracket('(') => "leave no space between a name and its `(`",
            _ => "look for a missing `,`, `.` or bracket before this",
        };
        Diagnostic::new(Code::Syntax, span, format!("expected {wanted}, found {found}")).help(help).into()
    }

    fn advance(&mut self) -> Token<'a> {
        let (token, span) = self.lexer.next();
        self.previous = std::mem::replace(&mut self.span, span);
        std::mem::replace(&mut self.token, token)
    }
}

fn integer(value: i128, span: Span) -> Parse<TreeKind> {
    i64::try_from(value).map(|value| TreeKind::Constant(Term::int(value))).map_err(|_| oversized(span).into())
}
