//! Decides the negations that facts alone settle.
//!
//! A verdict says that a call has no answer. Verdicts change one stratum at a time, lowest first, so
//! each is given only when everything that its call rests on is settled.

use std::collections::BTreeMap;

use abduce_compiler::term::Fingerprint;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Verdicts {
    negations: FxHashMap<Fingerprint, Negation>,
    /// The calls whose verdict may be out of date.
    touched: Vec<Fingerprint>,
    by_stratum: BTreeMap<u32, Vec<Fingerprint>>,
}

#[derive(Default)]
struct Negation {
    stratum: u32,
    waiting: i64,
    answers: i64,
    given: bool,
}

impl Verdicts {
    pub fn negated(&mut self, call: Fingerprint, stratum: u32, change: i32) {
        let negation = self.negations.entry(call).or_default();
        (negation.stratum, negation.waiting) = (stratum, negation.waiting + i64::from(change));
        self.touched.push(call);
    }

    pub fn answered(&mut self, call: Fingerprint, change: i32) {
        self.negations.entry(call).or_default().answers += i64::from(change);
        self.touched.push(call);
    }

    /// The verdicts to give (`true`) and to take back next, in the lowest stratum under `below` that has any. Empty
    /// once all the verdicts under `below` are up to date.
    pub fn next_changes(&mut self, below: u32) -> Vec<(Fingerprint, bool)> {
        for call in std::mem::take(&mut self.touched) {
            self.by_stratum.entry(self.negations[&call].stratum).or_default().push(call);
        }
        let mut changes = Vec::new();
        while changes.is_empty()
            && let Some(lowest) = self.by_stratum.first_entry().filter(|lowest| *lowest.key() < below)
        {
            for call in lowest.remove() {
                let Some(negation) = self.negations.get_mut(&call) else { continue };
                let is_due = negation.waiting > 0 && negation.answers == 0;
                if std::mem::replace(&mut negation.given, is_due) != is_due {
                    changes.push((call, is_due));
                }
                if negation.waiting == 0 && negation.answers == 0 {
                    self.negations.remove(&call);
                }
            }
        }
        changes
    }
}
