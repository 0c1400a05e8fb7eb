//! The termination check: where can terms or strangers nest without end?
//!
//! Values flow between variables, the columns of procedures, and the columns of hypotheses. A flow
//! *grows* where it wraps the value in a term, or makes a stranger that depends on it. Nesting can
//! go on only round a cycle with such a flow, and then only if recursion or a constraint drives it.
//!
//! A value passes through a column only from an atom to one that it can match. So there is no cycle in
//! `level(2, f(X)) :- level(1, X)`, although the column's values flow back into it.

use petgraph::Direction::{Incoming, Outgoing};
use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};
use petgraph::visit::EdgeRef;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtin::Builtin;
use crate::normal::{Literal, Rule};
use crate::plan::{Action, Nesting, Plan, ProcedureId, Route, RouteId};
use crate::program::PredicateId;
use crate::term::{Term, Terms, Var};
use crate::{Id, IdVec, Span};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Place {
    Variable(RouteId, Var),
    Argument(ProcedureId, usize),
    Answer(ProcedureId, usize),
    Hypothesis(PredicateId, usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Growth {
    None,
    Term,
    Stranger,
}

#[derive(Default)]
pub(super) struct Flows {
    pub graph: DiGraph<Place, (Growth, Span)>,
    pub nodes: FxHashMap<Place, NodeIndex>,
    /// For a flow into or out of a column, the [`pattern`] of its atom.
    patterns: FxHashMap<EdgeIndex, Terms>,
}

/// A column with more pairs of writers and kinds of readers than this is taken to match them all.
const MOST_PAIRS: usize = 1 << 20;

pub fn nestings(plan: &Plan) -> Vec<Nesting> {
    if !plan.routes.values().any(|route| can_grow(plan, route)) {
        return Vec::new();
    }
    let flows = Flows::of(plan).between_matching_atoms();
    let drives: IdVec<ProcedureId, bool> =
        plan.procedures.ids().map(|id| recurses_freely(plan, id)).collect();

    let graph = &flows.graph;
    let components = kosaraju_scc(graph);
    let mut component_of = vec![0; graph.node_count()];
    for (component, members) in components.iter().enumerate() {
        members.iter().for_each(|member| component_of[member.index()] = component);
    }
    let nesting = |members: &Vec<NodeIndex>| {
        let inside = |node: NodeIndex| component_of[node.index()] == component_of[members[0].index()];
        let edges = members.iter().flat_map(|&member| graph.edges(member));
        let growing = edges.filter(|edge| edge.weight().0 != Growth::None && inside(edge.target()));
        let growing = growing.min_by_key(|edge| (edge.weight().0 != Growth::Stranger, edge.weight().1))?;
        let route = |member: &NodeIndex| {
            if let Place::Variable(route, _) = graph[*member] { Some(route) } else { None }
        };
        let routes: Vec<RouteId> = members.iter().filter_map(route).collect();
        let is_driven = routes.iter().any(|&route| drives[plan.routes[route].procedure])
            || members.iter().any(|&member| matches!(graph[member], Place::Hypothesis(..)));
        let makes_strangers = growing.weight().0 == Growth::Stranger;
        is_driven.then(|| Nesting { routes, cycle: flows.way_round(growing.id()), makes_strangers })
    };
    components.iter().filter_map(nesting).collect()
}

impl Flows {
    pub fn of(plan: &Plan) -> Flows {
        let mut flows = Flows::default();
        plan.routes.iter().for_each(|(id, route)| flows.add_route(plan, id, route));
        flows
    }

    fn add_route(&mut self, plan: &Plan, id: RouteId, route: &Route) {
        let (rule, procedure, anchored) =
            (plan.rule(route), &plan.procedures[route.procedure], plan.anchored(route));
        let variable = |var| Place::Variable(id, var);
        // What a fact must confirm is no deeper than the facts are.
        let loose = |term: &Term| term.variables().filter(|var| !anchored.contains(var)).collect::<Vec<_>>();
        let given: Vec<&Term> = procedure.bound.select(&rule.head.arguments).collect();
        let growth = |term: &Term| {
            let is_built = term.as_var().is_none() && !given.iter().any(|whole| contains(whole, term));
            if is_built { Growth::Term } else { Growth::None }
        };

        let first_flow = self.graph.edge_count();
        for (column, argument) in rule.head.arguments.iter().enumerate() {
            for var in loose(argument) {
                if procedure.bound.contains(column) {
                    self.add(
                        Place::Argument(route.procedure, column),
                        variable(var),
                        Growth::None,
                        rule.head.span,
                    );
                    for &unknown in &route.unknowns {
                        self.add(
                            variable(var),
                            variable(unknown),
                            Growth::Stranger,
                            rule.variables.span(unknown),
                        );
                    }
                } else {
                    self.add(
                        variable(var),
                        Place::Answer(route.procedure, column),
                        growth(argument),
                        rule.head.span,
                    );
                }
            }
        }
        self.mark_since(first_flow, rule, &rule.head.arguments);
        for (step, literal) in plan.literals(route) {
            let (span, first_flow) = (literal.span(), self.graph.edge_count());
            for (column, argument) in literal.arguments().iter().enumerate() {
                let hypothesis = literal.atom().map(|atom| Place::Hypothesis(atom.predicate, column));
                let (source, target) = match step.action {
                    Action::Call { procedure, ground } => {
                        let given_to =
                            plan.procedures[procedure].bound.contains(column).then_some(procedure).or(ground);
                        (
                            Some(Place::Answer(procedure, column)),
                            given_to.map(|to| Place::Argument(to, column)),
                        )
                    }
                    Action::Exclude(procedure) | Action::Negate(procedure) => {
                        (None, Some(Place::Argument(procedure, column)))
                    }
                    Action::Match(_) => (hypothesis, None),
                    Action::Assume if plan.assumes(route, step) => (None, hypothesis),
                    _ => (None, None),
                };
                for var in loose(argument) {
                    let is_output = step.binds.contains(&var);
                    if let Some(source) = source.filter(|_| is_output) {
                        self.add(source, variable(var), Growth::None, span);
                    }
                    if let Some(target) = target.filter(|_| !is_output || route.unknowns.contains(&var)) {
                        self.add(variable(var), target, growth(argument), span);
                    }
                }
            }
            self.mark_since(first_flow, rule, literal.arguments());
            if let Literal::Builtin(call) = literal
                && !call.builtin.refuses_strangers()
            {
                let wraps = |side: &Term| {
                    side.as_var().is_none() && side.variables().any(|var| !step.binds.contains(&var))
                };
                let is_built = call.builtin.builds_terms() || call.arguments.iter().any(wraps);
                for input in call.arguments.iter().flat_map(loose).filter(|var| !step.binds.contains(var)) {
                    for &output in &step.binds {
                        self.add(
                            variable(input),
                            variable(output),
                            if is_built { Growth::Term } else { Growth::None },
                            span,
                        );
                    }
                }
            }
        }
    }

    pub fn add(&mut self, from: Place, to: Place, growth: Growth, span: Span) {
        let [from, to] =
            [from, to].map(|place| *self.nodes.entry(place).or_insert_with(|| self.graph.add_node(place)));
        self.graph.add_edge(from, to, (growth, span));
    }

    fn mark_since(&mut self, first_flow: usize, rule: &Rule, arguments: &[Term]) {
        if first_flow < self.graph.edge_count() {
            let pattern = pattern(rule, arguments);
            let flows = (first_flow..self.graph.edge_count()).map(EdgeIndex::new);
            self.patterns.extend(flows.map(|flow| (flow, pattern.clone())));
        }
    }

    /// Gives each pattern that reads a column a copy of it, into which only the matching atoms write.
    fn between_matching_atoms(self) -> Flows {
        let is_column = |node: NodeIndex| !matches!(self.graph[node], Place::Variable(..));
        let touches_column =
            |flow| self.graph.edge_endpoints(flow).is_some_and(|(a, b)| is_column(a) || is_column(b));
        let mut graph = self
            .graph
            .filter_map(|_, &place| Some(place), |flow, &weight| (!touches_column(flow)).then_some(weight));
        for column in self.graph.node_indices().filter(|&node| is_column(node)) {
            let flows = |direction| {
                let mut flows: Vec<_> = self.graph.edges_directed(column, direction).collect();
                flows.reverse();
                flows
            };
            let (writers, readers) = (flows(Incoming), flows(Outgoing));
            let patterns: FxHashSet<&Terms> = readers.iter().map(|flow| &self.patterns[&flow.id()]).collect();
            let is_split = writers.len() * patterns.len() <= MOST_PAIRS;
            let mut copies = FxHashMap::default();
            for reader in readers {
                let read: &[Term] = if is_split { &self.patterns[&reader.id()] } else { &[] };
                let copy = *copies.entry(read).or_insert_with(|| {
                    let copy = graph.add_node(self.graph[column]);
                    for writer in
                        writers.iter().filter(|writer| may_match(&self.patterns[&writer.id()], read))
                    {
                        graph.add_edge(writer.source(), copy, *writer.weight());
                    }
                    copy
                });
                graph.add_edge(copy, reader.target(), *reader.weight());
            }
        }
        Flows { graph, ..Flows::default() }
    }

    fn way_round(&self, edge: EdgeIndex) -> Vec<Span> {
        let (from, to) = self.graph.edge_endpoints(edge).expect("an edge of this graph");
        let (_, back) = astar(&self.graph, to, |node| node == from, |_| 1, |_| 0).unwrap_or_default();
        let edges = back.windows(2).filter_map(|pair| self.graph.find_edge(pair[0], pair[1]));
        let mut spans: Vec<Span> =
            std::iter::once(edge).chain(edges).map(|edge| self.graph[edge].1).collect();
        spans.dedup();
        spans
    }
}

/// The arguments with the constants that the rule's equations give them, and one variable for all others.
fn pattern(rule: &Rule, arguments: &[Term]) -> Terms {
    let constant = |variable: &Term| {
        rule.body[..rule.premises].iter().find_map(|literal| match literal {
            Literal::Builtin(call) if call.builtin == Builtin::Equal && call.arguments.contains(variable) => {
                call.arguments.iter().find(|side| side.is_named()).cloned()
            }
            _ => None,
        })
    };
    let mut value = |variable: &Term| constant(variable).unwrap_or(Term::var(Var::new(0)));
    arguments.iter().map(|argument| argument.substitute(&mut value)).collect()
}

fn may_match(left: &[Term], right: &[Term]) -> bool {
    left.iter().zip(right).all(|(a, b)| match (a.as_compound(), b.as_compound()) {
        (Some((f, a)), Some((g, b))) => f == g && a.len() == b.len() && may_match(a, b),
        _ => a == b || a.as_var().is_some() || b.as_var().is_some(),
    })
}

fn can_grow(plan: &Plan, route: &Route) -> bool {
    let rule = plan.rule(route);
    let mut arguments =
        rule.head.arguments.iter().chain(rule.body.iter().flat_map(|literal| match literal {
            Literal::Builtin(call) if call.builtin.refuses_strangers() => &[],
            _ => literal.arguments(),
        }));
    !route.unknowns.is_empty()
        || arguments.any(|term| term.has_variables() && term.as_var().is_none())
        || rule
            .body
            .iter()
            .any(|literal| matches!(literal, Literal::Builtin(call) if call.builtin.builds_terms()))
}

/// Whether a procedure recurses, other than on itself with one given argument always smaller.
pub(super) fn recurses_freely(plan: &Plan, id: ProcedureId) -> bool {
    let procedure = &plan.procedures[id];
    let stratum = plan.traits[procedure.predicate].stratum;
    let mut shrinking: Vec<usize> = procedure.bound.iter().collect();
    let mut recurses = false;
    for route in procedure.routes.iter().map(|&route| &plan.routes[route]) {
        let head = &plan.rule(route).head.arguments;
        for atom in plan
            .rule(route)
            .body
            .iter()
            .filter(|literal| !matches!(literal, Literal::Fact(_)))
            .filter_map(Literal::atom)
        {
            if plan.traits[atom.predicate].stratum == stratum {
                recurses = true;
                shrinking.retain(|&column| {
                    atom.predicate == procedure.predicate
                        && head[column].arguments().iter().any(|part| contains(part, &atom.arguments[column]))
                });
            }
        }
    }
    recurses && shrinking.is_empty()
}

pub(super) fn contains(whole: &Term, part: &Term) -> bool {
    whole == part
        || whole.depth() > part.depth() && whole.arguments().iter().any(|inner| contains(inner, part))
}
