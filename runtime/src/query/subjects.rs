//! The atoms that an inquiry is about.

use std::collections::BTreeMap;

use abduce_compiler::Id;
use abduce_compiler::program::without_placeholders;
use abduce_compiler::term::{Renaming, Term, Terms, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Inquiry;
use crate::ground::{LinkKind, Space, broken_key};
use crate::lineage::{Claim, NodeId};

/// An atom whose variables are [placeholders](abduce_compiler::program::placeholder).
pub type Pattern = Term;

/// A ground atom, with the claims that it holds and that it does not.
pub struct Subject {
    pub atom: Term,
    pub holds: Claim,
    pub fails: Claim,
}

impl Subject {
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.holds.nodes.iter().chain(&self.fails.nodes).copied()
    }
}

impl Inquiry<'_> {
    /// The instances of the program's probes, in order.
    pub(super) fn probed(&self) -> Vec<Subject> {
        let (program, rules) = (&self.view.plan.program, &self.view.plan.rules);
        let nodes: FxHashMap<_, NodeId> =
            self.all_goals.by_node.iter().map(|(&node, goal)| (goal.key(), node)).collect();
        let mut subjects = BTreeMap::new();
        for ((goal, arguments), &node) in &nodes {
            let Some(probe) = program.probes.iter().find(|probe| probe.holds == *goal) else { continue };
            let mut values = vec![Term::nil(); program.goals[*goal].variables.len()];
            for (var, value) in rules.goals[*goal].variables.iter().zip(arguments) {
                values[var.index()] = value.clone();
            }
            let atom = program.goals[*goal].formula.atoms()[0];
            let instance: Terms =
                atom.arguments.iter().map(|argument| argument.instantiate(&values)).collect();
            let negation = probe.fails.and_then(|fails| nodes.get(&(fails, arguments.clone())));
            let fails = negation.map_or(Claim::of(node, false), |&negation| Claim::of(negation, true));
            let atom = Term::compound(program.predicates[atom.predicate].name.clone(), instance);
            subjects.insert(atom.clone(), Subject { atom, holds: Claim::of(node, true), fails });
        }
        subjects.into_values().collect()
    }

    /// The hypotheses that some goals or the constraints may want true, in order. Those are their hypothesis space.
    pub(super) fn assumable(&self, space: Space, goals: impl IntoIterator<Item = NodeId>) -> Vec<Subject> {
        let graph = &self.view.lineage.graph;
        let violation = graph.find(broken_key(space)).map(|node| (node, false));
        let mut pending: Vec<(NodeId, bool)> =
            goals.into_iter().map(|node| (node, true)).chain(violation).collect();
        let (mut seen, mut subjects) = (FxHashSet::default(), Vec::new());
        while let Some((node, is_wanted)) = pending.pop() {
            if !seen.insert((node, is_wanted)) {
                continue;
            }
            if is_wanted && graph[node].kind == LinkKind::Hypothesis {
                let atom = graph.term(self.view.plan, node);
                subjects.push(Subject { atom, holds: Claim::of(node, true), fails: Claim::of(node, false) });
            }
            let links = graph[node].rows.iter().flat_map(|&row| graph.links(row));
            pending.extend(links.map(|(link, below)| (below, is_wanted != link.negated)));
        }
        subjects.sort_by(|a, b| a.atom.as_callable().cmp(&b.atom.as_callable()));
        subjects
    }
}

/// One subject for all that differ only in their strangers. It holds where one of them does.
pub fn up_to_renaming(subjects: Vec<Subject>) -> Vec<Subject> {
    let (mut merged, mut positions) = (Vec::<Subject>::new(), FxHashMap::default());
    for subject in subjects {
        let atom = Renaming::default().strangers(&subject.atom);
        let position = *positions.entry(atom.clone()).or_insert(merged.len());
        match merged.get_mut(position) {
            Some(first) => {
                first.holds.nodes.extend(subject.holds.nodes);
                first.fails.nodes.extend(subject.fails.nodes);
            }
            None => merged.push(Subject { atom, ..subject }),
        }
    }
    merged
}

/// Whether an atom is an instance of a pattern.
pub fn fits(atom: &Term, pattern: &Pattern) -> bool {
    let mut names: Vec<String> = Vec::new();
    let pattern = without_placeholders(pattern, &mut |name| {
        let known = names.iter().position(|other| other == name && name != "_");
        Term::var(Var::new(known.unwrap_or_else(|| {
            names.push(name.into());
            names.len() - 1
        })))
    });
    let (mut values, mut pending) = (vec![None; names.len()], vec![(&pattern, atom)]);
    while let Some((part, value)) = pending.pop() {
        let is_alike = match (part.as_var(), part.as_compound(), value.as_compound()) {
            (Some(var), ..) => *values[var.index()].get_or_insert(value) == value,
            (_, Some((name, parts)), Some((other, own))) if (name, parts.len()) == (other, own.len()) => {
                pending.extend(parts.iter().zip(own));
                true
            }
            _ => part == value,
        };
        if !is_alike {
            return false;
        }
    }
    true
}
