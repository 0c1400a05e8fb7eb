//! The report's charts, as HTML and SVG without scripts.

use super::blame::BlameRow;
use super::sweep::{Curve, Reading};
use super::{escape, number};

const MOST_BARS: usize = 15;
/// The style sheet has a colour for each.
const MOST_CURVES: usize = 8;
/// With more points than this, marks on the exact ones would hide the line.
const MOST_MARKS: usize = 30;

/// Two figures for each row, under these names.
pub fn bars(rows: &[BlameRow], [first, second]: [&str; 2]) -> String {
    let shown = &rows[..rows.len().min(MOST_BARS)];
    let longest = shown.iter().map(|row| row.prior.max(row.posterior)).fold(f64::MIN_POSITIVE, f64::max);
    let mut html = format!(
        "<table class=\"bars\"><tr><th></th><th><i class=\"key posterior\"></i>{first} <i class=\"key prior\"></i>{second}</th><th>{first}</th><th>{second}</th></tr>\n",
    );
    for row @ BlameRow { name, posterior, prior, .. } in shown {
        let bar = |class, value: f64| {
            format!("<div class=\"{class}\" style=\"width:{:.1}%\"></div>", 100.0 * value / longest)
        };
        let (bars, given) = (
            bar("posterior", *posterior) + &bar("prior", *prior),
            number(*posterior, None) + &row.interval(),
        );
        html += &format!(
            "<tr><td><code>{}</code></td><td class=\"bar\">{bars}</td><td>{given}</td><td>{}</td></tr>\n",
            escape(name),
            number(*prior, None)
        );
    }
    html += "</table>\n";
    if rows.len() > shown.len() {
        html += &format!(
            "<p class=\"note\">The likeliest {} of {}. JSON and CSV have them all.</p>\n",
            shown.len(),
            rows.len()
        );
    }
    html
}

pub fn plot(axis: &str, values: &[f64], curves: &[Curve]) -> String {
    let (left, right, top, bottom) = (80.0, 700.0, 12.0, 290.0);
    let (curves, hidden) = curves.split_at(curves.len().min(MOST_CURVES));
    let (least, most) =
        values.iter().fold((1.0_f64, 0.0_f64), |(least, most), &value| (least.min(value), most.max(value)));
    let highest = curves
        .iter()
        .flat_map(|curve| &curve.values)
        .filter_map(|reading| Some(reading.bounds?.1))
        .fold(0.0, f64::max);
    let highest = if highest > 0.5 || highest == 0.0 { 1.0 } else { highest };
    let x = |value: f64| {
        left + (right - left) * if most > least { (value - least) / (most - least) } else { 0.5 }
    };
    let y = |value: f64| bottom - (bottom - top) * value / highest;

    let mut svg = String::from(
        "<svg class=\"plot\" viewBox=\"0 0 730 335\" role=\"img\" aria-label=\"The results as the probability varies\">\n",
    );
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let (across, up) = (least + share * (most - least), share * highest);
        let short = |value: f64| number(format!("{value:.2e}").parse().unwrap_or(value), None);
        svg += &format!(
            "<line class=\"grid\" x1=\"{left}\" x2=\"{right}\" y1=\"{0:.1}\" y2=\"{0:.1}\"/><text x=\"{1}\" y=\"{0:.1}\" dy=\"4\" text-anchor=\"end\">{2}</text>",
            y(up),
            left - 8.0,
            short(up)
        );
        svg += &format!(
            "<text x=\"{:.1}\" y=\"{}\" text-anchor=\"middle\">{}</text>\n",
            x(across),
            bottom + 18.0,
            number(across, None)
        );
    }
    svg += &format!(
        "<text x=\"{}\" y=\"{}\" text-anchor=\"middle\">probability of {}</text>\n",
        (left + right) / 2.0,
        bottom + 38.0,
        escape(axis)
    );
    let mut legend = String::new();
    for (position, curve) in curves.iter().enumerate() {
        let (line, marks) = paths(values, &curve.values, x, y);
        svg += &format!(
            "<path class=\"c{position}\" d=\"{line}\"/><path class=\"c{position} marks\" d=\"{marks}\"/>\n"
        );
        legend +=
            &format!("<span><i class=\"key c{position}\"></i><code>{}</code></span> ", escape(&curve.label));
    }
    if !hidden.is_empty() {
        legend += &format!("<span class=\"note\">and {} more, in the table</span>", hidden.len());
    }
    format!("{svg}</svg>\n<p class=\"legend\">{legend}</p>\n")
}

/// A line through the exact readings, broken at the others, and marks that reach from each lower bound to the upper.
fn paths(
    values: &[f64],
    readings: &[Reading],
    x: impl Fn(f64) -> f64,
    y: impl Fn(f64) -> f64,
) -> (String, String) {
    let (mut line, mut marks, mut is_drawing) = (String::new(), String::new(), false);
    for (&value, reading) in values.iter().zip(readings) {
        let was_drawing =
            std::mem::replace(&mut is_drawing, reading.bounds.is_some_and(|(low, high)| low == high));
        let Some((lower, upper)) = reading.bounds else { continue };
        if is_drawing {
            line += &format!("{}{:.1},{:.1}", if was_drawing { 'L' } else { 'M' }, x(value), y(lower));
        }
        if !is_drawing || values.len() <= MOST_MARKS {
            marks += &format!("M{:.1},{:.1}V{:.1}", x(value), y(lower), y(upper));
        }
    }
    (line, marks)
}
