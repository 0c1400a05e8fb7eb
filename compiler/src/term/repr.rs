//! How a term is stored, made and taken apart.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;

use super::fingerprint::{Domain, Fingerprint, Fingerprinter};
use super::rank::{Rank, Space};
use super::summary::Summary;
use crate::{Id, id};

id! {
    /// A variable, numbered within its statement.
    pub struct Var
}

/// The arguments of an atom or a compound term.
pub type Terms = SmallVec<[Term; 3]>;

/// A term. It is cheap to clone and to compare for equality, and `Ord` is the standard order.
#[derive(Clone)]
pub struct Term(pub(super) Repr);

/// What a [`Term`] is.
#[derive(Clone, Copy, Debug)]
pub enum View<'a> {
    Var(Var),
    Int(i64),
    Float(f64),
    Symbol(&'a str),
    String(&'a str),
    Compound(&'a Term, &'a [Term]),
    Stranger(&'a Stranger),
}

/// An individual that differs from every other term.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Stranger {
    /// `_1`, `_2` and so on, as in a result or in the proof procedure.
    Numbered(u64),
    /// A skolem term: this variable of the origin's pattern.
    Skolem(Arc<Origin>, Var),
}

/// The instance of a statement that introduced some strangers.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Origin {
    pub rank: Rank,
    pub space: Space,
    /// Those of the call that it is an instance for.
    pub arguments: Terms,
    /// The values of the statement's variables. The variables that are left in it are its unknowns.
    pub pattern: Terms,
    key: Fingerprint,
}

const SHORT: usize = 14;
pub(super) const CONS: &str = ".";
pub(super) const NIL: &str = "[]";
const COMPUTED: &str = "$computed";
const IN_PROLOG: &str = "$prolog";

#[derive(Clone)]
pub(super) enum Repr {
    Var(Var),
    Int(i64),
    Float(f64),
    /// A float just below 1 by its complement, of which a double would lose too much.
    OneMinus(f64),
    Short(u8, [u8; SHORT]),
    Node(Arc<Node>),
}

pub(super) struct Node {
    hash: Fingerprint,
    depth: u32,
    summary: Summary,
    content: Content,
}

enum Content {
    Symbol(Box<str>),
    String(Box<str>),
    Compound(Term, Terms),
    Stranger(Stranger),
}

/// `text` with its accents composed, so that the two spellings of `é` are one name.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { Cow::Borrowed(text) } else { Cow::Owned(text.nfc().collect()) }
}

impl Term {
    #[inline]
    pub fn var(var: Var) -> Term {
        Term(Repr::Var(var))
    }

    pub fn int(value: i64) -> Term {
        Term(Repr::Int(value))
    }

    pub fn float(value: f64) -> Term {
        // Adding zero turns -0.0 into 0.0, so that equal numbers are equal terms.
        Term(Repr::Float(value + 0.0))
    }

    pub fn symbol(name: &str) -> Term {
        let name = composed(name);
        if name.len() > SHORT {
            return Term::leaf(
                Fingerprint::build(Domain::Symbol).bytes(name.as_bytes()),
                name.len(),
                Content::Symbol(name.into()),
            );
        }
        let mut bytes = [0; SHORT];
        bytes[..name.len()].copy_from_slice(name.as_bytes());
        Term(Repr::Short(name.len() as u8, bytes))
    }

    pub fn string(text: &str) -> Term {
        let text = composed(text);
        Term::leaf(
            Fingerprint::build(Domain::String).bytes(text.as_bytes()),
            text.len(),
            Content::String(text.into()),
        )
    }

    /// The stranger that is shown as `_number`.
    pub fn stranger(number: u64) -> Term {
        Term::of_stranger(Stranger::Numbered(number))
    }

    /// The stranger that an origin has for one of its unknowns.
    pub fn skolem(origin: &Arc<Origin>, unknown: Var) -> Term {
        Term::of_stranger(Stranger::Skolem(Arc::clone(origin), unknown))
    }

    fn of_stranger(stranger: Stranger) -> Term {
        let (hash, content) = (Fingerprint::of(Domain::Stranger, &stranger), Content::Stranger(stranger));
        Term::node(Node { hash, depth: 0, summary: Summary::STRANGER, content })
    }

    /// `name(arguments)`, or `name` alone if there are none.
    pub fn compound(name: Term, arguments: Terms) -> Term {
        if arguments.is_empty() {
            return name;
        }
        // A list is written with one comma for each cell, and not with the cell's name.
        let own = match name.0 {
            Repr::Short(1, [b'.', ..]) => Summary::of_text(0),
            _ => Summary::of_text(name.summary().least_bytes()),
        };
        Term::node(Node {
            hash: Fingerprint::build(Domain::Compound).terms([&name]).terms(&arguments).finish(),
            depth: 1 + arguments.iter().map(Term::depth).max().unwrap_or(0),
            summary: arguments.iter().map(Term::summary).fold(own, Summary::with),
            content: Content::Compound(name, arguments),
        })
    }

    pub fn apply(name: &str, arguments: impl IntoIterator<Item = Term>) -> Term {
        Term::compound(Term::symbol(name), arguments.into_iter().collect())
    }

    /// Stands for the value of an expression that has strangers.
    pub fn computed(expression: Term) -> Term {
        if expression.as_stranger().is_some() { expression } else { Term::apply(COMPUTED, [expression]) }
    }

    /// Marks an expression that is evaluated as Prolog would, and not as ProbLog. The mark is not printed.
    pub fn in_prolog(expression: Term) -> Term {
        Term::apply(IN_PROLOG, [expression])
    }

    /// The expression inside the mark of [`Term::in_prolog`].
    pub fn as_in_prolog(&self) -> Option<&Term> {
        if let Some((IN_PROLOG, [expression])) = self.as_callable() { Some(expression) } else { None }
    }

    pub fn nil() -> Term {
        Term::symbol(NIL)
    }

    /// `[items | tail]`.
    pub fn list(items: impl IntoIterator<Item = Term, IntoIter: DoubleEndedIterator>, tail: Term) -> Term {
        items.into_iter().rev().fold(tail, |tail, item| Term::apply(CONS, [item, tail]))
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        match &self.0 {
            Repr::Var(var) => View::Var(*var),
            Repr::Int(value) => View::Int(*value),
            Repr::Float(value) => View::Float(*value),
            Repr::OneMinus(complement) => View::Float(1.0 - complement),
            Repr::Short(length, bytes) => {
                View::Symbol(str::from_utf8(&bytes[..usize::from(*length)]).expect("copied from a str"))
            }
            Repr::Node(node) => match &node.content {
                Content::Symbol(name) => View::Symbol(name),
                Content::String(text) => View::String(text),
                Content::Compound(name, arguments) => View::Compound(name, arguments),
                Content::Stranger(stranger) => View::Stranger(stranger),
            },
        }
    }

    #[inline]
    pub fn as_var(&self) -> Option<Var> {
        if let Repr::Var(var) = self.0 { Some(var) } else { None }
    }

    pub fn as_int(&self) -> Option<i64> {
        if let Repr::Int(value) = self.0 { Some(value) } else { None }
    }

    /// The complement of a float that [`View::Float`] has to round.
    pub fn as_one_minus(&self) -> Option<f64> {
        if let Repr::OneMinus(complement) = self.0 { Some(complement) } else { None }
    }

    pub fn is_number(&self) -> bool {
        matches!(self.0, Repr::Int(_) | Repr::Float(_) | Repr::OneMinus(_))
    }

    pub fn as_symbol(&self) -> Option<&str> {
        if let View::Symbol(name) = self.view() { Some(name) } else { None }
    }

    #[inline]
    pub fn as_compound(&self) -> Option<(&Term, &[Term])> {
        match &self.as_node()?.content {
            Content::Compound(name, arguments) => Some((name, arguments)),
            _ => None,
        }
    }

    pub fn as_stranger(&self) -> Option<&Stranger> {
        if let Content::Stranger(stranger) = &self.as_node()?.content { Some(stranger) } else { None }
    }

    /// The expression, if it is [`computed`](Self::computed).
    pub fn as_computed(&self) -> Option<&Term> {
        match self.as_callable()? {
            (COMPUTED, [expression]) if expression.has_strangers() => Some(expression),
            _ => None,
        }
    }

    /// Whether it is a variable or a stranger.
    pub fn is_open(&self) -> bool {
        self.as_var().is_some() || self.as_stranger().is_some()
    }

    /// Where it comes from, if it is a skolem term.
    pub fn origin(&self) -> Option<&Arc<Origin>> {
        if let Stranger::Skolem(origin, _) = self.as_stranger()? { Some(origin) } else { None }
    }

    /// The name and arguments of a compound term or a symbol.
    pub fn as_callable(&self) -> Option<(&str, &[Term])> {
        match self.view() {
            View::Symbol(name) => Some((name, &[])),
            View::Compound(name, arguments) => Some((name.as_symbol()?, arguments)),
            _ => None,
        }
    }

    pub fn arguments(&self) -> &[Term] {
        self.as_compound().map_or(&[], |(_, arguments)| arguments)
    }

    /// The items of a list and what ends it. Any other term is an end without items.
    pub fn unlist(&self) -> (Vec<&Term>, &Term) {
        let (mut items, mut rest) = (Vec::new(), self);
        while let Some((CONS, [item, tail])) = rest.as_callable() {
            items.push(item);
            rest = tail;
        }
        (items, rest)
    }

    pub fn is_nil(&self) -> bool {
        self.as_symbol() == Some(NIL)
    }

    /// How deeply compound terms nest in this one.
    #[inline]
    pub fn depth(&self) -> u32 {
        self.as_node().map_or(0, |node| node.depth)
    }

    #[inline]
    pub fn has_variables(&self) -> bool {
        matches!(self.0, Repr::Var(_)) || self.as_node().is_some_and(|node| node.summary.has_variables())
    }

    #[inline]
    pub fn has_strangers(&self) -> bool {
        self.as_node().is_some_and(|node| node.summary.has_strangers())
    }

    /// Whether the term has neither variables nor strangers.
    #[inline]
    pub fn is_named(&self) -> bool {
        !self.has_variables() && !self.has_strangers()
    }

    /// A number that no other term has.
    #[inline]
    pub fn identity(&self) -> u128 {
        let tagged = |tag: u128, bits: u64| tag << 120 | u128::from(bits);
        match &self.0 {
            Repr::Var(var) => tagged(1, var.index() as u64),
            Repr::Int(value) => tagged(2, *value as u64),
            Repr::Float(value) => tagged(3, value.to_bits()),
            Repr::OneMinus(complement) => tagged(5, complement.to_bits()),
            Repr::Short(length, bytes) => {
                let mut identity = [4; 16];
                identity[..SHORT].copy_from_slice(bytes);
                identity[SHORT] = *length;
                u128::from_le_bytes(identity)
            }
            Repr::Node(node) => node.hash.bits(),
        }
    }

    #[inline]
    pub(super) fn summary(&self) -> Summary {
        match &self.0 {
            Repr::Var(_) => Summary::VARIABLE,
            Repr::Int(_) | Repr::Float(_) | Repr::OneMinus(_) => Summary::of_text(1),
            Repr::Short(length, _) => Summary::of_text(usize::from(*length)),
            Repr::Node(node) => node.summary,
        }
    }

    #[inline]
    fn as_node(&self) -> Option<&Node> {
        if let Repr::Node(node) = &self.0 { Some(node) } else { None }
    }

    fn leaf(hasher: &mut Fingerprinter, bytes: usize, content: Content) -> Term {
        Term::node(Node { hash: hasher.finish(), depth: 0, summary: Summary::of_text(bytes), content })
    }

    fn node(node: Node) -> Term {
        Term(Repr::Node(Arc::new(node)))
    }
}

impl Origin {
    pub fn new(rank: Rank, space: Space, arguments: Terms, pattern: Terms) -> Arc<Origin> {
        let key = Fingerprint::of(Domain::Origin, &(rank, space, &arguments, &pattern));
        Arc::new(Origin { rank, space, arguments, pattern, key })
    }

    pub fn key(&self) -> Fingerprint {
        self.key
    }
}

impl Hash for Origin {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key.hash(hasher);
    }
}

impl Rank {
    /// What a name adds to a precedence.
    pub fn precedence_of(name: &Term) -> i64 {
        Fingerprint::build(Domain::Precedence).terms([name]).finish().short() as i64
    }
}

impl Fingerprinter {
    #[inline]
    pub fn terms<'a>(&mut self, terms: impl IntoIterator<Item = &'a Term>) -> &mut Self {
        for term in terms {
            self.bytes(&term.identity().to_le_bytes());
        }
        self
    }
}

impl PartialEq for Term {
    #[inline]
    fn eq(&self, other: &Term) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Term {}

impl Hash for Term {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_u128(self.identity());
    }
}

impl Drop for Node {
    /// Takes deep terms apart in a loop, since a long list would overflow the stack.
    fn drop(&mut self) {
        let Content::Compound(_, arguments) = &mut self.content else { return };
        if self.depth < 32 {
            return;
        }
        let mut pending: Vec<Term> = arguments.drain(..).collect();
        while let Some(term) = pending.pop() {
            if let Repr::Node(node) = term.0
                && let Some(mut node) = Arc::into_inner(node)
                && let Content::Compound(_, arguments) = &mut node.content
            {
                pending.extend(arguments.drain(..));
            }
        }
    }
}
