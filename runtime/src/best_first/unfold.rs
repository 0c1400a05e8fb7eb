//! The steps by which a proof can go on.

use std::rc::Rc;

use abduce_budget::Limit;
use abduce_compiler::Id;
use abduce_compiler::builtin::Comparison;
use abduce_compiler::normal::Literal;
use abduce_compiler::plan::{Action, Plan, ProcedureId, RouteId, Step};
use abduce_compiler::term::{Term, Terms, Var};

use super::Cost;
use super::data::{Outcome, Source, is_test, test};
use super::heuristic::Heuristic;
use super::prices::{Prices, Quotes};
use super::proof::{Pick, PickId, Proof, Task, Work};
use crate::theories::numbers::may_hold;

pub struct Unfolder<'a> {
    pub plan: &'a Plan,
    pub prices: &'a Prices<'a>,
    pub heuristic: &'a Heuristic<'a>,
    source: &'a mut dyn Source,
    quotes: Quotes,
    /// The least cost of a proof for which not all next steps could be listed.
    pub(super) unlisted: Cost,
}

impl<'a> Unfolder<'a> {
    pub fn new(prices: &'a Prices, heuristic: &'a Heuristic, source: &'a mut dyn Source) -> Unfolder<'a> {
        Unfolder {
            plan: prices.plan,
            prices,
            heuristic,
            source,
            quotes: Quotes::default(),
            unlisted: Cost::INFINITY,
        }
    }

    /// Adds a child to `out` for each option of the proof's next task. Each child then goes on with its chores, until
    /// one has several options or the next task is a call.
    pub(super) fn step(&mut self, proof: Proof, out: &mut Vec<Proof>) -> Result<(), Limit> {
        let mut first = Vec::new();
        self.do_next(proof, &mut first)?;
        for mut proof in first {
            let start = out.len();
            loop {
                if proof.chores.is_empty() {
                    out.extend(self.look_again(proof)?);
                    break;
                }
                self.do_next(proof, out)?;
                let has_choice = out.len() != start + 1;
                let Some(only) = out.pop_if(|_| !has_choice) else { break };
                proof = only;
            }
        }
        Ok(())
    }

    fn do_next(&mut self, mut proof: Proof, out: &mut Vec<Proof>) -> Result<(), Limit> {
        let Some(task) = proof.chores.pop().or_else(|| proof.calls.pop_front()) else {
            out.push(proof);
            return Ok(());
        };
        proof.guess = if proof.is_whole() { 0.0 } else { proof.guess - task.guess };
        if task.waiver.is_finite() {
            out.push(Proof { cost: proof.cost + task.waiver, ..proof.clone() });
        }
        match task.work {
            Work::Call(procedure) => self.call(&proof, &task, procedure, out),
            Work::Assume { may_factor } => self.assume(proof, task, may_factor, out)?,
            Work::Test(..) => self.test(proof, task, out)?,
            Work::Choose => out.push(self.choose(proof, &task)),
        }
        Ok(())
    }

    /// A call shares an earlier pick that it unifies with, or gets a pick of its own.
    fn call(&self, proof: &Proof, call: &Rc<Task>, procedure: ProcedureId, out: &mut Vec<Proof>) {
        let like: Vec<(PickId, &Pick)> =
            proof.picks.iter().filter(|(_, pick)| proof.may_equal(call, &pick.call)).collect();
        let above = if like.is_empty() { Vec::new() } else { proof.above(call.user) };
        let same = like.iter().find(|(_, pick)| proof.equals(call, &pick.call));
        let is_transparent = self.heuristic.are_transparent[self.plan.procedures[procedure].predicate];
        let serving = same.map_or(if is_transparent { &like[..] } else { &[] }, std::slice::from_ref);
        for (id, pick) in serving.iter().filter(|(id, _)| !above.contains(id)) {
            let mut proof = proof.clone();
            proof.shared.extend(call.user.map(|user| (user, *id)));
            proof.has_merged |= same.is_none();
            if proof.bindings.unify_all(&call.arguments, &pick.call.arguments, false) {
                out.push(proof);
            }
        }
        if same.is_none() {
            let routes = self.plan.procedures[procedure].routes.iter();
            let is_recursive = self.plan.traits[self.plan.procedures[procedure].predicate].recursive;
            let picked = routes.filter_map(|&route| self.pick(proof, call, route));
            out.extend(picked.filter(|proof| !is_recursive || !proof.is_circular(call)));
        }
    }

    fn pick(&self, proof: &Proof, call: &Rc<Task>, id: RouteId) -> Option<Proof> {
        let (route, base) = (&self.plan.routes[id], proof.bindings.values().len());
        let rule = self.plan.rule(route);
        let clashes = |(own, given): (&Term, &Term)| {
            own.is_named()
                && !proof.bindings.may_unify_all(std::slice::from_ref(own), std::slice::from_ref(given))
        };
        if rule.head.arguments.iter().zip(&call.arguments).any(clashes) {
            return None;
        }
        let mut shift = |leaf: &Term| Term::var(Var::new(base + leaf.as_var().map_or(0, Var::index)));
        let mut shifted =
            |terms: &[Term]| -> Terms { terms.iter().map(|term| term.substitute(&mut shift)).collect() };
        let mut proof = proof.clone();
        (0..rule.variables.len()).for_each(|_| _ = proof.bindings.fresh());
        if !proof.bindings.unify_all(&shifted(&rule.head.arguments), &call.arguments, false) {
            return None;
        }
        let user = Some(proof.picks.push(Pick { call: Rc::clone(call), route: id, base }));
        let task = |work, predicate, arguments| Task {
            work,
            predicate,
            arguments,
            user,
            depth: call.depth + 1,
            waiver: Cost::INFINITY,
            guess: 0.0,
        };
        proof.chores.extend(rule.choice.is_some().then(|| Rc::new(task(Work::Choose, None, Terms::new()))));
        let first = proof.chores.len();
        for (position, (step, literal)) in self.plan.literals(route).enumerate() {
            let work = match (step.action, literal) {
                _ if is_test(self.plan, step) => Work::Test(id, position),
                (Action::Call { ground: Some(procedure), .. }, _) => Work::Call(procedure),
                (Action::Assume, Literal::Holds(atom)) => {
                    Work::Assume { may_factor: !self.heuristic.are_private[atom.predicate] }
                }
                _ => continue,
            };
            let predicate = literal.atom().map(|atom| atom.predicate);
            self.add(&mut proof, task(work, predicate, shifted(literal.arguments())));
        }
        proof.chores[first..].reverse();
        proof.guess.is_finite().then_some(proof)
    }

    /// Gives the proof a task. If the task could be shared or factored with another, it is guessed to cost nothing.
    pub(super) fn add(&self, proof: &mut Proof, task: Task) {
        let is_like = |other: &Rc<Task>| proof.may_equal(&task, other);
        let guess = match (task.work, task.predicate) {
            (Work::Call(procedure), Some(predicate)) => {
                let mut picks = proof.picks.iter().filter(|(_, pick)| is_like(&pick.call)).peekable();
                let above = if picks.peek().is_some() { proof.above(task.user) } else { Vec::new() };
                let can_share = picks.any(|(id, _)| !above.contains(&id)) || proof.calls.iter().any(is_like);
                if can_share && self.heuristic.are_transparent[predicate] {
                    0.0
                } else {
                    self.heuristic.guesses[procedure]
                }
            }
            (Work::Assume { may_factor }, Some(predicate)) => {
                let mut others = proof.hypotheses.iter().map(|(other, _)| other).chain(&proof.chores);
                if may_factor && others.any(is_like) { 0.0 } else { self.prices.flat[predicate] }
            }
            _ => 0.0,
        };
        let task = Rc::new(Task { guess: guess.min(task.waiver), ..task });
        proof.guess += task.guess;
        if matches!(task.work, Work::Call(_)) { proof.calls.push_back(task) } else { proof.chores.push(task) }
    }

    /// A hypothesis is factored with an earlier one, or is paid for.
    fn assume(
        &mut self,
        mut proof: Proof,
        task: Rc<Task>,
        may_factor: bool,
        out: &mut Vec<Proof>,
    ) -> Result<(), Limit> {
        let like =
            || proof.hypotheses.iter().filter(|(other, _)| may_factor && proof.may_equal(&task, other));
        if like().any(|(other, _)| proof.equals(&task, other)) {
            out.push(proof);
            return Ok(());
        }
        for (other, _) in like() {
            let mut proof = Proof { has_merged: true, ..proof.clone() };
            if proof.bindings.unify_all(&task.arguments, &other.arguments, false) {
                out.push(proof);
            }
        }
        let price = self.price(&proof, &task)?;
        proof.cost += price;
        proof.hypotheses.push((task, price));
        out.extend(price.is_finite().then_some(proof));
        Ok(())
    }

    fn price(&mut self, proof: &Proof, hypothesis: &Task) -> Result<Cost, Limit> {
        let abducible = hypothesis.predicate.expect("a hypothesis is an atom");
        if self.prices.is_flat(abducible) {
            return Ok(self.prices.flat[abducible]);
        }
        let arguments = proof.bindings.resolve_all(&hypothesis.arguments);
        self.prices.of_hypothesis(abducible, &arguments, &mut self.quotes, self.source)
    }

    fn test(&mut self, mut proof: Proof, task: Rc<Task>, out: &mut Vec<Proof>) -> Result<(), Limit> {
        let literal = self.literal(&task);
        let found = match test(self.source, literal, &task.arguments, &proof.bindings)? {
            Outcome::Holds(found) => found,
            Outcome::HoldsAtLeast(found) => {
                self.unlisted = self.unlisted.min(proof.cost);
                found
            }
            Outcome::Waits => {
                proof.delayed.push(task);
                vec![proof.bindings.clone()]
            }
        };
        proof.bindings = Default::default();
        out.extend(found.into_iter().map(|bindings| Proof { bindings, ..proof.clone() }));
        Ok(())
    }

    fn literal(&self, task: &Task) -> (&'a Step, &'a Literal) {
        let Work::Test(route, step) = task.work else { unreachable!("only a test is evaluated") };
        let route = &self.plan.routes[route];
        (&route.steps[step], &self.plan.rule(route).body[route.steps[step].literal])
    }

    /// Pays for the choice of a probabilistic clause. Two uses of the clause may yet become one instance, so a use is
    /// paid for only if it unifies with no other.
    fn choose(&self, mut proof: Proof, task: &Task) -> Proof {
        let own = task.user.expect("a choice belongs to a pick");
        let rule = |pick: PickId| self.plan.rule(&self.plan.routes[proof.picks[pick].route]);
        let values = |pick: PickId| proof.values(pick, rule(pick).variables.len());
        let may_be_same = |other: PickId| {
            other != own
                && rule(other).statement == rule(own).statement
                && proof.bindings.may_unify_all(&values(other), &values(own))
        };
        if !proof.picks.ids().any(may_be_same) {
            proof.cost += self.prices.of_clause(rule(own), &values(own));
        }
        proof
    }

    /// Prices the hypotheses again and wakes the delayed tests, since their variables may have got names. `None` if
    /// the proof can go no further.
    fn look_again(&mut self, mut proof: Proof) -> Result<Option<Proof>, Limit> {
        for position in 0..proof.hypotheses.len() {
            let (hypothesis, paid) = &proof.hypotheses[position];
            let (paid, price) = (*paid, self.price(&proof, hypothesis)?);
            (proof.hypotheses[position].1, proof.cost) = (price, proof.cost + (price - paid));
        }
        for task in std::mem::take(&mut proof.delayed) {
            let literal = self.literal(&task);
            let waits =
                matches!(test(self.source, literal, &task.arguments, &proof.bindings)?, Outcome::Waits);
            if waits { &mut proof.delayed } else { &mut proof.chores }.push(task);
        }
        let comparisons: Vec<Comparison> =
            proof.delayed.iter().filter_map(|task| self.comparison(&proof, task)).collect();
        if comparisons.len() > 1 && !may_hold(&comparisons) {
            // Unknowns that must differ may still be renamings of each other, and then cost what the merged proof costs.
            if proof.has_merged {
                self.unlisted = self.unlisted.min(proof.cost);
            }
            return Ok(None);
        }
        // A stranger has no value to compute with. Whether that is an error is for grounding to say.
        let computes = |task: &Rc<Task>| match self.literal(task) {
            (step, Literal::Builtin(call) | Literal::NegatedBuiltin(call)) => {
                step.action == Action::Compute && call.builtin.refuses_strangers()
            }
            _ => false,
        };
        if proof.is_whole() && proof.delayed.iter().any(computes) {
            self.unlisted = self.unlisted.min(proof.cost);
            return Ok(None);
        }
        Ok(proof.cost.is_finite().then_some(proof))
    }

    /// The comparison of unknown numbers that a delayed test stands for, if any.
    fn comparison(&self, proof: &Proof, task: &Task) -> Option<Comparison> {
        let (step, literal @ (Literal::Builtin(call) | Literal::NegatedBuiltin(call))) = self.literal(task)
        else {
            return None;
        };
        let arguments =
            (step.action == Action::Compare).then(|| proof.bindings.resolve_all(&task.arguments))?;
        let comparison = Comparison::of(call.builtin, &arguments).ok()?;
        Some(if literal.is_negation() { comparison.complement() } else { comparison })
    }
}
