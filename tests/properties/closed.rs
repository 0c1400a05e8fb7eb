//! Where the facts bind every variable, everything equals brute force.

use std::collections::HashSet;

use abduce::{DiagramKind, Explanation, Method, Options};

use crate::brute::{World, assignments};
use crate::generate::{EVERYTHING_CLOSED, Shape, generate};
use crate::truth::{Truth, is_same, small_model};
use crate::{is_close, is_uncertain, programs, run};

#[test]
fn probabilities_equal_brute_force() {
    probabilities_by(Method::Automatic);
}

#[test]
fn blame_equals_brute_force() {
    blame_by(Method::Automatic);
}

#[test]
fn diagrams_alone_equal_brute_force() {
    probabilities_by(Method::Diagrams);
    blame_by(Method::Diagrams);
}

#[test]
fn tables_alone_equal_brute_force() {
    probabilities_by(Method::Tables);
    blame_by(Method::Tables);
}

fn probabilities_by(method: Method) {
    let (mut uncertain, seeds) = (0, programs(1000));
    for seed in seeds.clone() {
        let model = small_model(seed, 40_000.0);
        let truth = Truth::of(&model);
        let diagram = if seed % 10 == 1 { DiagramKind::Sdd } else { DiagramKind::Bdd };
        let Some((result, evidence)) =
            truth.run(&model, Options::new().top(0).diagram(diagram).method(method))
        else {
            continue;
        };
        let expected = truth.mass(&truth.goal(), |_| true) / evidence;
        assert!(is_close(result.probability.unwrap(), expected), "{result:?} should be {expected}\n{model}");
        for (binding, cube) in &truth.ground.answers {
            let found = result
                .answers
                .iter()
                .find(|answer| is_same(binding, &answer.bindings))
                .map_or(0.0, |answer| answer.probability.unwrap());
            assert!(
                is_close(found, truth.mass(&[*cube], |_| true) / evidence),
                "{binding:?} in {result:?}\n{model}"
            );
        }
        uncertain += u64::from(is_uncertain(expected));
    }
    println!("{uncertain} of {} programs have a probability strictly between 0 and 1", seeds.end);
    assert!(2 * uncertain >= seeds.end);
}

fn blame_by(method: Method) {
    for seed in programs(300) {
        let model = small_model(seed + (1 << 20), 20_000.0);
        let truth = Truth::of(&model);
        let Some((result, _)) = truth.run(&model, Options::new().top(0).blame(true).method(method)) else {
            continue;
        };
        let total = truth.mass(&truth.goal(), |_| true);
        let posterior =
            |choice: usize, outcome| truth.mass(&truth.goal(), |world| world[choice] == outcome) / total;
        let mut listed = HashSet::new();
        for blame in result.blame.as_ref().unwrap() {
            let choice = truth.choice(&blame.instance.constraint, &blame.instance.bindings);
            assert!(is_close(blame.prior, truth.ground.choices[choice].weights[1]));
            assert!(
                blame.posterior.map_or(total == 0.0, |found| is_close(found, posterior(choice, 1))),
                "{blame:?}\n{model}"
            );
            listed.insert(choice);
        }
        for blame in &result.choices {
            let choice = truth.choice(&blame.choice.line.to_string(), &blame.choice.bindings);
            let heads = &truth.ground.choices[choice].heads;
            let fits = |outcome: usize| {
                heads[outcome] == blame.choice.atom && is_close(blame.posterior, posterior(choice, outcome))
            };
            assert!((0..heads.len()).any(fits), "{blame:?}\n{model}");
            listed.insert(choice);
        }
        for (position, choice) in truth
            .ground
            .choices
            .iter()
            .enumerate()
            .filter(|(position, _)| total > 0.0 && !listed.contains(position))
        {
            assert!(
                is_close(posterior(position, 0), choice.weights[0]),
                "{choice:?} bears on the goal, and is not listed\n{model}"
            );
        }
    }
}

/// Values for some choices. The number of a choice's outcomes leaves it open.
pub type Partial = Vec<usize>;

/// The prime implicants of a set of worlds. Worlds of probability 0 do not count.
pub fn primes(truth: &Truth, holds: &[bool]) -> Vec<Partial> {
    let choices = &truth.ground.choices;
    let with = |partial: &Partial, choice: usize, value| {
        [&partial[..choice], &[value], &partial[choice + 1..]].concat()
    };
    let possible = |choice: usize| {
        (0..choices[choice].weights.len()).filter(move |&outcome| choices[choice].weights[outcome] > 0.0)
    };
    let true_worlds: HashSet<&World> = truth
        .worlds
        .iter()
        .zip(holds)
        .filter(|(world, holds)| **holds && truth.ground.weight(world) > 0.0)
        .map(|(world, _)| world)
        .collect();
    // An open choice has the highest value, so everything that a partial world stands for comes before it.
    let mut implicants: HashSet<Partial> = HashSet::new();
    for partial in assignments(choices.iter().map(|choice| choice.weights.len() + 1)) {
        let is_implicant = match (0..choices.len())
            .find(|&choice| partial[choice] == choices[choice].weights.len())
        {
            Some(open) => possible(open).all(|outcome| implicants.contains(&with(&partial, open, outcome))),
            None => true_worlds.contains(&partial),
        };
        implicants.extend(is_implicant.then_some(partial));
    }
    let is_needed = |partial: &Partial, choice: usize| {
        let open = choices[choice].weights.len();
        partial[choice] == open || !implicants.contains(&with(partial, choice, open))
    };
    implicants
        .iter()
        .filter(|partial| (0..choices.len()).all(|choice| is_needed(partial, choice)))
        .cloned()
        .collect()
}

/// Whether a partial world is the one that an explanation names.
pub fn is_named(truth: &Truth, partial: &Partial, explanation: &Explanation) -> bool {
    let choices = &truth.ground.choices;
    let fixed = (0..choices.len()).filter(|&choice| partial[choice] < choices[choice].weights.len()).count();
    fixed == explanation.relaxed.len() + explanation.chosen.len()
        && explanation
            .relaxed
            .iter()
            .all(|instance| partial[truth.choice(&instance.constraint, &instance.bindings)] == 1)
        && explanation.chosen.iter().all(|chosen| {
            let choice = truth.choice(&chosen.line.to_string(), &chosen.bindings);
            let heads = &choices[choice].heads;
            if chosen.holds {
                heads.get(partial[choice]) == Some(&chosen.atom)
            } else {
                partial[choice] == heads.len()
            }
        })
}

fn subsets(atoms: &[String]) -> Vec<Vec<&String>> {
    let subset = |kept: Vec<usize>| {
        atoms.iter().zip(kept).filter(|(_, kept)| *kept == 1).map(|(atom, _)| atom).collect()
    };
    assignments(atoms.iter().map(|_| 2)).into_iter().map(subset).collect()
}

#[test]
fn explanations_are_the_likeliest_minimal_ones() {
    const TOP: usize = 4;
    for seed in programs(300) {
        let model = small_model(seed + (2 << 20), 4_000.0);
        let truth = Truth::of(&model);
        let choices = &truth.ground.choices;
        let Some((result, _)) = truth.run(&model, Options::new().top(TOP)).filter(|_| choices.len() <= 8)
        else {
            continue;
        };
        let hypotheses = truth.ground.hypothesis_names();
        let weight = |partial: &Partial| {
            choices
                .iter()
                .zip(partial)
                .map(|(choice, &value)| choice.weights.get(value).unwrap_or(&1.0))
                .product::<f64>()
        };
        for answer in &result.answers {
            let goal = truth.answer(&answer.bindings);
            let mut primes = primes(&truth, &truth.holds(&[goal]));
            primes.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
            let ranked: Vec<f64> = primes.iter().take(TOP).map(weight).collect();
            assert_eq!(answer.explanations.len(), ranked.len(), "{answer:?}\n{model}");

            for (explanation, expected) in answer.explanations.iter().zip(ranked) {
                let context = format!("{explanation:?}\n{model}");
                assert!(is_close(explanation.probability, expected), "should be {expected}: {context}");
                let is_it = |prime: &Partial| {
                    is_named(&truth, prime, explanation) && is_close(weight(prime), expected)
                };
                let prime = primes.remove(
                    primes
                        .iter()
                        .position(is_it)
                        .unwrap_or_else(|| panic!("no prime implicant, or a repeated one: {context}")),
                );

                let usual = |choice: &crate::brute::Choice| {
                    let outcomes = if choice.heads.is_empty() { 1 } else { choice.weights.len() };
                    (0..outcomes).fold(0, |best, next| {
                        if choice.weights[next] > choice.weights[best] { next } else { best }
                    })
                };
                let is_open = |choice: usize| prime[choice] == choices[choice].weights.len();
                let value =
                    |choice: usize| if is_open(choice) { usual(&choices[choice]) } else { prime[choice] };
                let mut worlds: Vec<World> = vec![(0..choices.len()).map(value).collect()];
                let is_covered = |world: &&World| {
                    truth.ground.weight(world) > 0.0
                        && (0..choices.len()).all(|choice| is_open(choice) || world[choice] == prime[choice])
                };
                let covered: Vec<World> = truth.worlds.iter().filter(is_covered).cloned().collect();
                let serves = |worlds: &[World], subset: &[&String]| {
                    worlds.iter().all(|world| truth.ground.is_shown(world, subset, goal))
                };
                // Where one set of hypotheses serves every world, the usual world is not enough.
                if subsets(&hypotheses).iter().any(|subset| serves(&covered, subset)) {
                    worlds = covered;
                }
                for subset in subsets(&explanation.abduced) {
                    let is_whole = subset.len() == explanation.abduced.len();
                    assert_eq!(serves(&worlds, &subset), is_whole, "with {subset:?}: {context}");
                }
            }
        }
    }
}

#[test]
fn the_proof_procedure_agrees() {
    let texts = (0..).map(|seed| {
        generate(seed, Shape { recursion: false, evidence: false, ..EVERYTHING_CLOSED }).to_string()
    });
    for (proved, text) in
        texts.filter_map(|text| Some((crate::open::prove(&text)?, text))).take(programs(300).end as usize)
    {
        let found = run(&text, Options::new().top(0))[0].probability.unwrap();
        assert!(is_close(proved, found), "prove gives {proved}, and run {found}\n{text}");
    }
}
