//! Tests that Prolog would run before their variables are bound.
//!
//! Here the order of literals does not matter. ProbLog runs a body from left to right, so there
//! `\+ q(X), r(X)` asks that no `q` hold at all, and `X == a, r(X)` fails. This lint follows that order
//! from the goals down, to find which arguments a caller may leave unbound.

use rustc_hash::FxHashSet;

use crate::builtin::Builtin;
use crate::plan::Plan;
use crate::program::{Atom, BuiltinCall, Clause, Formula, PredicateId, Program, Variables};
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
}

impl<'a> State<'a> {
    fn new(variables: &'a Variables, unbound: impl IntoIterator<Item = Var>) -> State<'a> {
        State { variables, unbound: unbound.into_iter().collect(), early: Vec::new(), aliases: Vec::new() }
    }

    fn is_bound(&self, term: &Term) -> bool {
        term.variables().all(|var| !self.unbound.contains(&var))
    }

    fn test(&mut self, variables: impl IntoIterator<Item = Var>, span: Span) {
        self.early
            .extend(variables.into_iter().filter(|var| self.unbound.contains(var)).map(|var| (var, span)));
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
                }
                state.aliases = before.aliases;
                state.early.sort();
                state.early.dedup();
            }
            Formula::Not(inner, span) => {
                self.formula(inner, &mut State { early: Vec::new(), ..state.clone() });
                state.test(inner.variables(), *span);
            }
            Formula::Atom(atom) => {
                let open = (0..atom.arguments.len()).filter(|&at| !state.is_bound(&atom.arguments[at]));
                let known = &mut self.open_arguments[atom.predicate];
                let count = known.len();
                known.extend(open);
                if known.len() > count && !std::mem::replace(&mut self.is_pending[atom.predicate], true) {
                    self.pending.push(atom.predicate);
                }
                self.bind(&atom.arguments, atom.span, state);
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
            | IsCompound | IsNumber | IsInteger | IsFloat => state.test(variables(), call.span),
            // ProbLog stops with an error where these find a variable, so it gives no other number.
            builtin if builtin.compares() && !matches!(builtin, Is | IntegerEqual) => {}
            _ => self.bind(&call.arguments, call.span, state),
        }
    }

    fn bind(&mut self, terms: &[Term], binder: Span, state: &mut State<'a>) {
        terms.iter().flat_map(Term::variables).for_each(|var| _ = state.unbound.remove(&var));
        while let Some(settled) =
            state.aliases.iter().position(|alias| alias.arguments.iter().any(|side| state.is_bound(side)))
        {
            let sides = &state.aliases.swap_remove(settled).arguments;
            sides.iter().flat_map(Term::variables).for_each(|var| _ = state.unbound.remove(&var));
        }
        let (waiting, late) =
            std::mem::take(&mut state.early).into_iter().partition(|(var, _)| state.unbound.contains(var));
        state.early = waiting;
        for (var, test) in late {
            self.findings.push(state.finding(var, test).related(binder, "this binds it"));
        }
    }
}
