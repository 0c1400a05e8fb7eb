//! Strangers that no solution needs together.
//!
//! For `due :- pay(T), T #< 30.` the space may have several instances, each with a stranger of its own for `T`. One
//! of them proves `due` as well as two do. So strangers that go back to two instances of a statement for one call,
//! *rivals*, are kept from meeting in a comparison or a constraint. Otherwise the numbers of all instances would be
//! compared in pairs.

use std::collections::BTreeMap;

use abduce_compiler::term::Term;

use super::frame::Frame;
use super::lookalikes::{add_row, link};
use super::machine::{Effects, Machine};
use super::row::broken_key;

impl Machine {
    pub fn are_rivals<'a>(&self, terms: impl IntoIterator<Item = &'a Term>) -> bool {
        let mut pending = Vec::from_iter(terms.into_iter().flat_map(Term::strangers));
        let mut seen = BTreeMap::new();
        while let Some(stranger) = pending.pop() {
            let Some(origin) = stranger.origin().filter(|_| !self.is_universal(stranger)) else { continue };
            match seen.insert(origin.rank, origin.key()) {
                Some(other) if other != origin.key() => return true,
                Some(_) => {}
                None => {
                    pending.extend(origin.arguments.iter().chain(&origin.pattern).flat_map(Term::strangers))
                }
            }
        }
        false
    }

    /// If the frame is of a constraint and has matched rivals, forbids those matches together, in place of making the
    /// instance. Returns whether it did.
    pub fn forbid_rivals(&self, frame: &Frame, out: &mut Effects) -> bool {
        let Some(rules) = self.plan.numbers else { return false };
        let has_rivals = self.route(frame).procedure == self.plan.broken
            && !frame.matched.is_empty()
            && self.are_rivals(&self.values(frame));
        if has_rivals {
            add_row(
                rules.clash,
                frame.space(),
                broken_key(frame.space()),
                frame.matched.iter().map(link).collect(),
                out,
            );
        }
        has_rivals
    }
}
