//! What cplint means differently: the arithmetic of its files, and its setting `single_var`.

use rustc_hash::FxHashSet;

use super::{Read, Reader, procedural};
use crate::program::{Atom, Clause, Formula, Predicate, PredicateKind};
use crate::syntax::Tree;
use crate::term::Term;
use crate::{FileId, Span};

#[derive(Default)]
pub struct Cplint {
    /// The files that mark the start of a model.
    pub files: FxHashSet<FileId>,
    /// The files of the program that are not those, and that none of those includes.
    pub other_files: FxHashSet<FileId>,
    /// The statements that stand where `single_var` is on.
    pub single_var: FxHashSet<Span>,
}

impl Cplint {
    /// Whether Prolog would run the text at `span`. A goal from outside goes with the model that it asks.
    pub fn governs(&self, span: Span) -> bool {
        !self.files.is_empty() && !self.other_files.contains(&span.file)
    }

    /// The expression at `span`, marked if Prolog's arithmetic applies to it. The mark goes round the whole, and
    /// not on each function, because a variable may get an expression as its value.
    pub fn expression(&self, term: Term, span: Span) -> Term {
        if self.governs(span) && !term.is_number() { Term::in_prolog(term) } else { term }
    }

    /// The same where a variable stands for a number, as it does for a probability or a bound.
    pub fn quantity(&self, term: Term, span: Span) -> Term {
        if term.as_compound().is_some() { self.expression(term, span) } else { term }
    }
}

impl Reader {
    /// Refuses `abducible a(X)` under `single_var`, where all its instances would be one hypothesis.
    pub(super) fn check_single_var(&self, directive: &Tree) -> Read<()> {
        let mut has_variables = false;
        if matches!(directive.as_apply(), Some(("abducible", _)))
            && self.cplint.single_var.contains(&directive.span)
        {
            directive.walk(&mut |part| {
                has_variables |= part.as_variable().is_some();
                true
            });
        }
        match has_variables {
            true => Err(procedural::single_var("an abducible with a variable", directive.span).into()),
            false => Ok(()),
        }
    }

    /// Under `single_var`, all instances of a probabilistic clause share one choice. So the choice moves to a clause
    /// without variables: `h(X):0.3 :- b(X)` becomes `c:0.3` and `h(X) :- b(X), c`. Returns the clause for `c`.
    /// In a clause that draws from a list, `outcomes` is the literal that lists the values.
    pub(super) fn share_choice(&mut self, clause: Clause, outcomes: Formula) -> Read<Clause> {
        if let Some(varying) = clause.probabilities.iter().find(|annotation| annotation.value.has_variables())
        {
            return Err(procedural::single_var("a probability from a variable", varying.span).into());
        }
        let drawn = clause.draw.map(|draw| Term::var(draw.value));
        let mut choices = Vec::new();
        for head in &clause.heads {
            let predicate = self.program.predicates.push(Predicate {
                name: self.program.predicates[head.predicate].name.clone(),
                arity: usize::from(drawn.is_some()),
                kind: PredicateKind::Defined,
                span: head.span,
                hidden: true,
            });
            let choice = Atom { predicate, arguments: drawn.iter().cloned().collect(), span: head.span };
            let body = Formula::And(vec![clause.body.clone(), Formula::Atom(choice.clone())]);
            // A lone variable in a fact means "anyone", and is no slip now that the fact has a body.
            let mut variables = clause.variables.clone();
            variables
                .occurrences
                .iter_mut()
                .filter(|_| clause.body.is_true())
                .for_each(|at| at.push(head.span));
            self.program
                .clauses
                .push(Clause { span: clause.span, ..Clause::plain(head.clone(), body, variables) });
            choices.push(choice);
        }
        Ok(Clause { heads: choices, body: outcomes, ..clause })
    }
}
