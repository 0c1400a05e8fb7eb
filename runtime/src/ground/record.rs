//! What circulates in the dataflow's loop. Each record is a [`Tuple`] where it can be, or else boxed.

use std::sync::Arc;

use abduce_compiler::plan::RouteId;
use abduce_compiler::term::{Domain, Fingerprint, Origin, Space, Terms};
use serde::{Deserialize, Serialize};

use super::call::Call;
use super::frame::{Answer, Frame};
use super::keyed::Keyed;
use super::proof_node::ProofNode;
use super::request::Request;
use super::tuple::Tuple;

/// What is worked on once, however often it is derived.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Item {
    Tuple(Tuple),
    Call(Keyed<Call>),
    Instance(Keyed<Instance>),
    Entry(Keyed<Entry>),
    /// Waits for the leader's requests.
    Listen,
}

/// A ground instance of a rule, whose unknowns have been made strangers or given names.
#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Instance {
    pub call: Keyed<Call>,
    pub route: RouteId,
    /// The values of the variables of the route's skolem function.
    pub values: Terms,
    pub origin: Fingerprint,
    pub is_proposed: bool,
}

#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Entry {
    pub table: Fingerprint,
    pub content: Content,
}

#[derive(Debug, Hash, Serialize, Deserialize)]
pub enum Content {
    Answer(Answer),
    /// The table may lack answers from beyond the depth limit.
    CutOff,
    Member(Member),
    /// The values of an instance of a statement with unknown numbers.
    Sibling(Terms),
    /// A row uses the atom that the table is for, which is a part split off that row's body.
    Used,
    Request(Request),
}

/// A hypothesis, or an instance of a probabilistic constraint, with the nodes that a proof must have to have it.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Member {
    pub values: Terms,
    pub nodes: Vec<ProofNode>,
}

/// One side of the join: what a table holds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Found {
    Tuple(Tuple),
    Fact(Keyed<Terms>),
    /// A fact, in the table of a bundle, with the route that it triggers.
    Trigger(RouteId, Keyed<Terms>),
    Entry(Keyed<Entry>),
}

/// The other side: what waits on a table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Waiter {
    Tuple(Tuple),
    Boxed(Keyed<Waiting>),
}

#[derive(Debug, Hash, Serialize, Deserialize)]
pub enum Waiting {
    /// Goes on with each fact, answer or hypothesis.
    Frame(Box<Frame>),
    /// Reports that the call which the frame negates has an answer.
    Negation(Box<Frame>),
    /// An instance of a part of a body, which becomes a row once a whole instance uses it.
    Part(Box<Frame>),
    /// Looks for names under which a negated call would have an answer.
    Names {
        space: Space,
        nodes: Vec<ProofNode>,
        is_wanted_false: bool,
    },
    /// Looks for hypotheses that these arguments could equal, through the values of unknown numbers.
    Lookalikes {
        space: Space,
        head: Fingerprint,
        arguments: Terms,
    },
    /// Keeps the values of an origin's strangers from equalling the numbers in its siblings.
    Siblings(Arc<Origin>),
    /// Looks for names under which another member would be this one.
    Factoring(Member),
    /// Waits for [`Request::Merging`], and then factors the member with the members of these tables.
    Merging(Member, Vec<Fingerprint>),
    Requests,
    /// Replies to the lookup with this key.
    Lookup(Fingerprint),
}

impl Content {
    pub fn into_table(self, table: Fingerprint) -> Keyed<Entry> {
        Keyed::hashed(Domain::Entry, Entry { table, content: self })
    }
}

impl Waiting {
    pub fn boxed(self) -> Waiter {
        Waiter::Boxed(Keyed::hashed(Domain::Waiter, self))
    }
}
