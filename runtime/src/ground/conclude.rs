//! What becomes of a frame once its body is through, or once it meets the depth limit.

use abduce_compiler::normal::{Literal, Role};
use abduce_compiler::plan::{Action, Stance};
use abduce_compiler::program::GoalId;
use abduce_compiler::term::{Domain, Fingerprint, Renaming, Space, Term, Terms};
use abduce_compiler::{Code, Diagnostic, Id};

use super::call::{Call, numbered};
use super::frame::{Answer, Frame, Reason, namings};
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::proof_node::{Kind, ProofNode};
use super::record::{Content, Item};
use super::row::{Asked, Link, LinkKind, Output};
use super::tuple::{Relation, Tuple};
use super::unifiers::Cause;

impl Machine {
    /// Called in an open plan once the premises of a frame hold. Returns whether the frame is a ground instance as it
    /// stands, and so goes on to its conclusion.
    pub fn settle(&self, frame: &Frame, out: &mut Effects) -> bool {
        if self.emits(frame) { self.settle_instance(frame, out) } else { self.settle_answer(frame, out) }
    }

    /// An exploring frame tells its caller what it has bound, and leaves the rest open.
    fn settle_answer(&self, frame: &Frame, out: &mut Effects) -> bool {
        // An uncertain atom is called again when it is ground, and its errors and unknowns are met then.
        if !self.procedure(frame).deterministic || !frame.bindings.namings().is_empty() {
            self.answer(frame, out);
            return false;
        }
        // A deterministic atom is not called again, so once its head is ground it is settled like an instance.
        let head = frame.bindings.resolve_all(&self.rule(frame).head.arguments);
        if self.fault(frame).is_none() && head.iter().any(Term::has_variables) {
            self.answer(frame, out);
            return false;
        }
        self.settle_instance(frame, out)
    }

    fn settle_instance(&self, frame: &Frame, out: &mut Effects) -> bool {
        let (route, rule) = (self.route(frame), self.rule(frame));
        // The body of a constraint would match if some strangers had names. That gives no instance, but offers the
        // names.
        if !frame.bindings.namings().is_empty() {
            let is_fatal = !frame.may_escape() && !rule.is_escapable();
            let namings = namings(&frame.bindings, &mut Renaming::default());
            self.forbid_lookalike(frame, &namings, is_fatal, out);
            self.offer(&namings, frame.matched.iter().copied(), Cause::Match { is_fatal }, out);
            return false;
        }
        if self.forbid_rivals(frame, out) {
            return false;
        }
        if let Some(fault) = self.fault(frame) {
            out.outputs.push(Output::Fault(fault));
            return false;
        }
        // A goal may be asked with open variables. They are unknowns of the goal's own rule.
        if rule.head.predicate == self.plan.rules.agenda {
            return true;
        }
        // What is still unbound becomes a stranger, and the values serve each alternative of the statement.
        let has_unknowns =
            rule.used.iter().any(|&var| frame.bindings.resolve(&Term::var(var)).has_variables());
        if frame.origin.is_none() && (has_unknowns || self.plan.skolem(route).routes.len() > 1) {
            self.skolemize(frame, out);
            return false;
        }
        if self.emits(frame) {
            self.look_for_names_in_head(frame, out);
            self.meet_siblings(frame, out);
        }
        true
    }

    /// Called once every step of a ground instance holds. Gives its answer, its row, or whatever else its rule is
    /// for.
    #[inline]
    pub fn conclude(&self, frame: Frame, out: &mut Effects) {
        let (rule, procedure) = (self.rule(&frame), self.procedure(&frame));
        if let Some(fault) = self.fault(&frame) {
            return if procedure.is_part {
                self.answer(&frame, out)
            } else {
                out.outputs.push(Output::Fault(fault))
            };
        }
        match &rule.role {
            Role::Asks(goal, arguments) => {
                self.ask(*goal, numbered(frame.bindings.resolve_all(arguments)), out)
            }
            Role::Observes(evidence) => {
                let arguments =
                    frame.bindings.resolve_all(&self.plan.program.evidence[*evidence].atom.arguments);
                out.outputs.push(Output::Observed(Keyed::hashed(Domain::Evidence, (*evidence, arguments))));
                self.check_constraints(Space::SHARED, out);
            }
            role => {
                let emits = self.emits(&frame);
                if *role == Role::Clause && procedure.is_awaited && !(self.plan.open && emits) {
                    self.answer(&frame, out);
                }
                if procedure.waits_for_use {
                    self.emit_once_used(frame, out);
                } else if emits {
                    self.emit_row(&frame, None, out);
                } else if self.plan.needs.proofs {
                    self.emit_derivation(&frame, out);
                }
            }
        }
    }

    #[inline]
    fn answer(&self, frame: &Frame, out: &mut Effects) {
        let (route, head) = (self.route(frame), &self.rule(frame).head.arguments);
        if frame.call.is_none() && frame.fault.is_none() {
            let values = head.iter().map(|argument| frame.bindings.resolve(argument));
            return out.items.push(Item::Tuple(Tuple::new(Relation::Answer(route.procedure), values)));
        }
        let answer = Content::Answer(self.answer_of(frame)).into_table(self.table(frame));
        if let Content::Answer(content) = &answer.content
            && let Some(node) = content.node(answer.key)
        {
            self.add_hyperedge(node, frame.matched[..].into(), out);
            self.add_matches(frame, node, out);
        }
        out.items.push(Item::Entry(answer));
    }

    fn answer_of(&self, frame: &Frame) -> Answer {
        let (rule, procedure, mut renaming) = (self.rule(frame), self.procedure(frame), Renaming::default());
        let mut answer = Answer {
            arguments: rule
                .head
                .arguments
                .iter()
                .map(|term| renaming.variables(&frame.bindings.resolve(term)))
                .collect(),
            namings: namings(&frame.bindings, &mut renaming),
            is_escapable: procedure.stance == Stance::Match && (frame.may_escape() || rule.is_escapable()),
            stage: (!frame.matched.is_empty()).then(|| self.plan.stages.answers[self.route(frame).procedure]),
            fault: frame.fault.clone().filter(|_| procedure.is_part),
            ..Answer::default()
        };
        // A delayed test is handed up to the caller with the answer. Through recursion that would make an answer for
        // every path, so there the answer is only marked as unfinished.
        let is_recursive = self.plan.traits[procedure.predicate].recursive;
        for delayed in &frame.delayed {
            let mut leaves = delayed.arguments.iter().flat_map(Term::unnamed);
            let can_change = |leaf: &Term| leaf.as_var().is_none() || renaming.has_replaced(leaf);
            if delayed.reason == Reason::Definition && !is_recursive {
                answer.tests.push(delayed.map(|term| renaming.variables(term)));
            } else if delayed.reason != Reason::Test {
                answer.is_unfinished |= leaves.any(can_change);
            } else if leaves.all(can_change) {
                answer.is_unfinished |= is_recursive;
                answer.tests.extend((!is_recursive).then(|| delayed.map(|term| renaming.variables(term))));
            }
        }
        answer.tests.sort();
        answer.tests.dedup();
        answer
    }

    fn ask(&self, goal: GoalId, arguments: Terms, out: &mut Effects) {
        let mut space = Space::SHARED;
        if self.plan.separate_goals {
            space = Space::of(
                Fingerprint::build(Domain::Goal).number(goal.index() as u64).terms(&arguments).finish(),
            );
            self.check_constraints(space, out);
        }
        let call = Call::emitting(self.plan.goals[goal], space, arguments.clone());
        out.outputs.push(Output::Asked(Keyed::new(call.key, Asked { goal, arguments, space })));
        if self.plan.open {
            let goal =
                ProofNode { stage: self.plan.stages.calls[call.procedure], kind: Kind::Call, key: call.key };
            self.add_hyperedge(goal, smallvec::smallvec![ProofNode { kind: Kind::Token, ..goal }], out);
        }
        out.items.extend((!self.depth.is_guided).then_some(Item::Call(call)));
    }

    pub fn check_constraints(&self, space: Space, out: &mut Effects) {
        match self.plan.open {
            true => out.items.push(Item::Call(Call::emitting(self.plan.broken, space, Terms::new()))),
            false => _ = self.explore(self.plan.broken, space, Terms::new(), out),
        }
    }

    /// Gives up on a frame at the depth limit, and leaves a mark of what might have followed.
    pub fn cut(&self, frame: &Frame, out: &mut Effects) {
        self.cut_with(frame, &[], out);
    }

    /// The call that the frame waits for may have answers beyond the depth limit. In a closed plan, an uncertain call
    /// has cut rows that say in which worlds. The frame's own cut row links to them, which keeps the upper bound
    /// close.
    pub fn cut_in_call(&self, frame: &Frame, out: &mut Effects) {
        let (step, literal) = self.literal(frame);
        match (step.action, literal) {
            (Action::Call { procedure, .. }, Literal::Holds(_))
                if !self.plan.open && !self.plan.procedures[procedure].deterministic =>
            {
                let key = self.key_of(procedure, frame.space(), &numbered(self.arguments(frame)));
                let link = Link { key, kind: LinkKind::Atom, negated: false, literal: step.literal as u16 };
                self.cut_with(frame, &[link], out);
            }
            _ => self.cut(frame, out),
        }
    }

    fn cut_with(&self, frame: &Frame, links: &[Link], out: &mut Effects) {
        let (rule, call) =
            (self.rule(frame), frame.call.as_ref().expect("what can be cut off is not compact"));
        out.outputs.push(Output::Cut(call.space));
        if let Role::Gathers(aggregate) = rule.role {
            return self.refuse_cut(aggregate, out);
        }
        if rule.head.predicate == self.plan.rules.agenda {
            let fault =
                Diagnostic::new(Code::Limit, rule.span, "the instances of this go on past the depth limit");
            return out.report(fault.help("bind its variables, or raise `--depth`"));
        }
        if !call.emits || rule.role == Role::Clause && call.arguments.iter().any(Term::has_variables) {
            out.publish(call.key, Content::CutOff);
            if !call.emits || self.plan.open {
                return;
            }
        } else if rule.role == Role::Clause && !self.plan.open {
            self.answer(frame, out);
        }
        self.emit_row(frame, Some(links), out);
    }
}
