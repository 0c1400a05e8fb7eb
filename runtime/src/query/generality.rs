//! Which answers are more general than others.

use std::collections::BTreeMap;

use abduce_compiler::term::{Bindings, Renaming, Term, Terms};
use rustc_hash::FxHashMap;

/// The answers that have a stranger: by which of their values have none, and then by those values.
pub struct OpenAnswers<'a>(BTreeMap<Vec<bool>, FxHashMap<Terms, Vec<&'a Terms>>>);

impl<'a> OpenAnswers<'a> {
    pub fn among(answers: impl Iterator<Item = &'a Terms>) -> OpenAnswers<'a> {
        let mut index = OpenAnswers(BTreeMap::new());
        for values in answers.filter(|values| values.iter().any(Term::has_strangers)) {
            let is_named: Vec<bool> = values.iter().map(Term::is_named).collect();
            let key = select(values, &is_named);
            index.0.entry(is_named).or_default().entry(key).or_default().push(values);
        }
        index
    }

    pub fn more_general_than(&self, values: &Terms) -> impl Iterator<Item = &'a Terms> {
        let candidates =
            self.0.iter().filter_map(|(is_named, answers)| answers.get(&select(values, is_named)));
        candidates.flatten().copied().filter(move |&other| other != values && subsumes(other, values))
    }
}

fn select(values: &[Term], is_wanted: &[bool]) -> Terms {
    values
        .iter()
        .zip(is_wanted)
        .filter(|(_, is_wanted)| **is_wanted)
        .map(|(value, _)| value.clone())
        .collect()
}

/// Whether some values for the strangers of `general` make it `special`.
fn subsumes(general: &[Term], special: &[Term]) -> bool {
    let (mut bindings, mut renaming) = (Bindings::default(), Renaming::default());
    let pattern: Terms = general
        .iter()
        .map(|term| term.substitute(&mut |stranger| renaming.replace(stranger, |_| bindings.fresh())))
        .collect();
    bindings.unify_all(&pattern, special, false)
}
