//! What a rule instance gives once its body is through: answers, rows, hypotheses and further demand.

use abduce_compiler::builtin::Builtin;
use abduce_compiler::normal::{Choice, ChoiceSource, Literal, Role, Rule};
use abduce_compiler::plan::{Action, Columns, ProcedureId, Stance};
use abduce_compiler::program::{Atom, GoalId, PredicateId};
use abduce_compiler::term::{Fingerprint, Term, Terms};
use abduce_compiler::{Code, Diagnostic, Id, chance};
use smallvec::SmallVec;

use super::frame::{Branch, Call, Entry, Frame, Item, Restart, Snapshot, Waiter, index_table, strange_table};
use super::machine::{Effect, Effects, Machine, numbered, root_call, used};
use super::strangers::earliest_part;
use super::{Asked, Keyed, Link, LinkKind, Output, Row, Space, atom_key, broken_key, instance_of};

impl Machine {
    /// The premises hold. Returns whether the frame is a ground instance that goes on to its conclusion.
    pub(super) fn fire(&self, frame: &Frame, out: &mut Effects) -> bool {
        if !self.plan.open {
            return true;
        }
        let rule = self.plan.rule(self.route(frame));
        let is_crisp = self.plan.procedures[frame.call.procedure].crisp;
        let is_open = |term: &Term| frame.bindings.resolve(term).has_variables();
        let is_near_match = !frame.bindings.namings().is_empty();
        if frame.checkpoint.is_some_and(|before| before != self.checkpoint(frame)) {
            let values = Snapshot::take(&frame.bindings, &used(rule), frame.branch);
            out.push(Effect::Item(
                Restart { call: frame.call.clone(), route: frame.route, values, firm: frame.firm }.item(),
            ));
        } else if is_near_match && frame.call.commits {
            self.name(&Snapshot::take(&frame.bindings, [], frame.branch).namings, frame.branch, out);
        } else if is_near_match || !frame.call.commits && !is_crisp {
            self.answer(frame, out);
        } else if let Some(fault) = &frame.fault {
            report((**fault).clone(), out);
        } else if rule.head.predicate == self.plan.rules.agenda {
            return true;
        } else if is_crisp && rule.head.arguments.iter().any(is_open) {
            self.answer(frame, out);
        } else if used(rule).iter().any(is_open) {
            self.skolemize(frame, out);
        } else {
            if frame.call.commits {
                self.look_for_names(frame, rule, out);
            }
            return true;
        }
        false
    }

    pub(super) fn conclude(&self, frame: &Frame, out: &mut Effects) {
        if let Some(fault) = &frame.fault {
            return report((**fault).clone(), out);
        }
        let rule = self.plan.rule(self.route(frame));
        match &rule.role {
            Role::Asks(goal, arguments) => {
                self.ask(*goal, numbered(frame.bindings.resolve_all(arguments)), out)
            }
            Role::Observes(evidence) => {
                let arguments =
                    frame.bindings.resolve_all(&self.plan.program.evidence[*evidence].atom.arguments);
                let key = Fingerprint::build(b'o').number(evidence.index() as u64).terms(&arguments).finish();
                out.push(Effect::Output(Output::Observed(Keyed::new(key, (*evidence, arguments)))));
                out.push(Effect::Item(Item::Call(root_call(self.plan.broken, Space::SHARED, Terms::new()))));
            }
            role => {
                if *role == Role::Clause && !(self.plan.open && frame.call.commits) {
                    self.answer(frame, out);
                }
                if frame.call.commits {
                    self.emit_row(frame, None, out);
                } else if self.plan.needs.proofs {
                    out.push(Effect::Output(Output::Derivation(self.row(frame, SmallVec::new()))));
                }
            }
        }
    }

    /// Gives up on a frame at the depth limit, and leaves a mark of what might have followed.
    pub(super) fn cut(&self, frame: &Frame, out: &mut Effects) {
        self.cut_with(frame, &[], out);
    }

    /// The call that the frame waits for may have answers beyond the depth limit. Where that call has rows,
    /// those of its unbound atom say when, which keeps the upper bound close.
    pub(super) fn cut_in_call(&self, frame: &Frame, out: &mut Effects) {
        let route = self.route(frame);
        let step = &route.steps[frame.step as usize];
        match (step.action, &self.plan.rule(route).body[step.literal]) {
            (Action::Call { procedure, .. }, Literal::Holds(atom))
                if !self.plan.open && !self.plan.procedures[procedure].crisp =>
            {
                let arguments = numbered(frame.bindings.resolve_all(&atom.arguments));
                let key = self.key_of(procedure, frame.call.space, &arguments);
                let link = Link { key, kind: LinkKind::Atom, negated: false, literal: step.literal as u16 };
                self.cut_with(frame, &[link], out);
            }
            _ => self.cut(frame, out),
        }
    }

    fn cut_with(&self, frame: &Frame, needs: &[Link], out: &mut Effects) {
        out.push(Effect::Output(Output::Cut(frame.call.space)));
        let rule = self.plan.rule(self.route(frame));
        if rule.head.predicate == self.plan.rules.agenda {
            let fault =
                Diagnostic::new(Code::Limit, rule.span, "the instances of this go on past the depth limit");
            return report(fault.help("bind its variables, or raise `--depth`"), out);
        }
        if !frame.call.commits
            || rule.role == Role::Clause && frame.call.arguments.iter().any(Term::has_variables)
        {
            out.push(Effect::Item(Entry { table: frame.call.key, found: None }.item()));
            if !frame.call.commits || self.plan.open {
                return;
            }
        } else if rule.role == Role::Clause && !self.plan.open {
            self.answer(frame, out);
        }
        self.emit_row(frame, Some(needs), out);
    }

    fn answer(&self, frame: &Frame, out: &mut Effects) {
        let head = &self.plan.rule(self.route(frame)).head.arguments;
        let found = Snapshot::take(&frame.bindings, head, frame.branch);
        // Only that part would be applied, and keeping the rest would let recursion gather every subset.
        if let Some(namings) = earliest_part(&found.namings, found.branch) {
            out.push(Effect::Item(
                Entry { table: frame.call.key, found: Some(Snapshot { namings, ..found }) }.item(),
            ));
        }
    }

    fn ask(&self, goal: GoalId, arguments: Terms, out: &mut Effects) {
        let mut space = Space::SHARED;
        if self.plan.separate_goals {
            space = Space(
                Fingerprint::build(b'g').number(goal.index() as u64).terms(&arguments).finish().short(),
            );
            out.push(Effect::Item(Item::Call(root_call(self.plan.broken, space, Terms::new()))));
        }
        let call = root_call(self.plan.goals[goal], space, arguments.clone());
        out.push(Effect::Output(Output::Asked(Keyed::new(call.key, Asked { goal, arguments, space }))));
        out.push(Effect::Item(Item::Call(call)));
    }

    /// Emits the row of the steps that the frame has passed, and demands what that row refers to. A row
    /// that is `cut` off has those links as well.
    fn emit_row(&self, frame: &Frame, cut: Option<&[Link]>, out: &mut Effects) {
        let is_cut = cut.is_some();
        let (route, space) = (self.route(frame), frame.call.space);
        let (rule, branch) = (self.plan.rule(route), self.branch_below(frame));
        let stance = self.plan.procedures[route.procedure].stance;
        // What a near match has passed need not hold of any instance.
        let passed = if frame.bindings.namings().is_empty() { frame.step as usize } else { 0 };
        let mut links: SmallVec<[Link; 2]> = cut.unwrap_or_default().into();
        for (step, literal) in self.plan.literals(route).take(passed) {
            let (Literal::Holds(atom) | Literal::Fails(atom)) = literal else { continue };
            let negated = matches!(literal, Literal::Fails(_));
            let arguments = frame.bindings.resolve_all(&atom.arguments);
            let (kind, key) = match step.action {
                _ if is_cut && (negated || arguments.iter().any(Term::has_variables)) => continue,
                Action::Assume | Action::Forgo | Action::Match(_) => {
                    if negated == (stance == Stance::Match) {
                        self.assume(space, atom.predicate, &arguments, branch, out);
                    }
                    (LinkKind::Hypothesis, atom_key(space, Stance::Assume, atom.predicate, &arguments))
                }
                Action::Negate(procedure) | Action::Call { commit: Some(procedure), .. } => {
                    (LinkKind::Atom, self.commit(procedure, space, branch, arguments, out))
                }
                Action::Call { procedure, .. } if !self.plan.procedures[procedure].crisp => {
                    (LinkKind::Atom, self.key_of(procedure, space, &arguments))
                }
                _ => continue,
            };
            links.push(Link { key, kind, negated, literal: step.literal as u16 });
        }
        links.sort_by_key(|link| link.literal);
        if is_cut {
            let key = Fingerprint::build(b'x').number(space.0).finish();
            links.push(Link { key, kind: LinkKind::Cut, negated: false, literal: 0 });
        } else if let Some(choice) = &rule.choice {
            match self.choose(frame, rule, choice) {
                Ok(key) => links.push(Link { key, kind: LinkKind::Choice, negated: false, literal: 0 }),
                Err(fault) => return report(*fault, out),
            }
        }
        out.push(Effect::Output(Output::Row(self.row(frame, links))));
    }

    fn row(&self, frame: &Frame, links: SmallVec<[Link; 2]>) -> Keyed<Row> {
        let (route, space) = (self.route(frame), frame.call.space);
        let rule = self.plan.rule(route);
        let is_cut = links.last().is_some_and(|link| link.kind == LinkKind::Cut);
        let head = match rule.role {
            Role::Clause if is_cut => self.key_of(route.procedure, space, &frame.call.arguments),
            Role::Clause => {
                self.key_of(route.procedure, space, &frame.bindings.resolve_all(&rule.head.arguments))
            }
            Role::Goal(_) => frame.call.key,
            _ => broken_key(space),
        };
        let values: SmallVec<[Term; 4]> = self.values(frame, rule).collect();
        let mut print = Fingerprint::build(b'R');
        print.print(head).number(route.rule.index() as u64).terms(&values);
        links.iter().filter(|_| is_cut).for_each(|link| _ = print.print(link.key));
        Keyed::new(print.finish(), Row { rule: route.rule, space, head, values, links })
    }

    fn values(&self, frame: &Frame, rule: &Rule) -> impl Iterator<Item = Term> {
        frame.bindings.values()[..rule.variables.len()].iter().map(|value| frame.bindings.resolve(value))
    }

    /// The key of the choice that an instance depends on, once its probabilities are found sound.
    fn choose(&self, frame: &Frame, rule: &Rule, choice: &Choice) -> Result<Fingerprint, Box<Diagnostic>> {
        let values: SmallVec<[Term; 4]> = self.values(frame, rule).collect();
        let instance = instance_of(rule, choice, &values);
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
        if choice.probabilities.iter().any(|annotation| annotation.value.has_variables())
            && let Err(bad) = chance::probabilities(
                choice.probabilities.iter().map(|annotation| annotation.value.instantiate(&values)),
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
        Ok(source_key(b'p', frame.call.space, choice.source).terms(&instance).finish())
    }

    fn commit(
        &self,
        procedure: ProcedureId,
        space: Space,
        branch: Branch,
        arguments: Terms,
        out: &mut Effects,
    ) -> Fingerprint {
        let key = self.key_of(procedure, space, &arguments);
        let abducts = self.plan.traits[self.plan.procedures[procedure].predicate].abducts;
        let branch = if abducts { branch } else { Branch::Trunk };
        out.push(Effect::Item(Item::Call(
            Call { procedure, commits: true, space, branch, arguments }.keyed(),
        )));
        key
    }

    /// In an open plan an atom that is wanted true has only the instances that a proof could pick, so
    /// it is kept apart from the same atom wanted false, which must have them all.
    fn key_of(&self, procedure: ProcedureId, space: Space, arguments: &[Term]) -> Fingerprint {
        let procedure = &self.plan.procedures[procedure];
        atom_key(
            space,
            if self.plan.open { procedure.stance } else { Stance::Assume },
            procedure.predicate,
            arguments,
        )
    }

    fn assume(
        &self,
        space: Space,
        abducible: PredicateId,
        arguments: &Terms,
        branch: Branch,
        out: &mut Effects,
    ) {
        let atom = Snapshot::plain(arguments.clone(), branch);
        let mut publish = |table| out.push(Effect::Item(Entry { table, found: Some(atom.clone()) }.item()));
        if arguments.iter().any(Term::has_strangers) {
            publish(strange_table(space, abducible));
            self.wait_for_hypotheses(space, abducible, Columns::NONE, arguments, Waiter::Twin(atom), out);
        } else {
            self.plan.indexes[abducible]
                .iter()
                .for_each(|&columns| publish(index_table(space, abducible, columns, arguments)));
        }
    }

    /// Looks for the names that strangers could take under a negation, or to share an instance.
    fn look_for_names(&self, frame: &Frame, rule: &Rule, out: &mut Effects) {
        let (route, space, branch) = (self.route(frame), frame.call.space, self.branch_below(frame));
        let stance = self.plan.procedures[route.procedure].stance;
        for (step, literal) in self.plan.literals(route) {
            let arguments = frame.bindings.resolve_all(literal.arguments());
            match (step.action, literal) {
                (
                    Action::Negate(procedure) | Action::Judge(procedure),
                    Literal::Fails(Atom { predicate, .. }),
                ) => {
                    let traits = self.plan.traits[*predicate];
                    let meets_strangers = traits.abducts || arguments.iter().any(Term::has_strangers);
                    let is_fatal = stance == Stance::Assume && !traits.escapable;
                    if meets_strangers && (!is_fatal || self.plan.has_universals) {
                        let table = self.explore(procedure, space, arguments, out);
                        out.push(Effect::Wait(table, Waiter::Probe { space, branch, is_fatal }.keyed()));
                    }
                }
                (_, Literal::Builtin(call))
                    if call.builtin == Builtin::Unequal && stance == Stance::Match =>
                {
                    self.name_alike(&arguments[..1], &arguments[1..], branch, out);
                }
                _ => {}
            }
        }
        if let Some(choice @ Choice { source: ChoiceSource::Constraint(_), .. }) = &rule.choice {
            let values: Vec<Term> = self.values(frame, rule).collect();
            let instance = Snapshot::plain(rule.values_of(&choice.instance, &values), branch);
            // Branches of a body that use different variables share no instance.
            let mut table = source_key(b'n', space, choice.source);
            choice.instance.iter().for_each(|var| _ = table.number(u64::from(rule.used.contains(var))));
            let table = table.finish();
            if instance.terms.iter().any(Term::has_strangers) {
                out.push(Effect::Wait(table, Waiter::Twin(instance.clone()).keyed()));
            }
            out.push(Effect::Item(Entry { table, found: Some(instance) }.item()));
        }
    }

    fn branch_below(&self, frame: &Frame) -> Branch {
        if frame.branch != Branch::Trunk || !self.plan.procedures[frame.call.procedure].branches {
            return frame.branch;
        }
        let is_goal = matches!(self.plan.rule(self.route(frame)).role, Role::Goal(_));
        Branch::Alternative {
            rank: if is_goal { i64::MAX } else { self.precedence(&frame.call) },
            atom: frame.call.key.short(),
            instance: self.checkpoint(frame) ^ frame.route.index() as u64,
        }
    }
}

fn source_key(domain: u8, space: Space, source: ChoiceSource) -> abduce_compiler::term::Fingerprinter {
    let mut print = Fingerprint::build(domain);
    print.number(space.0).number(match source {
        ChoiceSource::Clause(clause) => (clause.index() as u64) << 1,
        ChoiceSource::Constraint(constraint) => (constraint.index() as u64) << 1 | 1,
    });
    print
}

pub(super) fn report(fault: Diagnostic, out: &mut Effects) {
    let place = (fault.span.file.index() as u64) << 32 | u64::from(fault.span.start);
    let key = Fingerprint::build(b'!').number(place).bytes(fault.message.as_bytes()).finish();
    out.push(Effect::Output(Output::Fault(Keyed::new(key, fault))));
}
