//! Tests that Prolog would run before their variables are bound.
//!
//! Here the order of literals does not matter. ProbLog runs a body from left to right, so there
//! `\+ q(X), r(X)` asks that no `q` hold at all, and `X == a, r(X)` fails. This lint follows that order
//! from the goals down, to find which arguments a caller may leave unbound, and asks [`Answers`] which a callee may.

use rustc_hash::FxHashSet;

use super::answers::{Answers, bound_by};
use super::problog;
use crate::builtin::Builtin;
use crate::plan::Plan;
use crate::program::{Atom, BuiltinCall, Clause, Formula, Predicate, PredicateId, Program, Variables};
use crate::term::{Term, Var};
use crate::{Code, Diagnostic, IdVec, Span};

pub fn early_tests(plan: &Plan) -> Vec<Diagnostic> {
    let program = &*plan.program;
    let mut clauses = program.predicates.map(|_| Vec::new());
    for clause in program.clauses.values().filter(|clause| !clause.body.is_true()) {
        clause.heads.iter().for_each(|head| clauses[head.predicate].push((clause, head)));
    }
    let mut walk = Walk {
        program,
        open_arguments: program.predicates.map(|_| FxHashSet::default()),
        pending: program.predicates.ids().collect(),
        is_pending: program.predicates.map(|_| true),
        answers: problog::could_run(program).then(|| Answers::new(program)),
        findings: Vec::new(),
    };
    for goal in program.goals.values() {
        let mut state = State::new(&goal.variables, goal.formula.variables());
        state.unbound.extend(goal.family.iter().flat_map(Formula::variables));
        goal.family.iter().chain([&goal.formula]).for_each(|formula| walk.formula(formula, &mut state));
    }
    for evidence in program.evidence.values() {
        walk.formula(&evidence.family, &mut State::new(&evidence.variables, evidence.family.variables()));
    }
    while let Some(predicate) = walk.pending.pop() {
        walk.is_pending[predicate] = false;
        clauses[predicate].iter().for_each(|(clause, head)| walk.clause(clause, head));
    }
    walk.findings
}

struct Walk<'a> {
    program: &'a Program,
    /// The positions at which some call leaves a variable unbound.
    open_arguments: IdVec<PredicateId, FxHashSet<usize>>,
    pending: Vec<PredicateId>,
    is_pending: IdVec<PredicateId, bool>,
    /// In other programs, what a call leaves unbound is an unknown, and is meant to be tested later.
    answers: Option<Answers<'a>>,
    findings: Vec<Diagnostic>,
}

/// What is known at one point of a body.
#[derive(Clone)]
struct State<'a> {
    variables: &'a Variables,
    unbound: FxHashSet<Var>,
    /// The tests so far, each with a variable that it found unbound.
    early: Vec<(Var, Span)>,
    /// The equations so far whose sides were both unbound.
    aliases: Vec<&'a BuiltinCall>,
    /// The calls so far that have left a variable unbound. Binding one of their others may yet bind it.
    open_calls: Vec<&'a Atom>,
    /// The variables that a literal so far has left unbound, each with that literal.
    left_unbound: Vec<(Var, Span)>,
    /// Whether the number of solutions matters, as it does in a probabilistic clause.
    counts_solutions: bool,
}

impl<'a> State<'a> {
    fn new(variables: &'a Variables, unbound: impl IntoIterator<Item = Var>) -> State<'a> {
        let (early, aliases, open_calls, left_unbound) = Default::default();
        let unbound = unbound.into_iter().collect();
        State { variables, unbound, early, aliases, open_calls, left_unbound, counts_solutions: false }
    }

    fn is_bound(&self, term: &Term) -> bool {
        term.variables().all(|var| !self.unbound.contains(&var))
    }

    fn finding(&self, var: Var, test: Span) -> Diagnostic {
        let name = self.variables.name(var);
        let message =
            format!("ProbLog would run this test before `{name}` is bound, and may give another result");
        Diagnostic::new(Code::LiteralOrder, test, message).help(format!(
            "here it tests the value that `{name}` gets; bind `{name}` first to mean that in both"
        ))
    }
}

impl<'a> Walk<'a> {
    fn clause(&mut self, clause: &'a Clause, head: &Atom) {
        let mut state = State::new(&clause.variables, clause.body.variables());
        state.counts_solutions = !clause.probabilities.is_empty();
        for (position, argument) in head.arguments.iter().enumerate() {
            if !self.open_arguments[head.predicate].contains(&position) {
                argument.variables().for_each(|var| _ = state.unbound.remove(&var));
            }
        }
        self.formula(&clause.body, &mut state);
        // The caller binds these later. With abducibles they are unknowns, of which ProbLog knows nothing.
        for &(var, test) in state.early.iter().filter(|_| !self.program.has_abducibles()) {
            if head.variables().any(|other| other == var) {
                self.findings.push(state.finding(var, test).related(head.span, "a caller leaves it unbound"));
            }
        }
    }

    fn formula(&mut self, formula: &'a Formula, state: &mut State<'a>) {
        match formula {
            Formula::And(parts) => parts.iter().for_each(|part| self.formula(part, state)),
            Formula::Or(parts) => {
                let before = std::mem::replace(state, State::new(state.variables, []));
                for part in parts {
                    let mut branch = before.clone();
                    self.formula(part, &mut branch);
                    state.unbound.extend(branch.unbound);
                    state.early.extend(branch.early);
                    state.left_unbound.extend(branch.left_unbound);
                }
                (state.aliases, state.open_calls) = (before.aliases, before.open_calls);
                state.counts_solutions = before.counts_solutions;
                for places in [&mut state.early, &mut state.left_unbound] {
                    places.sort();
                    places.dedup();
                }
            }
            Formula::Not(inner, span) => {
                self.formula(inner, &mut State { early: Vec::new(), ..state.clone() });
                self.test(inner.variables(), *span, state);
            }
            Formula::Atom(atom) => {
                let open = (0..atom.arguments.len()).filter(|&at| !state.is_bound(&atom.arguments[at]));
                let known = &mut self.open_arguments[atom.predicate];
                let count = known.len();
                known.extend(open);
                if known.len() > count && !std::mem::replace(&mut self.is_pending[atom.predicate], true) {
                    self.pending.push(atom.predicate);
                }
                self.library_call(atom, state);
                state.open_calls.push(atom);
                self.bind(&[], atom.span, state);
                let left = atom.variables().filter(|var| state.unbound.contains(var));
                state.left_unbound.extend(left.map(|var| (var, atom.span)));
            }
            Formula::Builtin(call) => self.builtin(call, state),
        }
    }

    fn builtin(&mut self, call: &'a BuiltinCall, state: &mut State<'a>) {
        use Builtin::*;
        let variables = || call.arguments.iter().flat_map(Term::variables);
        match call.builtin {
            // Here these unify what they find unbound, so they differ even if nothing binds it later.
            Equal | Unequal if self.program.identity_tests.contains(&call.span) => {
                let unbound = variables().find(|var| state.unbound.contains(var));
                let differs = unbound.filter(|_| call.arguments[0] != call.arguments[1]);
                self.findings.extend(differs.map(|var| state.finding(var, call.span)));
            }
            Equal if !call.arguments.iter().any(|side| state.is_bound(side)) => state.aliases.push(call),
            Unequal | Before | After | NotAfter | NotBefore | IsList | IsAtom | IsAtomic | IsCallable
            | IsCompound | IsNumber | IsInteger | IsFloat => self.test(variables(), call.span, state),
            // ProbLog stops with an error where these find a variable, so it gives no other number.
            builtin if builtin.compares() && !matches!(builtin, Is | IntegerEqual) => {}
            Length | Functor if self.answers.is_some() => {
                self.bind(bound_by(call, &state.unbound), call.span, state);
                let left = variables().filter(|var| state.unbound.contains(var));
                state.left_unbound.extend(left.map(|var| (var, call.span)));
            }
            _ => self.bind(&call.arguments, call.span, state),
        }
    }

    fn test(&mut self, variables: impl IntoIterator<Item = Var>, span: Span, state: &mut State<'a>) {
        for var in variables.into_iter().filter(|var| state.unbound.contains(var)) {
            // A variable that an earlier literal has is not local to the test, so this differs even if nothing binds it.
            match state.left_unbound.iter().find(|&&(other, _)| other == var) {
                Some(&(_, literal)) => {
                    self.findings.push(state.finding(var, span).related(literal, "this may leave it unbound"))
                }
                None => state.early.push((var, span)),
            }
        }
    }

    /// Some list predicates compare items as they stand in Prolog, or keep the first that matches. Here they are
    /// relations, which is the same only if those items are ground.
    fn library_call(&mut self, atom: &Atom, state: &State<'a>) {
        let Predicate { ref name, arity, hidden, .. } = self.program.predicates[atom.predicate];
        if !hidden || self.program.predicate(name, arity).is_some() {
            return;
        }
        // In a program that is not ProbLog's, an operation on sets may well be meant for unknowns.
        let (spelling, is_problog) = (name.as_symbol().unwrap_or_default(), self.answers.is_some());
        let (compared, names_matter) = match spelling {
            "memberchk" | "selectchk" | "list_to_set" | "is_set" | "clumped" => (0..1, true),
            "delete" if !is_problog => (1..2, false),
            "delete" | "subtract" | "intersection" | "union" if is_problog => (0..2, true),
            "subset" if is_problog => (0..1, true),
            _ => return,
        };
        // Whether some item matches `key-_` does not depend on which.
        let blanks_matter = spelling != "memberchk" || state.counts_solutions;
        let matters = |var: &Var| {
            state.unbound.contains(var)
                && if state.variables.name(*var) == "_" { blanks_matter } else { names_matter }
        };
        if let Some(var) = atom.arguments[compared].iter().flat_map(Term::variables).find(matters) {
            let variable = state.variables.name(var);
            let message = format!(
                "Prolog would run `{name}` before `{variable}` is bound, and may give another result"
            );
            let help = format!(
                "here it holds for each value of `{variable}` that fits; bind it first to mean that in both"
            );
            self.findings.push(Diagnostic::new(Code::LiteralOrder, atom.span, message).help(help));
        }
    }

    fn bind(&mut self, terms: &[Term], binder: Span, state: &mut State<'a>) {
        terms.iter().flat_map(Term::variables).for_each(|var| _ = state.unbound.remove(&var));
        loop {
            let before = state.unbound.len();
            while let Some(settled) =
                state.aliases.iter().position(|alias| alias.arguments.iter().any(|side| state.is_bound(side)))
            {
                let sides = &state.aliases.swap_remove(settled).arguments;
                sides.iter().flat_map(Term::variables).for_each(|var| _ = state.unbound.remove(&var));
            }
            state.open_calls.retain(|atom| {
                let answers = self.answers.as_mut();
                let left =
                    answers.map(|answers| answers.left_unbound(atom, &state.unbound)).unwrap_or_default();
                atom.variables()
                    .filter(|var| !left.contains(var))
                    .for_each(|var| _ = state.unbound.remove(&var));
                !left.is_empty()
            });
            if state.unbound.len() == before {
                break;
            }
        }
        let (waiting, late) =
            std::mem::take(&mut state.early).into_iter().partition(|(var, _)| state.unbound.contains(var));
        state.early = waiting;
        for (var, test) in late {
            self.findings.push(state.finding(var, test).related(binder, "this binds it"));
        }
    }
}
