//! What the leader puts into the dataflow beside the facts. Each can be taken back like a fact.

use std::sync::Arc;

use abduce_compiler::plan::{Columns, Plan, ProcedureId, RouteId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Domain, Fingerprint, Origin, Space, Terms};
use serde::{Deserialize, Serialize};

use super::call::{fact_tables, index_table, verdict_table};
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::record::{Content, Found, Waiting};
use super::row::Fact;

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum Request {
    /// The call with this table has no answer.
    Verdict(Fingerprint),
    /// Strangers of this space are factored even where that can change no probability.
    Merging(Space),
    /// The instances of an origin that a unifier gives.
    Origin(Arc<Origin>),
    /// An edge or a result of an aggregate's automaton.
    Fact(Fact),
    Proposal(Proposal),
    /// Asks for [replies](super::Output::Reply).
    Lookup(Lookup),
}

/// An instance that the best-first search has picked. Grounding does not unfold its calls, as the search proposes
/// instances for those too.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Proposal {
    pub origin: Arc<Origin>,
    pub route: RouteId,
}

/// An atom that the data alone settle. Its variables are numbered in order.
#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub enum Lookup {
    Facts(PredicateId, Terms),
    Call(ProcedureId, Terms),
}

impl Lookup {
    pub fn key(&self) -> Fingerprint {
        Fingerprint::of(Domain::Inquiry, self)
    }
}

/// The table of the requests that no particular frame waits for. One waiter carries them all out.
pub fn request_table() -> Fingerprint {
    Fingerprint::build(Domain::Requests).finish()
}

pub fn merging_table(space: Space) -> Fingerprint {
    Fingerprint::of(Domain::Permit, &space)
}

impl Request {
    /// Calls `list` with each table in which it can be found.
    pub fn tables(self, plan: &Plan, mut list: impl FnMut(Fingerprint, Found)) {
        let empty_row = |table| (table, Found::Fact(Keyed::new(table, Terms::new())));
        let (table, found) = match self {
            Request::Fact(fact) => return fact_tables(plan, &fact, list),
            Request::Verdict(call) => empty_row(verdict_table(call)),
            Request::Merging(space) => empty_row(merging_table(space)),
            request => (request_table(), Found::Entry(Content::Request(request).into_table(request_table()))),
        };
        list(table, found);
    }
}

impl Machine {
    pub fn carry_out(&self, request: &Request, out: &mut Effects) {
        match request {
            Request::Origin(origin) => self.instantiate(origin, &mut out.items),
            Request::Proposal(Proposal { origin, route }) => {
                out.items.push(self.instance(origin, *route, true))
            }
            Request::Lookup(lookup) => {
                let table = match lookup {
                    Lookup::Facts(input, arguments) => index_table(
                        Space::SHARED,
                        *input,
                        self.index(*input, Columns::NONE, arguments),
                        arguments,
                    ),
                    Lookup::Call(procedure, arguments) => {
                        self.explore(*procedure, Space::SHARED, arguments.clone(), out)
                    }
                };
                out.waiters.push((table, Waiting::Lookup(lookup.key()).boxed()));
            }
            Request::Verdict(_) | Request::Merging(_) | Request::Fact(_) => {
                unreachable!("these have tables of their own")
            }
        }
    }
}
