//! Where strangers can be, and where it is idle to make two of them equal.
//!
//! Variables and columns that can pass a value to each other form a *class*. A variable that a fact must confirm
//! passes on no stranger, and so joins none. Only a class with an unknown can hold strangers.
//!
//! Factoring two strangers is *idle* if it can give no new instance and enable no new proof. Take a proof that
//! uses such merges, and undo them. Whatever the constraints match then, they matched before, so they
//! demand no more. An equality that the proof needs is offered by the literal that tests it. And as long as
//! no hypothesis, choice or answer has room for two strangers of the class, each is the same up to renaming,
//! and lends the same names. That leaves one use of a merge: to close a chain of strangers that has no end.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::openness::Openness;
use crate::builtin::Builtin;
use crate::normal::{Literal, Role, Rule, RuleId};
use crate::plan::{Columns, Factoring, Plan, Presence, Strangers};
use crate::program::{Atom, PredicateId};
use crate::term::{Term, Var};
use crate::{Id, IdVec};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Variable(RuleId, Var),
    Column(PredicateId, usize),
}

#[derive(Default)]
struct Classes {
    numbers: FxHashMap<Place, usize>,
    sets: UnionFind<usize>,
}

pub fn strangers(plan: &Plan, openness: &Openness) -> Strangers {
    let (rules, confirmed) = (&plan.rules, confirmed_columns(plan));
    let used: FxHashSet<RuleId> = plan.routes.values().map(|route| route.rule).collect();
    let (mut classes, mut intricate) = (Classes::default(), Vec::new());
    for (id, rule) in rules.rules.iter().filter(|(id, _)| used.contains(id)) {
        classes.add_rule(plan, id, rule, &confirmed, &mut intricate);
    }

    let is_unknown = |&&(route, var): &&(_, Var)| {
        let rule = plan.rule(&plan.routes[route]);
        rule.role != Role::Clause || rule.head.variables().all(|other| other != var)
    };
    let unknowns = openness.variables.iter().filter(is_unknown);
    let open: FxHashSet<usize> = unknowns
        .filter_map(|&(route, var)| classes.of(Place::Variable(plan.routes[route].rule, var)))
        .collect();
    let open_class = |place: Place| classes.of(place).filter(|class| open.contains(class));
    let of_columns = |id: PredicateId| -> Vec<Option<usize>> {
        (0..rules.predicates[id].arity).map(|column| open_class(Place::Column(id, column))).collect()
    };
    let of_variables = |id: RuleId| -> Vec<Option<usize>> {
        let variables = rules.rules[id].choice.iter().flat_map(|choice| &choice.instance);
        variables.map(|&var| open_class(Place::Variable(id, var))).collect()
    };

    let abducibles = rules.predicates.ids().filter(|&id| rules.predicates[id].is_abducible());
    let tuples = abducibles.chain(rules.goals.values().map(|goal| goal.predicate)).map(of_columns);
    let intricate: FxHashSet<usize> = intricate.into_iter().filter_map(open_class).collect();
    let mut telling = intricate.clone();
    for tuple in tuples.chain(rules.rules.ids().map(of_variables)) {
        let mut seen = FxHashSet::default();
        telling.extend(tuple.into_iter().flatten().filter(|&class| !seen.insert(class)));
    }
    let has_chains = plan.has_universals || plan.nestings.iter().any(|nesting| nesting.makes_strangers);
    let presence = |tuple: Vec<Option<usize>>| Presence {
        never_in: (0..tuple.len()).filter(|&column| tuple[column].is_none()).collect(),
        factoring: match tuple.iter().flatten().collect::<Vec<_>>()[..] {
            [class] if !has_chains && !telling.contains(class) => Factoring::OnlyForNames,
            _ => Factoring::Useful,
        },
    };
    let mut instances: IdVec<RuleId, Presence> = rules.rules.ids().map(of_variables).map(presence).collect();

    // Two instances are one if the hypotheses that they match are, and factoring gets there one hypothesis at a
    // time. Only an equality between the strangers of one clause may take several at once.
    let mut paired = FxHashSet::default();
    for (id, rule) in rules.rules.iter().filter(|(_, rule)| rule.head.predicate != rules.broken) {
        let (own, mut seen) =
            (rule.used.iter().filter_map(|&var| open_class(Place::Variable(id, var))), Vec::new());
        own.for_each(|class| if seen.contains(&class) { _ = paired.insert(class) } else { seen.push(class) });
    }
    let constraints = &rules.definitions[rules.broken];
    for alternatives in constraints.chunk_by(|&a, &b| rules.rules[a].statement == rules.rules[b].statement) {
        let &[id] = alternatives else { continue };
        let premises = &rules.rules[id].body[..rules.rules[id].premises];
        let is_match = |literal: &&Literal| matches!(literal, Literal::Holds(atom) if rules.predicates[atom.predicate].is_abducible());
        let matched: Vec<&Literal> = premises.iter().filter(is_match).collect();
        let is_covered = |&var: &Var| {
            open_class(Place::Variable(id, var)).is_none_or(|class| {
                matched.iter().any(|literal| literal.variables().any(|other| other == var))
                    && (matched.len() == 1 || !paired.contains(&class) && !intricate.contains(&class))
            })
        };
        if !plan.has_universals && rules.rules[id].used.iter().all(is_covered) {
            instances[id].factoring = Factoring::Redundant;
        }
    }
    Strangers { hypotheses: rules.predicates.ids().map(of_columns).map(presence).collect(), instances }
}

impl Classes {
    /// The variables that stand in a compound term, or in a built-in that may take one apart, are `intricate`.
    fn add_rule(
        &mut self,
        plan: &Plan,
        id: RuleId,
        rule: &Rule,
        confirmed: &IdVec<PredicateId, Columns>,
        intricate: &mut Vec<Place>,
    ) {
        let named = confirmed_variables(rule, confirmed);
        let loose = |term: &Term| -> Vec<Place> {
            term.variables().filter(|var| !named.contains(var)).map(|var| Place::Variable(id, var)).collect()
        };
        let asked = match &rule.role {
            Role::Asks(goal, arguments) => Some((plan.rules.goals[*goal].predicate, &arguments[..])),
            _ => None,
        };
        let atoms = rule.body.iter().filter_map(Literal::atom).chain([&rule.head]);
        for (predicate, arguments) in atoms.map(|atom| (atom.predicate, &atom.arguments[..])).chain(asked) {
            for (column, term) in arguments.iter().enumerate() {
                let own =
                    (!confirmed[predicate].contains(column)).then_some(Place::Column(predicate, column));
                self.join(loose(term).into_iter().chain(own));
            }
        }
        for literal in &rule.body {
            let (Literal::Builtin(call) | Literal::NegatedBuiltin(call)) = literal else { continue };
            if !call.builtin.refuses_strangers() {
                self.join(call.arguments.iter().flat_map(loose));
            }
            if !matches!(call.builtin, Builtin::Equal | Builtin::Unequal) {
                intricate.extend(call.arguments.iter().flat_map(loose));
            }
        }
        let terms = rule.body.iter().flat_map(Literal::arguments).chain(&rule.head.arguments);
        intricate.extend(terms.filter(|term| term.as_var().is_none()).flat_map(loose));
    }

    fn join(&mut self, places: impl Iterator<Item = Place>) {
        let mut first = None;
        for place in places {
            let number = *self.numbers.entry(place).or_insert_with(|| self.sets.new_set());
            self.sets.union(*first.get_or_insert(number), number);
        }
    }

    fn of(&self, place: Place) -> Option<usize> {
        self.numbers.get(&place).map(|&number| self.sets.find(number))
    }
}

/// The columns in which every true atom has a name, because facts confirm it. A proof is finite, so
/// columns that only confirm each other count too.
fn confirmed_columns(plan: &Plan) -> IdVec<PredicateId, Columns> {
    let rules = &plan.rules;
    let mut confirmed = rules
        .predicates
        .map(|predicate| Columns::all(if predicate.is_abducible() { 0 } else { predicate.arity }));
    let mut users = vec![Vec::new(); rules.predicates.len()];
    for rule in rules.rules.values() {
        rule.body.iter().filter_map(Literal::atom).for_each(|atom| users[atom.predicate.index()].push(rule));
    }
    let mut pending: Vec<&Rule> = rules.rules.values().collect();
    while let Some(rule @ Rule { head: Atom { predicate, arguments, .. }, .. }) = pending.pop() {
        let named = confirmed_variables(rule, &confirmed);
        let is_named = |&column: &usize| arguments[column].variables().all(|var| named.contains(&var));
        let left = confirmed[*predicate].iter().filter(is_named).collect();
        if std::mem::replace(&mut confirmed[*predicate], left) != left {
            pending.extend(&users[predicate.index()]);
        }
    }
    confirmed
}

fn confirmed_variables(rule: &Rule, confirmed: &IdVec<PredicateId, Columns>) -> FxHashSet<Var> {
    let mut named = FxHashSet::default();
    for literal in &rule.body {
        match literal {
            Literal::Fact(atom) => named.extend(atom.variables()),
            Literal::Holds(atom) => {
                named.extend(confirmed[atom.predicate].select(&atom.arguments).flat_map(Term::variables))
            }
            _ => {}
        }
    }
    named
}
