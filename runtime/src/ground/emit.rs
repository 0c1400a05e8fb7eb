//! Makes the row of a ground instance, and demands the atoms and hypotheses that it refers to.

use abduce_compiler::normal::{Choice, ChoiceSource, Literal, Role};
use abduce_compiler::plan::{Action, ProcedureId, Stance};
use abduce_compiler::term::{Domain, Fingerprint, Space, Term};
use abduce_compiler::{Code, Diagnostic, Id, chance};
use smallvec::SmallVec;

use super::call::Call;
use super::frame::Frame;
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::proof_node::{Kind, ProofNode, Slot};
use super::record::{Content, Item, Waiting};
use super::row::{Link, LinkKind, Output, Row, atom_key, broken_key, instance_of};

pub type Links = SmallVec<[Link; 2]>;

impl Machine {
    /// Emits the row of the steps that the frame has passed. If the frame is cut off at the depth limit, `cut` has
    /// further links for the row.
    pub fn emit_row(&self, frame: &Frame, cut: Option<&[Link]>, out: &mut Effects) {
        let (route, space, is_cut) = (self.route(frame), frame.space(), cut.is_some());
        // If the steps were passed only by naming strangers, they need not hold of any instance, and give no links.
        let passed = if frame.bindings.namings().is_empty() { frame.step as usize } else { 0 };
        let (mut links, values): (Links, _) = (cut.unwrap_or_default().into(), self.values(frame));
        let is_scout = self.is_scouting(&values);
        for (step, literal) in self.plan.literals(route).take(passed) {
            if is_scout && !matches!(literal, Literal::Holds(_)) {
                continue;
            }
            if step.action == Action::Compare && !is_cut {
                links.extend(self.assert(frame, step, literal, out));
            }
            let (Literal::Holds(atom) | Literal::Fails(atom)) = literal else { continue };
            let (negated, position) = (matches!(literal, Literal::Fails(_)), step.literal as u16);
            let arguments = frame.bindings.resolve_all(&atom.arguments);
            let (kind, key) = match step.action {
                _ if is_cut && (negated || arguments.iter().any(Term::has_variables)) => continue,
                Action::Assume | Action::Match(_) => {
                    let key = atom_key(space, Stance::Assume, atom.predicate, &arguments);
                    if self.plan.assumes(route, step) {
                        let stage = self.plan.open.then(|| self.plan.stages.hypotheses[atom.predicate]);
                        let node = stage.map(|stage| ProofNode { stage, kind: Kind::Hypothesis, key });
                        node.into_iter().for_each(|node| {
                            self.add_hyperedge_from(frame, Slot::Literal(position), node, out)
                        });
                        self.assume(space, atom.predicate, arguments, node, out);
                    }
                    (LinkKind::Hypothesis, key)
                }
                Action::Negate(procedure)
                | Action::Tail(procedure)
                | Action::Call { ground: Some(procedure), .. } => {
                    let key = self.key_of(procedure, space, &arguments);
                    if self.plan.open {
                        let call = Call::emitting(procedure, space, arguments);
                        let node = ProofNode {
                            stage: self.plan.stages.calls[procedure],
                            kind: Kind::Call,
                            key: call.key,
                        };
                        self.add_hyperedge_from(frame, Slot::Literal(position), node, out);
                        if !frame.is_proposed || self.plan.procedures[procedure].stance == Stance::Match {
                            out.items.push(Item::Call(call));
                        }
                    } else {
                        self.explore(procedure, space, arguments, out);
                    }
                    (LinkKind::Atom, key)
                }
                Action::Call { procedure, .. } if !self.plan.procedures[procedure].deterministic => {
                    let key = self.key_of(procedure, space, &arguments);
                    if self.plan.procedures[procedure].waits_for_use {
                        out.publish(key, Content::Used);
                    }
                    (LinkKind::Atom, key)
                }
                _ => continue,
            };
            links.push(Link { key, kind, negated, literal: position });
        }
        links.sort_by_key(|link| link.literal);
        if let Some(key) = frame.origin {
            let origin =
                ProofNode { stage: self.plan.stages.calls[route.procedure], kind: Kind::Origin, key };
            self.add_hyperedge_from(frame, Slot::Origin, origin, out);
        }
        if is_scout {
            return;
        }
        if self.plan.open && !is_cut {
            self.look_for_names_in_body(frame, &mut links, out);
        }
        if is_cut {
            links.push(Link {
                key: Fingerprint::of(Domain::Cut, &space),
                kind: LinkKind::Cut,
                negated: false,
                literal: 0,
            });
        } else if let Some(choice) = &self.rule(frame).choice {
            match self.choose(frame, choice, &values) {
                Ok(key) => links.push(Link { key, kind: LinkKind::Choice, negated: false, literal: 0 }),
                Err(fault) => return out.report(*fault),
            }
        }
        out.outputs.push(Output::Row(self.row(frame, values, links)));
    }

    /// For a part that the planner split off a body. Its row must not bring hypotheses into the space unless the rest
    /// of that body holds, so it waits until a row uses it.
    pub fn emit_once_used(&self, frame: Frame, out: &mut Effects) {
        out.waiters.push((self.head_key(&frame), Waiting::Part(frame.into()).boxed()));
    }

    pub fn emit_derivation(&self, frame: &Frame, out: &mut Effects) {
        out.outputs.push(Output::Derivation(self.row(frame, self.values(frame), Links::new())));
    }

    /// The value of each variable of the rule's statement.
    pub fn values(&self, frame: &Frame) -> SmallVec<[Term; 4]> {
        let values = &frame.bindings.values()[..self.rule(frame).variables.len()];
        values.iter().map(|value| frame.bindings.resolve(value)).collect()
    }

    /// The key of an atom in the lineage. In an open plan, an atom that is wanted true has only the instances that a
    /// proof could pick, while the same atom wanted false must have them all. So the two get different keys.
    pub fn key_of(&self, procedure: ProcedureId, space: Space, arguments: &[Term]) -> Fingerprint {
        let procedure = &self.plan.procedures[procedure];
        atom_key(
            space,
            if self.plan.open { procedure.stance } else { Stance::Assume },
            procedure.predicate,
            arguments,
        )
    }

    fn head_key(&self, frame: &Frame) -> Fingerprint {
        let head = frame.bindings.resolve_all(&self.rule(frame).head.arguments);
        self.key_of(self.route(frame).procedure, frame.space(), &head)
    }

    fn row(&self, frame: &Frame, values: SmallVec<[Term; 4]>, links: Links) -> Keyed<Row> {
        let (route, space) = (self.route(frame), frame.space());
        let is_cut = links.last().is_some_and(|link| link.kind == LinkKind::Cut);
        let head = match (&self.plan.rule(route).role, &frame.call) {
            (Role::Clause, Some(call)) if is_cut => self.key_of(route.procedure, space, &call.arguments),
            (Role::Clause, _) => self.head_key(frame),
            (Role::Goal(_), _) => self.table(frame),
            _ => broken_key(space),
        };
        let mut key = Fingerprint::build(Domain::Row);
        key.fingerprint(head).number(route.rule.index() as u64).terms(&values);
        links.iter().filter(|_| is_cut).for_each(|link| _ = key.fingerprint(link.key));
        Keyed::new(key.finish(), Row { rule: route.rule, space, head, values, links })
    }

    /// The key of the choice that an instance depends on, or an error if the instance's probabilities are not valid.
    fn choose(
        &self,
        frame: &Frame,
        choice: &Choice,
        values: &[Term],
    ) -> Result<Fingerprint, Box<Diagnostic>> {
        let rule = self.rule(frame);
        let instance = instance_of(rule, choice, values);
        if let Some(position) = instance.iter().position(Term::has_strangers)
            && !self.plan.program.has_abducibles()
        {
            let var = choice.instance[position];
            let name = rule.variables.name(var);
            let fault = Diagnostic::new(
                Code::Unbound,
                rule.variables.span(var),
                format!("`{name}` is unbound where this clause is used"),
            );
            return Err(fault
                .help(format!(
                    "each value of `{name}` is a choice of its own, so add a literal that lists them"
                ))
                .into());
        }
        if choice.draw.is_none()
            && choice.probabilities.iter().any(|annotation| annotation.value.has_variables())
            && let Err(bad) = chance::probabilities(
                choice.probabilities.iter().map(|annotation| annotation.value.instantiate(values)),
            )
        {
            let span = bad.position().map_or(rule.span, |position| choice.probabilities[position].span);
            let bindings = choice
                .instance
                .iter()
                .zip(&instance)
                .map(|(&var, value)| format!("{} = {value}", rule.variables.name(var)));
            let message = format!("{bad}, where {}", bindings.collect::<Vec<_>>().join(", "));
            return Err(Diagnostic::new(Code::Probability, span, message)
                .help("mend the fact that it comes from")
                .into());
        }
        let source = match choice.source {
            ChoiceSource::Clause(clause) => (clause.index() as u64) << 1,
            ChoiceSource::Constraint(constraint) => (constraint.index() as u64) << 1 | 1,
        };
        Ok(Fingerprint::build(Domain::Choice)
            .number(frame.space().number())
            .number(source)
            .terms(&instance)
            .finish())
    }
}
