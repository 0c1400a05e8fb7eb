//! Where a stranger's names come from, once its instance is ground.
//!
//! Facts, clause heads and equalities in the instance's own body have bound what they can while the body was
//! explored. That leaves constraints, negations and factoring. Each of these finds a unifier that would name
//! strangers, and [`offer`](Machine::offer)s it with the nodes that a proof must have in order to make it.

use abduce_compiler::builtin::Builtin;
use abduce_compiler::normal::{Choice, ChoiceSource, Literal};
use abduce_compiler::plan::{Action, Factoring, Stance, Step};
use abduce_compiler::term::{Bindings, Domain, Fingerprint, Renaming, Term, Terms};

use super::emit::Links;
use super::frame::{Frame, Namings, namings};
use super::keyed::Keyed;
use super::lookalikes::lookalike_key;
use super::machine::{Effects, Machine};
use super::proof_node::{Offer, ProofNode};
use super::record::{Content, Member, Waiting};
use super::request::merging_table;
use super::row::{Link, LinkKind, Output};

/// How a unifier was found.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Factoring,
    /// By matching a literal. The unifier is fatal if it makes something true that must be false, and nothing can
    /// excuse that.
    Match {
        is_fatal: bool,
    },
}

impl Machine {
    /// Looks for names under the negations of an instance that has become a row. The row gets a link for each
    /// negation that the value of an unknown number could make false.
    pub fn look_for_names_in_body(&self, frame: &Frame, links: &mut Links, out: &mut Effects) {
        for (step, literal) in self.plan.literals(self.route(frame)).take(self.rule(frame).premises) {
            let lookalikes = self.look_under_negation(frame, step, literal, out);
            links.extend(lookalikes.map(|key| Link::to(LinkKind::Atom, key, true)));
        }
    }

    /// For an instance of a constraint whose body holds, even if facts give its head: looks for names that
    /// satisfy the head, and factors the instance with the others of its probabilistic constraint.
    pub fn look_for_names_in_head(&self, frame: &Frame, out: &mut Effects) {
        let rule = self.rule(frame);
        if let Some((step, literal)) =
            self.plan.literals(self.route(frame)).nth(rule.premises).filter(|_| !frame.is_proposed)
        {
            self.look_under_negation(frame, step, literal, out);
            self.look_for_equal_values(frame, literal, out);
        }
        if let Some(choice @ Choice { source: ChoiceSource::Constraint(constraint), .. }) = &rule.choice
            && let strangers = self.plan.strangers.instances[self.route(frame).rule]
            && strangers.factoring != Factoring::Redundant
        {
            let member = Member {
                values: rule.values_of(&choice.instance, &self.values(frame)),
                nodes: frame.matched.clone(),
            };
            // Alternatives of a body that use different variables share no instance.
            let used: Vec<bool> = choice.instance.iter().map(|var| rule.used.contains(var)).collect();
            let key = Terms::from_iter(strangers.never_in.select(&member.values).cloned());
            let [named, open] = [false, true].map(|is_open| {
                Fingerprint::of(Domain::Instances, &(frame.space(), constraint, &used, &key, is_open))
            });
            let is_open = member.values.iter().any(Term::has_strangers);
            if is_open {
                self.look_for_equals(&member, named, vec![open], strangers.factoring, out);
            }
            out.publish(if is_open { open } else { named }, Content::Member(member));
        }
    }

    /// Factors a member that has a stranger with the members of the table `named`, which have none, and with those of
    /// the `open` tables, which have some. If factoring with the open tables is idle, it waits until the leader asks
    /// for it.
    pub fn look_for_equals(
        &self,
        member: &Member,
        named: Fingerprint,
        open: Vec<Fingerprint>,
        factoring: Factoring,
        out: &mut Effects,
    ) {
        self.factor_with(member, &[named], out);
        let origin =
            member.values.iter().find_map(Term::origin).filter(|_| factoring == Factoring::OnlyForNames);
        let Some(origin) = origin else { return self.factor_with(member, &open, out) };
        // The leader asks for merges only while there are few idlers. Merges give further calls with strangers, and
        // if those counted as idlers, the request could undo itself.
        if origin.rank.generation == 1 {
            out.outputs.push(Output::Idler(origin.space, origin.rank));
        }
        let waiter = Waiting::Merging(member.clone(), open).boxed();
        out.waiters.push((merging_table(origin.space), waiter));
    }

    pub fn factor_with(&self, member: &Member, tables: &[Fingerprint], out: &mut Effects) {
        let waiter = Waiting::Factoring(member.clone()).boxed();
        out.waiters.extend(tables.iter().map(|&table| (table, waiter.clone())));
    }

    /// Looks for names under which the negated atom or equality would hold. If it is wanted false, and the values of
    /// unknown numbers could stand in for those names, returns the key of the atom that holds where they do.
    fn look_under_negation(
        &self,
        frame: &Frame,
        step: &Step,
        literal: &Literal,
        out: &mut Effects,
    ) -> Option<Fingerprint> {
        let (space, arguments) = (frame.space(), frame.bindings.resolve_all(literal.arguments()));
        let has_strangers = arguments.iter().any(Term::has_strangers);
        let is_wanted_false = self.procedure(frame).stance == Stance::Assume;
        let minds_values = is_wanted_false && self.plan.numbers.is_some();
        let table = match (step.action, literal) {
            (Action::Negate(procedure) | Action::Exclude(procedure), Literal::Fails(atom)) => {
                let traits = self.plan.traits[atom.predicate];
                let is_always_fatal = is_wanted_false && !traits.escapable && !self.plan.has_universals;
                if !has_strangers && !traits.abducts || is_always_fatal && !minds_values {
                    return None;
                }
                let (table, nodes) = (self.explore(procedure, space, arguments, out), self.nodes(frame));
                out.waiters.push((table, Waiting::Names { space, nodes, is_wanted_false }.boxed()));
                table
            }
            (Action::Assume, Literal::Fails(atom)) if minds_values => {
                self.look_for_lookalikes(space, atom.predicate, arguments, out)
            }
            (_, Literal::Builtin(call)) if call.builtin == Builtin::Unequal && has_strangers => {
                let namings = unifier(&arguments[..1], &arguments[1..])?;
                self.offer(&namings, self.nodes(frame), Cause::Match { is_fatal: is_wanted_false }, out);
                let table = minds_values.then(|| Fingerprint::of(Domain::Lookalike, &namings))?;
                self.add_lookalike(space, lookalike_key(space, table), &namings, &[], out);
                table
            }
            _ => return None,
        };
        minds_values.then(|| lookalike_key(space, table))
    }

    /// Offers the names that make two hypotheses, or two instances of a probabilistic constraint, one.
    pub fn factor(&self, member: &Member, other: &Member, out: &mut Effects) {
        // Two members that both have strangers meet twice, once as each side, so only one order is taken. A scout is
        // in no table, and so meets the other member only once.
        let [own, others] = [member, other].map(|member| member.values.iter().map(Term::identity));
        let is_scout = self.is_scouting(&member.values);
        if (is_scout || own.lt(others) || !other.values.iter().any(Term::has_strangers))
            && let Some(namings) = unifier(&member.values, &other.values)
        {
            self.offer(&namings, member.nodes.iter().chain(&other.nodes).copied(), Cause::Factoring, out);
        }
    }

    /// Offers the origins that a unifier gives. To make the unifier, a proof must have the `nodes`, and the origins
    /// of the strangers that the unifier touches.
    pub fn offer(
        &self,
        namings: &Namings,
        nodes: impl IntoIterator<Item = ProofNode>,
        cause: Cause,
        out: &mut Effects,
    ) {
        let strangers = || namings.iter().flat_map(|(stranger, value)| value.strangers().chain([stranger]));
        // A claim about everyone must hold for each name too. So a universal stranger takes the name without any
        // check, whether a proof wants that or not.
        if self.plan.has_universals && strangers().any(|stranger| self.is_universal(stranger)) {
            self.apply_unifier(namings).iter().for_each(|origin| self.instantiate(origin, &mut out.items));
        } else if cause != (Cause::Match { is_fatal: true }) && !namings.is_empty() {
            let origins =
                strangers().filter_map(Term::origin).map(|origin| ProofNode::of_origin(&self.plan, origin));
            let mut nodes: Vec<ProofNode> = nodes.into_iter().chain(origins).collect();
            nodes.sort_unstable();
            nodes.dedup();
            for origin in self.apply_unifier(namings) {
                let offer = Offer { origin, nodes: nodes.clone(), is_factoring: cause == Cause::Factoring };
                out.outputs.push(Output::Offer(Keyed::hashed(Domain::Offer, offer)));
            }
        }
    }
}

pub fn unifier(left: &[Term], right: &[Term]) -> Option<Namings> {
    let mut bindings = Bindings::default();
    bindings.unify_all(left, right, true).then(|| namings(&bindings, &mut Renaming::default()))
}
