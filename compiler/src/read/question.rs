//! Goals, queries and evidence.

use super::{Read, Reader, Scope, refuse};
use crate::builtin::Builtin;
use crate::program::{
    Atom, BuiltinCall, Evidence, Formula, Goal, Predicate, PredicateId, PredicateKind, Variables,
};
use crate::syntax::{Tree, TreeKind};
use crate::term::{Term, Terms};
use crate::{Code, Span};

/// A formula that is asked or observed, with what lists its instances.
struct Family {
    subject: Formula,
    condition: Formula,
    variables: Variables,
}

impl Reader {
    pub(super) fn goal(&mut self, goal: &Tree, span: Span) -> Read<()> {
        let mut scope = self.enter(&[], &[goal]);
        let formula = self.formula(goal, &mut scope);
        self.program.goals.push(Goal { formula, family: None, variables: scope.variables, span });
        Ok(())
    }

    pub(super) fn query(&mut self, goal: &Tree, family: Option<&Tree>, span: Span) -> Read<()> {
        for Family { subject, condition, variables } in
            self.families(goal, family, self.enter(&[], &Vec::from_iter([goal].into_iter().chain(family))))
        {
            self.program.goals.push(Goal { formula: subject, family: Some(condition), variables, span });
        }
        Ok(())
    }

    pub(super) fn evidence(&mut self, arguments: &[Tree], family: Option<&Tree>, span: Span) -> Read<()> {
        let mut scope = self.enter(&Vec::from_iter(arguments), family.as_slice());
        let truth = arguments.get(1).map_or_else(|| Term::symbol("true"), |tree| scope.term(tree));
        let values: &[bool] = match truth.as_symbol() {
            Some("true") => &[true],
            Some("false") => &[false],
            // That is how ProbLog says that an atom was not observed.
            Some("none") => &[],
            _ if truth.as_var().is_some() && family.is_some() => &[true, false],
            _ => {
                return refuse(
                    Code::Syntax,
                    arguments[1].span,
                    "this is no truth value",
                    "write `true`, `false`, or `none` for what was not observed",
                );
            }
        };
        let errors = self.errors.len();
        let families = self.families(&arguments[0], family, scope);
        let has_lost_literals = self.has_gaps
            || !self.undefined.is_empty()
            || !self.refused.is_empty()
            || self.errors.len() > errors;
        for Family { subject, condition, variables } in families {
            let (subject, negated) = match subject {
                Formula::Not(inner, _) => (*inner, true),
                plain => (plain, false),
            };
            let mut truth_atom = || Atom { predicate: self.truth(span), arguments: Terms::new(), span };
            let (atom, negated) = match subject {
                Formula::Atom(atom) => (atom, negated),
                _ if has_lost_literals => continue,
                _ if subject == Formula::TRUE => (truth_atom(), negated),
                _ if subject == Formula::FALSE => (truth_atom(), !negated),
                _ => {
                    let help = "define a predicate for the formula, and give evidence on that";
                    return refuse(
                        Code::Syntax,
                        arguments[0].span,
                        "evidence is one atom, or its negation",
                        help,
                    );
                }
            };
            for &value in values {
                let (holds, mut family) = (value != negated, condition.clone());
                if family.is_true() && variables.is_empty() {
                    let predicate = self.program.observe(atom.predicate, holds, span);
                    self.program.facts.push(Atom { predicate, span, ..atom.clone() });
                    continue;
                }
                if self.program.truth == Some(atom.predicate) {
                    // That gives it its clause.
                    self.program.observe(atom.predicate, holds, span);
                }
                if truth.as_var().is_some() {
                    family =
                        Formula::And(vec![family, equality(&truth, Term::symbol(&value.to_string()), span)]);
                }
                self.program.evidence.push(Evidence {
                    atom: atom.clone(),
                    holds,
                    family,
                    variables: variables.clone(),
                    span,
                });
            }
        }
        Ok(())
    }

    /// `true` as an atom. Any evidence makes results conditional on the constraints, and this does nothing else.
    pub(super) fn truth(&mut self, span: Span) -> PredicateId {
        let truth = Predicate {
            name: Term::symbol("true"),
            arity: 0,
            kind: PredicateKind::Defined,
            span,
            hidden: true,
        };
        *self.program.truth.get_or_insert_with(|| self.program.predicates.push(truth))
    }

    /// One family, or one for each predicate where the subject is a variable: `query(G) :- wanted(G).`
    fn families(&mut self, subject: &Tree, condition: Option<&Tree>, mut scope: Scope) -> Vec<Family> {
        let Some(condition) = condition.filter(|_| matches!(subject.kind, TreeKind::Variable(_))) else {
            let subject = self.formula(subject, &mut scope);
            let condition = condition.map_or(Formula::TRUE, |tree| self.formula(tree, &mut scope));
            return vec![Family { subject, condition, variables: scope.variables }];
        };
        let (variable, span) = (scope.term(subject), subject.span);
        let condition = self.formula(condition, &mut scope);
        let family = |predicate: PredicateId| {
            let mut variables = scope.variables.clone();
            let arguments = variables.add_many(self.program.predicates[predicate].arity, span);
            let shape = Term::compound(self.program.predicates[predicate].name.clone(), arguments.clone());
            let condition = Formula::And(vec![condition.clone(), equality(&variable, shape, span)]);
            Family { subject: Formula::Atom(Atom { predicate, arguments, span }), condition, variables }
        };
        self.program.predicates.ids().filter(|&id| !self.program.predicates[id].hidden).map(family).collect()
    }
}

fn equality(left: &Term, right: Term, span: Span) -> Formula {
    let arguments = [left.clone(), right].into_iter().collect();
    Formula::Builtin(BuiltinCall { builtin: Builtin::Equal, arguments, span })
}
