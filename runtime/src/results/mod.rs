//! What the engine reports. These types are the JSON of `abduce run`, field for field.
//! Terms are given as the text that a program would use for them, and strangers as `_1`, `_2` and so on.

mod count;
mod inquiries;
mod numbers;
pub(crate) mod packed;
mod terms;

use std::sync::Arc;

use abduce_budget::Limit;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub use self::count::Count;
pub use self::inquiries::{BestStates, Hypothesis, State, Suggestion};
pub use self::numbers::{Quantity, UnknownNumbers};
pub use self::terms::Term;

/// The result of one goal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GoalResult {
    /// The case that it is for, in a program that is run by cases.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub case: Option<String>,
    /// The fault that kept that case from having results. The bounds are then 0 and 1, and `goal` may be empty.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The goal, with the values of a `query` instance filled in.
    pub goal: String,
    /// Whether the probability is known, or only bounds on it.
    pub exact: bool,
    /// P(G), given any evidence. It is 0 also where it is too small for an `f64`; see `log10`.
    pub probability: Option<f64>,
    /// The decimal logarithm of an exact probability that is not 0.
    pub log10: Option<f64>,
    /// The probability is at least this.
    pub lower: f64,
    /// The probability is at most this.
    pub upper: f64,
    /// Where the probability is not exact, what sampling says of it. Only `lower` and `upper` are certain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimate: Option<Estimate>,
    /// Where counting was too hard, the statements with the most instances in the part that made it so.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub hardest: Vec<Statement>,
    /// What cut the work short, if anything did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    /// Where explanations were sought best first, whether none that is missing is likelier than those listed.
    /// One that differs from a listed one only in what its unknowns stand for may be missing all the same.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proven_likeliest: Option<bool>,
    /// If explanations were asked for, whether it is proven that none of those is missing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub complete: Option<bool>,
    /// If it was asked for and could be had: how many explanations of all answers pass the filters.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub count: Option<Count>,
    /// The bindings under which the goal can hold, likeliest first.
    pub answers: Vec<Answer>,
    /// Whether there may be further answers beyond the depth limit or the search, even endlessly many.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub more_answers: bool,
    /// If blame was asked for: each instance of a probabilistic constraint, likeliest to be relaxed first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blame: Option<Vec<Blame>>,
    /// If blame was asked for: each head of a probabilistic clause that bears on the goal, likeliest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<ChoiceBlame>,
    /// In place of `choices`, where the probability is only estimated.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub estimated_choices: Vec<EstimatedChoice>,
    /// If they were asked for: the hypotheses of the goal, likeliest first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hypotheses: Option<Vec<Hypothesis>>,
    /// For a goal that cannot hold: hard instances that rule it out, none of which can be left out. Comparisons
    /// that clash stand among them, each as a name without bindings.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conflict: Vec<Instance>,
}

/// A probability as sampling gives it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    pub value: f64,
    /// The lower end of an interval that holds the true value in 95% of runs.
    pub low: f64,
    /// The upper end.
    pub high: f64,
    /// The worlds that were drawn.
    pub samples: u64,
    /// False if so few of them carry the weight that even the interval may be off.
    pub reliable: bool,
}

/// A clause, a constraint or some evidence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statement {
    /// A clause's or the evidence's predicate, as `name/arity`, or a constraint's name.
    pub name: String,
    /// Its file.
    pub file: String,
    /// Its line.
    pub line: usize,
}

/// One binding of a goal's variables.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Answer {
    /// The value of each variable.
    pub bindings: Bindings,
    /// The probability that the goal holds with these values, if it is known exactly.
    pub probability: Option<f64>,
    /// The probability that this answer holds and no more general one does, if it is known exactly.
    pub most_general: Option<f64>,
    /// The logarithm of the probability, where that is too small for an `f64`.
    pub log10: Option<f64>,
    /// A lower bound, where the probability is not known.
    pub lower: Option<f64>,
    /// An upper bound, where the probability is not known.
    pub upper: Option<f64>,
    /// An estimate, where the probability is not known.
    pub estimate: Option<Estimate>,
    /// What the likeliest explanation asks of the unknown numbers in `bindings`. Others may allow other values.
    #[serde(flatten)]
    pub numbers: UnknownNumbers,
    /// The likeliest explanations, likeliest first. If long lists are packed, these are only the first of [`Answer::all_explanations`].
    pub explanations: Vec<Explanation>,
    #[serde(skip)]
    pub(crate) packs: Vec<packed::Pack>,
}

/// A minimal set of relaxed instances and choices under which an answer holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The product of the probabilities of `relaxed` and `chosen`.
    pub probability: f64,
    /// The logarithm of the probability, where that is too small for an `f64`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub log10: Option<f64>,
    /// The instances that do not hold.
    pub relaxed: Vec<Instance>,
    /// Further violations, by other strangers. Each is a renaming of one in `relaxed`, and so costs nothing more.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alike: Vec<Instance>,
    /// The choices of probabilistic clauses that it needs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub chosen: Vec<Chosen>,
    /// A minimal set of hypotheses that shows it.
    pub abduced: Vec<String>,
    /// Up to four other minimal sets that show it just as well, and differ from `abduced` only in what is named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alternatives: Vec<Vec<String>>,
    /// What its unknown numbers must satisfy.
    #[serde(flatten)]
    pub numbers: UnknownNumbers,
    /// If proofs were asked for: how the goal and the constraints follow, as a tree in depth-first order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub proof: Vec<ProofStep>,
}

/// An instance of a constraint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Instance {
    /// The constraint's name.
    pub constraint: String,
    /// The values of its body's variables.
    pub bindings: Bindings,
}

/// What the world chose for one instance of a probabilistic clause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Chosen {
    /// The head that was chosen or, where none was, all the clause's heads with ` ; ` between them.
    pub atom: String,
    /// Whether a head was chosen.
    pub holds: bool,
    /// In an explanation, whether this is the likeliest outcome of the choice, and so no surprise.
    #[serde(default, rename = "likeliest", skip_serializing_if = "std::ops::Not::not")]
    pub is_likeliest: bool,
    /// The file of the clause.
    #[serde(default)]
    pub file: String,
    /// The line of the clause.
    pub line: usize,
    /// The values of the clause's variables.
    pub bindings: Bindings,
}

/// How likely an instance is to be relaxed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Blame {
    /// The instance.
    #[serde(flatten)]
    pub instance: Instance,
    /// Before anything is known.
    pub prior: f64,
    /// Given the goal, if its probability is exact and not 0.
    pub posterior: Option<f64>,
    /// Given the goal, if its probability is only estimated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub estimate: Option<Estimate>,
}

/// How likely a head of a probabilistic clause is to be chosen, as sampling gives it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EstimatedChoice {
    /// The choice.
    #[serde(flatten)]
    pub choice: Chosen,
    /// Before anything is known.
    pub prior: f64,
    /// Given the goal.
    pub estimate: Estimate,
}

/// How likely a head of a probabilistic clause is to be chosen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ChoiceBlame {
    /// The choice.
    #[serde(flatten)]
    pub choice: Chosen,
    /// Before anything is known.
    pub prior: f64,
    /// Given the goal.
    pub posterior: f64,
}

/// One line of a proof.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ProofStep {
    /// How far it is indented: it supports the nearest step before it with a smaller depth.
    pub depth: usize,
    /// What holds.
    pub text: String,
    /// Why it holds.
    pub basis: Basis,
    /// The file and line of the rule, or of a fact that the program states.
    pub source: Option<(String, usize)>,
}

/// Why a step of a proof holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Basis {
    /// It is the goal, shown by the steps below it.
    Goal,
    /// It is an instance that holds, because of the steps below it.
    Enforced,
    /// It is an instance that is violated by the steps below it.
    Relaxed,
    /// It follows by a clause from the steps below it.
    Rule,
    /// It follows by the world's choice for a probabilistic clause.
    Choice,
    /// It is a fact.
    Fact,
    /// It is assumed.
    Hypothesis,
    /// It is a built-in.
    Builtin,
    /// It is a negation. The steps below it say what stops each uncertain way to the opposite.
    Absence,
    /// It was shown further up.
    Above,
    /// The proof is too long, and ends here.
    Omitted,
}

/// Variables with their values, in the order of the source. In JSON it is an object.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bindings(pub(crate) Arc<[(String, String)]>);

impl Bindings {
    /// The value of a variable.
    pub fn get(&self, variable: &str) -> Option<&str> {
        self.iter().find(|&(name, _)| name == variable).map(|(_, value)| value)
    }

    /// Each variable with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Whether there are no variables.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Anonymous variables are told apart as `_`, `_#2`, `_#3` and so on.
    pub(crate) fn new<'a>(pairs: impl IntoIterator<Item = (&'a str, String)>) -> Bindings {
        let mut anonymous = 0;
        let named = |(name, value): (&str, String)| {
            anonymous += usize::from(name == "_");
            (if name == "_" && anonymous > 1 { format!("_#{anonymous}") } else { name.to_owned() }, value)
        };
        Bindings(pairs.into_iter().map(named).collect())
    }
}

/// `X = a, Y = b`.
impl std::fmt::Display for Bindings {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.iter().enumerate().try_for_each(|(position, (name, value))| {
            write!(out, "{}{name} = {value}", if position > 0 { ", " } else { "" })
        })
    }
}

/// `name(X = a, Y = b)`.
impl std::fmt::Display for Instance {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.bindings.is_empty() {
            out.write_str(&self.constraint)
        } else {
            write!(out, "{}({})", self.constraint, self.bindings)
        }
    }
}

/// `atom`, or `not atom`.
impl std::fmt::Display for Chosen {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (self.holds, self.atom.contains(" ; ")) {
            (true, _) => out.write_str(&self.atom),
            (false, false) => write!(out, "not {}", self.atom),
            (false, true) => write!(out, "not ({})", self.atom),
        }
    }
}

impl Serialize for Bindings {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<'de> Deserialize<'de> for Bindings {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Bindings, D::Error> {
        struct Entries;

        impl<'de> Visitor<'de> for Entries {
            type Value = Bindings;

            fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.write_str("a map from variables to values")
            }

            fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Bindings, M::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Bindings)
            }
        }

        deserializer.deserialize_map(Entries)
    }
}
