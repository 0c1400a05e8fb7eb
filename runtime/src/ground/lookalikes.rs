//! Keeps the value of a stranger from standing in for a name.
//!
//! Nothing unifies with a stranger by its value. So if the stranger `s` had the value 3, `event(s)` would slip past
//! `event(3) -> false`. It would also give the goal a second chance beside the instance that has the name 3. Such an
//! atom is a *lookalike* of `event(3)`.
//!
//! So wherever a unifier only makes numbers equal, at least one of its pairs of numbers must have different values.
//! No solution is lost: a solution with equal values can use the instance that has the names.

use std::sync::Arc;

use abduce_compiler::Id;
use abduce_compiler::builtin::{Builtin, Comparison};
use abduce_compiler::normal::{Literal, RuleId};
use abduce_compiler::plan::{Columns, Stance};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Bindings, Domain, Fingerprint, Origin, Space, Term, Terms, Var};

use super::emit::Links;
use super::frame::{Frame, Namings};
use super::machine::{Effects, Machine};
use super::proof_node::{Kind, ProofNode};
use super::record::{Content, Waiting};
use super::row::{Link, LinkKind, Output, Row, atom_key, broken_key};
use super::unifiers::{Cause, unifier};

/// The key of an atom that holds where this table would have an answer, if the values of strangers were names.
pub fn lookalike_key(space: Space, table: Fingerprint) -> Fingerprint {
    Fingerprint::of(Domain::Lookalike, &(space, table))
}

impl Machine {
    /// Adds a row by which `head` holds where all that was `matched` holds, unless some stranger's value is asserted
    /// to differ from its naming.
    pub fn add_lookalike(
        &self,
        space: Space,
        head: Fingerprint,
        namings: &Namings,
        matched: &[ProofNode],
        out: &mut Effects,
    ) {
        if let Some(rules) = self.plan.numbers
            && let Some(links) = self.unless_apart(space, namings, matched, out)
        {
            add_row(rules.step, space, head, links, out);
        }
    }

    /// Forbids the values under which a constraint's body would hold, as given by the namings. If the namings are
    /// fatal, the row counts as a violation of that constraint. Otherwise it counts as a clash of numbers.
    pub fn forbid_lookalike(&self, frame: &Frame, namings: &Namings, is_fatal: bool, out: &mut Effects) {
        let (space, head) = (frame.space(), broken_key(frame.space()));
        let Some(rules) = self.plan.numbers else { return };
        let Some(links) = self.unless_apart(space, namings, &frame.matched, out) else { return };
        if is_fatal {
            let row = Row { rule: self.route(frame).rule, space, head, values: self.values(frame), links };
            out.outputs.push(Output::Row(row.keyed_by_links()));
        } else {
            add_row(rules.clash, space, head, links, out);
        }
    }

    /// A constraint's head `X \= Y` is violated by `X = Y`, which is tested without naming any stranger. If both
    /// sides are numbers, this forbids equal values, and offers the names that make the sides equal.
    pub fn look_for_equal_values(&self, frame: &Frame, violation: &Literal, out: &mut Effects) {
        if let Literal::Builtin(call) = violation
            && call.builtin == Builtin::Equal
            && self.plan.numbers.is_some()
            && let arguments = frame.bindings.resolve_all(&call.arguments)
            && let Some(namings) = unifier(&arguments[..1], &arguments[1..])
            && self.are_numbers(&namings)
        {
            self.forbid_lookalike(frame, &namings, false, out);
            self.offer(&namings, self.nodes(frame), Cause::Match { is_fatal: false }, out);
        }
    }

    /// Looks for the lookalikes of a hypothesis that is wanted false. Returns the key to pass to [`lookalike_key`].
    pub fn look_for_lookalikes(
        &self,
        space: Space,
        abducible: PredicateId,
        arguments: Terms,
        out: &mut Effects,
    ) -> Fingerprint {
        let table = atom_key(space, Stance::Assume, abducible, &arguments);
        let waiter =
            Waiting::Lookalikes { space, head: lookalike_key(space, table), arguments: arguments.clone() };
        self.wait_for_hypotheses(space, abducible, Columns::NONE, &arguments, waiter.boxed(), out);
        table
    }

    /// Adds the row by which an `answer` of the frame holds where all that the frame matched holds. The rows of
    /// lookalikes link to it.
    pub fn add_matches(&self, frame: &Frame, answer: ProofNode, out: &mut Effects) {
        if let Some(rules) = self.plan.numbers {
            add_row(rules.step, frame.space(), answer.key, frame.matched.iter().map(link).collect(), out);
        }
    }

    /// Instances of one statement for one call are *siblings* if they differ only in their numbers. Lets each meet
    /// the others, for [`keep_apart`](Self::keep_apart).
    pub fn meet_siblings(&self, frame: &Frame, out: &mut Effects) {
        let (route, skolem) = (self.route(frame), self.plan.skolem(self.route(frame)));
        if self.procedure(frame).stance == Stance::Match || !skolem.are_numbers.contains(&true) {
            return;
        }
        let values: Terms =
            skolem.variables.iter().map(|&var| frame.bindings.resolve(&Term::var(var))).collect();
        if self.is_scouting(&values) {
            return;
        }
        let is_own = |leaf: &Term| leaf.origin().is_some_and(|origin| Some(origin.key()) == frame.origin);
        let mut blank = |leaf: &Term| if is_own(leaf) { Term::nil() } else { leaf.clone() };
        let others = values.iter().zip(&skolem.are_numbers).filter(|&(_, &is_number)| !is_number);
        let others: Terms = others.map(|(value, _)| value.substitute(&mut blank)).collect();
        let table = Fingerprint::of(Domain::Siblings, &(self.table(frame), route.skolem, others));
        let is_own_number = |stranger: &&Term| is_own(stranger) && self.plan.may_be_number(stranger);
        if let Some(origin) =
            values.iter().flat_map(Term::strangers).find(is_own_number).and_then(Term::origin)
        {
            out.waiters.push((table, Waiting::Siblings(Arc::clone(origin)).boxed()));
        }
        out.publish(table, Content::Sibling(values));
    }

    /// If naming its strangers would turn the origin into the `sibling`, forbids the strangers to have those values.
    pub fn keep_apart(&self, origin: &Arc<Origin>, sibling: &Terms, out: &mut Effects) {
        let count =
            origin.pattern.iter().flat_map(Term::variables).map(|var| var.index() + 1).max().unwrap_or(0);
        let mut bindings = Bindings::unbound(count);
        if !bindings.unify_all(&origin.pattern, sibling, false) {
            return;
        }
        let (values, stranger) = (bindings.values(), |index| Term::skolem(origin, Var::new(index)));
        // The sibling's own strangers stand for those of the origin. They matter only where the sibling has one
        // stranger in the places of two.
        let naming = |(index, value): (usize, &Term)| match value.origin() {
            Some(other) if other.rank == origin.rank => {
                Some((stranger(index), stranger(values[..index].iter().position(|other| other == value)?)))
            }
            _ => Some((stranger(index), value.clone())),
        };
        let namings: Namings = values.iter().enumerate().filter_map(naming).collect();
        if let Some(rules) = self.plan.numbers
            && !namings.iter().any(|(stranger, value)| self.are_rivals([stranger, value]))
            && let Some(links) = self.unless_apart(origin.space, &namings, &[], out)
        {
            add_row(rules.clash, origin.space, broken_key(origin.space), links, out);
        }
    }

    fn are_numbers(&self, namings: &Namings) -> bool {
        let is_number = |term| self.plan.may_be_number(term);
        !namings.is_empty() && namings.iter().all(|(stranger, value)| is_number(stranger) && is_number(value))
    }

    fn unless_apart(
        &self,
        space: Space,
        namings: &Namings,
        matched: &[ProofNode],
        out: &mut Effects,
    ) -> Option<Links> {
        let apart = |(stranger, value): &(Term, Term)| Comparison::apart(stranger, value);
        let apart: Vec<Comparison> =
            namings.iter().map(apart).collect::<Option<_>>().filter(|_| self.are_numbers(namings))?;
        let unless = apart
            .into_iter()
            .filter(|apart| !self.are_rivals(apart.sum.unknowns()))
            .map(|apart| Link::to(LinkKind::Comparison, out.assert(space, apart), true));
        Some(matched.iter().map(link).chain(unless).collect())
    }
}

pub fn link(matched: &ProofNode) -> Link {
    Link::to(
        if matched.kind == Kind::Answer { LinkKind::Atom } else { LinkKind::Hypothesis },
        matched.key,
        false,
    )
}

pub fn add_row(rule: RuleId, space: Space, head: Fingerprint, links: Links, out: &mut Effects) {
    out.outputs
        .push(Output::Row(Row { rule, space, head, values: Default::default(), links }.keyed_by_links()));
}
