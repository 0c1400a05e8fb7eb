//! Best states, suggestions and learnt programs, for a person at a terminal.

use std::io::{self, Write};

use abduce::{BestStates, Learnt, State, Suggestion};

use super::text::{columns, list};
use super::{count, number};

pub fn states(out: &mut dyn Write, goals: &[BestStates]) -> io::Result<()> {
    for (position, states) in goals.iter().enumerate() {
        let BestStates { case, error, goal, best, limit, upper, upper_log10, .. } = states;
        let case = case.as_ref().map(|case| format!("Case {case}\n")).unwrap_or_default();
        writeln!(out, "{}{case}?- {goal}", if position > 0 { "\n" } else { "" })?;
        match (error, limit) {
            (Some(error), _) => writeln!(out, "Error: {error}.")?,
            (_, Some(limit)) => {
                let bound = upper.map(|upper| format!(", but none above {}", number(upper, *upper_log10)));
                writeln!(
                    out,
                    "The search was cut short by {limit}. There may be likelier states{}.",
                    bound.unwrap_or_default()
                )?
            }
            _ if best.is_empty() => writeln!(out, "It has no state.")?,
            _ => {}
        }
        let row = |state: &State| {
            let posterior = if state.posterior.is_nan() {
                "unknown".into()
            } else {
                number(state.posterior, state.posterior_log10)
            };
            [posterior, number(state.probability, state.log10), contents(state, &best[0])]
        };
        columns(out, ["posterior", "joint", "true"], best.iter().map(row))?;
    }
    Ok(())
}

/// A long state is told by how it differs from the first.
fn contents(state: &State, first: &State) -> String {
    const LONG: usize = 8;
    let items = |state: &State| -> Vec<String> {
        state
            .atoms
            .iter()
            .cloned()
            .chain(state.relaxed.iter().map(|instance| format!("relaxed {instance}")))
            .collect()
    };
    let (own, base) = (items(state), items(first));
    let lacking = |all: &[String], others: &[String]| {
        let others: std::collections::HashSet<&String> = others.iter().collect();
        all.iter().filter(|item| !others.contains(item)).cloned().collect::<Vec<_>>()
    };
    let (more, less) = (lacking(&own, &base), lacking(&base, &own));
    if own.len() <= LONG || std::ptr::eq(state, first) || more.len() + less.len() >= own.len() {
        return if own.is_empty() { "nothing".into() } else { own.join(", ") };
    }
    let changes = [("with", more), ("without", less)].into_iter().filter(|(_, items)| !items.is_empty());
    let changes: Vec<String> = changes.map(|(word, items)| format!("{word} {}", list(&items))).collect();
    format!(
        "as the first, {}",
        if changes.is_empty() { "by other clauses".into() } else { changes.join("; ") }
    )
}

pub fn suggestions(out: &mut dyn Write, suggestions: &[Suggestion]) -> io::Result<()> {
    if suggestions.is_empty() {
        return writeln!(out, "There is nothing to observe whose outcome is open.");
    }
    let row = |found: &Suggestion| {
        [number(found.bits, None), number(found.probability, None), found.observe.clone()]
    };
    columns(out, ["bits", "P(true)", "observe"], suggestions.iter().map(row))
}

/// What there is to say stands in comments, so the output is a program.
pub fn program(out: &mut dyn Write, learnt: &Learnt) -> io::Result<()> {
    let mut comment = |text: String| writeln!(out, "% {}", text.replace(char::is_control, " "));
    comment(format!(
        "Learnt from {}, with a log-likelihood of {:.4}.",
        count(learnt.cases, "case"),
        learnt.log_likelihood + 0.0
    ))?;
    let unsettled = learnt.parameters.iter().filter(|parameter| !parameter.settled);
    let unsettled: Vec<String> =
        unsettled.map(|found| format!("{} ({}:{})", found.name, found.file, found.line)).collect();
    let remarks = [
        ("Left out, as no values can explain them", &learnt.left_out),
        ("Left out, as they have no label", &learnt.unlabelled),
        ("Other values fit the cases as well for", &unsettled),
    ];
    for (remark, items) in remarks.into_iter().filter(|(_, items)| !items.is_empty()) {
        comment(format!("{remark}: {}.", list(items)))?;
    }
    if let Some(limit) = learnt.limit {
        let cause =
            if limit == abduce::Limit::Search { "the number of its steps".into() } else { limit.to_string() };
        comment(format!("The search was cut short by {cause}, so other values may fit better."))?;
    }
    write!(out, "\n{}", learnt.program)
}
