//! Every way in which an atom can match facts, clause heads and hypotheses, found bottom up.

use std::collections::{BTreeMap, BTreeSet};

use crate::rules::{Atom, Numbering, Predicate, Rule, Rules, Unifier, Value};

/// The most general atom that one proof tree shows.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Shown {
    arguments: Vec<Value>,
    /// Strangers, each with the value that it must take.
    namings: Vec<(Value, Value)>,
    /// Definite atoms that must be false, and may still become true under a binding.
    unless: BTreeSet<Atom>,
    has_way_out: bool,
}

/// Some atoms, matched.
#[derive(Clone, Default)]
pub struct Match {
    pub unifier: Unifier,
    /// Whether a rule that it uses can be false although its positive literals hold.
    pub has_way_out: bool,
    unless: BTreeSet<Atom>,
    variables: usize,
}

pub struct Matches<'a> {
    rules: &'a Rules,
    shown: BTreeMap<Predicate, BTreeSet<Shown>>,
}

impl<'a> Matches<'a> {
    /// What facts alone show.
    pub fn of_facts(rules: &'a Rules) -> Matches<'a> {
        let mut matches = Matches { rules, shown: BTreeMap::new() };
        matches.add(Atom(Predicate::Equal, vec![Value::Variable(0); 2]));
        matches.saturate(true)
    }

    /// What they show together with these hypotheses. One with variables stands for all its instances.
    pub fn assuming(&self, hypotheses: impl IntoIterator<Item = Atom>) -> Matches<'a> {
        let mut matches = Matches { rules: self.rules, shown: self.shown.clone() };
        hypotheses.into_iter().for_each(|hypothesis| matches.add(hypothesis));
        matches.saturate(false)
    }

    /// The ways to match a ground atom, which may name strangers.
    pub fn of(&self, atom: &Atom) -> Vec<Match> {
        self.all_of(std::slice::from_ref(atom), Match::default())
    }

    pub fn holds(&self, atom: &Atom) -> bool {
        // A variable is taken as it stands, like a stranger.
        let frozen = atom
            .map(|value| if let Value::Variable(n) = value { Value::Stranger(usize::MAX, n) } else { value });
        self.of(&frozen).iter().any(|found| found.unifier.strangers().is_empty())
    }

    /// The values of a rule's variables with which its body matches and no stranger is named.
    pub fn instances(&self, rule: &Rule, left: &[Value], right: &[Value]) -> BTreeSet<Vec<Value>> {
        let found = Unifier::default().and(left, right).map_or(Vec::new(), |given| self.body(rule, given));
        let values = |found: &Match| {
            let mut numbering = Numbering::default();
            (0..rule.variables)
                .map(|number| numbering.variable(found.unifier.of(Value::Variable(number))))
                .collect()
        };
        found.iter().filter(|found| found.unifier.strangers().is_empty()).map(values).collect()
    }

    /// A negation counts only if facts alone decide it. Any other is a way out.
    fn body(&self, rule: &Rule, unifier: Unifier) -> Vec<Match> {
        let unless =
            rule.negative.iter().filter(|atom| self.rules.definite.contains(&atom.0)).cloned().collect();
        self.all_of(
            &rule.positive,
            Match { unifier, has_way_out: rule.has_way_out(), unless, variables: rule.variables },
        )
    }

    fn all_of(&self, atoms: &[Atom], start: Match) -> Vec<Match> {
        let mut found = vec![start];
        for atom in atoms {
            let ways = || self.shown.get(&atom.0).into_iter().flatten();
            found =
                found.iter().flat_map(|before| ways().filter_map(|shown| before.and(atom, shown))).collect();
        }
        found.retain(|found| {
            !found.unless.iter().any(|atom| self.holds(&atom.map(|value| found.unifier.of(value))))
        });
        found
    }

    fn add(&mut self, Atom(predicate, arguments): Atom) {
        let shown = Shown { arguments, namings: Vec::new(), unless: BTreeSet::new(), has_way_out: false };
        self.shown.entry(predicate).or_default().insert(shown);
    }

    fn saturate(mut self, definite: bool) -> Self {
        let rules =
            self.rules.all.iter().filter(|rule| self.rules.definite.contains(&rule.head.0) == definite);
        let rules: Vec<&Rule> = rules.filter(|rule| rule.head.0 != Predicate::Goal).collect();
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for rule in &rules {
                for found in self.body(rule, Unifier::default()) {
                    has_grown |= self.shown.entry(rule.head.0).or_default().insert(found.showing(&rule.head));
                }
            }
        }
        self
    }
}

impl Match {
    fn and(&self, atom: &Atom, shown: &Shown) -> Option<Match> {
        let apart =
            |value| if let Value::Variable(n) = value { Value::Variable(self.variables + n) } else { value };
        let arguments: Vec<Value> = shown.arguments.iter().copied().map(apart).collect();
        let mut unifier = self.unifier.clone().and(&atom.1, &arguments)?;
        for &(stranger, value) in &shown.namings {
            unifier = unifier.and(&[stranger], &[value])?;
        }
        Some(Match {
            unifier,
            has_way_out: self.has_way_out || shown.has_way_out,
            unless: self
                .unless
                .iter()
                .cloned()
                .chain(shown.unless.iter().map(|atom| atom.map(apart)))
                .collect(),
            variables: self.variables + arguments.len(),
        })
    }

    fn showing(&self, head: &Atom) -> Shown {
        let (unifier, mut numbering) = (&self.unifier, Numbering::default());
        let arguments = head.map(|value| numbering.variable(unifier.of(value))).1;
        let mut unless = BTreeSet::new();
        for atom in self.unless.iter().map(|atom| atom.map(|value| unifier.of(value))) {
            let is_bindable =
                |&value: &Value| !matches!(value, Value::Variable(_)) || numbering.has_met(value);
            if atom.1.iter().all(is_bindable) && !atom.1.iter().all(|value| matches!(value, Value::Name(_))) {
                unless.insert(atom.map(|value| numbering.variable(value)));
            }
        }
        let namings =
            unifier.strangers().into_iter().map(|stranger| (stranger, unifier.of(stranger))).collect();
        Shown { arguments, namings, unless, has_way_out: self.has_way_out }
    }
}
