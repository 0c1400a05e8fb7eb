//! The proof tree of one explanation: from the goal and the constraints down to hypotheses and facts.

use abduce_budget::policy::limits::LEAST_TEXT_BYTES;
use abduce_compiler::Span;
use abduce_compiler::normal::{Literal, Role};
use abduce_compiler::plan::{Plan, Stance};
use abduce_compiler::program::{Atom, Predicate};
use abduce_compiler::term::{Fingerprint, Renaming, Terms};
use rustc_hash::FxHashSet;

use super::reporter::{Reporter, StatedFacts};
use crate::ground::{Asked, Link, LinkKind, Row, Space, atom_key};
use crate::lineage::{ComponentId, NodeId, RowId};
use crate::query::{Explanation, View, World, describe};
use crate::results::{Basis, ProofStep};

const MOST_STEPS: usize = 2000;

struct Prover<'a> {
    view: View<'a>,
    stated_facts: &'a StatedFacts<'a>,
    world: World<'a>,
    shown: FxHashSet<Fingerprint>,
    renaming: Renaming,
    steps: Vec<ProofStep>,
    /// The length of the steps' text. A few steps with huge terms can take more than the limits allow.
    bytes: usize,
    is_at_limit: &'a dyn Fn() -> bool,
    /// Whether the last step says that the others are left out.
    is_cut: bool,
}

impl Reporter<'_> {
    pub(super) fn proof(
        &self,
        asked: &Asked,
        rows: &[RowId],
        components: Vec<ComponentId>,
        found: &Explanation,
        renaming: Renaming,
    ) -> Vec<ProofStep> {
        let (view, plan, graph) = (self.view, self.view.plan, &self.view.lineage.graph);
        let mut violations: Vec<RowId> = components
            .iter()
            .flat_map(|&component| view.lineage.components[component].roots.iter().copied())
            .collect();
        violations
            .retain(|&row| graph[graph[row].head].is_root && !plan.is_about_numbers(graph[row].row.rule));
        graph.sort(&mut violations);
        let mut rows = rows.to_vec();
        graph.sort(&mut rows);

        let facts = plan.program.facts.iter().rev();
        let stated = || facts.map(|fact| ((fact.predicate, &fact.arguments[..]), fact.span)).collect();
        let mut prover = Prover {
            view,
            stated_facts: self.stated_facts.get_or_init(stated),
            world: World::below(view, found, rows.iter().chain(&violations).copied()),
            shown: FxHashSet::default(),
            renaming,
            steps: Vec::new(),
            bytes: 0,
            is_at_limit: &|| self.check_budget().is_err(),
            is_cut: false,
        };

        if let Some(row) = rows.iter().map(|&row| &*graph[row].row).find(|row| prover.world.holds(row)) {
            prover.step(
                0,
                describe::goal(plan, asked),
                Basis::Goal,
                Some(plan.program.goals[asked.goal].span),
            );
            prover.premises(row, 1);
        }
        violations.into_iter().for_each(|row| prover.instance(&graph[row].row));
        prover.steps
    }
}

impl<'a> Prover<'a> {
    /// Shows an instance whose premises hold: as violated, or with the proof of its head.
    fn instance(&mut self, row: &'a Row) {
        let rule = &self.view.plan.rules.rules[row.rule];
        let is_conclusion =
            |link: &&Link| link.kind != LinkKind::Choice && usize::from(link.literal) == rule.premises;
        let mut premises =
            row.links.iter().filter(|link| link.kind != LinkKind::Choice && !is_conclusion(link));
        if !premises.all(|link| self.world.link_holds(row, link)) {
            return;
        }
        let is_met =
            row.links.iter().find(is_conclusion).is_some_and(|link| !self.world.link_holds(row, link));
        if !is_met && !matches!(rule.role, Role::Constraint(_)) {
            return;
        }
        let text = describe::instance(self.view.plan, row, &mut self.renaming).to_string();
        self.step(0, text, if is_met { Basis::Enforced } else { Basis::Relaxed }, Some(rule.span));
        self.premises(row, 1);
        match rule.body.get(rule.premises) {
            Some(Literal::Fails(head)) if is_met => self.atom(row, rule.premises, head, 1),
            Some(Literal::NegatedBuiltin(call)) if is_met => {
                self.literal(row, rule.premises, &Literal::Builtin(call.clone()), 1)
            }
            Some(violated) => self.literal(row, rule.premises, violated, 1),
            None => {}
        }
    }

    fn premises(&mut self, row: &'a Row, depth: usize) {
        let rule = &self.view.plan.rules.rules[row.rule];
        rule.body[..rule.premises]
            .iter()
            .enumerate()
            .for_each(|(position, literal)| self.literal(row, position, literal, depth));
    }

    fn literal(&mut self, row: &'a Row, position: usize, literal: &Literal, depth: usize) {
        let plan = self.view.plan;
        match literal {
            _ if self.is_cut => {}
            Literal::Holds(atom) => self.atom(row, position, atom, depth),
            Literal::Lists(_) => {}
            Literal::Fact(atom) if plan.rules.predicates[atom.predicate].hidden => {}
            Literal::Fact(atom) => {
                let stated = self.stated_facts.get(&(atom.predicate, &ground(atom, row)[..])).copied();
                let text = describe::atom(&plan.program, atom, row, &mut self.renaming);
                self.step(depth, text, Basis::Fact, stated);
            }
            Literal::Fails(atom) => self.absence(row, position, atom, depth),
            Literal::Builtin(call) | Literal::NegatedBuiltin(call) => {
                let renaming = std::cell::RefCell::new(&mut self.renaming);
                let text =
                    call.text(&[], |term| renaming.borrow_mut().strangers(&term.instantiate(&row.values)));
                self.step(
                    depth,
                    if matches!(literal, Literal::Builtin(_)) { text } else { format!("not {text}") },
                    Basis::Builtin,
                    None,
                );
            }
        }
    }

    fn atom(&mut self, row: &'a Row, position: usize, atom: &Atom, depth: usize) {
        let plan = self.view.plan;
        let link = atom_link(row, position);
        let key = link.map_or_else(|| deterministic_key(atom, row), |link| link.key);
        if link.is_none() {
            self.derive(key);
        }
        let mut support = self.world.support.get(&key).copied();
        if self.is_made_up(atom) {
            return support.into_iter().for_each(|row| self.premises(row, depth));
        }
        // A rule that only passes an atom on from a copy of its predicate is no step of the proof.
        while let Some(row) = support
            && let Some(copy) = passed_on(plan, row)
        {
            support = self
                .world
                .support
                .get(&atom_link(row, 0).map_or_else(|| deterministic_key(copy, row), |link| link.key))
                .copied();
        }
        let text = self.text(atom, row);
        let Some(row) = support else {
            let basis = if plan.rules.predicates[atom.predicate].is_abducible() {
                Basis::Hypothesis
            } else {
                Basis::Fact
            };
            return self.step(depth, text, basis, None);
        };
        let rule = &plan.rules.rules[row.rule];
        let basis = match (&rule.choice, &rule.body[..]) {
            (None, []) => Basis::Fact,
            _ if !self.shown.insert(key) => return self.step(depth, text, Basis::Above, None),
            (Some(_), _) => Basis::Choice,
            (None, _) => Basis::Rule,
        };
        self.step(depth, text, basis, Some(rule.span));
        self.premises(row, depth + 1);
    }

    /// Shows that an atom is false, with what stops each of its uncertain derivations.
    fn absence(&mut self, row: &'a Row, position: usize, atom: &Atom, depth: usize) {
        let graph = &self.view.lineage.graph;
        let (text, span) = match self.is_made_up(atom) {
            true => ("no instance of what is negated here".into(), Some(atom.span)),
            false => (format!("not {}", self.text(atom, row)), None),
        };
        let Some(node) = atom_link(row, position).and_then(|link| graph.find(link.key)) else {
            return self.step(depth, text, Basis::Absence, span);
        };
        if !graph[node].rows.is_empty() && !self.shown.insert(graph[node].key) {
            return self.step(depth, text, Basis::Above, None);
        }
        self.step(depth, text, Basis::Absence, span);
        self.obstacles(node, depth + 1);
    }

    fn obstacles(&mut self, node: NodeId, depth: usize) {
        let graph = &self.view.lineage.graph;
        let mut ways = graph[node].rows.to_vec();
        graph.sort(&mut ways);
        ways.into_iter().for_each(|way| self.obstacle(&graph[way].row, depth));
    }

    /// Shows one reason why a row is false, if possible one that something true gives.
    fn obstacle(&mut self, row: &'a Row, depth: usize) {
        let (plan, broken) =
            (self.view.plan, row.links.iter().filter(|link| !self.world.link_holds(row, link)));
        let link = broken.min_by_key(|link| !link.negated).filter(|_| !self.is_cut);
        let Some(link) = link.filter(|link| link.kind != LinkKind::Cut) else { return };
        let (rule, position) = (&plan.rules.rules[row.rule], usize::from(link.literal));
        match rule.body.get(position).and_then(Literal::atom).filter(|_| link.kind != LinkKind::Choice) {
            Some(atom) if link.negated => self.atom(row, position, atom, depth),
            // What the planner split off or copied is shown as the rows of the atom above it.
            Some(atom) if self.is_made_up(atom) || passed_on(plan, row).is_some() => {
                let node = self.view.lineage.graph.find(link.key).filter(|_| self.shown.insert(link.key));
                node.into_iter().for_each(|node| self.obstacles(node, depth));
            }
            Some(atom) => self.absence(row, position, atom, depth),
            None if link.kind == LinkKind::Comparison => self.comparison(link, depth),
            None if link.kind != LinkKind::Choice => {}
            None => self.step(depth, "this clause is not chosen".into(), Basis::Choice, Some(rule.span)),
        }
    }

    fn comparison(&mut self, link: &Link, depth: usize) {
        if let Some(comparison) = self.view.lineage.numbers.comparison(link.key) {
            let holding = if link.negated { comparison.clone() } else { comparison.complement() };
            let text = holding.renamed(&mut self.renaming).to_string();
            self.step(depth, text, Basis::Builtin, None);
        }
    }

    /// Finds support for an atom that facts alone settle.
    fn derive(&mut self, key: Fingerprint) {
        let plan = self.view.plan;
        let (mut seen, mut pending, mut rows) =
            (FxHashSet::from_iter([key]), vec![key], Vec::<&'a Row>::new());
        while let Some(key) = pending.pop() {
            if self.world.support.contains_key(&key) {
                continue;
            }
            let mut found: Vec<&'a Row> = self
                .view
                .theories
                .derivations
                .get(&key)
                .into_iter()
                .flatten()
                .map(|(row, _)| &**row)
                .collect();
            found.sort_by_key(|row| std::cmp::Reverse((row.rule, &row.values)));
            pending.extend(
                found
                    .iter()
                    .flat_map(|row| deterministic_premises(plan, row))
                    .filter(|&key| seen.insert(key)),
            );
            rows.extend(found);
        }
        rows.reverse();
        self.world.saturate(&rows, |world, row| {
            deterministic_premises(plan, row).iter().all(|key| world.support.contains_key(key))
        });
    }

    fn is_made_up(&self, atom: &Atom) -> bool {
        let plan = self.view.plan;
        let Predicate { name, hidden, .. } = &plan.rules.predicates[atom.predicate];
        *hidden && name.as_symbol().is_some_and(|name| name.starts_with('$'))
    }

    fn text(&mut self, atom: &Atom, row: &Row) -> String {
        let plan = self.view.plan;
        let predicate = plan.rules.copies.get(&atom.predicate).copied().unwrap_or(atom.predicate);
        describe::atom(&plan.program, &Atom { predicate, ..atom.clone() }, row, &mut self.renaming)
    }

    fn step(&mut self, depth: usize, text: String, basis: Basis, span: Option<Span>) {
        let source = span.map(|span| describe::place(&self.view.plan.program, span));
        if self.is_cut {
            return;
        }
        self.bytes += text.len();
        self.is_cut = self.steps.len() == MOST_STEPS || self.bytes > LEAST_TEXT_BYTES && (self.is_at_limit)();
        self.steps.push(match self.is_cut {
            false => ProofStep { depth, text, basis, source },
            true => ProofStep { depth: 0, text: "and so on".into(), basis: Basis::Omitted, source: None },
        });
    }
}

/// The row's only premise, if that is its own head on a copy of the predicate.
fn passed_on<'a>(plan: &'a Plan, row: &Row) -> Option<&'a Atom> {
    let rule = &plan.rules.rules[row.rule];
    let [Literal::Holds(atom)] = &rule.body[..] else { return None };
    (plan.rules.copies.contains_key(&atom.predicate) && atom.arguments == rule.head.arguments).then_some(atom)
}

fn atom_link(row: &Row, position: usize) -> Option<&Link> {
    row.links.iter().find(|link| link.kind == LinkKind::Atom && usize::from(link.literal) == position)
}

fn ground(atom: &Atom, row: &Row) -> Terms {
    atom.arguments.iter().map(|argument| argument.instantiate(&row.values)).collect()
}

fn deterministic_key(atom: &Atom, row: &Row) -> Fingerprint {
    atom_key(Space::SHARED, Stance::Assume, atom.predicate, &ground(atom, row))
}

fn deterministic_premises(plan: &Plan, row: &Row) -> Vec<Fingerprint> {
    let body = plan.rules.rules[row.rule].body.iter();
    body.filter_map(|literal| {
        if let Literal::Holds(atom) = literal { Some(deterministic_key(atom, row)) } else { None }
    })
    .collect()
}
