use super::{Aggregate, PredicateId, Program};
use crate::builtin::{Builtin, Mode};
use crate::term::operators;
use crate::term::{Named, Term, Terms, Var, atom_text};
use crate::{Id, Span};

#[derive(Clone, Debug)]
pub struct Atom {
    pub predicate: PredicateId,
    pub arguments: Terms,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct BuiltinCall {
    pub builtin: Builtin,
    pub arguments: Terms,
    pub span: Span,
}

/// A body, a goal or a constraint's head. `true` is the empty `And`, and `false` the empty `Or`.
#[derive(Clone, Debug)]
pub enum Formula {
    Atom(Atom),
    Builtin(BuiltinCall),
    Not(Box<Formula>, Span),
    And(Vec<Formula>),
    Or(Vec<Formula>),
}

impl Formula {
    pub const TRUE: Formula = Formula::And(Vec::new());
    pub const FALSE: Formula = Formula::Or(Vec::new());

    pub fn is_true(&self) -> bool {
        matches!(self, Formula::And(parts) if parts.is_empty())
    }

    /// Calls `visit` on each atom and built-in, from left to right.
    pub fn visit<'a>(&'a self, visit: &mut impl FnMut(&'a Formula)) {
        match self {
            Formula::Atom(_) | Formula::Builtin(_) => visit(self),
            Formula::Not(inner, _) => inner.visit(visit),
            Formula::And(parts) | Formula::Or(parts) => parts.iter().for_each(|part| part.visit(visit)),
        }
    }

    pub fn atoms(&self) -> Vec<&Atom> {
        let mut atoms = Vec::new();
        self.visit(&mut |leaf| atoms.extend(if let Formula::Atom(atom) = leaf { Some(atom) } else { None }));
        atoms
    }

    /// The formula's variables, each once, in the order of their numbers.
    pub fn variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.visit(&mut |leaf| {
            if let Formula::Atom(Atom { arguments, .. }) | Formula::Builtin(BuiltinCall { arguments, .. }) =
                leaf
            {
                variables.extend(arguments.iter().flat_map(Term::variables));
            }
        });
        variables.sort();
        variables.dedup();
        variables
    }

    /// The formula as text, with `value` applied to each argument.
    pub fn text(&self, program: &Program, names: &[Box<str>], value: &impl Fn(&Term) -> Term) -> String {
        let operand = |part: &Formula| match part {
            Formula::Or(parts) if parts.len() > 1 => format!("({})", part.text(program, names, value)),
            _ => part.text(program, names, value),
        };
        match self {
            Formula::Atom(atom) => {
                let arguments: Terms = atom.arguments.iter().map(value).collect();
                let Some(Aggregate { written: (written, locals), .. }) =
                    program.aggregates.values().find(|aggregate| aggregate.predicate == atom.predicate)
                else {
                    return atom_text(&program.predicates[atom.predicate].name, &arguments, names);
                };
                let own = (names.len()..).take(locals.len()).map(|index| Term::var(Var::new(index)));
                let values: Vec<Term> = arguments.into_iter().chain(own).collect();
                Named(&written.instantiate(&values), &[names, locals].concat()).to_string()
            }
            Formula::Builtin(call) => call.text(names, value),
            Formula::Not(inner, _) => match &**inner {
                Formula::And(parts) if parts.len() > 1 => format!("not ({})", operand(inner)),
                _ => format!("not {}", operand(inner)),
            },
            Formula::And(parts) if parts.is_empty() => "true".into(),
            Formula::Or(parts) if parts.is_empty() => "false".into(),
            Formula::And(parts) => parts.iter().map(operand).collect::<Vec<_>>().join(", "),
            Formula::Or(parts) => parts.iter().map(operand).collect::<Vec<_>>().join(" ; "),
        }
    }
}

/// Formulas are equal if they say the same in the same way, wherever they stand.
impl PartialEq for Formula {
    fn eq(&self, other: &Formula) -> bool {
        match (self, other) {
            (Formula::Atom(a), Formula::Atom(b)) => {
                (a.predicate, &a.arguments) == (b.predicate, &b.arguments)
            }
            (Formula::Builtin(a), Formula::Builtin(b)) => {
                (a.builtin, &a.arguments) == (b.builtin, &b.arguments)
            }
            (Formula::Not(a, _), Formula::Not(b, _)) => a == b,
            (Formula::And(a), Formula::And(b)) | (Formula::Or(a), Formula::Or(b)) => a == b,
            _ => false,
        }
    }
}

impl Atom {
    pub fn variables(&self) -> impl Iterator<Item = Var> {
        self.arguments.iter().flat_map(Term::variables)
    }
}

impl BuiltinCall {
    pub fn modes(&self) -> &'static [Mode] {
        self.builtin.modes(&self.arguments)
    }

    pub fn text(&self, names: &[Box<str>], value: impl Fn(&Term) -> Term) -> String {
        let (name, arguments): (_, Terms) = (self.builtin.name(), self.arguments.iter().map(value).collect());
        match &arguments[..] {
            [value, range] if let (Builtin::In, [low, high]) = (self.builtin, range.arguments()) => {
                format!("{} in {}..{}", Named(value, names), Named(low, names), Named(high, names))
            }
            [call, _] if self.builtin == Builtin::Uncallable => {
                atom_text(&Term::symbol("call"), &Vec::from_iter(call.unlist().0.into_iter().cloned()), names)
            }
            [kind, list, ..] if self.builtin == Builtin::Draw => format!("{kind}({})", Named(list, names)),
            [a, b] if operators::infix_in_source(name).is_some() => {
                format!("{} {name} {}", Named(a, names), Named(b, names))
            }
            _ => atom_text(&Term::symbol(name), &arguments, names),
        }
    }
}
