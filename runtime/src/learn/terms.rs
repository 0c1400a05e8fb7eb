//! The formulas that the likelihood of a case is made of.

use std::sync::{Arc, Mutex};

use abduce_budget::Limit;
use abduce_compiler::IdVec;
use abduce_compiler::learning::Learnable;
use abduce_compiler::normal::ChoiceSource;
use abduce_compiler::term::{Domain, Fingerprint};
use abduce_count::formula::ChoiceId;
use abduce_count::{Choice, Countable};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ground::Space;
use crate::lineage::{Claim, Claims, choice_of};
use crate::query::Inquiry;

/// About how often each is counted.
const COUNTS: usize = 100;

/// A compiled formula, and where the parameters stand in it.
pub struct Term {
    pub key: Fingerprint,
    pub countable: Countable,
    pub choices: IdVec<ChoiceId, Choice>,
    pub instances: Vec<Instance>,
}

/// A choice whose probabilities are learnt.
pub struct Instance {
    pub choice: ChoiceId,
    pub learnable: usize,
    /// For each outcome, the position of its parameter, unless it is stated. That of "none" is past the last.
    pub slots: SmallVec<[Option<usize>; 2]>,
}

/// Its likelihood is the probability of the goal given the evidence, or 1 less that.
#[derive(Clone)]
pub struct CompiledCase {
    pub goal: Arc<Term>,
    pub evidence: Option<Arc<Term>>,
    pub holds: bool,
}

pub struct Terms {
    learnables: FxHashMap<ChoiceSource, (usize, Learnable)>,
    known: Mutex<FxHashMap<Fingerprint, Arc<Term>>>,
}

impl CompiledCase {
    pub fn labelled(&self, holds: bool) -> CompiledCase {
        CompiledCase { holds, ..self.clone() }
    }
}

impl Terms {
    pub fn new(learnables: &[Learnable]) -> Terms {
        let entry =
            |(position, learnable): (usize, &Learnable)| (learnable.source, (position, learnable.clone()));
        Terms { learnables: learnables.iter().enumerate().map(entry).collect(), known: Mutex::default() }
    }

    /// The case at hand, or the number of its goals if that is not 1.
    pub fn compile(
        &self,
        inquiry: &Inquiry,
        is_labelled: bool,
    ) -> Result<Result<CompiledCase, usize>, Limit> {
        let (node, space) = match inquiry.goals()[..] {
            [(node, goal)] => (node, goal.asked.space),
            ref goals => return Ok(Err(goals.len())),
        };
        let goal = [Claim::of(node, true)];
        let evidence =
            (is_labelled && inquiry.view.theories.has_evidence()).then(|| self.term(inquiry, space, &[]));
        Ok(Ok(CompiledCase {
            goal: self.term(inquiry, space, &goal)?,
            evidence: evidence.transpose()?,
            holds: true,
        }))
    }

    fn term(&self, inquiry: &Inquiry, space: Space, required: &[Claim]) -> Result<Arc<Term>, Limit> {
        let (problem, legend) = inquiry.pose(space, &[Claims { required, selected: &[] }])?;
        let (graph, mut hash) = (&inquiry.view.lineage.graph, Fingerprint::build(Domain::Model));
        problem.formula.circuit.hash_into(hash.number(problem.formula.root.code().into()));
        let mut instances = Vec::new();
        for (choice, (node, annotations)) in legend.choices.iter() {
            for weight in &problem.choices[choice].outcomes {
                hash.number(weight.to_f64().to_bits());
            }
            let source = choice_of(inquiry.view.plan, &graph[graph[*node].uses[0]].row).1.source;
            let found = self.learnables.get(&source);
            hash.number(found.map_or(u64::MAX, |&(position, _)| position as u64));
            let Some(&(learnable, Learnable { ref parameters, annotations: count, .. })) = found else {
                continue;
            };
            let slot = |&annotation: &u32| match annotation as usize == count {
                true => Some(parameters.len()),
                false => parameters.iter().position(|parameter| parameter.annotation == annotation as usize),
            };
            instances.push(Instance { choice, learnable, slots: annotations.iter().map(slot).collect() });
        }
        let (key, known) =
            (hash.finish(), || self.known.lock().unwrap_or_else(|poisoned| poisoned.into_inner()));
        if let Some(term) = known().get(&key) {
            return Ok(Arc::clone(term));
        }
        let countable = inquiry.solver.compile(&problem, COUNTS, inquiry.budget)?;
        let term = Arc::new(Term { key, countable, choices: problem.choices, instances });
        Ok(Arc::clone(known().entry(key).or_insert(term)))
    }
}
