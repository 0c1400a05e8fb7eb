//! Names for the choices of probabilistic clauses.

use std::collections::{HashMap, HashSet};

use abduce::{Chosen, GoalResult};

use super::MOST_SHOWN;

/// A choice goes by its head, and where a result has several with that head, also by its line and bindings.
pub struct ChoiceNames<'a> {
    shared_heads: HashSet<&'a str>,
}

impl<'a> ChoiceNames<'a> {
    pub fn of(result: &'a GoalResult) -> ChoiceNames<'a> {
        let explanations = result.answers.iter().flat_map(|answer| &answer.explanations);
        let choices = explanations
            .flat_map(|found| &found.chosen)
            .chain(result.choices.iter().map(|blame| &blame.choice))
            .chain(result.estimated_choices.iter().map(|blame| &blame.choice));
        let mut first = HashMap::new();
        let is_second = |choice: &&'a Chosen| {
            let identity = (choice.line, &choice.bindings);
            *first.entry(&choice.atom).or_insert(identity) != identity
        };
        ChoiceNames { shared_heads: choices.filter(is_second).map(|choice| &*choice.atom).collect() }
    }

    pub fn one(&self, choice: &Chosen) -> String {
        match (self.shared_heads.contains(&*choice.atom), choice.bindings.is_empty()) {
            (false, _) => choice.to_string(),
            (true, true) => format!("{choice} [line {}]", choice.line),
            (true, false) => format!("{choice} [line {}: {}]", choice.line, choice.bindings),
        }
    }

    /// What is unusual first, and the rest only if it is short. `style` dresses each name.
    pub fn summary(&self, choices: &[Chosen], style: impl Fn(&str) -> String) -> String {
        const SHORT: usize = 8;
        let mut sorted: Vec<&Chosen> = choices.iter().collect();
        sorted.sort_by_key(|choice| (choice.is_likeliest, choice.is_likeliest && !choice.holds));
        let unusual = sorted.iter().filter(|choice| !choice.is_likeliest).count();
        let telling = sorted.iter().filter(|choice| !choice.is_likeliest || choice.holds).count();
        let shown = if sorted.len() <= SHORT {
            sorted.len()
        } else {
            unusual.max(telling.clamp(1, SHORT)).min(MOST_SHOWN)
        };
        let mut parts: Vec<String> = sorted[..shown].iter().map(|choice| style(&self.one(choice))).collect();
        parts.extend((unusual > shown).then(|| format!("and {} more", unusual - shown)));
        let rest = sorted.len() - shown.max(unusual);
        parts
            .extend((rest > 0).then(|| {
                format!("and {rest} that {} as is likeliest", if rest > 1 { "go" } else { "goes" })
            }));
        parts.join(", ")
    }

    pub fn all(&self, choices: &[Chosen]) -> Vec<String> {
        choices.iter().map(|choice| self.one(choice)).collect()
    }
}
