//! The report: one page, with no script and nothing to fetch.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Arc;

use abduce::{Answer, Basis, Explanation, GoalResult, Program, ProofStep, Source, Table};

use super::choices::ChoiceNames;
use super::sweep::Swept;
use super::{MOST_SHOWN, alternative, blame, chances, chart, escape, exact_or_bounds, number, summary};
use crate::cli::files::FactsFile;

const STYLE: &str = include_str!("report.css");
/// Proofs are not indented further than this.
const DEEPEST: usize = 40;

/// What the sections of up to twenty goals may take together. Each has the most detail that fits its share.
const SECTION_BYTES: usize = 240_000;
const DETAILS: [Detail; 5] = [
    Detail { answers: 100, explanations: usize::MAX, proofs: usize::MAX, steps: usize::MAX },
    Detail { answers: 20, explanations: 10, proofs: 3, steps: 60 },
    Detail { answers: 10, explanations: 3, proofs: 1, steps: 25 },
    Detail { answers: 5, explanations: 3, proofs: 0, steps: 0 },
    Detail { answers: 1, explanations: 1, proofs: 0, steps: 0 },
];

/// How much of a goal is shown. Only the first answer has proofs, unless all have.
#[derive(Clone, Copy)]
struct Detail {
    answers: usize,
    explanations: usize,
    proofs: usize,
    steps: usize,
}

#[derive(Default)]
pub struct Page {
    /// The name and the lines of each of the program's files.
    sources: Vec<(String, Vec<String>)>,
    /// The file and line of each fact, by its text.
    places: HashMap<String, (Arc<str>, usize)>,
}

impl Page {
    pub fn new(program: &Program) -> Page {
        let lines =
            |source: Source| (source.name().to_owned(), source.text().lines().map(str::to_owned).collect());
        Page { sources: program.sources().into_iter().map(lines).collect(), places: HashMap::new() }
    }

    pub fn locate_facts(&mut self, tables: &[(FactsFile, Table)]) {
        for (file, table) in tables {
            let name: Arc<str> = file.path.to_string_lossy().into();
            self.places.extend(
                table
                    .facts
                    .iter()
                    .zip(&table.lines)
                    .rev()
                    .map(|(fact, &line)| (fact.to_string(), (Arc::clone(&name), line))),
            );
        }
    }

    pub fn goals(&self, out: &mut dyn Write, results: &[Arc<GoalResult>]) -> io::Result<()> {
        let mut ranked = results.to_vec();
        abduce::sort_by_probability(&mut ranked);
        let detailed = summary::detailed(&ranked);
        self.frame(out, |out| {
            out.write_all(summary::summary(&ranked).as_bytes())?;
            for &rank in &detailed {
                let mut section = Vec::new();
                for detail in DETAILS {
                    section.clear();
                    self.goal(&mut section, &ranked[rank], rank, detail)?;
                    if section.len() <= SECTION_BYTES / detailed.len().min(MOST_SHOWN) {
                        break;
                    }
                }
                out.write_all(&section)?;
            }
            Ok(())
        })
    }

    pub fn sweep(&self, out: &mut dyn Write, swept: &Swept) -> io::Result<()> {
        let values: Vec<f64> = swept.points.iter().map(|point| point.value).collect();
        self.frame(out, |out| {
            for (goal, curves) in swept.curves() {
                writeln!(out, "<section><h2><code>?- {}</code></h2>\n{}", escape(goal), chart::plot(swept.constraint, &values, &curves))?;
                if curves.len() > 1 {
                    writeln!(out, "<p class=\"note\">For each answer, the probability that it holds and no more general one does.</p>")?;
                }
                writeln!(out, "<div class=\"wide\"><table>")?;
                for (position, row) in swept.rows(&curves).iter().enumerate() {
                    let tag = if position == 0 { "th" } else { "td" };
                    writeln!(out, "<tr>{}</tr>", row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>())?;
                }
                writeln!(out, "</table></div></section>")?;
            }
            Ok(())
        })
    }

    fn frame(
        &self,
        out: &mut dyn Write,
        body: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let title =
            escape(&self.sources.iter().map(|(name, _)| base_name(name)).collect::<Vec<_>>().join(", "));
        writeln!(
            out,
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width\">"
        )?;
        writeln!(
            out,
            "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        )?;
        writeln!(
            out,
            "<title>abduce: {title}</title><style>\n{STYLE}</style></head><body>\n<h1>abduce <span>{title}</span></h1>"
        )?;
        body(out)?;
        writeln!(out, "</body></html>")
    }

    fn goal(&self, out: &mut dyn Write, result: &GoalResult, rank: usize, detail: Detail) -> io::Result<()> {
        let probability = exact_or_bounds(result.probability, result.log10, result.lower, result.upper);
        let sign = if result.exact { "=" } else { "is" };
        writeln!(
            out,
            "<section id=\"r{rank}\"><div class=\"headline\"><h2>{}<code>?- {}</code></h2><span class=\"probability\">P {sign} {probability}</span></div>",
            result.case.as_ref().map(|case| format!("Case {}: ", escape(case))).unwrap_or_default(),
            escape(&result.goal)
        )?;
        if let remarks @ [_, ..] = &super::remarks(result)[..] {
            writeln!(
                out,
                "<p class=\"warning\">{}{}</p>",
                escape(&remarks.join(" ")),
                if result.proven_likeliest.is_none() {
                    " The explanations are the best that were found."
                } else {
                    ""
                }
            )?;
        }
        if !result.conflict.is_empty() {
            writeln!(out, "<h3>Ruled out by</h3><p>{}</p>", codes(&result.conflict))?;
        }
        let ranked = blame::hypotheses(result);
        if let Some(reason) = blame::why_no_hypotheses(result) {
            writeln!(out, "<p class=\"note\">{reason}</p>")?;
        } else if !ranked.is_empty() {
            writeln!(
                out,
                "<h3>Hypotheses, given the goal</h3>\n{}",
                chart::bars(&ranked, ["possible", "needed"])
            )?;
        }
        if result.answers.iter().any(|answer| !answer.explanations.is_empty() || !answer.bindings.is_empty())
        {
            writeln!(
                out,
                "<h3>{}</h3>",
                if result.answers[0].bindings.is_empty() {
                    "Explanations"
                } else {
                    "Answers and their explanations"
                }
            )?;
        }
        let names = ChoiceNames::of(result);
        for (position, answer) in result.answers.iter().enumerate().take(detail.answers) {
            let proofs = if position == 0 || detail.proofs == usize::MAX { detail.proofs } else { 0 };
            self.answer(out, answer, &names, rank + position == 0, Detail { proofs, ..detail })?;
        }
        left_out(out, result.answers.len().saturating_sub(detail.answers), "answer")?;
        if result.more_answers {
            writeln!(out, "<p class=\"note\">{}</p>", super::MORE_ANSWERS)?;
        }
        if let Some(reason) = blame::why_none(result) {
            writeln!(out, "<p class=\"note\">{reason}</p>")?;
        }
        for (title, rows) in [
            ("Blame: how likely each instance is relaxed", blame::instances(result)),
            ("How likely each head is chosen", blame::choices(result, &names)),
        ] {
            if !rows.is_empty() {
                writeln!(out, "<h3>{title}</h3>\n{}", chart::bars(&rows, ["given the goal", "prior"]))?;
            }
        }
        writeln!(out, "</section>")
    }

    fn answer(
        &self,
        out: &mut dyn Write,
        answer: &Answer,
        names: &ChoiceNames,
        is_first: bool,
        detail: Detail,
    ) -> io::Result<()> {
        if !answer.bindings.is_empty() {
            let (probability, most_general) = chances(answer);
            writeln!(
                out,
                "<h4><code>{}</code> <span>probability {probability}{most_general}</span></h4>",
                escape(&answer.bindings.to_string())
            )?;
        }
        for (
            position,
            Explanation {
                probability,
                log10,
                relaxed,
                alike,
                chosen,
                abduced,
                alternatives,
                numbers,
                proof,
                ..
            },
        ) in answer.explanations.iter().enumerate().take(detail.explanations)
        {
            writeln!(out, "<div class=\"explanation\"><b>{}</b><div>", number(*probability, *log10))?;
            let parts = [
                ("relax", codes(relaxed)),
                (
                    "and so",
                    if alike.is_empty() { String::new() } else { codes(alike) + super::NO_FURTHER_COST },
                ),
                ("choose", names.summary(chosen, |name| codes(&[name]))),
                ("assume", codes(abduced)),
                ("where", codes(&numbers.chained())),
                ("such as", codes(&numbers.equations())),
            ];
            let others =
                alternatives.iter().map(|other| ("or", alternative(abduced, other, &|atoms| codes(atoms))));
            for (verb, items) in parts.iter().cloned().chain(others).filter(|(_, items)| !items.is_empty()) {
                writeln!(out, "<p><span class=\"tag\">{verb}</span>{items}</p>")?;
            }
            if parts.iter().all(|(_, items)| items.is_empty()) {
                writeln!(out, "<p>Nothing needs to be assumed.</p>")?;
            }
            if !proof.is_empty() && position < detail.proofs {
                let (open, steps) = (
                    if is_first && position == 0 { " open" } else { "" },
                    proof.iter().take(detail.steps).map(|step| self.step(step)).collect::<String>(),
                );
                write!(out, "<details{open}><summary>Proof</summary><div class=\"proof\">\n{steps}")?;
                left_out(out, proof.len().saturating_sub(detail.steps), "step")?;
                writeln!(out, "</div></details>")?;
            }
            writeln!(out, "</div></div>")?;
        }
        left_out(out, answer.explanations.len().saturating_sub(detail.explanations), "explanation")
    }

    fn step(&self, step: &ProofStep) -> String {
        let basis = format!("{:?}", step.basis).to_lowercase();
        let place = match (&step.source, self.places.get(&step.text).filter(|_| step.basis == Basis::Fact)) {
            (Some((file, line)), _) => {
                let source = self.sources.iter().find(|(name, _)| name == file);
                let text = source
                    .and_then(|(_, lines)| lines.get(line - 1).map(String::as_str))
                    .filter(|_| step.basis != Basis::Fact);
                format!(
                    "{}:{line}<code>{}</code>",
                    escape(base_name(file)),
                    escape(&text.unwrap_or_default().trim().chars().take(120).collect::<String>())
                )
            }
            (None, Some((file, line))) => format!("{}:{line}", escape(base_name(file))),
            (None, None) => String::new(),
        };
        let (indent, text) = (step.depth.min(DEEPEST), escape(&step.text));
        format!(
            "<div style=\"padding-left:{indent}em\"><span class=\"tag {basis}\">{basis}</span><code>{text}</code><span class=\"where\">{place}</span></div>\n"
        )
    }
}

fn left_out(out: &mut dyn Write, number: usize, noun: &str) -> io::Result<()> {
    match number {
        0 => Ok(()),
        _ => writeln!(out, "<p class=\"note\">And {}.</p>", super::count(number, &format!("more {noun}"))),
    }
}

fn codes(items: &[impl Display]) -> String {
    let code = |item: &_| format!("<code>{}</code>", escape(&ToString::to_string(item)));
    super::text::list(&items.iter().map(code).collect::<Vec<_>>())
}

/// A report is passed on, and should not tell its reader about the author's folders.
fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
