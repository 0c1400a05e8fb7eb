//! Results for a person at a terminal.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;

use abduce::{Answer, Explanation, GoalResult, Hypothesis, ProvedGoal};

use super::blame::{self, BlameRow};
use super::choices::ChoiceNames;
use super::{
    MORE_ANSWERS, MOST_SHOWN, NO_FURTHER_COST, Results, alternative, chances, count, exact_or_bounds, number,
    remarks,
};

pub fn goals(out: &mut dyn Write, results: impl Results) -> io::Result<()> {
    changed_goals(out, results, &[])
}

/// Each with its probability `before`, where that differs.
pub fn changed_goals(
    out: &mut dyn Write,
    results: impl Results,
    before: &[Arc<GoalResult>],
) -> io::Result<()> {
    let shown =
        |result: &GoalResult| exact_or_bounds(result.probability, result.log10, result.lower, result.upper);
    let before: HashMap<_, _> =
        before.iter().map(|result| ((result.case.clone(), result.goal.clone()), result)).collect();
    for (position, result) in results.enumerate() {
        let result = &*result?;
        let gap = if position > 0 { "\n" } else { "" };
        let mut probability = shown(result);
        if let Some(old) = before.get(&(result.case.clone(), result.goal.clone())).map(|old| shown(old))
            && old != probability
        {
            probability += &format!(" (was {old})");
        }
        let case = result.case.as_ref().map(|case| format!("Case {case}\n")).unwrap_or_default();
        writeln!(
            out,
            "{gap}{case}?- {}\nP {} {probability}",
            result.goal,
            if result.exact { "=" } else { "is" }
        )?;
        remarks(result).iter().try_for_each(|remark| writeln!(out, "{remark}"))?;
        if !result.conflict.is_empty() {
            writeln!(
                out,
                "It cannot hold without breaking {}{}",
                if result.conflict.len() > 1 { "one of " } else { "" },
                list(&result.conflict)
            )?;
        }
        let names = ChoiceNames::of(result);
        result.answers.iter().try_for_each(|found| answer(out, found, &names))?;
        if result.more_answers {
            writeln!(out, "\n  {MORE_ANSWERS}")?;
        }
        hypotheses(out, result)?;
        if let Some(reason) = blame::why_none(result) {
            writeln!(out, "\n  {reason}")?;
        }
        blame_table(out, "relaxed instance", &blame::instances(result))?;
        blame_table(out, "chosen head", &blame::choices(result, &names))?;
    }
    Ok(())
}

fn answer(out: &mut dyn Write, answer: &Answer, names: &ChoiceNames) -> io::Result<()> {
    if !answer.bindings.is_empty() {
        let (probability, most_general) = chances(answer);
        writeln!(out, "\n  {}\n  probability {probability}{most_general}", answer.bindings)?;
    }
    let shown: Vec<String> =
        answer.all_explanations().map(|found| number(found.probability, found.log10)).collect();
    let width = shown.iter().map(String::len).max().unwrap_or(0);
    for (found, probability) in answer.all_explanations().zip(&shown) {
        let Explanation { relaxed, alike, chosen, abduced, alternatives, numbers, .. } = &*found;
        let free = if alike.is_empty() { "" } else { NO_FURTHER_COST };
        let mut parts = [
            ("relax", list(relaxed)),
            ("and so", list(alike) + free),
            ("choose", names.summary(chosen, str::to_owned)),
            match (list(abduced), list(&numbers.chained())) {
                (atoms, conditions) if conditions.is_empty() => ("assume", atoms),
                (atoms, conditions) if atoms.is_empty() => ("where", conditions),
                (atoms, conditions) => ("assume", format!("{atoms} where {conditions}")),
            },
            ("such as", list(&numbers.equations())),
        ]
        .to_vec();
        parts.extend(
            alternatives.iter().map(|other| ("or", alternative(abduced, other, &|atoms| list(atoms)))),
        );
        parts.retain(|(_, items)| !items.is_empty());
        if parts.is_empty() {
            writeln!(out, "    {probability:width$}  nothing needs to be assumed")?;
        }
        labelled(out, probability, width, &parts)?;
    }
    Ok(())
}

fn hypotheses(out: &mut dyn Write, result: &GoalResult) -> io::Result<()> {
    if let Some(reason) = blame::why_no_hypotheses(result) {
        return writeln!(out, "\n  {reason}");
    }
    let row = |Hypothesis { atom, possible, needed, log10, .. }: &Hypothesis| {
        Some([number((*possible)?, *log10), number((*needed)?, None), atom.clone()])
    };
    let rows: Vec<_> = result.hypotheses.iter().flatten().filter_map(row).collect();
    writeln_if(out, !rows.is_empty())?;
    columns(out, ["possible", "needed", "hypothesis"], rows.into_iter())
}

fn blame_table(out: &mut dyn Write, title: &str, rows: &[BlameRow]) -> io::Result<()> {
    let first = if rows.first().is_some_and(|row| row.estimate.is_some()) { "estimate" } else { "posterior" };
    let row = |row: &BlameRow| {
        [number(row.posterior, None), number(row.prior, None), row.name.clone() + &row.interval()]
    };
    writeln_if(out, !rows.is_empty())?;
    columns(out, [first, "prior", title], rows.iter().map(row))
}

fn writeln_if(out: &mut dyn Write, wanted: bool) -> io::Result<()> {
    if wanted { writeln!(out) } else { Ok(()) }
}

/// Two columns of numbers and one of names, unless there are no rows.
pub fn columns(
    out: &mut dyn Write,
    header: [&str; 3],
    rows: impl ExactSizeIterator<Item = [String; 3]>,
) -> io::Result<()> {
    const LEAST_WIDTH: usize = 12;
    let (total, rows): (_, Vec<_>) = (rows.len(), rows.take(MOST_SHOWN).collect());
    let [first, second] =
        [0, 1].map(|column| rows.iter().map(|row| row[column].len()).fold(LEAST_WIDTH, usize::max));
    for [a, b, name] in (total > 0).then(|| header.map(str::to_owned)).iter().chain(&rows) {
        writeln!(out, "  {a:<first$} {b:<second$} {name}")?;
    }
    if total > rows.len() { writeln!(out, "  and {} more", total - rows.len()) } else { Ok(()) }
}

pub fn derivations(out: &mut dyn Write, goals: &[ProvedGoal]) -> io::Result<()> {
    for (position, goal) in goals.iter().enumerate() {
        let (gap, total) = (if position > 0 { "\n" } else { "" }, count(goal.count as usize, "derivation"));
        writeln!(out, "{gap}?- {}\nP = {}, from {total}", goal.goal, number(goal.probability, goal.log10))?;
        for derivation in goal.derivations.iter().flatten() {
            let mut parts = vec![
                ("answer", derivation.bindings.to_string()),
                ("assume", list(&derivation.abduced)),
                ("enforce", list(&derivation.enforced)),
                ("relax", list(&derivation.relaxed)),
                ("choose", list(&derivation.chosen)),
                ("where", list(&derivation.disequalities)),
            ];
            parts.retain(|(_, items)| !items.is_empty());
            parts.extend(parts.is_empty().then(|| ("assume", "nothing".to_owned())));
            writeln!(out)?;
            labelled(out, &number(derivation.probability, derivation.log10), 11, &parts)?;
        }
    }
    Ok(())
}

/// One line for each part, with the probability in front of the first.
fn labelled(
    out: &mut dyn Write,
    probability: &str,
    width: usize,
    parts: &[(&str, String)],
) -> io::Result<()> {
    let margins = std::iter::once(probability).chain(std::iter::repeat(""));
    parts
        .iter()
        .zip(margins)
        .try_for_each(|((verb, items), margin)| writeln!(out, "    {margin:width$}  {verb:<7} {items}"))
}

pub fn list(items: &[impl Display]) -> String {
    let shown = items.iter().take(MOST_SHOWN).map(ToString::to_string);
    shown
        .chain((items.len() > MOST_SHOWN).then(|| format!("and {} more", items.len() - MOST_SHOWN)))
        .collect::<Vec<_>>()
        .join(", ")
}
