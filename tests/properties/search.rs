//! The best-first search alone, against the whole hypothesis space.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use abduce::{Bindings, Explanation, GoalResult, Options, ProveOptions, Transaction};
use fastrand::Rng;

use crate::generate::Shape;
use crate::open::{OPEN, Open, open_models};
use crate::{compile, is_close, programs, run, shallow};

const TOP: usize = 3;

/// The same for all renamings of an instance's strangers.
fn shown(name: &str, bindings: &Bindings) -> String {
    let values: Vec<&str> = bindings.iter().map(|(_, value)| value).collect();
    let first = |value: &&str| values.iter().position(|other| other == value).unwrap();
    let shown = values
        .iter()
        .map(|value| if value.starts_with('_') { first(value).to_string() } else { value.to_string() });
    format!("{name}({})", shown.collect::<Vec<_>>().join(","))
}

/// What an explanation relaxes and chooses.
fn content(explanation: &Explanation) -> Vec<String> {
    let relaxed = explanation.relaxed.iter().map(|instance| shown(&instance.constraint, &instance.bindings));
    let chosen = explanation
        .chosen
        .iter()
        .map(|choice| shown(&format!("{} {}", choice.line, choice.holds), &choice.bindings));
    let mut content: Vec<String> = relaxed.chain(chosen).collect();
    content.sort();
    content
}

fn likeliest(result: &GoalResult) -> Vec<f64> {
    let mut all: Vec<f64> = result
        .answers
        .iter()
        .flat_map(|answer| &answer.explanations)
        .map(|found| found.probability)
        .collect();
    all.sort_by(|a, b| b.total_cmp(a));
    all.truncate(TOP);
    all
}

/// Whether the search lists the likeliest explanations, each in its place among those of its answer.
fn has_same_explanations(found: &GoalResult, exact: &GoalResult) -> bool {
    let is_prefix = |answer: &abduce::Answer| {
        let whole = exact.answers.iter().find(|other| other.bindings == answer.bindings);
        let listed = whole.into_iter().flat_map(|whole| &whole.explanations).take(answer.explanations.len());
        listed.map(content).eq(answer.explanations.iter().map(content))
    };
    likeliest(found) == likeliest(exact) && found.answers.iter().all(is_prefix)
}

fn check(shape: Shape, count: u64) {
    let (mut explained, mut proven, mut below_one) = (0, 0, 0);
    for Open { seed, model, .. } in open_models(shape).take(programs(count).end as usize) {
        let text = model.to_string();
        let exact = run(&text, shallow().top(TOP)).remove(0);
        let search = |patience| run(&text, shallow().top(TOP).best_first(true).patience(patience)).remove(0);
        // A search that cannot prove its explanations goes on for as long as it may, though the first round mostly has them.
        let mut found = search(Duration::ZERO);
        if found.proven_likeliest != Some(true) && !has_same_explanations(&found, &exact) {
            found = search(Duration::from_secs(60));
        }
        let context =
            || format!("seed {seed}\n{model}\n{}", abduce::snapshot(&[found.clone(), exact.clone()]));
        let is_at_most = |a: f64, b: f64| a < b || is_close(a, b);
        assert!(
            is_at_most(found.lower, exact.lower) && is_at_most(exact.upper, found.upper),
            "{}",
            context()
        );
        assert!(has_same_explanations(&found, &exact), "{}", context());
        explained += usize::from(!found.answers.is_empty());
        proven += usize::from(found.proven_likeliest == Some(true));
        below_one += usize::from(found.upper < 1.0);
    }
    println!(
        "{explained} have an explanation, {proven} are proven, and {below_one} have an upper bound below 1"
    );
    assert!(explained > 0 && proven > 0 && below_one > 0);
}

#[test]
fn the_search_finds_the_same_explanations_in_the_same_order() {
    check(OPEN, 500);
}

#[test]
fn the_search_does_so_with_recursion_and_choices() {
    check(Shape { recursion: true, chancy_clauses: true, ..OPEN }, 300);
}

/// Observations whose causes have causes. There are too many proofs for the first pass, and too many names to ground.
fn story(seed: u64) -> (String, BTreeMap<String, f64>) {
    let (mut random, mut text, mut priors) = (Rng::with_seed(seed), String::new(), BTreeMap::new());
    let mut hypothesis = |random: &mut Rng, name: String, arguments: &[&str]| {
        let (prior, columns) =
            (f64::from(random.u8(1..20)) / 20.0, ["A", "B", "C"][..arguments.len()].join(","));
        let rule = format!(
            ":- abducible {name}/{}. {name} @ {} :: {name}({columns}) -> false.\n",
            arguments.len(),
            1.0 - prior
        );
        priors.entry(name.clone()).or_insert_with(|| {
            text += &rule;
            prior
        });
        format!("{name}({})", arguments.join(","))
    };
    let mut clauses = String::new();
    for (level, event, clause) in (0..3)
        .flat_map(|level| (0..2).flat_map(move |event| (0..2).map(move |clause| (level, event, clause))))
    {
        let pair = |random: &mut Rng| [["X", "Y"], ["Y", "X"], ["X", "Z"], ["Z", "Y"]][random.usize(..4)];
        let own = match random.bool() {
            true => hypothesis(&mut random, format!("own{level}{event}{clause}"), &["X", "Y"]),
            false => {
                let (name, arguments) = (format!("common{}", random.u8(..2)), pair(&mut random));
                hypothesis(&mut random, name, &arguments)
            }
        };
        let cause = (level > 0 && (clause > 0 || random.bool()))
            .then(|| format!(", e{}{}({})", random.u8(..level), random.u8(..2), pair(&mut random).join(",")));
        clauses += &format!("e{level}{event}(X,Y) :- {own}{}.\n", cause.unwrap_or_default());
    }
    let name = |random: &mut Rng| ["a", "b", "c", "Who"][random.usize(..4)];
    let mut seen =
        |_| format!("e{}{}({},{})", random.u8(1..3), random.u8(..2), name(&mut random), name(&mut random));
    (format!("{text}{clauses}?- {}.", (0..4).map(&mut seen).collect::<Vec<_>>().join(", ")), priors)
}

#[test]
fn what_the_search_proves_likeliest_is_the_best_derivation_of_the_proof_procedure() {
    let (mut compared, mut proven) = (0, 0);
    for (text, priors) in programs(60).map(story) {
        let Ok(goals) = compile(&text).prove(Transaction::new(), &ProveOptions::new().steps(200_000)) else {
            continue;
        };
        let probability = |derivation: &abduce::Derivation| -> f64 {
            let instances: BTreeSet<String> =
                derivation.relaxed.iter().map(|found| shown(&found.constraint, &found.bindings)).collect();
            instances.iter().map(|instance| priors[instance.split('(').next().unwrap()]).product()
        };
        let best = goals[0].derivations.iter().flatten().map(probability).fold(0.0, f64::max);
        let found = run(&text, Options::new().top(1).best_first(true).patience(Duration::MAX)).remove(0);
        assert!(is_close(likeliest(&found)[0], best), "{found:?} for {best}\n{text}");
        assert!(goals[0].probability <= found.upper, "{found:?}\n{text}");
        (compared, proven) = (compared + 1, proven + usize::from(found.proven_likeliest == Some(true)));
    }
    println!("{proven} of {compared} are proven");
    assert!(compared > 0 && proven == compared);
}
