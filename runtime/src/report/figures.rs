//! From what was found for a goal and for the components of the constraints, to the goal's own figures.

use abduce_count::Interval;
use abduce_count::weight::{Bounds, Weight};

use crate::ground::Space;
use crate::query::{Finding, Spaces, View};
use crate::results::Estimate;

/// A finding's probability together with all the constraints, and given the evidence.
pub fn probability(view: View, spaces: &Spaces, space: Space, finding: &Finding) -> Bounds {
    let has_evidence = view.theories.has_evidence();
    if let Some(given) = finding.given.map(Bounds::exactly) {
        return if has_evidence { given } else { given * spaces.product_without(space, &[]) };
    }
    let own = finding.bounds;
    let joint = || own * spaces.product_without(space, &finding.components);
    if !has_evidence {
        return joint();
    }
    // The evidence is counted with the goal's hypotheses, or the share could pass 1.
    if !view.theories.is_cut(space) {
        return own.share_of(spaces.product_of(space, &finding.components));
    }
    // Beyond the depth limit a component may touch the goal after all, and a name may make the evidence certain.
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
    if bounds.is_exact() || view.theories.is_cut(space) {
        return None;
    }
    let (own, is_given, components) = match (&finding.estimate, finding.given) {
        (Some(estimate), _) => (estimate.interval, estimate.is_given, &estimate.components[..]),
        (None, Some(given)) => (Interval::of_bounds(Bounds::exactly(given)), true, &[][..]),
        (None, None) => (Interval::of_bounds(finding.bounds), false, &finding.components[..]),
    };
    let product = |is_wanted: &dyn Fn(bool) -> bool| {
        let touched: rustc_hash::FxHashSet<_> = components.iter().collect();
        let wanted =
            spaces.others(space, &[]).filter(|(component, _)| is_wanted(touched.contains(component)));
        let interval = |component: &Finding| {
            component.estimate.as_ref().map_or(Interval::of_bounds(component.bounds), |estimate| {
                estimate.interval.within(component.bounds)
            })
        };
        wanted.fold(Interval::of_bounds(Bounds::ONE), |product, (_, component)| {
            product.times(interval(component))
        })
    };
    let interval = match (view.theories.has_evidence(), is_given) {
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
