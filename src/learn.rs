//! Probabilities from cases.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use abduce_compiler::Span;
use abduce_compiler::learning::{self, Learnable};
use abduce_compiler::normal::ChoiceSource;
use abduce_compiler::plan::Needs;
use abduce_runtime::{Change, Lesson, Unfit, case_order};
use serde::{Deserialize, Serialize};

use crate::inquiry::check_exact;
use crate::options::own_settings;
use crate::{Encoding, Error, Limit, Location, Options, Program, Table, Transaction};

/// What to learn from, beside the facts.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Training {
    labels: Option<BTreeMap<Arc<str>, bool>>,
    prior: f64,
}

/// What [`Program::learn`] found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Learnt {
    /// Each `t(...)`, in the order of the text.
    pub parameters: Vec<Parameter>,
    /// The natural logarithm of the probability of the cases that count. It does not include the prior.
    pub log_likelihood: f64,
    /// The number of those cases.
    pub cases: usize,
    /// The cases that no values can explain.
    pub left_out: Vec<String>,
    /// The cases that have facts and no label, and so do not count either.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unlabelled: Vec<String>,
    /// What ended the search before the likelihood had stopped growing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// The text of the program's files, with the values in place to six digits.
    pub program: String,
}

/// One probability that was learnt.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameter {
    /// The name of its constraint, or the head of its clause.
    pub name: String,
    /// Its value.
    pub probability: f64,
    /// False if the cases are just as likely with another value.
    pub settled: bool,
    /// Its file.
    pub file: String,
    /// Its line.
    pub line: usize,
}

impl Training {
    /// The declaration that a table of labels is read by, [with](Program::by) the column of the cases.
    pub const LABELS: &str = ":- input labels(holds: optional any).";

    /// No labels, so that what counts is the evidence of each case, and no prior.
    pub fn new() -> Training {
        Training::default()
    }

    /// Says whether the goal holds in a case, which need not have facts.
    pub fn label(mut self, case: &str, holds: bool) -> Training {
        self.labels.get_or_insert_default().insert(case.into(), holds);
        self
    }

    /// Takes the labels of a facts file that has the `column` of the cases, and `holds`.
    pub fn read_labels(
        self,
        column: &str,
        path: impl AsRef<Path>,
        encoding: Option<Encoding>,
    ) -> Result<Training, Error> {
        self.labels(&Program::compile(Training::LABELS)?.by(column).read_file("labels", path, encoding)?)
    }

    /// Takes a table of [`LABELS`](Self::LABELS): `true` or `false`, `yes` or `no`, 1 or 0. A gap is no label.
    pub fn labels(mut self, table: &Table) -> Result<Training, Error> {
        let labels = self.labels.get_or_insert_default();
        for (position, fact) in table.facts.iter().enumerate() {
            let refusal = |message: String| table.refusal(position, message);
            let case = fact.case().ok_or_else(|| refusal("this label has no column for its case".into()))?;
            let value = fact
                .values()
                .next()
                .map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_lowercase));
            let holds = match value.as_deref().unwrap_or_default() {
                "true" | "yes" | "1" | "1.0" => true,
                "false" | "no" | "0" | "0.0" => false,
                "null" => continue,
                other => return Err(refusal(format!("the label `{other}` is neither `true` nor `false`"))),
            };
            if labels.insert(case.into(), holds) == Some(!holds) {
                return Err(refusal(format!("the case `{case}` is labelled both ways")));
            }
        }
        Ok(self)
    }

    /// Acts as if each outcome had been seen this often before, so that few cases do not give 0 or 1.
    pub fn prior(mut self, count: f64) -> Training {
        self.prior = count;
        self
    }
}

impl Program {
    /// Fits each `t(...)` to the cases among the facts.
    ///
    /// With labels, that makes it likeliest that the goal holds in just the positive cases. Without, it makes the
    /// evidence of the cases likeliest. The time limit is for all of this, and not for each case.
    ///
    /// ```
    /// use abduce::{Options, Program, Source, Training};
    ///
    /// let program = Program::compile("t(_) :: heads.")?;
    /// let tosses = Source::new("tosses.pl", "evidence(heads).\n---\nevidence(heads).\n---\nevidence(heads, false).");
    /// let learnt = program.learn(program.read_examples(&[tosses])?, Training::new(), Options::new())?;
    /// assert_eq!(learnt.program, "0.666667 :: heads.\n");
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn learn(
        &self,
        facts: Transaction,
        Training { labels, prior }: Training,
        options: Options,
    ) -> Result<Learnt, Error> {
        check_exact(&options, "learn")?;
        let options = options.started();
        let (learnables, changes) = (learning::learnables(self.syntax()), facts.into_case_changes(self)?);
        let mut cases: Vec<&Arc<str>> = changes.iter().filter_map(|(case, _)| case.as_ref()).collect();
        let is_set = |learnable: &Learnable| {
            let sets = |id| ChoiceSource::Constraint(id) == learnable.source;
            changes.iter().any(|(_, change)| matches!(*change, Change::Probability(id, _) if sets(id)))
        };
        let refusals = [
            (
                learnables.is_empty(),
                "there is nothing to learn; write `t(_)` or `t(0.5)` in place of a probability",
            ),
            (learnables.iter().any(is_set), "a probability that is to be learnt cannot also be set"),
            (!(prior >= 0.0 && prior.is_finite()), "the prior is a count, and so at least 0"),
            (
                labels.as_ref().map_or(cases.is_empty(), BTreeMap::is_empty),
                "there are no cases to learn from",
            ),
        ];
        if let Some((_, message)) = refusals.into_iter().find(|&(applies, _)| applies) {
            return Err(Error::Value(message.into()));
        }
        cases.retain(|&case| labels.as_ref().is_some_and(|labels| !labels.contains_key(case)));
        cases.sort_by_key(|case| case_order(case));
        cases.dedup();
        let unlabelled = cases.into_iter().map(ToString::to_string).collect();

        let mut syntax = learning::without_guesses(self.syntax());
        if labels.is_none() || syntax.goals.is_empty() {
            syntax.ask_only_truth();
        }
        let plan = Arc::new(options.limits().plan(&Arc::new(syntax), Needs::default())?);
        let lesson = Lesson { learnables: learnables.clone(), labels: labels.map(Vec::from_iter), prior };
        let fit = abduce_runtime::learn(&plan, &own_settings(options.rest()), changes, lesson)
            .map_err(|unfit| self.explain_unfit(unfit))?;

        let (mut parameters, mut texts) = (Vec::new(), Vec::new());
        for (learnable, values) in learnables.iter().zip(&fit.values) {
            let shown = rounded(values.iter().map(|&(value, _)| value).collect(), learnable.mass);
            for ((written, &(probability, settled)), shown) in
                learnable.parameters.iter().zip(values).zip(shown)
            {
                let Location { file, line, .. } = Location::of(&self.syntax().sources, written.span);
                parameters.push(Parameter { name: written.name.clone(), probability, settled, file, line });
                texts.push((written.span, format!("{shown:?}")));
            }
        }
        let (left_out, program) =
            (fit.left_out.iter().map(ToString::to_string).collect(), self.rewritten(texts));
        Ok(Learnt {
            parameters,
            log_likelihood: fit.log_likelihood,
            cases: fit.cases,
            left_out,
            unlabelled,
            limit: fit.limit,
            program,
        })
    }

    fn explain_unfit(&self, unfit: Unfit) -> Error {
        match unfit {
            Unfit::Goals(case, count) => Error::Value(format!(
                "a label is for one goal, and case {case} has {count}; ask one, as in `?- late.`"
            )),
            Unfit::Engine(case, error) => match (self.error_of(error), case) {
                (Error::Evaluation(mut faults), Some(case)) => {
                    faults
                        .iter_mut()
                        .for_each(|fault| fault.message = format!("in case {case}, {}", fault.message));
                    Error::Evaluation(faults)
                }
                (error, _) => error,
            },
        }
    }

    /// The files that the program was compiled from as one, with some spans replaced.
    fn rewritten(&self, mut texts: Vec<(Span, String)>) -> String {
        let (syntax, mut whole) = (self.syntax(), String::new());
        for &span in &syntax.includes {
            let rest = &syntax.sources[span.file].text[span.end as usize..];
            texts.push((
                Span { end: span.end + rest.find('.').map_or(0, |stop| stop as u32 + 1), ..span },
                String::new(),
            ));
        }
        texts.sort();
        for &id in &syntax.files {
            let mut text = syntax.sources[id].text.clone();
            for (span, new) in texts.iter().rev().filter(|(span, _)| span.file == id) {
                text.replace_range(span.start as usize..span.end as usize, new);
            }
            whole += text.trim_end();
            whole.push('\n');
        }
        whole
    }
}

/// To six digits. The largest takes up what rounding adds, and what it takes from values that leave nothing.
fn rounded(values: Vec<f64>, mass: f64) -> Vec<f64> {
    let digits = |value: f64, count: usize| format!("{value:.*e}", count - 1).parse().unwrap_or(value);
    // Near 1 the digits that matter are those of the rest.
    let round = |&value: &f64| {
        if value > 0.999 { digits(1.0 - digits(1.0 - value, 3), 15) } else { digits(value, 6) }
    };
    let mut shown: Vec<f64> = values.iter().map(round).collect();
    let excess = shown.iter().sum::<f64>() - mass;
    if (excess > 0.0 || values.iter().sum::<f64>() > mass - 1e-12)
        && let Some(largest) = shown.iter_mut().max_by(|a, b| a.total_cmp(b))
    {
        *largest = digits(*largest - excess, 14);
    }
    shown
}
