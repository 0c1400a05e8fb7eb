//! The probabilities of choices. They are read only now, so changing one needs no grounding.

use abduce_compiler::builtin::evaluate;
use abduce_compiler::normal::{Choice, ChoiceSource, Rule};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::ConstraintId;
use abduce_compiler::term::{Fingerprint, Term};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ground::{Row, instance_of};
use crate::infer::Cost;
use crate::weight::Weight;

/// The probabilities that were set from outside, in place of the program's.
#[derive(Clone, Default, PartialEq)]
pub struct Chances(pub FxHashMap<ConstraintId, f64>);

impl Chances {
    /// The probability of each annotation of a row's choice, and last that of none: of "relaxed", for an instance.
    pub fn outcomes(&self, plan: &Plan, row: &Row) -> SmallVec<[Weight; 2]> {
        let (_, choice) = choice_of(plan, row);
        let set =
            if let ChoiceSource::Constraint(id) = choice.source { self.0.get(&id).copied() } else { None };
        // Grounding has checked that each is a number.
        let written =
            |value: &Term| evaluate(&value.instantiate(&row.values)).map_or(0.0, |number| number.to_f64());
        let annotations =
            choice.probabilities.iter().map(|annotation| set.unwrap_or_else(|| written(&annotation.value)));
        let mut outcomes: SmallVec<[Weight; 2]> = annotations.map(Weight::decimal).collect();
        outcomes.push(Weight::remainder(&outcomes));
        outcomes
    }

    /// The annotation that an explanation leaves unsaid: "enforced" where that can be, or else the likeliest.
    pub fn usual(&self, plan: &Plan, row: &Row) -> u32 {
        let outcomes = self.outcomes(plan, row);
        if matches!(choice_of(plan, row).1.source, ChoiceSource::Constraint(_)) {
            return u32::from(outcomes[0].is_zero());
        }
        (0..outcomes.len()).fold(0, |best, next| if outcomes[next] > outcomes[best] { next } else { best })
            as u32
    }
}

pub fn choice_of<'a>(plan: &'a Plan, row: &Row) -> (&'a Rule, &'a Choice) {
    let rule = &plan.rules.rules[row.rule];
    (rule, rule.choice.as_ref().expect("a row that links to a choice has one"))
}

/// A number for breaking ties: the first letters of what is chosen, then a hash of all of it.
pub fn rank(plan: &Plan, row: &Row) -> u64 {
    let (rule, choice) = choice_of(plan, row);
    let instance = instance_of(rule, choice, &row.values);
    let mut print = Fingerprint::build(b't');
    print.terms(&instance);
    let first = match choice.source {
        ChoiceSource::Constraint(id) => {
            let name = &plan.program.constraints[id].name;
            print.bytes(name.as_bytes());
            instance.first().map_or_else(|| name.to_string(), Term::to_string)
        }
        ChoiceSource::Clause(id) => {
            let head = &plan.program.clauses[id].heads[0];
            let name = &plan.program.predicates[head.predicate].name;
            print.terms([name]).terms(&head.arguments);
            head.arguments.first().filter(|_| !instance.is_empty()).map_or(name, |_| &instance[0]).to_string()
        }
    };
    let letters =
        first.bytes().chain([0; 4]).take(4).fold(0, |letters, byte| letters << 7 | u64::from(byte.min(127)));
    letters << (Cost::RANK_BITS - 28) | print.finish().short() >> (64 - (Cost::RANK_BITS - 28))
}
