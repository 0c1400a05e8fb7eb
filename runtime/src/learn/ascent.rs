//! Climbs the likelihood by L-BFGS, on the logarithms of the shares.
//!
//! The first guess at the curvature is that of fully observed data. So a step without history is about one of EM,
//! and history corrects for what is hidden.

use std::collections::VecDeque;

use abduce_budget::Limit;

use super::likelihood::{Likelihood, Shares, normalised};

const MOST_STEPS: usize = 2000;
const HISTORY: usize = 12;
/// No logarithm moves further in one step.
const LONGEST_STEP: f64 = 4.0;
const MOST_TRIALS: usize = 20;
const POLISHING_STEPS: usize = 2;
const STILL_STEEP: f64 = 0.9;
/// The top is reached when a step promises less than this, or than this share of the height.
const LEAST_GAIN: f64 = 1e-9;
const LEAST_RELATIVE_GAIN: f64 = 1e-13;
/// A share that ends below this is 0, if that is no worse.
const NEARLY_NONE: f64 = 1e-5;

pub struct End {
    pub shares: Shares,
    pub log_likelihood: f64,
    pub limit: Option<Limit>,
}

struct Point {
    shares: Shares,
    log_likelihood: f64,
    /// That, with the logarithm of the prior.
    height: f64,
    slopes: Vec<f64>,
    /// The inverse of the first guess at the curvature.
    scales: Vec<f64>,
}

/// A step, and by how much the slopes fell over it.
type Stride = (Vec<f64>, Vec<f64>);

/// Fails only if a limit leaves no time even for the start.
pub fn climb(likelihood: &Likelihood, start: Shares, prior: f64) -> Result<End, Limit> {
    let (mut point, mut history) = (Point::at(start, likelihood, prior)?, VecDeque::<Stride>::new());
    let mut limit = Some(Limit::Search);
    for _ in 0..MOST_STEPS {
        match point.step(&history, likelihood, prior) {
            Ok(Some((next, step))) => {
                let fall: Vec<f64> =
                    point.slopes.iter().zip(&next.slopes).map(|(before, after)| before - after).collect();
                history.extend((dot(&step, &fall) > 0.0).then_some((step, fall)));
                history.drain(..history.len().saturating_sub(HISTORY));
                point = next;
            }
            Ok(None) if !history.is_empty() => {
                point = point.polished(&history, likelihood, prior);
                history.clear();
            }
            ended => {
                limit = ended.err();
                break;
            }
        }
    }
    let rounded =
        |own: &Vec<f64>| normalised(own.iter().map(|&share| if share < NEARLY_NONE { 0.0 } else { share }));
    let rounded =
        (prior == 0.0).then(|| Point::at(point.shares.iter().map(rounded).collect(), likelihood, prior).ok());
    let end =
        rounded.flatten().filter(|rounded| rounded.height >= point.height - LEAST_GAIN).unwrap_or(point);
    Ok(End { shares: end.shares, log_likelihood: end.log_likelihood, limit })
}

impl Point {
    fn at(shares: Shares, likelihood: &Likelihood, prior: f64) -> Result<Point, Limit> {
        let found = likelihood.evaluate(&shares)?;
        let (mut height, mut slopes, mut scales) = (found.value, Vec::new(), Vec::new());
        for ((own, own_slopes), instances) in shares.iter().zip(found.slopes).zip(found.instances) {
            let imagined = prior * own.iter().filter(|&&share| share > 0.0).count() as f64;
            for (&share, slope) in own.iter().zip(own_slopes) {
                let is_open = share > 0.0 && instances + imagined > 0.0;
                height += if is_open { prior * libm::log(share) } else { 0.0 };
                slopes.push(if is_open { slope + prior - imagined * share } else { 0.0 });
                scales.push(if is_open { 1.0 / ((instances + imagined) * share) } else { 0.0 });
            }
        }
        Ok(Point { shares, log_likelihood: found.value, height, slopes, scales })
    }

    /// A higher point and the way to it, unless this is as high as it gets.
    fn step(
        &self,
        history: &VecDeque<Stride>,
        likelihood: &Likelihood,
        prior: f64,
    ) -> Result<Option<(Point, Vec<f64>)>, Limit> {
        let direction = self.direction(history);
        let (promise, longest) =
            (dot(&direction, &self.slopes), direction.iter().fold(0.0, |most, step| step.abs().max(most)));
        if !promise.is_finite() || promise < self.least_gain() {
            return Ok(None);
        }
        let (farthest, mut best) = (LONGEST_STEP / longest, None);
        let mut length = farthest.min(1.0);
        for _ in 0..MOST_TRIALS {
            let step: Vec<f64> = direction.iter().map(|part| part * length).collect();
            let next = Point::at(self.moved(&step), likelihood, prior)?;
            let height = best
                .as_ref()
                .map_or(self.height + 1e-4 * length * promise, |(point, _): &(Point, _)| point.height);
            match next.height > height {
                false if best.is_some() => break,
                false => length /= 2.0,
                // Where most is hidden the likelihood is flat, and the slope stays for far longer than the guess says.
                true => {
                    let goes_on = dot(&direction, &next.slopes) > STILL_STEEP * promise && length < farthest;
                    (best, length) = (Some((next, step)), farthest.min(4.0 * length));
                    if !goes_on {
                        break;
                    }
                }
            }
        }
        Ok(best)
    }

    /// Near the top, heights differ by less than their rounding. The slopes still show the last digits of the way.
    fn polished(mut self, history: &VecDeque<Stride>, likelihood: &Likelihood, prior: f64) -> Point {
        let promise = |point: &Point| dot(&point.direction(history), &point.slopes);
        for _ in 0..POLISHING_STEPS {
            let bounded = |part: &f64| part.clamp(-LONGEST_STEP, LONGEST_STEP);
            let step: Vec<f64> = self.direction(history).iter().map(bounded).collect();
            let floor = self.height - self.least_gain();
            match Point::at(self.moved(&step), likelihood, prior) {
                Ok(next) if next.height >= floor && promise(&next) < promise(&self) => self = next,
                _ => break,
            }
        }
        self
    }

    fn least_gain(&self) -> f64 {
        LEAST_GAIN.max(self.height.abs() * LEAST_RELATIVE_GAIN)
    }

    fn moved(&self, step: &[f64]) -> Shares {
        let mut parts = step.iter();
        let moved = |own: &Vec<f64>| {
            normalised(own.iter().zip(&mut parts).map(|(share, &part)| share * libm::exp(part)))
        };
        self.shares.iter().map(moved).collect()
    }

    fn direction(&self, history: &VecDeque<Stride>) -> Vec<f64> {
        let add = |sum: &mut Vec<f64>, factor: f64, parts: &[f64]| {
            sum.iter_mut().zip(parts).for_each(|(sum, part)| *sum += factor * part);
        };
        let (mut direction, mut factors) = (self.slopes.clone(), Vec::new());
        for (step, fall) in history.iter().rev() {
            let factor = *factors.push_mut(dot(step, &direction) / dot(step, fall));
            add(&mut direction, -factor, fall);
        }
        direction.iter_mut().zip(&self.scales).for_each(|(part, scale)| *part *= scale);
        for ((step, fall), factor) in history.iter().zip(factors.into_iter().rev()) {
            let correction = factor - dot(fall, &direction) / dot(step, fall);
            add(&mut direction, correction, step);
        }
        direction
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}
