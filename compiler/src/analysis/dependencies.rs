//! What each predicate rests on, and how predicates recurse.

use ascent::ascent_run;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::builtin::Builtin;
use crate::normal::{Literal, Role, Rule, Rules};
use crate::program::PredicateId;
use crate::{Id, IdVec};

#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// It is abducible, or rests on an abducible.
    pub abducts: bool,
    /// Its truth differs between worlds or hypotheses, or only the ground program can settle it.
    pub uncertain: bool,
    /// It rests on a negation or a disequality, so naming a stranger can make it false.
    pub negates: bool,
    /// It can be false although its positive literals hold, through a negation or a choice.
    pub escapable: bool,
    /// An answer that leaves a variable open may have passed over a test that waits for its value.
    pub waits: bool,
    /// Predicates that call each other share a stratum, which is above all others that they call.
    pub stratum: u32,
    pub recursive: bool,
    /// Its recursion runs through a negation.
    pub unstratified: bool,
}

pub fn traits(rules: &Rules) -> IdVec<PredicateId, Traits> {
    let mut traits = rules.predicates.map(|_| Traits::default());
    let mut calls = Vec::new();
    for rule in rules.rules.values() {
        let head = &mut traits[rule.head.predicate];
        head.uncertain |= rule.choice.is_some() || rule.role != Role::Clause;
        head.negates |= rule.body.iter().any(is_negation);
        head.escapable |= is_escapable_itself(rule);
        head.waits |= rule.body.iter().any(is_test);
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
        relation waits(PredicateId) = with(|found| found.waits).collect();
        relation escapable(PredicateId) = with(|found| found.escapable).collect();

        abducts(caller) <-- abducts(callee), calls(caller, callee, _negated);
        uncertain(predicate) <-- abducts(predicate);
        uncertain(caller) <-- uncertain(callee), calls(caller, callee, _negated);
        negates(caller) <-- negates(callee), calls(caller, callee, _negated);
        waits(caller) <-- calls(caller, callee, true), !uncertain(callee);
        waits(caller) <-- waits(callee), calls(caller, callee, false);
        escapable(caller) <-- escapable(callee), calls(caller, callee, _negated);
    };
    closed.abducts.iter().for_each(|&(id,)| traits[id].abducts = true);
    closed.uncertain.iter().for_each(|&(id,)| traits[id].uncertain = true);
    closed.negates.iter().for_each(|&(id,)| traits[id].negates = true);
    closed.escapable.iter().for_each(|&(id,)| traits[id].escapable = true);
    closed.waits.iter().for_each(|&(id,)| traits[id].waits = true);
    for root in rules.goals.values().map(|goal| goal.predicate).chain([rules.broken, rules.agenda]) {
        traits[root].uncertain = true;
    }
    traits
}

/// Whether an instance of the rule can be false although its positive literals hold.
pub fn is_escapable(rule: &Rule, traits: &IdVec<PredicateId, Traits>) -> bool {
    is_escapable_itself(rule)
        || rule.body.iter().filter_map(Literal::atom).any(|atom| traits[atom.predicate].escapable)
}

/// Whether a premise of the rule may wait for a value.
pub fn waits(rule: &Rule, traits: &IdVec<PredicateId, Traits>) -> bool {
    rule.body[..rule.premises].iter().any(|literal| match literal {
        Literal::Holds(atom) | Literal::Lists(atom) => traits[atom.predicate].waits,
        Literal::Fails(atom) => !traits[atom.predicate].uncertain,
        _ => is_test(literal),
    })
}

fn is_test(literal: &Literal) -> bool {
    match literal {
        Literal::Builtin(call) => call.builtin != Builtin::Equal,
        other => matches!(other, Literal::NegatedBuiltin(_)),
    }
}

fn is_negation(literal: &Literal) -> bool {
    match literal {
        Literal::Fails(_) | Literal::NegatedBuiltin(_) => true,
        Literal::Builtin(call) => call.builtin == Builtin::Unequal,
        Literal::Holds(_) | Literal::Lists(_) | Literal::Fact(_) => false,
    }
}

fn is_escapable_itself(rule: &Rule) -> bool {
    rule.choice.is_some() || rule.body.iter().any(is_negation)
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
