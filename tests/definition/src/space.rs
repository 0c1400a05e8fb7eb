//! The instances of a goal: list every proof, apply each unifier that one of them could make, and repeat.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use crate::matches::Matches;
use crate::rules::{Atom, Numbering, Predicate, Rules, Unifier, Value};

/// The definition gives up after this many steps of proofs.
const MOST_STEPS: usize = 20_000;

/// The instance of a statement that introduced some unknowns. Those are the variables of its pattern.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Origin {
    /// One more than that of the strangers in `atom`.
    generation: usize,
    atom: Atom,
    statement: usize,
    pattern: Vec<Value>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    pub rule: usize,
    pub values: Vec<Value>,
    origin: usize,
}

/// A proof picks an instance each time that it needs an atom, and takes every way out of each violation.
#[derive(Clone, Default)]
struct Proof {
    agenda: Vec<Atom>,
    picked: Vec<Atom>,
    origins: BTreeSet<usize>,
    hypotheses: BTreeSet<Atom>,
    /// The negated atoms, as often as they are needed false.
    denied: Vec<Atom>,
    taken: BTreeSet<WayOut>,
}

/// An atom that would excuse an instance: with its rule, its values, and which need for its head this is.
type WayOut = (Atom, usize, Vec<Value>, usize);

pub struct Space<'a> {
    rules: &'a Rules,
    facts: Matches<'a>,
    /// Whatever is wanted true may assume anything.
    wanted: Matches<'a>,
    by_hypotheses: BTreeMap<BTreeSet<Atom>, Rc<Matches<'a>>>,
    origins: Vec<Origin>,
    instances: BTreeMap<Atom, BTreeSet<Instance>>,
    steps: usize,
}

impl<'a> Space<'a> {
    pub fn new(rules: &'a Rules, abducibles: &[(&'static str, usize)]) -> Space<'a> {
        let facts = Matches::of_facts(rules);
        let anything =
            |&(name, arity)| Atom(Predicate::Abducible(name), (0..arity).map(Value::Variable).collect());
        let wanted = facts.assuming(abducibles.iter().map(anything));
        let (by_hypotheses, origins, instances) = Default::default();
        Space { rules, facts, wanted, by_hypotheses, origins, instances, steps: 0 }
    }

    pub fn goal(&self) -> Atom {
        self.rules.defining(Predicate::Goal).next().unwrap().1.head.clone()
    }

    /// Applies unifiers up to the fixpoint. `None` if that takes too long.
    pub fn name_unknowns(&mut self) -> Option<()> {
        loop {
            let denied = vec![Atom(Predicate::Broken, Vec::new())];
            let (mut open, mut unifiers) =
                (vec![Proof { agenda: vec![self.goal()], denied, ..Proof::default() }], BTreeSet::new());
            while let Some(proof) = open.pop() {
                self.steps = Some(self.steps + 1).filter(|&steps| steps <= MOST_STEPS)?;
                self.go_on(proof, &mut open, &mut unifiers);
            }
            let before = self.origins.len();
            for unifier in unifiers {
                for (origin, pattern) in self.renamed(&unifier) {
                    self.introduce(&origin.atom, origin.statement, pattern);
                }
            }
            if self.origins.len() == before {
                return Some(());
            }
        }
    }

    /// The instances of an atom that is wanted true. At first they are those of its most general matches.
    pub fn instances(&mut self, atom: &Atom) -> BTreeSet<Instance> {
        if !self.instances.contains_key(atom) {
            self.instances.insert(atom.clone(), BTreeSet::new());
            for (_, rule) in self.rules.defining(atom.0) {
                for pattern in self.wanted.instances(rule, &rule.head.1, &atom.1) {
                    self.introduce(atom, rule.statement, pattern);
                }
            }
        }
        self.instances[atom].clone()
    }

    pub fn matches(&mut self, hypotheses: &BTreeSet<Atom>) -> Rc<Matches<'a>> {
        let matches = || Rc::new(self.facts.assuming(hypotheses.iter().cloned()));
        Rc::clone(self.by_hypotheses.entry(hypotheses.clone()).or_insert_with(matches))
    }

    /// Puts a stranger for each variable of the pattern. The values serve every alternative of the statement.
    fn introduce(&mut self, atom: &Atom, statement: usize, pattern: Vec<Value>) {
        let generation = 1 + atom
            .1
            .iter()
            .filter_map(|&value| self.origin(value))
            .map(|origin| origin.generation)
            .max()
            .unwrap_or(0);
        let new = Origin { generation, atom: atom.clone(), statement, pattern };
        if self.origins.contains(&new) {
            return;
        }
        let origin = self.origins.len();
        let values = Atom(atom.0, new.pattern.clone())
            .at(&(0..new.pattern.len()).map(|n| Value::Stranger(origin, n)).collect::<Vec<_>>())
            .1;
        self.origins.push(new);
        let variables: Vec<Value> = (0..values.len()).map(Value::Variable).collect();
        for (number, rule) in self.rules.defining(atom.0).filter(|(_, rule)| rule.statement == statement) {
            let fits = atom.0 == Predicate::Goal || rule.head.at(&values) == *atom;
            if fits && !self.wanted.instances(rule, &variables, &values).is_empty() {
                self.instances.get_mut(atom).unwrap().insert(Instance {
                    rule: number,
                    values: values.clone(),
                    origin,
                });
            }
        }
    }

    /// Takes one step of a proof, or gathers its unifiers if it is whole.
    fn go_on(&mut self, mut proof: Proof, open: &mut Vec<Proof>, unifiers: &mut BTreeSet<Unifier>) {
        let Some(atom) = proof.agenda.pop() else {
            let matches = self.matches(&proof.hypotheses);
            let ways_out = self.ways_out(&proof, &matches);
            if ways_out.is_subset(&proof.taken) {
                return unifiers.extend(self.unifiers(&proof, &matches));
            }
            proof.agenda.extend(ways_out.difference(&proof.taken).map(|(atom, ..)| atom.clone()));
            proof.taken.extend(ways_out);
            return open.push(proof);
        };
        if matches!(atom.0, Predicate::Abducible(_)) {
            proof.hypotheses.insert(atom);
            return open.push(proof);
        }
        // Two picks let any two instances meet, and make recursion end.
        let is_done = self.rules.definite.contains(&atom.0)
            || proof.picked.iter().filter(|&other| *other == atom).count() == 2;
        let instances = if is_done { BTreeSet::new() } else { self.instances(&atom) };
        for Instance { rule, values, origin } in &instances {
            let (rule, mut proof) = (&self.rules.all[*rule], proof.clone());
            proof.agenda.extend(rule.positive.iter().map(|atom| atom.at(values)));
            proof.denied.extend(rule.negative.iter().map(|atom| atom.at(values)));
            proof.picked.push(atom.clone());
            proof.origins.insert(*origin);
            open.push(proof);
        }
        open.extend(instances.is_empty().then_some(proof));
    }

    fn ways_out(&self, proof: &Proof, matches: &Matches) -> BTreeSet<WayOut> {
        let (mut pending, mut needs, mut ways_out) = (proof.denied.clone(), BTreeMap::new(), BTreeSet::new());
        while let Some(atom) = pending.pop() {
            let need = *needs.entry(atom.clone()).and_modify(|need| *need += 1).or_insert(1);
            for (number, rule) in
                self.rules.defining(atom.0).filter(|_| need <= 2 && !self.rules.definite.contains(&atom.0))
            {
                for values in matches.instances(rule, &rule.head.1, &atom.1) {
                    let mut atoms = Vec::from_iter(&rule.conclusion);
                    if !self.is_met_by_facts(number, &values) {
                        atoms.extend(&rule.negative);
                        pending.extend(rule.positive.iter().map(|atom| atom.at(&values)));
                    }
                    ways_out
                        .extend(atoms.iter().map(|atom| (atom.at(&values), number, values.clone(), need)));
                }
            }
        }
        ways_out
    }

    pub fn is_met_by_facts(&self, rule: usize, values: &[Value]) -> bool {
        self.rules.all[rule].conclusion.as_ref().is_some_and(|head| self.facts.holds(&head.at(values)))
    }

    /// The unifiers that a whole proof could make of the unknowns that it has introduced.
    fn unifiers(&self, proof: &Proof, matches: &Matches) -> Vec<Unifier> {
        // With facts, clause heads and equalities, for what would excuse a violation.
        let mut found: Vec<_> = proof.taken.iter().flat_map(|(atom, ..)| self.wanted.of(atom)).collect();
        // With the body of a constraint or a negation, unless that match is the end of the proof.
        found.extend(proof.denied.iter().flat_map(|atom| matches.of(atom)).filter(|found| found.has_way_out));
        let mut unifiers: Vec<Unifier> = found.into_iter().map(|found| found.unifier).collect();

        // With another hypothesis, or another instance of the same probabilistic constraint.
        let mut alike: Vec<Atom> = proof.hypotheses.iter().cloned().collect();
        for (number, rule) in self.rules.defining(Predicate::Broken).filter(|(_, rule)| rule.choice.is_some())
        {
            alike.extend(
                matches
                    .instances(rule, &[], &[])
                    .into_iter()
                    .map(|values| Atom(Predicate::Head(number), values)),
            );
        }
        for a in &alike {
            unifiers.extend(
                alike
                    .iter()
                    .filter(|b| a < b && a.0 == b.0)
                    .filter_map(|b| Unifier::default().and(&a.1, &b.1)),
            );
        }
        unifiers.retain(|unifier| {
            let is_introduced =
                |value| !matches!(value, Value::Stranger(origin, _) if !proof.origins.contains(&origin));
            let strangers = unifier.strangers();
            !strangers.is_empty()
                && strangers.iter().all(|&value| is_introduced(value) && is_introduced(unifier.of(value)))
        });
        unifiers
    }

    /// What a unifier makes of the origins that it touches. The later generations hang on the first, and
    /// meet the unifier again below its new instances.
    fn renamed(&self, unifier: &Unifier) -> Vec<(Origin, Vec<Value>)> {
        let touched: BTreeSet<Value> =
            unifier.strangers().into_iter().flat_map(|value| [value, unifier.of(value)]).collect();
        let origins: BTreeSet<usize> = touched
            .iter()
            .filter_map(|value| if let Value::Stranger(origin, _) = value { Some(*origin) } else { None })
            .collect();
        let values = |number: usize| {
            let own = move |value| {
                if let Value::Variable(position) = value { Value::Stranger(number, position) } else { value }
            };
            self.origins[number].pattern.iter().copied().map(own)
        };
        // First what it says of each origin alone, whose atom is all that it knows of other strangers.
        let alone = |number: usize, unifier: &Unifier| -> Vec<Value> {
            let (given, mut numbering) = (&self.origins[number].atom.1, Numbering::default());
            let value = |value| match unifier.of(value) {
                _ if given.contains(&value) => value,
                name @ Value::Name(_) => name,
                open => given
                    .iter()
                    .copied()
                    .find(|&other| matches!(other, Value::Stranger(..)) && unifier.of(other) == open)
                    .unwrap_or_else(|| Value::Variable(numbering.number(open))),
            };
            values(number).map(value).collect()
        };
        // If that is nothing, it makes strangers of several origins equal, and each becomes the earliest.
        let merged = |number: usize| -> Vec<Value> {
            let (own, mut numbering) = (&self.origins[number], Numbering::default());
            let value = |value| {
                let same = touched.iter().copied().filter(|&other| unifier.of(other) == unifier.of(value));
                match same.min_by_key(|&other| self.origin(other)) {
                    _ if self.origin(value) != Some(own) => value,
                    Some(first)
                        if self.origin(first).is_some_and(|first| {
                            (&first.atom, first.statement) != (&own.atom, own.statement)
                        }) =>
                    {
                        first
                    }
                    _ => Value::Variable(numbering.number(value)),
                }
            };
            values(number).map(value).collect()
        };
        let named = origins.iter().filter(|&&n| alone(n, unifier) != alone(n, &Unifier::default()));
        let mut renamed: Vec<_> = named.map(|&n| (self.origins[n].clone(), alone(n, unifier))).collect();
        if renamed.is_empty() {
            renamed.extend(
                origins
                    .iter()
                    .map(|&n| (self.origins[n].clone(), merged(n)))
                    .filter(|(origin, new)| origin.pattern != *new),
            );
        }
        let first = renamed.iter().map(|(origin, _)| origin.generation).min();
        renamed.retain(|(origin, _)| Some(origin.generation) == first);
        renamed
    }

    fn origin(&self, value: Value) -> Option<&Origin> {
        if let Value::Stranger(origin, _) = value { Some(&self.origins[origin]) } else { None }
    }
}
