//! Where strangers can be, and which of them may be numbers.
//!
//! Variables and columns that can pass a value to each other form a *class*. A variable that a fact must confirm
//! passes on no stranger, and so joins none. A class is *open* if it has an unknown, or a variable that is computed
//! from an open class. Only those can hold strangers.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::openness::Openness;
use crate::builtin::Builtin;
use crate::normal::{Literal, Role, Rule, RuleId};
use crate::plan::{Columns, Plan};
use crate::program::{Atom, PredicateId};
use crate::term::{Term, Var};
use crate::{Id, IdVec};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Variable(RuleId, Var),
    Column(PredicateId, usize),
}

#[derive(Default)]
pub struct Classes {
    members: FxHashMap<Place, usize>,
    sets: UnionFind<usize>,
    open: FxHashSet<usize>,
    /// The open classes that stand in a compound term, or in a built-in that may take one apart.
    pub intricate: FxHashSet<usize>,
    /// Those that meet arithmetic, and those that get the value of an expression with strangers.
    numbers: FxHashSet<usize>,
    computed: FxHashSet<usize>,
}

/// What the rules do with their variables, apart from passing them on.
#[derive(Default)]
struct Uses {
    intricate: Vec<Place>,
    compared: Vec<Place>,
    /// The second is computed from the first.
    computed: Vec<(Place, Place)>,
}

impl Classes {
    pub fn of(plan: &Plan, openness: &Openness) -> Classes {
        let confirmed = confirmed_columns(plan);
        let used: FxHashSet<RuleId> = plan.routes.values().map(|route| route.rule).collect();
        let (mut classes, mut uses) = (Classes::default(), Uses::default());
        for (id, rule) in plan.rules.rules.iter().filter(|(id, _)| used.contains(id)) {
            classes.add_rule(plan, id, rule, &confirmed, &mut uses);
        }

        let is_unknown = |&&(route, var): &&(_, Var)| {
            let rule = plan.rule(&plan.routes[route]);
            rule.role != Role::Clause || rule.head.variables().all(|other| other != var)
        };
        let unknowns = openness.variables.iter().filter(is_unknown);
        classes.open = unknowns
            .filter_map(|&(route, var)| classes.class(Place::Variable(plan.routes[route].rule, var)))
            .collect();
        loop {
            let reached = uses.computed.iter().filter(|&&(from, _)| classes.open_class(from).is_some());
            let computed: FxHashSet<usize> = reached.filter_map(|&(_, to)| classes.class(to)).collect();
            if computed == classes.computed {
                break;
            }
            classes.open.extend(&computed);
            classes.computed = computed;
        }
        let open = |places: Vec<Place>| places.into_iter().filter_map(|place| classes.open_class(place));
        let numbers = open(uses.compared).chain(classes.computed.iter().copied()).collect();
        Classes { intricate: open(uses.intricate).collect(), numbers, ..classes }
    }

    pub fn open_class(&self, place: Place) -> Option<usize> {
        self.class(place).filter(|class| self.open.contains(class))
    }

    pub fn has_numbers(&self) -> bool {
        !self.numbers.is_empty()
    }

    pub fn is_number(&self, rule: RuleId, var: Var) -> bool {
        self.class(Place::Variable(rule, var)).is_some_and(|class| self.numbers.contains(&class))
    }

    pub fn is_computed(&self, rule: RuleId, var: Var) -> bool {
        self.class(Place::Variable(rule, var)).is_some_and(|class| self.computed.contains(&class))
    }

    fn add_rule(
        &mut self,
        plan: &Plan,
        id: RuleId,
        rule: &Rule,
        confirmed: &IdVec<PredicateId, Columns>,
        uses: &mut Uses,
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
            } else if call.builtin.compares() {
                call.arguments.iter().flat_map(loose).for_each(|place| self.join([place].into_iter()));
                // The left side of `is` is only unified, unless the right has a stranger.
                let operands = &call.arguments[usize::from(call.builtin == Builtin::Is)..];
                uses.compared.extend(operands.iter().flat_map(loose));
                for mode in call.modes().iter().filter(|mode| !mode.grounds.is_empty()) {
                    let [from, to] = [mode.needs, mode.grounds].map(|side| loose(&call.arguments[side[0]]));
                    uses.computed.extend(from.iter().flat_map(|&from| to.iter().map(move |&to| (from, to))));
                }
            }
            if !matches!(call.builtin, Builtin::Equal | Builtin::Unequal) {
                uses.intricate.extend(call.arguments.iter().flat_map(loose));
            }
        }
        let terms = rule.body.iter().flat_map(Literal::arguments).chain(&rule.head.arguments);
        uses.intricate.extend(terms.filter(|term| term.as_var().is_none()).flat_map(loose));
    }

    fn join(&mut self, places: impl Iterator<Item = Place>) {
        let mut first = None;
        for place in places {
            let number = *self.members.entry(place).or_insert_with(|| self.sets.new_set());
            self.sets.union(*first.get_or_insert(number), number);
        }
    }

    fn class(&self, place: Place) -> Option<usize> {
        self.members.get(&place).map(|&number| self.sets.find(number))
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
