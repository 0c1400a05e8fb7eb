//! Why a goal, or the evidence, cannot hold.

use abduce_compiler::normal::Role;
use abduce_compiler::term::{Renaming, Terms};
use abduce_compiler::{Code, Diagnostic, Span};

use super::describe;
use super::report::Reporter;
use crate::ground::{Row, Space};
use crate::infer::{Wants, conflict};
use crate::lineage::{Beyond, RowId};

impl Reporter<'_> {
    /// The violations, none of them needless, of which one must occur if one of `rows` holds.
    pub(super) fn conflict(&self, space: Space, rows: &[RowId]) -> Vec<RowId> {
        let (lineage, graph) = (self.view.lineage, &self.view.lineage.graph);
        let extractor =
            || self.view.extractor(Wants::default(), self.view.marks.is_cut(space).then_some(Beyond::Best));

        // A part that cannot hold rules out every goal alike.
        let is_hopeless = self.spaces.product_without(space, &[]).upper.is_zero();
        let hopeless = is_hopeless
            .then(|| self.spaces.others(space, &[]).filter(|(_, finding)| finding.bounds.upper.is_zero()));
        // The order of rules follows the order in which evidence came, so names decide.
        let name = |row: RowId| {
            let row = &graph[row].row;
            (
                describe::instance(self.view.plan, row, &mut Renaming::default()).to_string(),
                &row.values,
                row.rule,
            )
        };
        let source = |&root: &RowId| {
            if graph[graph[root].head].is_root { Some(root) } else { graph.denier(graph[root].head, name) }
        };
        let first_root = |part| lineage.parts[part].roots.iter().filter_map(source).map(name).min();
        let hopeless =
            hopeless.into_iter().flatten().map(|(part, _)| part).min_by_key(|&part| first_root(part));
        let rows = hopeless.is_none().then_some(rows);

        // What the formula reads tells which constraints can be to blame.
        let mut reader = extractor();
        hopeless.into_iter().for_each(|part| reader.include(part));
        reader.formula(rows);
        let roots = reader.legend.parts.iter().flat_map(|&part| &lineage.parts[part].roots);
        let sources = roots.map(source);
        let mut suspects: Vec<RowId> = sources
            .chain(reader.legend.denied.iter().map(|&node| graph.denier(node, name)))
            .flatten()
            .collect();
        suspects.sort_by_cached_key(|&row| (name(row), graph[row].row.key));
        suspects.dedup();
        if suspects.is_empty() {
            return suspects;
        }

        let mut extractor = extractor();
        let (formula, kept) = extractor.literally(rows, &suspects);
        let needed = conflict(&formula, &kept, |choice| extractor.outcomes(choice), self.budget);
        needed.into_iter().flatten().map(|position| suspects[position]).collect()
    }

    /// Evidence is impossible only if its formula has no world. Weights never underflow, so 0 says just that.
    pub fn check_evidence(&self) -> Result<(), Box<Diagnostic>> {
        if !self.view.marks.has_evidence() || !self.spaces.product_without(Space::SHARED, &[]).upper.is_zero()
        {
            return Ok(());
        }
        let (plan, graph) = (self.view.plan, &self.view.lineage.graph);
        let mut rows: Vec<&Row> =
            self.conflict(Space::SHARED, &[]).into_iter().map(|row| &*graph[row].row).collect();
        rows.sort_by_key(|row| !matches!(plan.rules.rules[row.rule].role, Role::Evidence(_)));
        let names: Vec<String> = rows
            .iter()
            .map(|row| format!("`{}`", describe::instance(plan, row, &mut Renaming::default())))
            .collect();
        let message = match &names[..] {
            [] => "the evidence cannot hold".to_owned(),
            [only] => format!("the evidence cannot hold: {only} is true in no world"),
            _ => format!("the evidence cannot hold: no world has all of {}", names.join(", ")),
        };
        let mut spans = rows
            .iter()
            .map(|row| self.span_of(row))
            .chain(plan.program.evidence.values().take(1).map(|evidence| evidence.span));
        let Some(first) = spans.next() else { return Ok(()) };
        let error = Diagnostic::new(Code::ImpossibleEvidence, first, message)
            .help("drop some of it, or let the rules allow for it");
        Err(spans
            .take(rows.len().saturating_sub(1).min(8))
            .fold(error, |error, span| error.related(span, "together with this"))
            .into())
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
