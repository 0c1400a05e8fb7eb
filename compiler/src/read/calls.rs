//! `call/N`, as one clause for each goal that could reach it.
//!
//! A goal is a term, so it has a name that the program uses in some argument. Any other is an error where it is called.

use std::collections::BTreeSet;

use super::{Reader, Scope};
use crate::Span;
use crate::builtin::Builtin;
use crate::program::{Atom, BuiltinCall, Clause, Formula, Predicate, PredicateId, Variables};
use crate::syntax::{Tree, TreeKind};
use crate::term::Term;

/// The hidden `call` of one arity, and the names and arities of the goals that it has a clause for.
pub struct Dispatcher {
    predicate: PredicateId,
    goals: BTreeSet<(Term, usize)>,
}

/// No built-in, and no predicate of the library, has more arguments than this.
const WIDEST_BUILT_IN: usize = 7;

impl Reader {
    /// `call(Goal, Extra...)`, or a variable as a goal.
    pub(super) fn call(&mut self, arguments: &[Tree], span: Span, scope: &mut Scope) -> Formula {
        if let TreeKind::Apply(name, given) = &arguments[0].kind {
            let kind = TreeKind::Apply(name.clone(), [given, &arguments[1..]].concat());
            return self.formula(&Tree { kind, span: arguments[0].span }, scope);
        }
        let is_own =
            |dispatcher: &&Dispatcher| self.program.predicates[dispatcher.predicate].arity == arguments.len();
        let predicate =
            self.dispatchers.iter().find(is_own).map(|dispatcher| dispatcher.predicate).unwrap_or_else(
                || {
                    let predicate =
                        self.program.predicates.push(Predicate::made_up("call", arguments.len(), span));
                    self.dispatchers.push(Dispatcher { predicate, goals: BTreeSet::new() });
                    predicate
                },
            );
        Formula::Atom(Atom { predicate, arguments: scope.terms(arguments), span })
    }

    /// Adds the clauses that are missing, and returns whether there were any.
    pub(super) fn link_calls(&mut self, written: &[Tree]) -> bool {
        let (clauses, mut position) = (self.program.clauses.len(), 0);
        let terms =
            if self.dispatchers.is_empty() { BTreeSet::new() } else { self.names_in_arguments(written) };
        // The goal `call(G, A)` hands its own arguments on to a `call` with one more, which may meet that goal again.
        // The arguments all end up in one goal, so that is of no use once there are more than any goal takes.
        let names: BTreeSet<&Term> = terms.iter().map(|(name, _)| name).collect();
        let named = self.program.names.keys().filter(|(name, _)| names.contains(name));
        let widest = named.map(|&(_, arity)| arity).fold(WIDEST_BUILT_IN, usize::max);
        while let Some(&Dispatcher { predicate, .. }) = self.dispatchers.get(position) {
            let Predicate { arity, span, .. } = self.program.predicates[predicate];
            for (name, given) in &terms {
                let is_too_wide =
                    name.as_symbol() == Some("call") && *given > 1 && given + arity - 2 > widest;
                if !is_too_wide
                    && self.is_goal(name, given + arity - 1, span)
                    && self.dispatchers[position].goals.insert((name.clone(), *given))
                {
                    self.dispatch(predicate, name, *given);
                }
            }
            position += 1;
        }
        self.program.clauses.len() > clauses
    }

    /// Gives each `call` its last clause, for the goals that it has no other for.
    pub(super) fn close_calls(&mut self) {
        for Dispatcher { predicate, goals } in std::mem::take(&mut self.dispatchers) {
            let (Predicate { arity, span, .. }, mut variables) =
                (self.program.predicates[predicate].clone(), Variables::default());
            let signatures =
                goals.into_iter().map(|(name, arity)| Term::apply("/", [name, Term::int(arity as i64)]));
            let (given, known) = (variables.add_many(arity, span), Term::list(signatures, Term::nil()));
            let arguments = [Term::list(given.iter().cloned(), Term::nil()), known].into_iter().collect();
            let body = Formula::Builtin(BuiltinCall { builtin: Builtin::Uncallable, arguments, span });
            self.program.clauses.push(Clause::plain(
                Atom { predicate, arguments: given, span },
                body,
                variables,
            ));
        }
    }

    fn dispatch(&mut self, predicate: PredicateId, name: &Term, given: usize) {
        let (Predicate { arity, span, .. }, mut scope) =
            (self.program.predicates[predicate].clone(), Scope::default());
        let all: Vec<Tree> =
            (1..given + arity).map(|number| Tree::variable(&format!("_A{number}"), span)).collect();
        let goal =
            |arguments: &[Tree]| Tree { kind: TreeKind::Apply(name.clone(), arguments.to_vec()), span };
        let arguments = scope.terms(&[&[goal(&all[..given])], &all[given..]].concat());
        let body = self.formula(&goal(&all), &mut scope);
        self.program.clauses.push(Clause::plain(Atom { predicate, arguments, span }, body, scope.variables));
    }

    fn is_goal(&mut self, name: &Term, arity: usize, span: Span) -> bool {
        let spelling = name.as_symbol().unwrap_or_default();
        matches!(
            (spelling, arity),
            ("," | ";", 2) | ("\\+" | "not", 1) | ("true" | "false" | "fail", 0) | ("call", 1..)
        ) || self.program.predicate(name, arity).is_some()
            || Builtin::named(spelling, arity).is_some_and(|builtin| builtin != Builtin::In)
            || self.borrow_from_library(name, arity, span).is_some()
    }

    /// With `=..` or `functor`, a name may get any arguments.
    fn names_in_arguments(&self, statements: &[Tree]) -> BTreeSet<(Term, usize)> {
        let (mut names, mut builds_terms) = (BTreeSet::new(), false);
        let mut note = |term: &Tree| {
            if let TreeKind::Apply(name, parts) = &term.kind {
                let is_chain = matches!(name.as_symbol(), Some("," | ";"));
                names.insert((name.clone(), if is_chain { parts.len().min(2) } else { parts.len() }));
            }
            true
        };
        for statement in statements {
            statement.walk(&mut |part| match part.as_apply() {
                Some((
                    ":-" | "<-" | "?-" | "," | ";" | "->" | "\\+" | "not" | "::" | "@" | "query" | "evidence",
                    _,
                )) => true,
                Some((name, arguments)) => {
                    builds_terms |= matches!(name, "=.." | "functor");
                    let is_transparent = self.scoped(part).is_some() || name == ":";
                    arguments
                        .iter()
                        .filter(|_| !is_transparent)
                        .for_each(|argument| argument.walk(&mut note));
                    is_transparent
                }
                None => false,
            });
        }
        let built =
            self.program.names.keys().filter(|(name, _)| builds_terms && names.contains(&(name.clone(), 0)));
        let built: Vec<_> =
            built.flat_map(|(name, arity)| (0..=*arity).map(|given| (name.clone(), given))).collect();
        names.into_iter().chain(built).collect()
    }
}
