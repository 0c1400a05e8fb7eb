//! Names for the choices of probabilistic clauses.

use std::collections::{HashMap, HashSet};

use abduce::{Chosen, GoalResult};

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

    pub fn all(&self, choices: &[Chosen]) -> Vec<String> {
        choices.iter().map(|choice| self.one(choice)).collect()
    }
}
