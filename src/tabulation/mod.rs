//! Results as Arrow tables.

mod columns;

use std::sync::Arc;

use arrow_array::RecordBatch;

use self::columns::Columns;
use crate::{Answer, Error, Estimate, Explanation, GoalResult};

/// A table that results can be put in. Each row starts with its `case`, if there are cases, and its `goal`.
/// A probability that is not known exactly is null.
///
/// ```
/// use abduce::{Options, Program, Tabulation, Transaction};
///
/// let results = Program::compile("0.3 :: rain(1). 0.6 :: rain(2). ?- rain(Day).")?.run(Transaction::new(), Options::new())?;
/// let answers = Tabulation::Answers.batch(&results);
/// assert_eq!((answers.num_rows(), answers["Day"].data_type().is_integer()), (2, true));
/// # Ok::<(), abduce::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tabulation {
    /// A row for each goal.
    #[default]
    Goals,
    /// A row for each answer, with a column for each variable: of numbers if it has only those, and else of text.
    Answers,
    /// A row for each explanation, with lists of what it relaxes, chooses and assumes.
    Explanations,
    /// A row for each instance and each choice that was blamed.
    Blame,
    /// A row for each hypothesis that was ranked.
    Hypotheses,
}

/// By its name in lower case.
impl std::str::FromStr for Tabulation {
    type Err = Error;

    fn from_str(name: &str) -> Result<Tabulation, Error> {
        match name {
            "goals" => Ok(Tabulation::Goals),
            "answers" => Ok(Tabulation::Answers),
            "explanations" => Ok(Tabulation::Explanations),
            "blame" => Ok(Tabulation::Blame),
            "hypotheses" => Ok(Tabulation::Hypotheses),
            _ => Err(Error::Value(format!(
                "there is no table `{name}`, but goals, answers, explanations, blame and hypotheses"
            ))),
        }
    }
}

impl Tabulation {
    /// The table of some results.
    pub fn batch(self, results: &[Arc<GoalResult>]) -> RecordBatch {
        match self {
            Tabulation::Goals => goals(results),
            Tabulation::Answers => answers(results),
            Tabulation::Explanations => explanations(results),
            Tabulation::Blame => blame(results),
            Tabulation::Hypotheses => hypotheses(results),
        }
    }

    /// Writes the table as a Parquet file, a piece at a time. Only that of answers waits for all results, which
    /// decide its columns. An error among the results ends the work, and leaves the file without its end.
    #[cfg(feature = "parquet")]
    pub fn write_parquet(
        self,
        results: impl IntoIterator<Item = std::io::Result<Arc<GoalResult>>>,
        out: &mut dyn std::io::Write,
    ) -> std::io::Result<()> {
        use parquet::arrow::ArrowWriter;
        use parquet::basic::Compression;
        use parquet::file::properties::WriterProperties;

        const PIECE: usize = 1 << 15;
        let (mut results, size) =
            (results.into_iter(), if self == Tabulation::Answers { usize::MAX } else { PIECE });
        let mut next = || results.by_ref().take(size).collect::<Result<Vec<_>, _>>();
        let (mut piece, properties) =
            (next()?, WriterProperties::builder().set_compression(Compression::SNAPPY));
        let mut batch = self.batch(&piece);
        // The writer wants to own what it writes to.
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build()))?;
        while !piece.is_empty() {
            writer.write(&batch).and_then(|()| writer.flush())?;
            out.write_all(&std::mem::take(writer.inner_mut()))?;
            piece = next()?;
            batch = self.batch(&piece);
        }
        out.write_all(&writer.into_inner()?)
    }
}

fn goals(results: &[Arc<GoalResult>]) -> RecordBatch {
    let limit = |result: &GoalResult| Some(serde_json::to_value(result.limit?).ok()?.as_str()?.to_owned());
    Columns::of(results, |result| [result])
        .truths("exact", |result| result.exact)
        .numbers("probability", |result| result.probability)
        .numbers("log10", |result| result.log10)
        .numbers("lower", |result| Some(result.lower))
        .numbers("upper", |result| Some(result.upper))
        .estimates(|result| result.estimate)
        .texts("limit", |result| limit(result))
        .texts("error", |result| result.error.clone())
        .finish()
}

fn answers(results: &[Arc<GoalResult>]) -> RecordBatch {
    Columns::of(results, |result| &result.answers)
        .texts("answer", |answer| Some(answer.bindings.to_string()))
        .variables(|answer| &answer.bindings)
        .numbers("probability", |answer| answer.probability)
        .numbers("most_general", |answer| answer.most_general)
        .numbers("lower", |answer| answer.lower.or(answer.probability))
        .numbers("upper", |answer| answer.upper.or(answer.probability))
        .estimates(|answer| answer.estimate)
        .finish()
}

fn explanations(results: &[Arc<GoalResult>]) -> RecordBatch {
    fn ranked(answer: &Answer) -> impl Iterator<Item = (&Answer, i64, &Explanation)> {
        (1..).zip(&answer.explanations).map(move |(rank, explanation)| (answer, rank, explanation))
    }
    let unpacked = |result: &Arc<GoalResult>| {
        let mut whole = Arc::clone(result);
        for (position, answer) in result.answers.iter().enumerate() {
            for packed in answer.all_explanations().skip(answer.explanations.len()) {
                Arc::make_mut(&mut whole).answers[position].explanations.push(packed.into_owned());
            }
        }
        whole
    };
    let results = Vec::from_iter(results.iter().map(unpacked));
    Columns::of(&results, |result| result.answers.iter().flat_map(ranked))
        .texts("answer", |(answer, ..)| Some(answer.bindings.to_string()))
        .integers("rank", |&(_, rank, _)| Some(rank))
        .numbers("probability", |(.., found)| Some(found.probability))
        .lists("relaxed", |(.., found)| &found.relaxed)
        .lists("chosen", |(.., found)| &found.chosen)
        .lists("abduced", |(.., found)| &found.abduced)
        .lists("where", |(.., found)| &found.numbers.conditions)
        .finish()
}

fn hypotheses(results: &[Arc<GoalResult>]) -> RecordBatch {
    Columns::of(results, |result| result.hypotheses.iter().flatten())
        .texts("atom", |hypothesis| Some(hypothesis.atom.clone()))
        .numbers("possible", |hypothesis| hypothesis.possible)
        .numbers("needed", |hypothesis| hypothesis.needed)
        .finish()
}

struct Blamed {
    relaxed: Option<String>,
    chosen: Option<String>,
    prior: f64,
    posterior: Option<f64>,
    estimate: Option<Estimate>,
}

fn blame(results: &[Arc<GoalResult>]) -> RecordBatch {
    let rows = |result: &GoalResult| {
        let instances = result.blame.iter().flatten().map(|blame| {
            let crate::Blame { prior, posterior, estimate, .. } = *blame;
            Blamed { relaxed: Some(blame.instance.to_string()), chosen: None, prior, posterior, estimate }
        });
        let exact =
            result.choices.iter().map(|blame| (&blame.choice, blame.prior, Some(blame.posterior), None));
        let estimated = result
            .estimated_choices
            .iter()
            .map(|blame| (&blame.choice, blame.prior, None, Some(blame.estimate)));
        let choices = exact.chain(estimated).map(|(choice, prior, posterior, estimate)| Blamed {
            relaxed: None,
            chosen: Some(choice.to_string()),
            prior,
            posterior,
            estimate,
        });
        Vec::from_iter(instances.chain(choices))
    };
    Columns::of(results, rows)
        .texts("relaxed", |row| row.relaxed.clone())
        .texts("chosen", |row| row.chosen.clone())
        .numbers("prior", |row| Some(row.prior))
        .numbers("posterior", |row| row.posterior)
        .estimates(|row| row.estimate)
        .finish()
}
