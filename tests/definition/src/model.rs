//! Programs as the tests build them, with nothing shared with the compiler.

use std::fmt::{self, Display};

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Atom {
    pub predicate: &'static str,
    /// A capital starts a variable, and `_` is local to its negation.
    pub arguments: Vec<&'static str>,
}

/// The predicate `=` is equality.
#[derive(Clone, Debug, PartialEq)]
pub struct Literal {
    pub atom: Atom,
    pub negated: bool,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub heads: Vec<Atom>,
    /// One for each head, or none.
    pub probabilities: Vec<f64>,
    pub body: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub name: String,
    pub probability: Option<f64>,
    pub body: Vec<Literal>,
    pub head: Vec<Vec<Literal>>,
}

/// Its text has the clauses first, one to a line.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub constants: Vec<&'static str>,
    pub abducibles: Vec<(&'static str, usize)>,
    pub facts: Vec<Atom>,
    pub clauses: Vec<Clause>,
    pub constraints: Vec<Constraint>,
    pub evidence: Vec<Literal>,
    pub goal: Vec<Literal>,
}

pub const INPUTS: [(&str, usize); 3] = [("node", 1), ("edge", 2), ("below", 2)];

pub fn is_variable(argument: &str) -> bool {
    argument.starts_with(char::is_uppercase)
}

pub fn variables<'a>(atoms: impl IntoIterator<Item = &'a Atom>) -> Vec<&'static str> {
    let mut found: Vec<_> = atoms
        .into_iter()
        .flat_map(|atom| atom.arguments.iter().copied())
        .filter(|argument| is_variable(argument))
        .collect();
    found.sort_unstable();
    found.dedup();
    found
}

pub fn atoms(literals: &[Literal]) -> impl Iterator<Item = &Atom> {
    literals.iter().map(|literal| &literal.atom)
}

pub fn join(items: impl IntoIterator<Item = impl Display>, separator: &str, empty: &str) -> String {
    Some(items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator))
        .filter(|text| !text.is_empty())
        .unwrap_or(empty.to_owned())
}

impl Display for Atom {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match (self.predicate, &self.arguments[..]) {
            ("=", [left, right]) => write!(out, "{left} = {right}"),
            (name, []) => out.write_str(name),
            (name, arguments) => write!(out, "{name}({})", arguments.join(",")),
        }
    }
}

impl Display for Literal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", if self.negated { "not " } else { "" }, self.atom)
    }
}

impl Display for Model {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let label =
            |probability: Option<&f64>| probability.map(|value| format!("{value} :: ")).unwrap_or_default();
        for Clause { heads, probabilities, body } in &self.clauses {
            let heads = heads
                .iter()
                .enumerate()
                .map(|(position, head)| format!("{}{head}", label(probabilities.get(position))));
            writeln!(out, "{} :- {}.", join(heads, " ; ", ""), join(body, ", ", "true"))?;
        }
        for Constraint { name, probability, body, head } in &self.constraints {
            let head = join(head.iter().map(|literals| join(literals, ", ", "true")), " ; ", "false");
            writeln!(out, "{name} @ {}{} -> {head}.", label(probability.as_ref()), join(body, ", ", "true"))?;
        }
        let signatures = |predicates: &[(&str, usize)]| {
            join(predicates.iter().map(|(name, arity)| format!("{name}/{arity}")), ", ", "")
        };
        writeln!(out, ":- abducible {}.\n:- input {}.", signatures(&self.abducibles), signatures(&INPUTS))?;
        writeln!(out, "{}", join(self.facts.iter().map(|fact| format!("{fact}.")), " ", ""))?;
        self.evidence
            .iter()
            .try_for_each(|literal| writeln!(out, "evidence({}, {}).", literal.atom, !literal.negated))?;
        writeln!(out, "?- {}.", join(&self.goal, ", ", "true"))
    }
}
