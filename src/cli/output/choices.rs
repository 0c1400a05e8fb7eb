//! Names for the choices of probabilistic clauses.

use std::collections::{HashMap, HashSet};

use abduce::{Answer, Chosen, GoalResult};

use super::MOST_SHOWN;

/// A choice goes by its head, and where a result has several with that head, also by its line and bindings.
pub struct ChoiceNames {
    shared_heads: HashSet<String>,
}

impl ChoiceNames {
    pub fn of(result: &GoalResult) -> ChoiceNames {
        let (mut first, mut shared_heads) = (HashMap::<String, Chosen>::new(), HashSet::new());
        let mut note = |choice: &Chosen| match first.get(&choice.atom) {
            None => _ = first.insert(choice.atom.clone(), choice.clone()),
            Some(first) if (first.line, &first.bindings) == (choice.line, &choice.bindings) => {}
            Some(_) => _ = shared_heads.insert(choice.atom.clone()),
        };
        let explanations = result.answers.iter().flat_map(Answer::all_explanations);
        explanations.for_each(|found| found.chosen.iter().for_each(&mut note));
        result.choices.iter().for_each(|blame| note(&blame.choice));
        result.estimated_choices.iter().for_each(|blame| note(&blame.choice));
        ChoiceNames { shared_heads }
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
