//! The probabilities of choices. They are read only now, so changing one needs no grounding.

use abduce_compiler::builtin::options;
use abduce_compiler::chance;
use abduce_compiler::normal::{Choice, ChoiceSource, Rule};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::{Atom, ConstraintId};
use abduce_compiler::term::{Domain, Fingerprint, Term, Terms};
use abduce_count::Cost;
use abduce_count::weight::Weight;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::ground::{Row, instance_of};

/// The probabilities that were set from outside, in place of the program's.
#[derive(Clone, Default, PartialEq)]
pub struct Chances(pub FxHashMap<ConstraintId, Term>);

impl Chances {
    /// The probability of each annotation of a row's choice, and last that of none: of "relaxed", for an instance.
    pub fn outcomes(&self, plan: &Plan, row: &Row) -> SmallVec<[Weight; 2]> {
        self.try_outcomes(choice_of(plan, row).0, &row.values).expect("grounding has checked the annotations")
    }

    /// The same for any values of a rule's variables, if they make each annotation a probability.
    pub fn try_outcomes(&self, rule: &Rule, values: &[Term]) -> Option<SmallVec<[Weight; 2]>> {
        let choice = rule.choice.as_ref()?;
        if choice.draw.is_some() {
            return Some(Weight::outcomes(
                &options(&choice.probabilities[0].value.instantiate(values)).ok()?.1,
            ));
        }
        let set = if let ChoiceSource::Constraint(id) = choice.source { self.0.get(&id) } else { None };
        let annotations =
            choice.probabilities.iter().map(|written| set.unwrap_or(&written.value).instantiate(values));
        Some(Weight::outcomes(&chance::probabilities(annotations).ok()?))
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

/// A number for breaking ties: the first letters of what is chosen, then a hash of all of it. It depends
/// neither on the order of literals or statements, nor on the names of variables.
pub fn rank(plan: &Plan, row: &Row) -> u64 {
    let ((rule, choice), program) = (choice_of(plan, row), &plan.program);
    let instance = instance_of(rule, choice, &row.values);
    let (name, sides) = match choice.source {
        ChoiceSource::Constraint(id) => {
            let constraint = &program.constraints[id];
            (
                constraint.is_named.then_some(&*constraint.name),
                [constraint.head.atoms(), constraint.body.atoms()],
            )
        }
        ChoiceSource::Clause(id) => {
            let clause = &program.clauses[id];
            (None, [clause.heads.iter().collect(), clause.body.atoms()])
        }
    };
    let value = |leaf: &Term| {
        let position = choice.instance.iter().position(|&var| leaf.as_var() == Some(var));
        position.map_or_else(Term::nil, |position| instance[position].substitute(&mut |_| Term::nil()))
    };
    let hash = |side: Domain, atom: &Atom| {
        let arguments: Terms =
            atom.arguments.iter().map(|argument| argument.substitute(&mut |leaf| value(leaf))).collect();
        Fingerprint::build(side)
            .terms([&program.predicates[atom.predicate].name])
            .terms(&arguments)
            .finish()
            .short()
    };
    let mut hashes: SmallVec<[u64; 4]> = [Domain::HeadAtom, Domain::BodyAtom]
        .into_iter()
        .zip(&sides)
        .flat_map(|(side, atoms)| atoms.iter().map(move |atom| hash(side, atom)))
        .collect();
    hashes.sort_unstable();
    hashes.dedup();
    let mut hash = Fingerprint::build(Domain::Tie);
    hashes.into_iter().for_each(|own| _ = hash.number(own));
    hash.number(instance.iter().flat_map(Term::strangers).collect::<FxHashSet<_>>().len() as u64);
    hash.bytes(name.unwrap_or_default().as_bytes());

    let predicates = sides.iter().find(|atoms| !atoms.is_empty()).into_iter().flatten();
    let first = (instance.iter().filter(|value| value.is_named()).map(Term::to_string).min())
        .or(name.map(str::to_owned))
        .or_else(|| predicates.map(|atom| program.predicates[atom.predicate].name.to_string()).min())
        .unwrap_or_default();
    let letters =
        first.bytes().chain([0; 4]).take(4).fold(0, |letters, byte| letters << 7 | u64::from(byte.min(127)));
    letters << (Cost::RANK_BITS - 28) | hash.finish().short() >> (64 - (Cost::RANK_BITS - 28))
}
