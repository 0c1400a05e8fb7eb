//! What an explanation asks of its unknown numbers.

use abduce_compiler::builtin::linear::{Rational, sign};
use abduce_compiler::builtin::{Comparison, Over, decimal};
use abduce_compiler::term::{Renaming, Term};
use rustc_hash::FxHashSet;

use super::reporter::Reporter;
use crate::ground::{Link, LinkKind};
use crate::query::Explanation;
use crate::results::{Quantity, UnknownNumbers};
use crate::theories::numbers::{Summary, summarise};

impl Reporter<'_> {
    /// For the strangers that `renaming` has.
    pub(super) fn unknown_numbers(&self, found: &Explanation, renaming: &mut Renaming) -> UnknownNumbers {
        let (graph, numbers) = (&self.view.lineage.graph, &self.view.lineage.numbers);
        let mut asserted: Vec<&Comparison> =
            found.hypotheses.iter().filter_map(|&node| numbers.comparison(graph[node].key)).collect();
        // To differ from a name makes no number of a stranger.
        let measured = asserted.iter().filter(|comparison| comparison.over != Over::Terms);
        let strangers: FxHashSet<&Term> = measured.flat_map(|comparison| comparison.sum.unknowns()).collect();
        let is_in_play =
            |comparison: &&Comparison| comparison.sum.unknowns().all(|stranger| strangers.contains(stranger));
        asserted.retain(is_in_play);

        // A name that values can always keep from is in no component that the goal touches.
        let keys = strangers.iter().flat_map(|stranger| numbers.comparisons_on(stranger));
        let users = keys.filter_map(|key| graph.find(key)).flat_map(|node| &graph[node].uses);
        let option = |link: &Link| {
            numbers
                .comparison(link.key)
                .filter(|_| link.negated && link.kind == LinkKind::Comparison && !link.is_literal())
        };
        let mut exclusions: Vec<Vec<&Comparison>> = users
            .filter(|&&row| graph[graph[row].head].is_root)
            .filter_map(|&row| {
                graph[row].row.links.iter().map(|link| option(link).filter(is_in_play)).collect()
            })
            .collect();
        exclusions.sort();
        exclusions.dedup();

        let Summary { comparisons, example } =
            summarise(numbers, &asserted, &exclusions, renaming, self.budget);
        UnknownNumbers {
            conditions: comparisons.iter().map(Comparison::to_string).collect(),
            example: example
                .iter()
                .map(|(stranger, value)| (stranger.to_string(), quantity(value)))
                .collect(),
        }
    }
}

fn quantity(value: &Rational) -> Quantity {
    let digits = decimal(value).map(|digits| if sign(value).is_lt() { format!("-{digits}") } else { digits });
    let text = digits.unwrap_or_else(|| value.to_string());
    match (text.parse(), text.parse::<f64>()) {
        (Ok(integer), _) => Quantity::Integer(integer),
        (_, Ok(float)) if float.to_string() == text => Quantity::Decimal(float),
        _ => Quantity::Exact(text),
    }
}
