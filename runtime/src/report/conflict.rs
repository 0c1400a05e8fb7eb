//! Why a goal, or the evidence, cannot hold.

use abduce_compiler::normal::{Role, RuleId};
use abduce_compiler::program::Atom;
use abduce_compiler::term::{Renaming, Term, Terms, atom_text};
use abduce_compiler::{Code, Diagnostic, Span};
use abduce_count::{Wants, conflict};
use rustc_hash::{FxHashMap, FxHashSet};

use super::reporter::{Conflict, Reporter};
use crate::ground::{Row, Space};
use crate::lineage::{Beyond, NodeId, RowId};
use crate::query::describe;
use crate::results::{Bindings, Instance};

impl Reporter<'_> {
    /// What rules out each of a goal's `rows`.
    pub(super) fn conflict(&self, space: Space, rows: &[RowId]) -> Conflict {
        // Constraints that cannot hold rule out every goal, though a goal may need only some of them.
        let suspects = match self.spaces.product_without(space, &[]).upper.is_zero() {
            true => self.inconsistency(space)?,
            false => self.suspects(rows),
        };
        let mut conflict = self.minimise(space, Some(rows), suspects)?;
        // The instances of a row repeat its comparisons with other strangers, which would only bury them.
        let is_comparison = |row: &RowId| self.view.lineage.entry(*row).is_some();
        if conflict.iter().any(is_comparison)
            && let general = self.most_general(rows)
            && general.len() < rows.len()
        {
            let own = self.minimise(space, Some(&general), self.suspects(&general))?;
            let rule = |row: &RowId| self.view.lineage.graph[*row].row.rule;
            let is_covered =
                |row: &RowId| is_comparison(row) || own.iter().any(|other| rule(other) == rule(row));
            conflict =
                conflict.into_iter().filter(|row| !is_covered(row)).chain(own.iter().copied()).collect();
        }
        Ok(conflict)
    }

    /// Of each rule's rows, those with the most strangers.
    fn most_general(&self, rows: &[RowId]) -> Vec<RowId> {
        let graph = &self.view.lineage.graph;
        let strangers =
            |row: RowId| FxHashSet::from_iter(graph[row].row.values.iter().flat_map(Term::strangers)).len();
        let mut most = FxHashMap::<RuleId, usize>::default();
        for &row in rows {
            let most = most.entry(graph[row].row.rule).or_default();
            *most = strangers(row).max(*most);
        }
        rows.iter().copied().filter(|&row| strangers(row) == most[&graph[row].row.rule]).collect()
    }

    /// What keeps the constraints of a space from holding, whatever the goal.
    fn inconsistency(&self, space: Space) -> Conflict {
        let components = &self.view.lineage.components;
        let find = || {
            let hopeless =
                self.spaces.others(space, &[]).filter(|(_, finding)| finding.bounds.upper.is_zero());
            let roots = hopeless.map(|(component, _)| &components[component].roots[..]).min_by_key(|roots| {
                roots.iter().filter_map(|&root| self.source(root)).map(|row| self.name(row)).min()
            });
            self.minimise(space, None, self.suspects(roots.unwrap_or_default()))
        };
        if space == Space::SHARED { self.shared_inconsistency.get_or_init(find).clone() } else { find() }
    }

    /// The violations that bear on `rows`, through a denial or a component, in the order of their names.
    fn suspects(&self, rows: &[RowId]) -> Vec<RowId> {
        let (lineage, graph) = (self.view.lineage, &self.view.lineage.graph);
        let (mut suspects, mut pending) = (Vec::new(), rows.to_vec());
        let (mut nodes, mut components) = (FxHashSet::<NodeId>::default(), FxHashSet::default());
        while let Some(row) = pending.pop() {
            suspects.extend(graph[row].component.and_then(|_| self.source(row)));
            suspects.extend(lineage.entry(row).map(|_| row));
            let is_void = graph.is_void(row);
            let links =
                graph.links(row).filter(|&(link, node)| !is_void || !link.negated && graph[node].denied);
            for (_, node) in links.filter(|&(_, node)| nodes.insert(node)) {
                if graph[node].denied {
                    suspects.extend(graph.denier(node, |row| self.name(row)));
                    continue;
                }
                pending.extend(&graph[node].rows);
                let component = graph[node].component.filter(|&component| components.insert(component));
                pending.extend(component.iter().flat_map(|&component| &lineage.components[component].roots));
            }
        }
        suspects.sort_by_cached_key(|&row| (self.name(row), graph[row].row.key));
        suspects.dedup();
        // Several rows may enter one comparison. The first in this order stands for it, whichever came first.
        let mut entered = FxHashSet::default();
        suspects.retain(|&row| lineage.entry(row).is_none_or(|comparison| entered.insert(comparison)));
        suspects
    }

    fn minimise(&self, space: Space, rows: Option<&[RowId]>, suspects: Vec<RowId>) -> Conflict {
        let lineage = self.view.lineage;
        let is_clash = |&row: &RowId| {
            self.view.plan.is_about_numbers(lineage.graph[row].row.rule) && lineage.entry(row).is_none()
        };
        let (clashes, suspects): (Vec<RowId>, Vec<RowId>) = suspects.into_iter().partition(is_clash);
        if suspects.is_empty() {
            return Ok(suspects);
        }
        let beyond = self.view.theories.is_cut(space).then_some(Beyond::Best);
        let mut extractor = self.view.extractor(Wants::default(), beyond);
        let (formula, kept) = extractor.literally(rows, &clashes, &suspects);
        match conflict(&formula, &kept, extractor.sizes(), self.budget) {
            Some(needed) => Ok(needed.into_iter().map(|position| suspects[position]).collect()),
            None => self.budget.check_time().map(|()| Vec::new()),
        }
    }

    /// The violation for whose sake the root of a component must be false.
    fn source(&self, root: RowId) -> Option<RowId> {
        let graph = &self.view.lineage.graph;
        let head = graph[root].head;
        if graph[head].is_root { Some(root) } else { graph.denier(head, |row| self.name(row)) }
    }

    /// What a violation is ordered by: the name that its author gave, and what it says. Neither depends on
    /// the order of statements, literals or evidence. Comparisons come last.
    fn name(&self, row: RowId) -> (bool, String, Vec<String>, &[Term], RuleId) {
        let (plan, row) = (self.view.plan, &self.view.lineage.graph[row].row);
        let Role::Constraint(id) = plan.rules.rules[row.rule].role else {
            let other = self.culprit(row, &mut Renaming::default());
            return (plan.is_about_numbers(row.rule), other.constraint, Vec::new(), &row.values, row.rule);
        };
        let constraint = &plan.program.constraints[id];
        let text = |atom: &Atom| {
            let blank = |term: &Term| term.instantiate(&row.values).substitute(&mut |_| Term::nil());
            atom_text(
                &plan.program.predicates[atom.predicate].name,
                &atom.arguments.iter().map(blank).collect::<Terms>(),
                &[],
            )
        };
        let mut atoms: Vec<String> =
            constraint.body.atoms().into_iter().chain(constraint.head.atoms()).map(text).collect();
        atoms.sort_unstable();
        atoms.dedup();
        let name = if constraint.is_named { constraint.name.to_string() } else { String::new() };
        (false, name, atoms, &row.values, row.rule)
    }

    /// A member of a conflict: an instance, some evidence, or a comparison.
    pub(super) fn culprit(&self, row: &Row, renaming: &mut Renaming) -> Instance {
        if !self.view.plan.is_about_numbers(row.rule) {
            return describe::instance(self.view.plan, row, renaming);
        }
        let comparison = row.links.first().and_then(|link| self.view.lineage.numbers.comparison(link.key));
        let constraint =
            comparison.map(|comparison| comparison.renamed(renaming).to_string()).unwrap_or_default();
        Instance { constraint, bindings: Bindings::default() }
    }

    /// Evidence is impossible only if its formula has no world. Weights never underflow, so 0 says just that.
    pub fn check_evidence(&self) -> Result<(), Box<Diagnostic>> {
        if !self.view.theories.has_evidence()
            || !self.spaces.product_without(Space::SHARED, &[]).upper.is_zero()
        {
            return Ok(());
        }
        self.impossibility().map_or(Ok(()), |error| Err(error.into()))
    }

    /// The error for evidence and constraints that hold in no world.
    pub fn impossibility(&self) -> Option<Diagnostic> {
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let mut rows: Vec<&Row> =
            self.inconsistency(Space::SHARED).into_iter().flatten().map(|row| &*graph[row].row).collect();
        rows.sort_by_key(|row| !matches!(plan.rules.rules[row.rule].role, Role::Evidence(_)));
        let mut renaming = Renaming::default();
        let names: Vec<String> =
            rows.iter().map(|row| format!("`{}`", self.culprit(row, &mut renaming))).collect();
        let what = if self.view.theories.has_evidence() { "evidence" } else { "constraints" };
        let message = match &names[..] {
            [] => format!("the {what} cannot hold"),
            [only] => format!("the {what} cannot hold: {only} is true in no world"),
            _ => format!("the {what} cannot hold: no world has all of {}", names.join(", ")),
        };
        let mut spans = rows
            .iter()
            .filter(|row| !plan.is_about_numbers(row.rule))
            .map(|row| self.span_of(row))
            .chain(plan.program.evidence.values().take(1).map(|evidence| evidence.span));
        let error = Diagnostic::new(Code::ImpossibleEvidence, spans.next()?, message)
            .help("drop some of it, or let the rules allow for it");
        Some(
            spans
                .take(rows.len().saturating_sub(1).min(8))
                .fold(error, |error, span| error.related(span, "together with this")),
        )
    }

    /// Where a violated constraint or piece of evidence is stated.
    fn span_of(&self, row: &Row) -> Span {
        let (program, rule) = (&self.view.plan.program, &self.view.plan.rules.rules[row.rule]);
        let Role::Evidence(id) = rule.role else { return rule.span };
        let evidence = &program.evidence[id];
        let arguments: Terms =
            evidence.atom.arguments.iter().map(|argument| argument.instantiate(&row.values)).collect();
        let input = program.observations(evidence.atom.predicate, evidence.holds);
        program
            .facts
            .iter()
            .find(|fact| Some(fact.predicate) == input && fact.arguments == arguments)
            .map_or(rule.span, |fact| fact.span)
    }
}
