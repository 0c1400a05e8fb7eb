//! Making strangers, and naming them.
//!
//! A stranger carries the rule instance that introduced it, its *origin*. To name a stranger is to
//! restart that instance with the name filled in, which needs no join.
//!
//! Origins are ordered, and an instance takes over only the strangers of earlier ones. That keeps
//! their number finite. Of a unifier that touches several origins only the earliest's part is applied:
//! the new instance meets the same near match again, and then the next origin has its turn.

use std::collections::BTreeSet;

use abduce_compiler::normal::{Literal, Role};
use abduce_compiler::plan::{RouteId, Stance};
use abduce_compiler::term::{Bindings, Fingerprint, Renaming, Term, Terms, Var};
use abduce_compiler::{Code, Diagnostic, Id};

use super::Space;
use super::conclude::report;
use super::frame::{Branch, Call, Frame, Restart, Snapshot};
use super::machine::{Effect, Effects, Machine, used};

/// A stranger's payload, read back: `(generation, precedence, atom, origin, position)`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Stranger<'a> {
    generation: i64,
    precedence: i64,
    /// The call whose instance the origin is.
    atom: i64,
    origin: &'a Term,
    position: i64,
    /// Whether the atom's origins exclude each other.
    branches: bool,
}

impl Machine {
    /// Restarts a frame with a stranger for each variable that the data left unbound.
    pub(super) fn skolemize(&self, frame: &Frame, out: &mut Effects) {
        if let Some(fault) = self.floundering(frame) {
            return report(fault, out);
        }
        let call = &frame.call;
        let given =
            call.arguments.iter().flat_map(Term::strangers).map(|stranger| Stranger::of(stranger).generation);
        let generation = 1 + given.max().unwrap_or(0).max(i64::from(call.branch != Branch::Trunk));
        if generation > i64::from(self.depth.strangers) + 1 {
            return self.cut(frame, out);
        }
        let pattern =
            Snapshot::take(&frame.bindings, &used(self.plan.rule(self.route(frame))), frame.branch).terms;
        let origin = encode(call, frame.route, self.plan.procedures[call.procedure].branches, &pattern);
        let atom = Fingerprint::build(b'o')
            .number(call.procedure.index() as u64)
            .number(call.space.0)
            .terms(&call.arguments)
            .finish();
        let place = [generation, self.precedence(call), atom.short() as i64 ^ generation].map(Term::int);
        let mut stranger = |leaf: &Term| match leaf.as_var() {
            Some(var) => Term::stranger(tuple(
                place.iter().cloned().chain([origin.clone(), Term::int(var.index() as i64)]),
            )),
            None => leaf.clone(),
        };
        let values = Snapshot::plain(
            pattern.iter().map(|term| term.substitute(&mut stranger)).collect(),
            frame.branch,
        );
        out.push(Effect::Item(Restart { call: call.clone(), route: frame.route, values, firm: true }.item()));
    }

    /// A stranger can stand for "someone", but not for "everyone".
    fn floundering(&self, frame: &Frame) -> Option<Diagnostic> {
        let rule = self.plan.rule(self.route(frame));
        let is_open = |&var: &Var| frame.bindings.resolve(&Term::var(var)).has_variables();
        let abducts =
            |literal: &&Literal| literal.atom().is_some_and(|atom| self.plan.traits[atom.predicate].abducts);
        let var = match rule.role {
            Role::Constraint(_) if rule.choice.is_some() => rule.used.iter().copied().find(is_open),
            _ if self.plan.procedures[frame.call.procedure].stance == Stance::Match => {
                rule.body.iter().filter(abducts).flat_map(Literal::variables).find(is_open)
            }
            _ => None,
        }?;
        let name = rule.variables.name(var);
        let fault = Diagnostic::new(
            Code::Unbound,
            rule.variables.span(var),
            format!("`{name}` would range over everything here"),
        );
        Some(fault.help(format!("add a literal to the body that lists the values of `{name}`")))
    }

    /// A rank among origins that does not depend on where rules stand or what variables are called.
    pub(super) fn precedence(&self, call: &Call) -> i64 {
        let hash = |term: &Term| Fingerprint::build(b'r').terms([term]).finish().short() as i64;
        let procedure = &self.plan.procedures[call.procedure];
        let rules = procedure.routes.iter().map(|&route| self.plan.rule(&self.plan.routes[route]));
        let mentioned = rules.flat_map(|rule| rule.body.iter().filter_map(Literal::atom).chain([&rule.head]));
        let names = mentioned
            .map(|atom| &self.plan.rules.predicates[atom.predicate])
            .filter(|predicate| !predicate.hidden);
        let names: BTreeSet<i64> = names.map(|predicate| hash(&predicate.name)).collect();
        call.arguments.iter().filter(|term| term.is_named()).map(hash).chain(names).fold(0, i64::wrapping_add)
    }

    /// Names the strangers that keep two lists of ground terms from being equal.
    pub(super) fn name_alike(&self, left: &[Term], right: &[Term], branch: Branch, out: &mut Effects) {
        let mut bindings = Bindings::default();
        if branch != Branch::Mixed && bindings.unify_all(left, right, true) {
            self.name(&Snapshot::take(&bindings, [], branch).namings, branch, out);
        }
    }

    /// A name that is fatal to a proof is of no use to someone, but what holds of everyone must survive it.
    pub(super) fn names_a_universal(&self, namings: &[Term]) -> bool {
        let is_universal = |stranger| {
            let (call, ..) = self.decode(Stranger::of(stranger).origin, Branch::Trunk);
            self.plan.procedures[call.procedure].stance == Stance::Match
        };
        namings.iter().flat_map(Term::strangers).any(is_universal)
    }

    /// Applies a unifier, given as strangers each followed by its value.
    pub(super) fn name(&self, namings: &[Term], branch: Branch, out: &mut Effects) {
        if let Some(part @ [first, ..]) = earliest_part(namings, branch).as_deref() {
            out.push(Effect::Item(self.renamed(Stranger::of(first), part, branch).item()));
        }
    }

    /// The origin of `owner`, with its own strangers replaced as the unifier says.
    fn renamed(&self, owner: Stranger, namings: &[Term], branch: Branch) -> Restart {
        let (call, route, pattern) = self.decode(owner.origin, branch);
        let mut renaming = Renaming::default();
        let mut fresh = |key: Term| renaming.replace(&key, |count| Term::var(Var::new(count)));
        let mut fill = |leaf: &Term| {
            let Some(position) = leaf.as_var().map(|var| var.index() as i64) else { return leaf.clone() };
            let Some([_, value]) = namings.chunks(2).find(|pair| Stranger::of(&pair[0]).position == position)
            else {
                return fresh(Term::int(position));
            };
            value.substitute(&mut |leaf| match leaf.as_stranger().map(|_| Stranger::of(leaf)) {
                Some(own) if own.origin == owner.origin => fresh(Term::int(own.position)),
                Some(earlier) if earlier < owner && earlier.atom != owner.atom => leaf.clone(),
                _ => fresh(leaf.clone()),
            })
        };
        let values =
            Snapshot::plain(pattern.iter().map(|term| term.substitute(&mut fill)).collect(), call.branch);
        Restart { call: call.keyed(), route, values, firm: true }
    }

    /// An origin below another serves all alternatives of that, and is named within the one at hand.
    fn decode<'a>(&self, origin: &'a Term, branch: Branch) -> (Call, RouteId, &'a [Term]) {
        let [_, route, commits, is_outermost, space, arguments, pattern] = origin.arguments() else {
            unreachable!("made by `encode`")
        };
        let route = RouteId::new(number(route) as usize);
        let call = Call {
            procedure: self.plan.routes[route].procedure,
            commits: number(commits) == 1,
            space: Space(number(space) as u64),
            branch: if number(is_outermost) == 1 { Branch::Trunk } else { branch },
            arguments: arguments.arguments().iter().cloned().collect(),
        };
        (call, route, pattern.arguments())
    }
}

/// The part of a unifier that names the strangers of its earliest origin, or `None` if no proof could use it.
pub(super) fn earliest_part(namings: &[Term], branch: Branch) -> Option<Vec<Term>> {
    let mut strangers: Vec<&Term> = namings.iter().flat_map(Term::strangers).collect();
    strangers.sort_by_key(|stranger| Stranger::of(stranger));
    strangers.dedup();
    let are_alternatives = |pair: &[&Term]| {
        let [a, b] = [pair[0], pair[1]].map(Stranger::of);
        a.atom == b.atom && a.origin != b.origin && a.branches
    };
    if branch == Branch::Mixed && !strangers.is_empty() || strangers.windows(2).any(are_alternatives) {
        return None;
    }
    // Strangers that are only made equal to each other all become the earliest of them.
    let value = |stranger: &Term| {
        namings.chunks(2).find(|pair| pair[0] == *stranger).map_or(stranger, |pair| &pair[1]).clone()
    };
    let mut earliest = |leaf: &Term| {
        strangers.iter().copied().find(|&stranger| value(stranger) == *leaf).unwrap_or(leaf).clone()
    };
    let mut changed = strangers
        .iter()
        .map(|&stranger| [stranger.clone(), value(stranger).substitute(&mut earliest)])
        .filter(|[old, new]| old != new)
        .peekable();
    let origin = changed.peek().map(|[first, _]| Stranger::of(first).origin.clone());
    Some(
        changed
            .take_while(|[stranger, _]| Some(Stranger::of(stranger).origin) == origin.as_ref())
            .flatten()
            .collect(),
    )
}

fn encode(call: &Call, route: RouteId, branches: bool, pattern: &Terms) -> Term {
    let numbers = [
        i64::from(branches),
        route.index() as i64,
        i64::from(call.commits),
        i64::from(call.branch == Branch::Trunk),
        call.space.0 as i64,
    ];
    tuple(numbers.map(Term::int).into_iter().chain([tuple(call.arguments.clone()), tuple(pattern.clone())]))
}

impl<'a> Stranger<'a> {
    fn of(stranger: &'a Term) -> Stranger<'a> {
        let Some([generation, precedence, atom, origin, position]) =
            stranger.as_stranger().map(Term::arguments)
        else {
            unreachable!("made by `skolemize`")
        };
        let [generation, precedence, atom, position] = [generation, precedence, atom, position].map(number);
        Stranger {
            generation,
            precedence,
            atom,
            origin,
            position,
            branches: number(&origin.arguments()[0]) == 1,
        }
    }
}

fn tuple(parts: impl IntoIterator<Item = Term>) -> Term {
    Term::apply("", parts)
}

fn number(term: &Term) -> i64 {
    term.as_int().expect("a number in a stranger's payload")
}
