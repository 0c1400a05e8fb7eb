//! What each predicate rests on, and how predicates recurse.

use ascent::ascent_run;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::normal::{Literal, Role, Rule, Rules};
use crate::plan::Traits;
use crate::program::PredicateId;
use crate::{Id, IdVec};

pub fn traits(rules: &Rules) -> IdVec<PredicateId, Traits> {
    let mut traits = rules.predicates.map(|_| Traits::default());
    let mut calls = Vec::new();
    for rule in rules.rules.values() {
        let head = &mut traits[rule.head.predicate];
        head.uncertain |= rule.choice.is_some() || !matches!(rule.role, Role::Clause | Role::Gathers(_));
        head.uncertain |= rule.body.iter().any(|literal| rule.rests_on_values(literal));
        head.negates |= rule.body.iter().any(Literal::is_negation);
        head.escapable |= rule.is_escapable();
        for literal in &rule.body {
            match literal {
                Literal::Holds(atom) | Literal::Lists(atom) => {
                    calls.push((rule.head.predicate, atom.predicate, false))
                }
                Literal::Fails(atom) => calls.push((rule.head.predicate, atom.predicate, true)),
                Literal::Builtin(_) | Literal::NegatedBuiltin(_) | Literal::Fact(_) => {}
            }
        }
    }
    stratify(&mut traits, &calls);

    let with = |wanted: fn(&Traits) -> bool| {
        traits.iter().filter(move |(_, found)| wanted(found)).map(|(id, _)| (id,))
    };
    let closed = ascent_run! {
        relation calls(PredicateId, PredicateId, bool) = calls;
        relation abducts(PredicateId) = rules.predicates.ids().filter(|&id| rules.predicates[id].is_abducible()).map(|id| (id,)).collect();
        relation uncertain(PredicateId) = with(|found| found.uncertain || found.unstratified).collect();
        relation negates(PredicateId) = with(|found| found.negates).collect();
        relation escapable(PredicateId) = with(|found| found.escapable).collect();

        abducts(caller) <-- abducts(callee), calls(caller, callee, _negated);
        uncertain(predicate) <-- abducts(predicate);
        uncertain(caller) <-- uncertain(callee), calls(caller, callee, _negated);
        negates(caller) <-- negates(callee), calls(caller, callee, _negated);
        escapable(caller) <-- escapable(callee), calls(caller, callee, _negated);
    };
    closed.abducts.iter().for_each(|&(id,)| traits[id].abducts = true);
    closed.uncertain.iter().for_each(|&(id,)| traits[id].uncertain = true);
    closed.negates.iter().for_each(|&(id,)| traits[id].negates = true);
    closed.escapable.iter().for_each(|&(id,)| traits[id].escapable = true);
    for root in rules.goals.values().map(|goal| goal.predicate).chain([rules.broken, rules.agenda]) {
        traits[root].uncertain = true;
    }
    traits
}

/// Whether an instance of the rule can be false although its positive literals hold.
pub fn is_escapable(rule: &Rule, traits: &IdVec<PredicateId, Traits>) -> bool {
    rule.is_escapable()
        || rule.body.iter().filter_map(Literal::atom).any(|atom| traits[atom.predicate].escapable)
}

fn stratify(traits: &mut IdVec<PredicateId, Traits>, calls: &[(PredicateId, PredicateId, bool)]) {
    let mut graph = DiGraph::<(), ()>::new();
    traits.ids().for_each(|_| _ = graph.add_node(()));
    let node = |predicate: PredicateId| NodeIndex::new(predicate.index());
    graph.extend_with_edges(calls.iter().map(|&(caller, callee, _)| (node(caller), node(callee))));

    // Components come with callees first.
    let components = kosaraju_scc(&graph);
    for (stratum, members) in (0..).zip(&components) {
        members.iter().for_each(|member| traits[PredicateId::new(member.index())].stratum = stratum);
    }
    for &(caller, callee, negated) in calls {
        if traits[caller].stratum == traits[callee].stratum {
            traits[caller].recursive = true;
            traits[caller].unstratified |= negated;
        }
    }
}
