//! What the theories know of a grounding, and the order in which they are asked. Faults, evidence and the places that
//! were cut off are counted here too.

use abduce_budget::{Budget, Limit};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::EvidenceId;
use abduce_compiler::term::{Fingerprint, Terms};
use abduce_compiler::{Code, Diagnostic};
use rustc_hash::FxHashMap;

use super::aggregate::Tallies;
use super::naming::{Admissions, Idlers};
use super::negation::Verdicts;
use crate::ground::{Asked, Assertion, Keyed, Output, Request, Row, Space};

/// Takes every output of grounding that is no row of the lineage.
#[derive(Default)]
pub struct Theories {
    pub verdicts: Verdicts,
    pub tallies: Tallies,
    pub admissions: Admissions,
    pub idlers: Idlers,
    /// Whether the goals have only the instances that the search proposed, so that every space is cut.
    pub is_guided: bool,
    pub replies: FxHashMap<Fingerprint, Vec<Option<Terms>>>,
    faults: Counted<Keyed<Diagnostic>>,
    observed: Counted<Keyed<(EvidenceId, Terms)>>,
    cuts: Counted<Space>,
    /// The derivations that facts alone settle, by the key of their head.
    pub derivations: FxHashMap<Fingerprint, Counted<Keyed<Row>>>,
}

type Counted<T> = FxHashMap<T, i64>;

/// The changes that the lineage and the goals have to follow.
#[derive(Default)]
pub struct Delta {
    /// Whether these are all the rows and not only changes, because the dataflow was loaded anew.
    pub is_whole: bool,
    pub has_cuts_changed: bool,
    pub rows: Vec<(Keyed<Row>, i32)>,
    pub comparisons: Vec<(Keyed<Assertion>, i32)>,
    pub asked: Vec<(Keyed<Asked>, i32)>,
}

impl Theories {
    pub fn faults(&self) -> Vec<Diagnostic> {
        let mut faults: Vec<Diagnostic> = self.faults.keys().map(|fault| Diagnostic::clone(fault)).collect();
        faults.extend(self.tallies.faults().cloned());
        faults.sort();
        faults.dedup_by_key(|fault| fault.span);
        faults
    }

    pub fn has_fault(&self, code: Code) -> bool {
        self.faults.keys().any(|fault| fault.code == code)
    }

    pub fn has_evidence(&self) -> bool {
        !self.observed.is_empty()
    }

    pub fn cuts(&self) -> i64 {
        self.cuts.values().sum()
    }

    pub fn is_cut(&self, space: Space) -> bool {
        self.may_lack_names() || self.cuts.contains_key(&space)
    }

    /// Whether any unknown may lack a name that it could take. No probability then has an upper bound.
    pub fn may_lack_names(&self) -> bool {
        self.is_guided || self.admissions.has_doubts()
    }

    /// The next requests for a grounding that is at rest: verdicts and automata, then merges, then admitted origins.
    /// Each kind is decided only once the kinds before it are up to date.
    pub fn next_requests(
        &mut self,
        plan: &Plan,
        wants_explanations: bool,
        budget: &Budget,
    ) -> Result<Vec<(Request, bool)>, Limit> {
        let verdict = |(call, is_given)| (Request::Verdict(call), is_given);
        // A negation may rest on an aggregate and an aggregate on a negation, so the two go up the strata together.
        let mut requests: Vec<_> = loop {
            let stratum = self.tallies.lowest_stratum(plan);
            let verdicts = self.verdicts.next_changes(stratum.unwrap_or(u32::MAX));
            if !verdicts.is_empty() || stratum.is_none() {
                break verdicts.into_iter().map(verdict).collect();
            }
            let facts = self.tallies.next_changes(plan, budget)?;
            if !facts.is_empty() {
                break facts.into_iter().map(|(fact, comes)| (Request::Fact(fact), comes)).collect();
            }
        };
        if requests.is_empty() && wants_explanations {
            requests = self.idlers.next_changes();
        }
        if requests.is_empty() { self.admissions.next_changes(plan, budget) } else { Ok(requests) }
    }

    pub fn take(&mut self, output: Output, change: i32, delta: &mut Delta) {
        match output {
            Output::Row(row) => delta.rows.push((row, change)),
            Output::Comparison(assertion) => delta.comparisons.push((assertion, change)),
            Output::Asked(goal) => delta.asked.push((goal, change)),
            Output::Observed(evidence) => count(&mut self.observed, evidence, change),
            Output::Fault(fault) => count(&mut self.faults, fault, change),
            Output::Cut(space) => {
                count(&mut self.cuts, space, change);
                delta.has_cuts_changed = true;
            }
            Output::Negated(call, stratum) => self.verdicts.negated(call, stratum, change),
            Output::Answered(call) => self.verdicts.answered(call, change),
            Output::Gathered(gathered) => self.tallies.count(&gathered, change),
            Output::Hyperedge(edge) => self.admissions.count_hyperedge(edge, change),
            Output::Offer(offer) => self.admissions.count_offer(offer, change),
            Output::Idler(space, rank) => self.idlers.count(space, rank, change),
            // The facts do not change while the search asks about them.
            Output::Reply(key, answer) => {
                self.replies.entry(key).or_default().push(answer.map(|values| *values))
            }
            Output::Derivation(row) => {
                let head = row.head;
                count(self.derivations.entry(head).or_default(), row, change);
                if self.derivations[&head].is_empty() {
                    self.derivations.remove(&head);
                }
            }
        }
    }
}

fn count<T: std::hash::Hash + Eq + Clone>(counts: &mut Counted<T>, item: T, change: i32) {
    let count = counts.entry(item.clone()).or_default();
    *count += i64::from(change);
    if *count == 0 {
        counts.remove(&item);
    }
}
