//! Where a stranger's names come from, once its instance is ground.
//!
//! Facts, clause heads and equalities in its own body have had their say while that was explored. What is
//! left are constraints, negations, and factoring. Each finds a unifier that would name strangers, and
//! [`offer`](Machine::offer)s it with what a proof must have in order to make it.

use std::collections::BTreeSet;
use std::sync::Arc;

use abduce_compiler::builtin::Builtin;
use abduce_compiler::normal::{Choice, ChoiceSource, Literal};
use abduce_compiler::plan::{Action, Stance, Step};
use abduce_compiler::term::{Bindings, Domain, Fingerprint, Origin, Renaming, Term};

use super::frame::{Frame, Namings, namings};
use super::machine::{Effects, Machine};
use super::need::{Kind, Need};
use super::record::{Content, Member, Waiting};

impl Machine {
    /// For an instance that has become a row.
    pub fn look_for_names_in_body(&self, frame: &Frame, out: &mut Effects) {
        for (step, literal) in self.plan.literals(self.route(frame)).take(self.rule(frame).premises) {
            self.look_under_negation(frame, step, literal, out);
        }
    }

    /// For an instance of a constraint whose body holds, even if facts give its head: looks for names that
    /// satisfy the head, and factors the instance with the others of its probabilistic constraint.
    pub fn look_for_names_in_head(&self, frame: &Frame, out: &mut Effects) {
        let rule = self.rule(frame);
        if let Some((step, literal)) = self.plan.literals(self.route(frame)).nth(rule.premises) {
            self.look_under_negation(frame, step, literal, out);
        }
        if let Some(choice @ Choice { source: ChoiceSource::Constraint(constraint), .. }) = &rule.choice {
            let member = Member {
                values: rule.values_of(&choice.instance, &self.values(frame)),
                needs: frame.matched.clone(),
            };
            // Alternatives of a body that use different variables share no instance.
            let used: Vec<bool> = choice.instance.iter().map(|var| rule.used.contains(var)).collect();
            let table = Fingerprint::of(Domain::Instances, &(frame.space(), constraint, used));
            if member.values.iter().any(Term::has_strangers) {
                out.waiters.push((table, Waiting::Factoring(member.clone()).boxed()));
            }
            out.publish(table, Content::Member(member));
        }
    }

    /// Looks for names under which what the literal negates would hold.
    fn look_under_negation(&self, frame: &Frame, step: &Step, literal: &Literal, out: &mut Effects) {
        let arguments = frame.bindings.resolve_all(literal.arguments());
        let has_strangers = arguments.iter().any(Term::has_strangers);
        let is_wanted_false = self.procedure(frame).stance == Stance::Assume;
        match (step.action, literal) {
            (Action::Negate(procedure) | Action::Exclude(procedure), Literal::Fails(atom)) => {
                let traits = self.plan.traits[atom.predicate];
                let is_always_fatal = is_wanted_false && !traits.escapable && !self.plan.has_universals;
                if (has_strangers || traits.abducts) && !is_always_fatal {
                    let (space, needs) = (frame.space(), self.needs(frame));
                    let table = self.explore(procedure, space, arguments, out);
                    out.waiters.push((table, Waiting::Names { space, needs, is_wanted_false }.boxed()));
                }
            }
            (_, Literal::Builtin(call)) if call.builtin == Builtin::Unequal && has_strangers => {
                if let Some(namings) = unifier(&arguments[..1], &arguments[1..]) {
                    self.offer(&namings, self.needs(frame), is_wanted_false, out);
                }
            }
            _ => {}
        }
    }

    /// Offers the names that make two hypotheses, or two instances of a probabilistic constraint, one.
    pub fn factor(&self, member: &Member, other: &Member, out: &mut Effects) {
        if let Some(namings) = unifier(&member.values, &other.values) {
            self.offer(&namings, member.needs.iter().chain(&other.needs).copied(), false, out);
        }
    }

    /// Applies a unifier if one proof can have all that it `needs`, and the strangers that it touches.
    /// It `is_fatal` if it makes something true that must be false, and nothing can excuse that.
    pub fn offer(
        &self,
        namings: &Namings,
        needs: impl IntoIterator<Item = Need>,
        is_fatal: bool,
        out: &mut Effects,
    ) {
        let strangers = || namings.iter().flat_map(|(stranger, value)| value.strangers().chain([stranger]));
        // What is claimed of everyone must survive each name, whether a proof wants it or not.
        if self.plan.has_universals && strangers().any(|stranger| self.is_universal(stranger)) {
            out.items.extend(self.apply_unifier(namings));
        } else if !is_fatal && !namings.is_empty() {
            let need = |origin: &Arc<Origin>| {
                let stage = self.plan.stages.calls[self.plan.skolems[origin.rank.function].procedure];
                Need { stage, kind: Kind::Origin, key: origin.key() }
            };
            let (mut needs, instances) = (Vec::from_iter(needs), self.apply_unifier(namings));
            // Both sides of a factoring make this offer, and should ask the same questions.
            needs.sort_unstable();
            needs.extend(strangers().filter_map(Term::origin).map(need).collect::<BTreeSet<Need>>());
            if !instances.is_empty() {
                self.if_together(needs, instances, out);
            }
        }
    }
}

fn unifier(left: &[Term], right: &[Term]) -> Option<Namings> {
    let mut bindings = Bindings::default();
    bindings.unify_all(left, right, true).then(|| namings(&bindings, &mut Renaming::default()))
}
