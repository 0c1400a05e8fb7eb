//! Results for a person at a terminal.

use std::fmt::Display;
use std::io::{self, Write};

use abduce::{Answer, Explanation, ProvedGoal};

use super::blame::{self, BlameRow};
use super::choices::ChoiceNames;
use super::{MORE_ANSWERS, NO_FURTHER_COST, Results, chances, count, exact_or_bounds, number, remarks};

/// How many items of a list, and lines of blame, are shown. JSON and CSV have them all.
const MOST_SHOWN: usize = 20;

pub fn goals(out: &mut dyn Write, results: impl Results) -> io::Result<()> {
    for (position, result) in results.enumerate() {
        let result = &*result?;
        let gap = if position > 0 { "\n" } else { "" };
        let probability = exact_or_bounds(result.probability, result.log10, result.lower, result.upper);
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
        answer.explanations.iter().map(|found| number(found.probability, found.log10)).collect();
    let width = shown.iter().map(String::len).max().unwrap_or(0);
    for (Explanation { relaxed, alike, chosen, abduced, numbers, .. }, probability) in
        answer.explanations.iter().zip(&shown)
    {
        let free = if alike.is_empty() { "" } else { NO_FURTHER_COST };
        let mut parts = [
            ("relax", list(relaxed)),
            ("and so", list(alike) + free),
            ("choose", list(&names.all(chosen))),
            match (list(abduced), list(&numbers.chained())) {
                (atoms, conditions) if conditions.is_empty() => ("assume", atoms),
                (atoms, conditions) if atoms.is_empty() => ("where", conditions),
                (atoms, conditions) => ("assume", format!("{atoms} where {conditions}")),
            },
            ("such as", list(&numbers.equations())),
        ]
        .to_vec();
        parts.retain(|(_, items)| !items.is_empty());
        if parts.is_empty() {
            writeln!(out, "    {probability:width$}  nothing needs to be assumed")?;
        }
        labelled(out, probability, width, &parts)?;
    }
    Ok(())
}

fn blame_table(out: &mut dyn Write, title: &str, rows: &[BlameRow]) -> io::Result<()> {
    if !rows.is_empty() {
        writeln!(
            out,
            "\n  {:<12} {:<12} {title}",
            if rows[0].estimate.is_some() { "estimate" } else { "posterior" },
            "prior"
        )?;
    }
    for row @ BlameRow { name, posterior, prior, .. } in rows.iter().take(MOST_SHOWN) {
        writeln!(
            out,
            "  {:<12} {:<12} {name}{}",
            number(*posterior, None),
            number(*prior, None),
            row.interval()
        )?;
    }
    if rows.len() > MOST_SHOWN { writeln!(out, "  and {} more", rows.len() - MOST_SHOWN) } else { Ok(()) }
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

fn list(items: &[impl Display]) -> String {
    let shown = items.iter().take(MOST_SHOWN).map(ToString::to_string);
    shown
        .chain((items.len() > MOST_SHOWN).then(|| format!("and {} more", items.len() - MOST_SHOWN)))
        .collect::<Vec<_>>()
        .join(", ")
}
