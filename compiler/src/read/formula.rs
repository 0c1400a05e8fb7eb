//! Bodies, and the predicates that they name.

use super::scopes::is_comparison;
use super::{Read, Reader, Scope, procedural, refuse};
use crate::builtin::Builtin;
use crate::diagnostic::closest;
use crate::program::{Atom, BuiltinCall, Formula, PredicateId, PredicateKind};
use crate::syntax::{Tree, TreeKind};
use crate::term::Term;
use crate::{Code, Diagnostic, Span, limits};

impl Reader {
    /// Reads a formula. A literal with an error is reported and left out, so that the rest is read too.
    pub(super) fn formula(&mut self, tree: &Tree, scope: &mut Scope) -> Formula {
        self.try_formula(tree, scope).unwrap_or_else(|error| {
            self.errors.push(*error);
            Formula::TRUE
        })
    }

    fn try_formula(&mut self, tree: &Tree, scope: &mut Scope) -> Read<Formula> {
        let span = tree.span;
        let (name, arguments) = match &tree.kind {
            TreeKind::Apply(name, arguments) => (name, &arguments[..]),
            TreeKind::Variable(_) => return Ok(self.call(std::slice::from_ref(tree), span, scope)),
            _ => {
                return refuse(
                    Code::Syntax,
                    span,
                    "this is not a literal",
                    "a literal is `name` or `name(...)`",
                );
            }
        };
        let spelling = name.as_symbol().unwrap_or_default();
        let mut parts = |trees: &[Tree]| trees.iter().map(|tree| self.formula(tree, scope)).collect();
        Ok(match (spelling, arguments) {
            (",", [_, _, ..]) => Formula::And(parts(arguments)),
            (";", [_, _, ..]) => Formula::Or(parts(arguments)),
            ("\\+" | "not", [inner]) => Formula::Not(Box::new(self.formula(inner, scope)), span),
            ("true", []) => Formula::TRUE,
            ("false" | "fail", []) => Formula::FALSE,
            ("->" | "*->", [_, _]) => self.conditional(tree, scope)?,
            _ if self.scoped(tree).is_some() => self.aggregate(tree, scope)?,
            ("call", [_, ..]) if self.program.predicate(name, arguments.len()).is_none() => {
                self.call(arguments, span, scope)
            }
            // That is how a model of cplint calls its host.
            ("db", [_])
                if self.cplint.files.contains(&span.file) && self.program.predicate(name, 1).is_none() =>
            {
                self.call(arguments, span, scope)
            }
            (_, [_, _])
                if is_comparison(spelling)
                    && let Some(thresholds) = self.thresholds(spelling, arguments, span, scope) =>
            {
                thresholds
            }
            ("::" | "@", [_, _]) => {
                let help = "put it in front of the whole clause or constraint";
                return refuse(Code::Syntax, span, "a probability or a name cannot stand on a literal", help);
            }
            _ if self.program.predicate(name, arguments.len()).is_none()
                && let Some(builtin) = Builtin::named(spelling, arguments.len()) =>
            {
                if builtin == Builtin::In && !matches!(arguments[1].as_apply(), Some(("..", [_, _]))) {
                    let help = "write its ends, as in `X in 1..8`, or define `in/2`";
                    return refuse(Code::Syntax, arguments[1].span, "this is not a range of integers", help);
                }
                self.program.identity_tests.extend(matches!(spelling, "==" | "\\==").then_some(span));
                let mut arguments = scope.terms(arguments);
                if builtin == Builtin::Is || is_comparison(spelling) {
                    for side in &mut arguments[usize::from(builtin == Builtin::Is)..] {
                        *side = self.cplint.expression(side.clone(), span);
                    }
                }
                Formula::Builtin(BuiltinCall { builtin, arguments, span })
            }
            _ => match self.resolve(name, arguments.len(), span)? {
                Some(predicate) => Formula::Atom(Atom { predicate, arguments: scope.terms(arguments), span }),
                None => Formula::TRUE,
            },
        })
    }

    /// The predicate that a literal names, or `None` where its absence needs no further report.
    fn resolve(&mut self, name: &Term, arity: usize, span: Span) -> Read<Option<PredicateId>> {
        if let Some(known) = self.program.predicate(name, arity) {
            return Ok(Some(known));
        }
        if let Some(borrowed) = self.borrow_from_library(name, arity, span) {
            self.note_problog_reading(name, arity, span);
            return Ok(Some(borrowed));
        }
        if self.refused.contains(name) {
            return Ok(None);
        }
        if let Some(error) = procedural::literal(name.as_symbol().unwrap_or_default(), arity, span) {
            return Err(error.into());
        }
        if self.undefined_is_false {
            return self.add_predicate(name, arity, PredicateKind::Defined, span).map(Some);
        }
        if self.has_gaps
            || self.errors.len() >= limits::ERRORS
            || !self.undefined.insert((name.clone(), arity))
        {
            return Ok(None);
        }
        Err(self.undefined_predicate(name, arity, span).into())
    }

    fn undefined_predicate(&self, name: &Term, arity: usize, span: Span) -> Diagnostic {
        let visible = || self.program.predicates.values().filter(|predicate| !predicate.hidden);
        if let Some(other) = visible().find(|predicate| predicate.name == *name) {
            let plural = if other.arity == 1 { "" } else { "s" };
            let message = format!("`{name}` takes {} argument{plural}, and has {arity} here", other.arity);
            return Diagnostic::new(Code::ArityClash, span, message)
                .related(other.span, format!("`{}` is here", other.signature()))
                .help("give it the same arguments in both places");
        }
        let similar =
            closest(&name.to_string(), visible().filter_map(|predicate| predicate.name.as_symbol()));
        let help = match similar {
            Some(similar) => format!("did you mean `{similar}`?"),
            None => format!(
                "add a clause, or declare `:- input {name}/{arity}.` or `:- abducible {name}/{arity}.`"
            ),
        };
        let message = format!("`{name}/{arity}` has no clauses, and is neither input nor abducible");
        Diagnostic::new(Code::UndefinedPredicate, span, message).help(help)
    }
}
