//! Probabilities as people read them.

/// A probability to six digits, from its logarithm where it is too small for an `f64`.
pub fn number(value: f64, log10: Option<f64>) -> String {
    let rounded = |value: f64| format!("{value:.5e}").parse().unwrap_or(value);
    match log10.filter(|_| value < f64::MIN_POSITIVE) {
        Some(log10) => {
            let exponent = (log10 + 1e-7).floor();
            format!("{}e{exponent}", rounded(10_f64.powf(log10 - exponent)))
        }
        // What is not certain must not read as certain.
        None if rounded(value) == 1.0 => value.to_string(),
        None if value < 1e-4 && value > 0.0 => format!("{:e}", rounded(value)),
        None => rounded(value).to_string(),
    }
}

/// A probability, or the bounds on it, rounded away from each other.
pub fn exact_or_bounds(probability: Option<f64>, log10: Option<f64>, lower: f64, upper: f64) -> String {
    let outward = |value: f64, away: f64| {
        let shown = number(value, None);
        let is_inside = shown.parse::<f64>().is_ok_and(|shown| (shown - value) * away < 0.0);
        if is_inside {
            number(value + away * 0.5 * 10_f64.powf(value.log10().floor() - 5.0), None)
        } else {
            shown
        }
    };
    probability.map_or_else(
        || format!("between {} and {}", outward(lower, -1.0), outward(upper, 1.0)),
        |value| number(value, log10),
    )
}

/// An estimate and its 95% interval, to the digits that sampling can give.
pub fn roughly(value: f64, low: f64, high: f64) -> String {
    let digits = (2.0 - ((high - low) / high).log10()).clamp(2.0, 5.0) as usize;
    let short = |value: f64| number(format!("{value:.digits$e}").parse().unwrap_or(value), None);
    format!("{} (95%: {} to {})", short(value), short(low), short(high))
}
