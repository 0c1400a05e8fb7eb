//! Keeps the automaton of a comparison out of the dataflow. "At least k of n" has n × k states, and the dataflow then
//! grounds only the n elements.
//!
//! The dataflow gets a *stand-in* automaton with one inner state, the *hub*. There is an edge from the start to the
//! hub for each element that is read, and one edge from the hub to the end. Each row that grounding makes of such an
//! edge is a *stencil*: it is copied for every true edge with the same condition, with that edge's states filled in.
//!
//! This gives the lineage that grounding the true edges would. Every true edge lies on a path to the end, so both
//! automata ask for the same elements. If the true end can hold, then some element's condition can, and so can the
//! hub: no stencil is missing. A copied row that cannot hold does no harm, as it links to an atom without rows.

use abduce_budget::Budget;
use abduce_compiler::normal::RuleId;
use abduce_compiler::plan::{Plan, Stance};
use abduce_compiler::program::{Aggregate, PredicateId};
use abduce_compiler::term::{Fingerprint, Term, Terms};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::threshold::Threshold;
use super::{Automaton, Edge, State, kinship};
use crate::ground::{Element, Keyed, Row, atom_key};

/// The state of the result, whatever the order of the elements.
const END: State = State::MAX;
/// With fewer elements, any order is as good.
const LEAST_TO_ORDER: usize = 4;

#[derive(Default)]
pub struct Stencils {
    by_hub: FxHashMap<State, Template>,
    rules: FxHashMap<RuleId, EdgeRule>,
    /// Hubs are numbered down from -1, so that those of successive stand-ins differ.
    last_hub: State,
    retired: Vec<State>,
}

struct Template {
    /// The position of each element, by the values of its local variables.
    positions: FxHashMap<Terms, usize>,
    /// The states that each condition leads to and from.
    edges: FxHashMap<Condition, Vec<[State; 2]>>,
    /// Kept while the elements may yet be put in another order, which is until the first rows are made.
    threshold: Option<Threshold>,
}

/// An element by its position, and whether it must hold.
type Condition = Option<(usize, bool)>;

#[derive(Clone, Copy)]
struct EdgeRule {
    states: PredicateId,
    /// The length of the aggregate's key. The rule's variables are that key, the two states, and the local variables.
    key: usize,
}

/// A row of a stand-in.
struct Stencil {
    row: Keyed<Row>,
    change: i32,
    rule: EdgeRule,
    hub: State,
    condition: Condition,
}

impl Stencils {
    /// Returns the stand-in for the automaton of a threshold, and its hub.
    pub(super) fn stand_in(
        &mut self,
        (threshold, automaton): (Threshold, Automaton),
        elements: &[&Element],
        (plan, aggregate): (&Plan, &Aggregate),
    ) -> (Automaton, State) {
        let states = aggregate.automaton.states;
        let rule = EdgeRule { states, key: plan.rules.predicates[states].arity - 1 };
        self.rules.extend(plan.rules.definitions[states].iter().map(|&id| (id, rule)));
        self.last_hub -= 1;
        let (hub, edges) = (self.last_hub, by_condition(&automaton, |position| position));
        let to_hub =
            edges.keys().flatten().map(|&condition| Edge { to: hub, from: 0, condition: Some(condition) });
        let stand_in = Automaton {
            results: automaton.results.into_iter().map(|(value, _)| (value, END)).collect(),
            edges: to_hub.chain([Edge { to: END, from: hub, condition: None }]).collect(),
        };
        let positions = elements.iter().map(|element| element.locals.clone()).zip(0..).collect();
        let threshold = (elements.len() >= LEAST_TO_ORDER).then_some(threshold);
        self.by_hub.insert(hub, Template { positions, edges, threshold });
        (stand_in, hub)
    }

    /// Marks a stand-in as replaced. Its true edges are kept until the rows that were copied for them have been taken
    /// back.
    pub(super) fn retire(&mut self, hub: State) {
        self.retired.push(hub);
    }

    /// Replaces each stencil among the changed `rows` by the rows that it stands for. `rows_of` gives the rows that an
    /// atom had before.
    pub fn copy<'a, I: Iterator<Item = &'a Row>>(
        &mut self,
        rows: &mut Vec<(Keyed<Row>, i32)>,
        rows_of: impl Fn(Fingerprint) -> I,
        budget: &Budget,
    ) {
        if self.by_hub.is_empty() {
            return;
        }
        let stencils = Vec::from_iter(rows.iter().filter_map(|(row, change)| self.stencil(row, *change)));
        self.order_elements(&stencils, rows, rows_of, budget);
        rows.retain(|(row, change)| self.stencil(row, *change).is_none());
        for stencil in &stencils {
            let edges = self.by_hub[&stencil.hub].edges.get(&stencil.condition);
            rows.extend(edges.into_iter().flatten().map(|&ends| (stencil.row_for(ends), stencil.change)));
        }
        self.retired.drain(..).for_each(|hub| _ = self.by_hub.remove(&hub));
    }

    fn stencil(&self, row: &Keyed<Row>, change: i32) -> Option<Stencil> {
        let rule = *self.rules.get(&row.rule)?;
        let (ends, locals) = row.values[rule.key..].split_at(2);
        let (&hub, template) = ends.iter().find_map(|state| self.by_hub.get_key_value(&state.as_int()?))?;
        let condition = match row.links[..] {
            [element, _] => Some((template.positions[&Terms::from(locals)], !element.negated)),
            _ => None,
        };
        Some(Stencil { row: row.clone(), change, rule, hub, condition })
    }

    /// Puts the elements of new stand-ins in the order of their [`kinship`], since only their rows show what they
    /// rest on. Any order reads the same elements, so the stand-in need not change.
    fn order_elements<'a, I: Iterator<Item = &'a Row>>(
        &mut self,
        stencils: &[Stencil],
        rows: &[(Keyed<Row>, i32)],
        rows_of: impl Fn(Fingerprint) -> I,
        budget: &Budget,
    ) {
        let mut unordered = FxHashMap::default();
        for Stencil { row, hub, condition, .. } in stencils {
            if let Some(template) = self.by_hub.get_mut(hub)
                && let Some(threshold) = template.threshold.take()
            {
                unordered.insert(*hub, (threshold, vec![None; template.positions.len()]));
            }
            if let (Some((_, atoms)), Some((position, _))) = (unordered.get_mut(hub), condition) {
                atoms[*position] = Some(row.links[0].key);
            }
        }
        let mut coming = FxHashMap::<Fingerprint, SmallVec<[&Row; 1]>>::default();
        for (row, _) in rows.iter().take_while(|_| !unordered.is_empty()).filter(|(_, change)| *change > 0) {
            coming.entry(row.head).or_default().push(row);
        }
        let below = |atom| {
            let keys = |row: &Row| Vec::from_iter(row.links.iter().map(|link| link.key));
            let coming = coming.get(&atom).into_iter().flatten().flat_map(move |row| keys(row));
            coming.chain(rows_of(atom).flat_map(keys))
        };
        for (hub, (threshold, atoms)) in unordered {
            let order = kinship::order(&atoms, below);
            if !order.is_sorted()
                && let Ok(automaton) = threshold.in_order(&order).automaton(budget)
                && let Some(template) = self.by_hub.get_mut(&hub)
            {
                template.edges = by_condition(&automaton, |position| order[position]);
            }
        }
    }
}

impl Stencil {
    fn row_for(&self, [to, from]: [State; 2]) -> Keyed<Row> {
        let (Row { rule, space, values, links, .. }, EdgeRule { states, key }) = (&*self.row, self.rule);
        let (mut values, mut links) = (values.clone(), links.clone());
        let [earlier, head] = [from, to].map(|state| {
            values[key] = Term::int(state);
            atom_key(*space, Stance::Assume, states, &values[..=key])
        });
        values[key + 1] = Term::int(from);
        links.last_mut().into_iter().for_each(|link| link.key = earlier);
        Row { rule: *rule, space: *space, head, values, links }.keyed_by_links()
    }
}

fn by_condition(
    automaton: &Automaton,
    element: impl Fn(usize) -> usize,
) -> FxHashMap<Condition, Vec<[State; 2]>> {
    let renamed = |state| if automaton.results.iter().any(|&(_, end)| end == state) { END } else { state };
    let mut edges = FxHashMap::<_, Vec<_>>::default();
    for &Edge { to, from, condition } in &automaton.edges {
        edges
            .entry(condition.map(|(position, holds)| (element(position), holds)))
            .or_default()
            .push([renamed(to), from]);
    }
    edges
}
