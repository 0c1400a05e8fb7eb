//! Cycles in the ground program.

use std::collections::hash_map::Entry;

use abduce_compiler::plan::Plan;
use abduce_compiler::{Code, Diagnostic};
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use super::{Graph, NodeId, RowId};
use crate::ground::LinkKind;

/// The atoms below some nodes. Each edge has its row and the position of its link.
type Cone = DiGraph<NodeId, (RowId, usize)>;

/// How many atoms of a loop an error lists.
const LONGEST_LISTING: usize = 12;

/// The atoms below `roots` in sets that depend on each other, lowest first.
pub fn strong_components(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Vec<Vec<NodeId>> {
    let cone = cone(graph, roots);
    kosaraju_scc(&cone)
        .into_iter()
        .map(|members| members.into_iter().map(|member| cone[member]).collect())
        .collect()
}

/// An error for a loop through negation below `roots`, if there is one.
pub fn negative_loop(
    plan: &Plan,
    graph: &Graph,
    roots: impl IntoIterator<Item = NodeId>,
) -> Option<Diagnostic> {
    let cone = cone(graph, roots);
    let mut component_of = vec![0; cone.node_count()];
    for (component, members) in kosaraju_scc(&cone).into_iter().enumerate() {
        members.into_iter().for_each(|member| component_of[member.index()] = component);
    }
    let link = |&(row, position): &(RowId, usize)| graph[row].row.links[position];
    let on_loop = cone
        .edge_references()
        .filter(|edge| component_of[edge.source().index()] == component_of[edge.target().index()]);
    let negated = on_loop.filter(|edge| link(edge.weight()).negated);
    let edge = negated.min_by_key(|edge| {
        (graph[edge.weight().0].row.rule, &graph[edge.weight().0].row.values, edge.weight().1)
    })?;

    let (_, back) = astar(&cone, edge.target(), |node| node == edge.source(), |_| 1, |_| 0)?;
    let steps = back.windows(2).filter_map(|pair| cone.find_edge(pair[0], pair[1]));
    let span_of = |step: &(RowId, usize)| {
        plan.rules.rules[graph[step.0].row.rule].body[usize::from(link(step).literal)].span()
    };
    let (mut listing, mut is_negated) = (Vec::new(), false);
    for step in std::iter::once(edge.id()).chain(steps) {
        let (row, position) = cone[step];
        let term = graph.term(plan, graph[row].targets[position]);
        is_negated |= link(&cone[step]).negated;
        // The compiler's own predicates are left out, but not the negation that they stand under.
        if !term.as_callable().is_some_and(|(name, _)| name.starts_with('$')) {
            let term = abduce_compiler::term::Renaming::default().strangers(&term);
            listing.push((std::mem::take(&mut is_negated), term.to_string(), span_of(&cone[step])));
        }
    }
    listing.first_mut()?.0 |= is_negated;
    let mut text = listing.last()?.1.clone();
    for (is_negated, atom, _) in listing.iter().take(LONGEST_LISTING) {
        text += &format!(" needs {}{atom}, which", if *is_negated { "not " } else { "" });
    }
    let text = if listing.len() > LONGEST_LISTING {
        format!("{text} leads back")
    } else {
        text.trim_end_matches(", which").to_owned()
    };
    let span = span_of(edge.weight());
    let mut error = Diagnostic::new(Code::NegativeLoop, span, format!("a loop through negation: {text}"));
    for (is_negated, atom, place) in listing {
        let is_shown = span.contains(place) || error.related.iter().any(|(other, _)| *other == place);
        if !is_shown && error.related.len() < LONGEST_LISTING {
            error =
                error.related(place, format!("this needs {}{atom}", if is_negated { "not " } else { "" }));
        }
    }
    Some(error.help("break the loop in the facts, or state the choice as an abducible with a constraint"))
}

fn cone(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Cone {
    let (mut cone, mut indexes) = (Cone::new(), FxHashMap::<NodeId, NodeIndex>::default());
    let mut index = |cone: &mut Cone, node| match indexes.entry(node) {
        Entry::Occupied(known) => *known.get(),
        Entry::Vacant(slot) => *slot.insert(cone.add_node(node)),
    };
    roots.into_iter().for_each(|root| _ = index(&mut cone, root));
    let mut next = 0;
    while next < cone.node_count() {
        let mut rows = graph[cone[NodeIndex::new(next)]].rows.clone();
        graph.sort(&mut rows);
        for row in rows {
            for (position, (_, target)) in
                graph.links(row).enumerate().filter(|(_, (link, _))| link.kind == LinkKind::Atom)
            {
                let target = index(&mut cone, target);
                cone.add_edge(NodeIndex::new(next), target, (row, position));
            }
        }
        next += 1;
    }
    cone
}
