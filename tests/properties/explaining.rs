//! Under each filter the list of explanations is that of brute force, by diagrams and by the SAT search.

use std::time::Duration;

use abduce::{Engine, Method, Options, Transaction};
use fastrand::Rng;

use crate::closed::{Partial, is_named, primes};
use crate::model::Model;
use crate::truth::{Truth, small_model};
use crate::{compile, is_close, programs};

struct Filter {
    top: usize,
    ties: bool,
    max_size: Option<usize>,
    min_probability: f64,
}

impl Filter {
    fn new(random: &mut Rng) -> Filter {
        Filter {
            top: [1, 2, 5, Options::ALL][random.usize(..4)],
            ties: random.bool(),
            max_size: Some(random.usize(..4)).filter(|_| random.u8(..3) == 0),
            min_probability: if random.u8(..3) == 0 { 0.3 * random.f64() } else { 0.0 },
        }
    }

    fn options(&self) -> Options {
        let options = Options::new().top(self.top).ties(self.ties).min_probability(self.min_probability);
        self.max_size.into_iter().fold(options, Options::max_size)
    }

    /// Of the probabilities that pass, in order, how many are wanted.
    fn wanted(&self, passing: &[f64]) -> usize {
        let first = self.top.min(passing.len());
        first
            + passing[first..]
                .iter()
                .take_while(|&&next| self.ties && is_close(next, passing[first - 1]))
                .count()
    }
}

/// Most random programs have one explanation or none. So for every other seed, the first of several that has more is taken.
fn model_with_alternatives(seed: u64) -> Model {
    let model = |attempt: u64| small_model((5 << 20) + 8 * seed + attempt, 4_000.0);
    let has_several = |model: &Model| {
        let results = compile(&model.to_string()).run(Transaction::new(), Options::new());
        results.is_ok_and(|results| results[0].answers.iter().any(|answer| answer.explanations.len() > 1))
    };
    (1..8).filter(|_| seed.is_multiple_of(2)).map(model).find(has_several).unwrap_or_else(|| model(0))
}

#[test]
fn lists_equal_brute_force_under_each_filter() {
    let (mut long, mut cut_short, seeds) = (0, 0, programs(400));
    for seed in seeds.clone() {
        let (model, mut random) = (model_with_alternatives(seed), Rng::with_seed(seed));
        let (truth, filter) = (Truth::of(&model), Filter::new(&mut random));
        let (choices, is_counted, is_hasty) = (&truth.ground.choices, random.bool(), seed % 5 == 0);

        let method = if random.bool() { Method::NoDiagrams } else { Method::Automatic };
        let mut options = filter.options().count(is_counted).method(method).best_first(random.bool());
        if is_hasty {
            options = options.patience(Duration::from_micros(random.u64(..200)));
        }
        let program = compile(&model.to_string());
        let Some(fresh) =
            program.run(Transaction::new(), options.clone()).ok().filter(|_| choices.len() <= 8)
        else {
            continue;
        };
        if !is_hasty {
            let (mut engine, mut without) = (Engine::open(&program, options).unwrap(), Transaction::new());
            program
                .stated_facts()
                .into_iter()
                .filter(|_| random.bool())
                .for_each(|fact| _ = without.retract(fact));
            _ = engine.commit(without);
            engine.commit(program.stated_facts().into_iter().collect()).unwrap();
            assert_eq!(engine.results().unwrap(), fresh, "seed {seed}\n{model}");
        }

        let (result, context) = (&fresh[0], format!("seed {seed}: {:?}\n{model}", fresh[0]));
        let is_complete = result.complete.unwrap();
        assert!(is_complete || is_hasty, "{context}");
        cut_short += u64::from(!is_complete);
        let fixed = |partial: &Partial| {
            Vec::from_iter(
                choices.iter().zip(partial).filter_map(|(choice, &value)| choice.weights.get(value).copied()),
            )
        };
        let weight = |partial: &Partial| fixed(partial).into_iter().product::<f64>();
        let mut count = 0;
        for (binding, goal) in &truth.ground.answers {
            let mut primes = primes(&truth, &truth.holds(&[*goal]));
            primes.retain(|prime| {
                weight(prime) >= filter.min_probability
                    && filter.max_size.is_none_or(|most| fixed(prime).len() <= most)
            });
            primes.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
            let passing: Vec<f64> = primes.iter().map(weight).collect();
            let answer =
                result.answers.iter().find(|answer| crate::truth::is_same(binding, &answer.bindings));
            let listed = answer.map_or(&[][..], |answer| &answer.explanations);
            (count, long) = (count + passing.len() as u64, long + u64::from(listed.len() > 1));
            if !is_complete {
                continue;
            }
            assert_eq!(listed.len(), filter.wanted(&passing), "{passing:?} {context}");
            for (explanation, &expected) in listed.iter().zip(&passing) {
                let is_it = |prime: &Partial| {
                    is_named(&truth, prime, explanation) && is_close(weight(prime), expected)
                };
                assert!(is_close(explanation.probability, expected), "{passing:?} {context}");
                primes.remove(
                    primes
                        .iter()
                        .position(is_it)
                        .unwrap_or_else(|| panic!("no prime implicant, or a repeated one: {context}")),
                );
            }
        }
        let found = result.count.as_ref().map(|found| found.to_u64().unwrap());
        assert!(
            found == is_counted.then_some(count) || is_hasty && found.is_none(),
            "the count is {count}: {context}"
        );
    }
    println!("{long} lists had several explanations, and {cut_short} were cut short");
    assert!(10 * long >= seeds.end && cut_short > 0);
}
