//! Tells whether a result lacks the text of a term, which was too long to print.

use abduce_compiler::term::has_abbreviation;

use crate::results::{Bindings, Chosen, Explanation, GoalResult, Instance};

pub fn is_abbreviated(result: &GoalResult) -> bool {
    has_abbreviation(&result.goal)
        || result
            .answers
            .iter()
            .any(|answer| in_bindings(&answer.bindings) || answer.explanations.iter().any(in_explanation))
        || result
            .conflict
            .iter()
            .chain(result.blame.iter().flatten().map(|blame| &blame.instance))
            .any(in_instance)
        || result.choices.iter().any(|blame| in_choice(&blame.choice))
        || result.estimated_choices.iter().any(|blame| in_choice(&blame.choice))
}

fn in_explanation(found: &Explanation) -> bool {
    let atoms = found.abduced.iter().chain(found.alternatives.iter().flatten());
    atoms.chain(found.proof.iter().map(|step| &step.text)).any(|text| has_abbreviation(text))
        || found.relaxed.iter().chain(&found.alike).any(in_instance)
        || found.chosen.iter().any(in_choice)
}

fn in_instance(instance: &Instance) -> bool {
    has_abbreviation(&instance.constraint) || in_bindings(&instance.bindings)
}

fn in_choice(choice: &Chosen) -> bool {
    has_abbreviation(&choice.atom) || in_bindings(&choice.bindings)
}

fn in_bindings(bindings: &Bindings) -> bool {
    bindings.iter().any(|(_, value)| has_abbreviation(value))
}
