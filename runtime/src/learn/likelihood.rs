//! The log-likelihood of all cases, and its slopes.
//!
//! The outcomes that a learnable statement leaves open share its mass by a softmax. The slope of the logarithm of a
//! formula's probability by one of those logits is, summed over the instances, the outcome's posterior less its share
//! of the posterior of them all.

use std::sync::Arc;

use abduce_budget::threads::parallel_map;
use abduce_budget::{Budget, Control, Limit};
use abduce_compiler::learning::Learnable;
use abduce_count::weight::Weight;
use rustc_hash::FxHashMap;

use super::MARGIN;
use super::terms::{CompiledCase, Term};

/// For each learnable, the share of its mass that each parameter has, and last that of none.
pub type Shares = Vec<Vec<f64>>;

pub struct Likelihood<'a> {
    learnables: &'a [Learnable],
    terms: Vec<Arc<Term>>,
    groups: Vec<Group>,
    /// Whether each learnable may choose none of its heads.
    has_rest: Vec<bool>,
    threads: usize,
    budget: &'a Budget,
}

/// Cases with the same terms, by their positions, and the same label.
struct Group {
    goal: usize,
    evidence: Option<usize>,
    holds: bool,
    cases: Vec<usize>,
}

pub struct Evaluation {
    pub value: f64,
    pub slopes: Shares,
    /// For each learnable, the number of instances that bear on the cases.
    pub instances: Vec<f64>,
}

/// A term's probability and, for each outcome of each learnable in it, the expected count and the slope.
struct Counted {
    total: Weight,
    outcomes: Vec<(usize, usize, f64, f64)>,
}

impl<'a> Likelihood<'a> {
    /// With the positions of the cases that no values can explain, which it leaves out.
    pub fn new<Name>(
        learnables: &'a [Learnable],
        cases: &[(CompiledCase, Name)],
        threads: usize,
        budget: &'a Budget,
    ) -> Result<(Likelihood<'a>, Vec<usize>), Limit> {
        let (mut terms, mut groups) = (Vec::new(), Vec::<Group>::new());
        let (mut term_positions, mut group_positions) = (FxHashMap::default(), FxHashMap::default());
        let mut place = |term: &Arc<Term>| {
            *term_positions.entry(term.key).or_insert_with(|| {
                terms.push(Arc::clone(term));
                terms.len() - 1
            })
        };
        for (position, (case, _)) in cases.iter().enumerate() {
            let (goal, evidence, holds) =
                (place(&case.goal), case.evidence.as_ref().map(&mut place), case.holds);
            let group = *group_positions.entry((goal, evidence, holds)).or_insert_with(|| {
                groups.push(Group { goal, evidence, holds, cases: Vec::new() });
                groups.len() - 1
            });
            groups[group].cases.push(position);
        }
        let mut whole =
            Likelihood { learnables, terms, groups, has_rest: vec![true; learnables.len()], threads, budget };
        let counted = whole.count_evenly()?;
        let hopeless = whole.groups.extract_if(.., |group| group.probabilities(&counted).0.is_zero());
        let left_out = hopeless.flat_map(|group| group.cases).collect();
        whole.close_disjunctions(&counted)?;
        Ok((whole, left_out))
    }

    /// Several heads share all of their mass, as in ProbLog, unless their guesses leave some or a case needs none of them.
    fn close_disjunctions(&mut self, counted: &[Counted]) -> Result<(), Limit> {
        let leaves_rest = |Learnable { parameters, mass, .. }: &Learnable| {
            let guessed: Option<f64> = parameters.iter().map(|parameter| parameter.guess).sum();
            parameters.len() == 1 || guessed.is_some_and(|sum| sum < mass - MARGIN)
        };
        self.has_rest = self.learnables.iter().map(leaves_rest).collect();
        if self.has_rest.iter().all(|&has_rest| has_rest) {
            return Ok(());
        }
        for group in self.groups.iter().filter(|group| group.holds) {
            for &(learnable, slot, expected, _) in &counted[group.goal].outcomes {
                self.has_rest[learnable] |=
                    slot == self.learnables[learnable].parameters.len() && expected > 1.0 - 1e-9;
            }
        }
        let counted = self.count_evenly()?;
        if self.groups.iter().any(|group| group.probabilities(&counted).0.is_zero()) {
            self.has_rest.fill(true);
        }
        Ok(())
    }

    /// Shares that are near to these values of the parameters, and rule nothing out.
    pub fn start(&self, mut value: impl FnMut(usize, usize) -> f64) -> Shares {
        let shares = |(position, learnable): (usize, &Learnable)| {
            let share = |parameter| {
                (value(position, parameter) / learnable.mass.max(f64::MIN_POSITIVE)).clamp(MARGIN, 1.0)
            };
            let own: Vec<f64> = (0..learnable.parameters.len()).map(share).collect();
            let rest =
                if self.has_rest[position] { (1.0 - own.iter().sum::<f64>()).max(MARGIN) } else { 0.0 };
            normalised(own.into_iter().chain([rest]))
        };
        self.learnables.iter().enumerate().map(shares).collect()
    }

    /// Whether any case has an instance of it.
    pub fn is_used(&self, learnable: usize) -> bool {
        let has =
            |term: usize| self.terms[term].instances.iter().any(|instance| instance.learnable == learnable);
        self.groups.iter().any(|group| has(group.goal) || group.evidence.is_some_and(has))
    }

    pub fn evaluate(&self, shares: &Shares) -> Result<Evaluation, Limit> {
        let counted = self.count(shares)?;
        self.budget.monitor().advance(counted.len());
        let slopes = shares.iter().map(|own| vec![0.0; own.len()]).collect();
        let mut sum = Evaluation { value: 0.0, slopes, instances: vec![0.0; shares.len()] };
        for group in &self.groups {
            let ((part, whole), cases) = (group.probabilities(&counted), group.cases.len() as f64);
            if part.is_zero() {
                return Ok(Evaluation { value: f64::NEG_INFINITY, ..sum });
            }
            sum.value += cases * (part / whole).ln();
            // Where the goal must fail, the part is the whole less the goal.
            let of_goal = if group.holds { 1.0 } else { -(counted[group.goal].total / part).to_f64() };
            for (term, factor) in [(Some(group.goal), of_goal), (group.evidence, -of_goal)] {
                for &(learnable, slot, expected, slope) in
                    term.iter().flat_map(|&term| &counted[term].outcomes)
                {
                    sum.slopes[learnable][slot] += cases * factor * slope;
                    sum.instances[learnable] += cases * expected;
                }
            }
        }
        Ok(sum)
    }

    fn count_evenly(&self) -> Result<Vec<Counted>, Limit> {
        let even = |learnable: usize| {
            self.learnables[learnable].mass / (self.learnables[learnable].parameters.len() + 1) as f64
        };
        self.count(&self.start(|learnable, _| even(learnable)))
    }

    fn count(&self, shares: &Shares) -> Result<Vec<Counted>, Limit> {
        // Each set sums to its mass in every digit, or a goal that is certain would seem able to fail.
        let weights = |(own, learnable): (&Vec<f64>, &Learnable)| {
            let scale = Weight::decimal(learnable.mass) / own.iter().copied().map(Weight::new).sum();
            own.iter().map(|&share| Weight::new(share) * scale).collect()
        };
        let weights: Vec<Vec<Weight>> = shares.iter().zip(self.learnables).map(weights).collect();
        let count = |term: &Arc<Term>| {
            let mut choices = term.choices.clone();
            for instance in &term.instances {
                for (weight, slot) in choices[instance.choice].outcomes.iter_mut().zip(&instance.slots) {
                    *weight = slot.map_or(*weight, |slot| weights[instance.learnable][slot]);
                }
            }
            let count = term.countable.count(&choices, self.budget)?;
            let mut outcomes = Vec::new();
            for instance in term.instances.iter().filter(|_| !count.total.is_zero()) {
                let posteriors = instance.slots.iter().zip(&count.posteriors[instance.choice]);
                let open = || {
                    posteriors.clone().filter_map(|(slot, posterior)| Some(((*slot)?, posterior.to_f64())))
                };
                let all: f64 = open().map(|(_, posterior)| posterior).sum();
                let own = &shares[instance.learnable];
                outcomes.extend(open().map(|(slot, posterior)| {
                    (instance.learnable, slot, posterior, posterior - own[slot] * all)
                }));
            }
            Ok(Counted { total: count.total, outcomes })
        };
        parallel_map(&self.terms, self.threads, count).into_iter().collect()
    }
}

impl Group {
    /// That of what was seen together with the evidence, and that of the evidence.
    fn probabilities(&self, counted: &[Counted]) -> (Weight, Weight) {
        let (goal, whole) =
            (counted[self.goal].total, self.evidence.map_or(Weight::ONE, |term| counted[term].total));
        (if self.holds { goal } else { whole.without(goal) }, whole)
    }
}

pub fn normalised(weights: impl Iterator<Item = f64>) -> Vec<f64> {
    let weights: Vec<f64> = weights.collect();
    let sum: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / sum).collect()
}
