//! Which columns the rules compare with each other.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Atom, Formula, PredicateId, Program, truth};
use crate::builtin::Builtin;
use crate::term::{Term, Var};
use crate::{IdVec, Span};

/// Columns in groups. Two are in one group if a chain of variables leads from one to the other.
pub struct Joins {
    first_columns: IdVec<PredicateId, usize>,
    groups: UnionFind<usize>,
    /// The numbers and truth values that the program writes, each with a member of the group that it meets.
    constants: Vec<(usize, Term, Span)>,
}

impl Joins {
    pub fn of(program: &Program) -> Joins {
        let mut count = 0;
        let first_columns = program.predicates.values().map(|predicate| {
            count += predicate.arity;
            count - predicate.arity
        });
        let first_columns = first_columns.collect();
        let mut joins = Joins { first_columns, groups: UnionFind::new(count), constants: Vec::new() };
        program.facts.iter().for_each(|fact| joins.statement([fact], []));
        program.clauses.values().for_each(|clause| joins.statement(&clause.heads, [&clause.body]));
        program
            .constraints
            .values()
            .for_each(|constraint| joins.statement([], [&constraint.body, &constraint.head]));
        program
            .goals
            .values()
            .for_each(|goal| joins.statement([], goal.family.iter().chain([&goal.formula])));
        program.evidence.values().for_each(|evidence| joins.statement([&evidence.atom], [&evidence.family]));
        joins
    }

    pub fn group(&self, predicate: PredicateId, column: usize) -> usize {
        self.groups.find(self.first_columns[predicate] + column)
    }

    /// The numbers and truth values that the program writes, each with its group.
    pub fn constants(&self) -> impl Iterator<Item = (usize, &Term, Span)> {
        self.constants.iter().map(|(member, value, span)| (self.groups.find(*member), value, *span))
    }

    fn statement<'a>(
        &mut self,
        heads: impl IntoIterator<Item = &'a Atom>,
        formulas: impl IntoIterator<Item = &'a Formula>,
    ) {
        let mut variables = FxHashMap::default();
        heads.into_iter().for_each(|head| self.atom(head, &mut variables));
        for formula in formulas {
            formula.visit(&mut |leaf| match leaf {
                Formula::Atom(atom) => self.atom(atom, &mut variables),
                Formula::Builtin(call) if matches!(call.builtin, Builtin::Equal | Builtin::Unequal) => {
                    let both = self.groups.new_set();
                    call.arguments.iter().for_each(|side| self.meet(both, side, call.span, &mut variables));
                }
                _ => {}
            });
        }
    }

    fn atom(&mut self, atom: &Atom, variables: &mut FxHashMap<Var, usize>) {
        for (member, argument) in (self.first_columns[atom.predicate]..).zip(&atom.arguments) {
            self.meet(member, argument, atom.span, variables);
        }
    }

    fn meet(&mut self, member: usize, term: &Term, span: Span, variables: &mut FxHashMap<Var, usize>) {
        if let Some(var) = term.as_var() {
            self.groups.union(member, *variables.entry(var).or_insert(member));
        } else if term.is_number() || truth(term).is_some() {
            self.constants.push((member, term.clone(), span));
        }
    }
}
