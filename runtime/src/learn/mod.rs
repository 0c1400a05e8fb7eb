//! Fits probabilities to cases.
//!
//! Each case is grounded and compiled once, and cases that come to the same formula share that. The [`likelihood`] and
//! its slopes are then one count of each formula, and [`ascent`] follows them. It starts from several points: that
//! gets past local maxima, and a parameter on which equally good ends disagree is one that the data do not settle.

mod ascent;
mod likelihood;
mod terms;

use std::sync::Arc;

use abduce_budget::{Control, Limit, Progress};
use abduce_compiler::learning::Learnable;
use abduce_compiler::plan::Plan;
use rustc_hash::FxHashMap;

use self::likelihood::{Likelihood, Shares};
use self::terms::{CompiledCase, Terms};
use crate::cases::{CaseChange, case_order, survey};
use crate::session::EngineError;
use crate::settings::Settings;

const STARTS: usize = 3;
/// Log-likelihoods this close are equally good, and probabilities this far apart disagree.
const EQUALLY_GOOD: f64 = 1e-5;
const DISAGREEING: f64 = 0.01;
/// A guess of 0 or 1 is moved this far in, since there it has no slope.
const MARGIN: f64 = 1e-3;

pub struct Lesson {
    pub learnables: Vec<Learnable>,
    /// Whether the goal holds in each case. Without, the likelihood is that of the evidence.
    pub labels: Option<Vec<(Arc<str>, bool)>>,
    /// How often each outcome is taken to have been seen beforehand.
    pub prior: f64,
}

pub struct Fit {
    /// For each parameter of each learnable, its value and whether the data settle that.
    pub values: Vec<Vec<(f64, bool)>>,
    pub log_likelihood: f64,
    /// The cases that count, and those that no values can explain.
    pub cases: usize,
    pub left_out: Vec<Arc<str>>,
    /// What ended the ascent before its time.
    pub limit: Option<Limit>,
}

#[derive(Debug)]
pub enum Unfit {
    /// With the case that it came from.
    Engine(Option<Arc<str>>, EngineError),
    /// A labelled case has this many goals, and not one.
    Goals(Arc<str>, usize),
}

/// The plan must be of a program [without guesses](abduce_compiler::learning::without_guesses).
pub fn learn(
    plan: &Arc<Plan>,
    settings: &Settings,
    changes: Vec<CaseChange>,
    lesson: Lesson,
) -> Result<Fit, Unfit> {
    let (terms, is_labelled) = (Arc::new(Terms::new(&lesson.learnables)), lesson.labels.is_some());
    let labels: FxHashMap<Arc<str>, bool> = lesson.labels.iter().flatten().cloned().collect();
    let named =
        lesson.labels.as_ref().map(|labels| labels.iter().map(|(name, _)| Arc::clone(name)).collect());
    let compile = {
        let terms = Arc::clone(&terms);
        move |inquiry: &crate::query::Inquiry| Ok(terms.compile(inquiry, is_labelled)?)
    };
    let budget = settings.budget(settings.time_limit);
    let surveyed = survey(plan, settings, changes, named, Some(&budget), compile);
    let mut cases = Vec::new();
    for (names, outcome) in surveyed.map_err(|error| Unfit::Engine(None, error))? {
        let case = outcome.map_err(|error| Unfit::Engine(Some(Arc::clone(&names[0])), error))?;
        let case: CompiledCase = case.map_err(|goals| Unfit::Goals(Arc::clone(&names[0]), goals))?;
        cases.extend(names.into_iter().map(|name| (case.labelled(labels.get(&name) != Some(&false)), name)));
    }
    let stopped = |limit| Unfit::Engine(None, EngineError::Limit(limit));
    settings.monitor.enter(Progress::Counting(0));
    let (likelihood, mut left_out) =
        Likelihood::new(&lesson.learnables, &cases, settings.counting.threads, &budget).map_err(stopped)?;
    let mut left_out: Vec<Arc<str>> =
        left_out.drain(..).map(|position| Arc::clone(&cases[position].1)).collect();
    left_out.sort_by(|a, b| case_order(a).cmp(&case_order(b)));
    let fit = fit(&likelihood, &lesson.learnables, lesson.prior).map_err(stopped);
    settings.monitor.clear_interrupt();
    settings.monitor.enter(Progress::Idle);
    Ok(Fit { cases: cases.len() - left_out.len(), left_out, ..fit? })
}

fn fit(likelihood: &Likelihood, learnables: &[Learnable], prior: f64) -> Result<Fit, Limit> {
    let mut random = fastrand::Rng::with_seed(0);
    let first = likelihood.start(|learnable, parameter| {
        // Equal values may be a saddle, as between hidden classes.
        let even = learnables[learnable].mass / (learnables[learnable].parameters.len() + 1) as f64;
        learnables[learnable].parameters[parameter].guess.unwrap_or(even * (0.9 + 0.2 * random.f64()))
    });
    let mut ends = vec![ascent::climb(likelihood, first.clone(), 0.0)?];
    while ends.len() < STARTS && ends.iter().all(|end| end.limit.is_none()) {
        let drawn = |shares: &Vec<f64>| {
            likelihood::normalised(
                shares.iter().map(|&share| if share > 0.0 { 0.1 + random.f64() } else { 0.0 }),
            )
        };
        match ascent::climb(likelihood, first.iter().map(drawn).collect(), 0.0) {
            Ok(end) => ends.push(end),
            Err(limit) => ends[0].limit = Some(limit),
        }
    }
    let highest = ends.iter().map(|end| end.log_likelihood).fold(f64::NEG_INFINITY, f64::max);
    let limit = ends.iter().find_map(|end| end.limit);
    ends.retain(|end| end.log_likelihood >= highest - EQUALLY_GOOD);
    let inside = |shares: &Shares| {
        likelihood.start(|learnable, parameter| shares[learnable][parameter] * learnables[learnable].mass)
    };
    let smoothed =
        (prior > 0.0).then(|| ascent::climb(likelihood, inside(&ends[0].shares), prior)).transpose()?;
    let best = smoothed.as_ref().unwrap_or(&ends[0]);

    let values = |(position, learnable): (usize, &Learnable)| {
        let value = |(parameter, written): (usize, &abduce_compiler::learning::Parameter)| {
            let of = |end: &ascent::End| end.shares[position][parameter] * learnable.mass;
            let is_settled = ends.iter().all(|end| (of(end) - of(&ends[0])).abs() < DISAGREEING);
            match likelihood.is_used(position) {
                true => (of(best), is_settled),
                false => (
                    written.guess.unwrap_or(learnable.mass / learnable.parameters.len().max(2) as f64),
                    false,
                ),
            }
        };
        learnable.parameters.iter().enumerate().map(value).collect()
    };
    let values = learnables.iter().enumerate().map(values).collect();
    Ok(Fit {
        values,
        log_likelihood: best.log_likelihood,
        cases: 0,
        left_out: Vec::new(),
        limit: limit.or(best.limit),
    })
}
