//! What goes into the dataflow, and what comes out.

use abduce_compiler::normal::{Choice, Rule, RuleId};
use abduce_compiler::plan::Stance;
use abduce_compiler::program::{EvidenceId, GoalId, PredicateId};
use abduce_compiler::term::{Domain, Fingerprint, Rank, Renaming, Space, Term, Terms};
use abduce_compiler::{Diagnostic, Id};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::keyed::Keyed;
use super::need::{Offer, Way};

/// A row of an input.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Fact {
    pub input: PredicateId,
    pub values: Keyed<Terms>,
}

impl Fact {
    pub fn new(input: PredicateId, values: Terms) -> Fact {
        let key = Fingerprint::build(Domain::Fact).number(input.index() as u64).terms(&values).finish();
        Fact { input, values: Keyed::new(key, values) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Output {
    Row(Keyed<Row>),
    /// A derivation that facts alone settle, for proofs.
    Derivation(Keyed<Row>),
    Asked(Keyed<Asked>),
    Observed(Keyed<(EvidenceId, Terms)>),
    Fault(Keyed<Diagnostic>),
    /// Something was cut off at the depth limit.
    Cut(Space),
    /// A negation waits for the verdict on this call, of this stratum.
    Negated(Fingerprint, u32),
    /// That call has an answer.
    Answered(Fingerprint),
    Way(Keyed<Way>),
    Offer(Keyed<Offer>),
    /// An origin of this rank has a stranger that waits for [`Merging`](super::Request::Merging).
    Idler(Space, Rank),
    /// An answer to the inquiry with this key, or `None` for those beyond the depth limit.
    Reply(Fingerprint, Option<Box<Terms>>),
}

/// A ground instance of a rule: its head holds where all its links do.
#[derive(Debug, Serialize, Deserialize)]
pub struct Row {
    pub rule: RuleId,
    pub space: Space,
    pub head: Fingerprint,
    /// The value of each variable of the rule's statement.
    pub values: SmallVec<[Term; 4]>,
    pub links: SmallVec<[Link; 2]>,
}

/// An uncertain literal of a row.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Link {
    pub key: Fingerprint,
    pub kind: LinkKind,
    pub negated: bool,
    /// Its position in the rule's body, for an atom or a hypothesis.
    pub literal: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LinkKind {
    Atom,
    Hypothesis,
    /// The world chose this rule's outcome.
    Choice,
    /// Stands for whatever lies beyond the depth limit.
    Cut,
}

/// One goal. Its key is that of the atom whose rows are its answers.
#[derive(Debug, Serialize, Deserialize)]
pub struct Asked {
    pub goal: GoalId,
    pub arguments: Terms,
    pub space: Space,
}

pub fn atom_key(space: Space, stance: Stance, predicate: PredicateId, arguments: &[Term]) -> Fingerprint {
    let tag = (predicate.index() as u64) << 1 | stance as u64;
    Fingerprint::build(Domain::Atom).number(space.number()).number(tag).terms(arguments).finish()
}

/// The key of the atom that holds where a constraint is violated.
pub fn broken_key(space: Space) -> Fingerprint {
    Fingerprint::build(Domain::Broken).number(space.number()).finish()
}

/// The bindings that tell an instance from others, which are the same for any renaming of strangers.
pub fn instance_of(rule: &Rule, choice: &Choice, values: &[Term]) -> Terms {
    let mut renaming = Renaming::default();
    rule.values_of(&choice.instance, values).iter().map(|value| renaming.strangers(value)).collect()
}
