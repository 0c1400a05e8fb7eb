//! Keeps the n × k states of a comparison out of the dataflow, which then grounds only its n elements.
//!
//! The dataflow gets a stand-in with one state, the *hub*: an edge to it for each element that is read, and one from it
//! to the end. Each row that comes of those is a stencil for the rows of the true edges with the same condition.
//!
//! That is the lineage which the true edges would give. All of them lie below the end, so the same elements are wanted.
//! If the end can hold, then so can one element, and so the hub. Rows that cannot hold do no harm, as they link to an
//! atom without rows.

use abduce_compiler::normal::RuleId;
use abduce_compiler::plan::{Plan, Stance};
use abduce_compiler::program::{Aggregate, PredicateId};
use abduce_compiler::term::{Term, Terms};
use rustc_hash::FxHashMap;

use super::{Automaton, Edge, State};
use crate::ground::{Element, Keyed, Link, Row, atom_key};

/// The true edges of each stand-in, by its hub.
#[derive(Default)]
pub struct Stencils {
    edges: FxHashMap<State, Edges>,
    rules: FxHashMap<RuleId, EdgeRule>,
    /// Hubs are numbered down from -1, so that those of successive stand-ins differ.
    last_hub: State,
    retired: Vec<State>,
}

/// For each condition, which is an element's local values and whether it must hold, the states that it leads to and from.
type Edges = FxHashMap<Option<(Terms, bool)>, Vec<[State; 2]>>;

#[derive(Clone, Copy)]
struct EdgeRule {
    states: PredicateId,
    /// Its variables are a key of this length, the two states, and the local ones.
    key: usize,
}

impl Stencils {
    /// Replaces the edges of an automaton with one result, and returns the hub.
    pub(super) fn stand_in(
        &mut self,
        automaton: &mut Automaton,
        elements: &[&Element],
        (plan, aggregate): (&Plan, &Aggregate),
    ) -> State {
        let states = aggregate.automaton.states;
        let rule = EdgeRule { states, key: plan.rules.predicates[states].arity - 1 };
        self.rules.extend(plan.rules.definitions[states].iter().map(|&id| (id, rule)));
        self.last_hub -= 1;
        let (hub, mut by_need) = (self.last_hub, FxHashMap::<_, Vec<_>>::default());
        for Edge { to, from, needs } in automaton.edges.drain(..) {
            by_need.entry(needs).or_default().push([to, from]);
        }
        let to_hub = by_need.keys().flatten().map(|&need| Edge { to: hub, from: 0, needs: Some(need) });
        let to_end = automaton.results.iter().map(|&(_, end)| Edge { to: end, from: hub, needs: None });
        automaton.edges.extend(to_hub.chain(to_end));
        let condition = |(position, holds): (usize, bool)| (elements[position].locals.clone(), holds);
        self.edges.insert(hub, by_need.into_iter().map(|(need, ends)| (need.map(condition), ends)).collect());
        hub
    }

    /// Its edges are kept until the dataflow has taken its rows back.
    pub(super) fn retire(&mut self, hub: State) {
        self.retired.push(hub);
    }

    /// To be called when the dataflow is at rest.
    pub fn forget_retired(&mut self) {
        self.retired.drain(..).for_each(|hub| _ = self.edges.remove(&hub));
    }

    /// The rows that a row of a stand-in stands for, and `None` for any other row.
    pub fn rows<'a>(&'a self, stencil: &'a Keyed<Row>) -> Option<impl Iterator<Item = Keyed<Row>> + 'a> {
        let &EdgeRule { states, key } = self.rules.get(&stencil.rule)?;
        let edges = stencil.values[key..key + 2].iter().find_map(|state| self.edges.get(&state.as_int()?))?;
        let (to_state, element) = stencil.links.split_last()?;
        let condition = element.first().map(|link| (stencil.values[key + 2..].into(), !link.negated));
        let mut arguments = stencil.values[..=key].to_vec();
        let mut atom = move |state: State| {
            arguments[key] = Term::int(state);
            atom_key(stencil.space, Stance::Assume, states, &arguments)
        };
        Some(edges.get(&condition).into_iter().flatten().map(move |&[to, from]| {
            let (head, mut values) = (atom(to), stencil.values.clone());
            (values[key], values[key + 1]) = (Term::int(to), Term::int(from));
            let links = element.iter().copied().chain([Link { key: atom(from), ..*to_state }]).collect();
            Row { rule: stencil.rule, space: stencil.space, head, values, links }.keyed_by_links()
        }))
    }
}
