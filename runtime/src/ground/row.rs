//! What goes into the dataflow, and what comes out.

use abduce_compiler::builtin::Comparison;
use abduce_compiler::normal::{Choice, Rule, RuleId};
use abduce_compiler::plan::Stance;
use abduce_compiler::program::{EvidenceId, GoalId, PredicateId};
use abduce_compiler::term::{Domain, Fingerprint, Rank, Renaming, Space, Term, Terms};
use abduce_compiler::{Diagnostic, Id};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::gather::Gathered;
use super::keyed::Keyed;
use super::proof_node::{Hyperedge, Offer};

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
    /// A comparison on strangers that some row links to.
    Comparison(Keyed<Assertion>),
    Asked(Keyed<Asked>),
    Observed(Keyed<(EvidenceId, Terms)>),
    Fault(Keyed<Diagnostic>),
    /// Something was cut off at the depth limit.
    Cut(Space),
    /// A negation waits for the verdict on this call, of this stratum.
    Negated(Fingerprint, u32),
    /// A call that is negated has an answer.
    Answered(Fingerprint),
    Gathered(Keyed<Gathered>),
    Hyperedge(Keyed<Hyperedge>),
    Offer(Keyed<Offer>),
    /// An origin of this rank has a stranger that waits for [`Merging`](super::Request::Merging).
    Idler(Space, Rank),
    /// An answer to the lookup with this key, or `None` for those beyond the depth limit.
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
    /// Its position in the rule's body, if it is there.
    pub literal: u16,
}

/// A comparison that a solution may assert, as it assumes a hypothesis. One that is not asserted may still be true.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Assertion {
    pub space: Space,
    pub comparison: Comparison,
}

impl Row {
    /// Keys a row that is no instance of its rule's body. Its values do not tell it from other rows, so its links
    /// must.
    pub fn keyed_by_links(self) -> Keyed<Row> {
        let mut key = Fingerprint::build(Domain::Row);
        key.fingerprint(self.head).number(self.rule.index() as u64).terms(&self.values);
        self.links.iter().for_each(|link| _ = key.fingerprint(link.key).number(link.negated.into()));
        Keyed::new(key.finish(), self)
    }
}

impl Link {
    /// A link that stands for no literal of the rule.
    pub fn to(kind: LinkKind, key: Fingerprint, negated: bool) -> Link {
        Link { key, kind, negated, literal: u16::MAX }
    }

    pub fn is_literal(&self) -> bool {
        self.literal != u16::MAX
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LinkKind {
    Atom,
    Hypothesis,
    /// An [`Assertion`], or a free choice among the cases of one, such as `X < Y` or `X > Y` for `X =\= Y`.
    Comparison,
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
