//! From what was found for a goal and for the parts of the constraints, to the goal's own figures.

use crate::ground::Space;
use crate::infer::Interval;
use crate::question::{Finding, Spaces, View};
use crate::results::Estimate;
use crate::weight::{Bounds, Weight};

/// A finding's probability together with all the constraints, and given the evidence.
pub fn probability(view: View, spaces: &Spaces, space: Space, finding: &Finding) -> Bounds {
    let has_evidence = view.marks.has_evidence();
    if let Some(given) = finding.given.map(Bounds::exactly) {
        return if has_evidence { given } else { given * spaces.product_without(space, &[]) };
    }
    // The goal holds in every world that one of its explanations covers.
    let best = finding.explanations.first().map_or(Weight::ZERO, |best| best.probability);
    let mut own = finding.bounds;
    own.lower = if own.is_exact() { own.lower } else { own.lower.max(best.min(own.upper.below())) };
    let joint = || own * spaces.product_without(space, &finding.parts);
    if !has_evidence {
        return joint();
    }
    // The evidence is counted with the goal's hypotheses, or the share could pass 1.
    if !view.marks.is_cut(space) {
        return own.share_of(spaces.product_of(space, &finding.parts));
    }
    // Beyond the depth limit a part may touch the goal after all, and a name may make the evidence certain.
    if view.plan.open && view.plan.separate_goals {
        return Bounds { lower: joint().lower, upper: Weight::ONE };
    }
    joint().share_of(spaces.product_without(space, &[]))
}

/// An estimate of that, if it is not exact and something was sampled. `bounds` are its sound ones.
pub fn estimate(
    view: View,
    spaces: &Spaces,
    space: Space,
    finding: &Finding,
    bounds: Bounds,
) -> Option<Estimate> {
    if bounds.is_exact() || view.marks.is_cut(space) {
        return None;
    }
    let (own, is_given, parts) = match (&finding.estimate, finding.given) {
        (Some(estimate), _) => (estimate.interval, estimate.is_given, &estimate.parts[..]),
        (None, Some(given)) => (Interval::of_bounds(Bounds::exactly(given)), true, &[][..]),
        (None, None) => (Interval::of_bounds(finding.bounds), false, &finding.parts[..]),
    };
    let product = |is_wanted: &dyn Fn(bool) -> bool| {
        let touched: rustc_hash::FxHashSet<_> = parts.iter().collect();
        let wanted = spaces.others(space, &[]).filter(|(part, _)| is_wanted(touched.contains(part)));
        let interval = |part: &Finding| {
            part.estimate
                .as_ref()
                .map_or(Interval::of_bounds(part.bounds), |estimate| estimate.interval.within(part.bounds))
        };
        wanted.fold(Interval::of_bounds(Bounds::ONE), |product, (_, part)| product.times(interval(part)))
    };
    let interval = match (view.marks.has_evidence(), is_given) {
        (true, true) => own,
        (true, false) => own.share_of(product(&|is_touched| is_touched)),
        (false, _) => own.times(product(&|is_touched| is_given || !is_touched)),
    };
    (interval.samples > 0).then(|| shown(interval.within(bounds)))
}

pub fn shown(Interval { value, range, samples, is_reliable }: Interval) -> Estimate {
    let (low, high) = outward(range);
    Estimate { value: value.to_f64().clamp(low, high), low, high, samples, reliable: is_reliable }
}

pub fn exact(bounds: Bounds) -> Option<f64> {
    bounds.is_exact().then(|| bounds.lower.to_f64().min(1.0))
}

/// The bounds as `f64`s that are still bounds.
pub fn outward(bounds: Bounds) -> (f64, f64) {
    let (lower, upper) = (bounds.lower.to_f64().min(1.0), bounds.upper.to_f64().min(1.0));
    if bounds.is_exact() { (lower, upper) } else { (lower.next_down().max(0.0), upper.next_up().min(1.0)) }
}
