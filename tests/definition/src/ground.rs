//! Writes the instances of a goal, and all that they rest on, as a program without variables.

use std::collections::{BTreeMap, BTreeSet};

use crate::model::{Model, join};
use crate::rules::{Atom, Numbering, Predicate, Rules, Value};
use crate::space::Space;

pub struct Grounded {
    /// It asks the whole goal, and then each answer.
    pub text: String,
    /// The values of the goal's variables, in the order of their names.
    pub answers: Vec<Vec<String>>,
}

/// `None` if there are too many proofs to list.
pub fn ground(model: &Model) -> Option<Grounded> {
    let rules = Rules::of(model);
    let mut space = Space::new(&rules, &model.abducibles);
    space.name_unknowns()?;
    Some(write(&rules, &mut space))
}

/// What it would be if no unifier ever named a stranger.
pub fn ground_without_names(model: &Model) -> Grounded {
    let rules = Rules::of(model);
    write(&rules, &mut Space::new(&rules, &model.abducibles))
}

fn write<'a>(rules: &'a Rules, space: &mut Space<'a>) -> Grounded {
    let mut hypotheses = BTreeSet::new();
    loop {
        let (lines, ids, pending) = Default::default();
        let mut writer = Writer { rules, space, hypotheses: hypotheses.clone(), lines, ids, pending };
        let answers = writer.program(&hypotheses);
        if writer.hypotheses == hypotheses {
            let whole = join(answers.values().flatten(), " ; ", "false");
            let goals = [whole].into_iter().chain(answers.values().map(|bodies| join(bodies, " ; ", "")));
            let lines = writer.lines.into_iter().chain(goals.map(|goal| format!("?- {goal}.")));
            return Grounded { text: join(lines, "\n", ""), answers: answers.into_keys().collect() };
        }
        hypotheses = writer.hypotheses;
    }
}

struct Writer<'a, 'b> {
    rules: &'a Rules,
    space: &'b mut Space<'a>,
    hypotheses: BTreeSet<Atom>,
    lines: BTreeSet<String>,
    ids: BTreeMap<String, usize>,
    /// Each atom with whether it is wanted true.
    pending: Vec<(Atom, bool)>,
}

impl Writer<'_, '_> {
    /// Writes all that the goal and the constraints rest on. Returns the bodies of each answer.
    fn program(&mut self, known: &BTreeSet<Atom>) -> BTreeMap<Vec<String>, Vec<String>> {
        let (rules, matches, goal) = (self.rules, self.space.matches(known), self.space.goal());
        let mut answers = BTreeMap::<_, Vec<String>>::new();
        for instance in self.space.instances(&goal) {
            let body = self.body(instance.rule, &instance.values, true);
            answers.entry(shown(&instance.values)).or_default().push(body);
        }
        for (number, rule) in rules.defining(Predicate::Broken) {
            for values in matches.instances(rule, &[], &[]) {
                if !self.space.is_met_by_facts(number, &values) {
                    let (violated, body) = (
                        self.id(format!("{number} {:?}", shown(&values))),
                        self.body(number, &values, false),
                    );
                    let label =
                        rule.choice.iter().map(|(probabilities, _)| format!("{} :: ", probabilities[0]));
                    self.lines.insert(format!("{}{violated} -> false.", label.collect::<String>()));
                    self.lines.insert(format!("{violated} :- {body}."));
                }
            }
        }
        // What is wanted true has the instances that a proof could pick, and what is wanted false has all.
        while let Some((atom, is_wanted)) = self.pending.pop() {
            let instances: Vec<(usize, Vec<Value>)> = match is_wanted {
                true => {
                    self.space.instances(&atom).into_iter().map(|found| (found.rule, found.values)).collect()
                }
                false => (rules.defining(atom.0))
                    .flat_map(|(number, rule)| {
                        matches
                            .instances(rule, &rule.head.1, &atom.1)
                            .into_iter()
                            .map(move |values| (number, values))
                    })
                    .collect(),
            };
            let bodies: Vec<String> =
                instances.iter().map(|(rule, values)| self.body(*rule, values, is_wanted)).collect();
            let head = self.atom(atom, is_wanted);
            self.lines.insert(format!("{head} :- {}.", join(bodies, " ; ", "false")));
        }
        answers
    }

    fn body(&mut self, number: usize, values: &[Value], is_wanted: bool) -> String {
        let (rules, mut literals) = (self.rules, Vec::new());
        let (rule, is_open) = (&rules.all[number], |atom: &&Atom| !rules.definite.contains(&atom.0));
        for atom in rule.positive.iter().filter(is_open) {
            literals.push(self.atom(atom.at(values), is_wanted));
        }
        for atom in rule.negative.iter().chain(&rule.conclusion).filter(is_open) {
            literals.push(format!("not {}", self.atom(atom.at(values), !is_wanted)));
        }
        if let Some((probabilities, outcome)) =
            rule.choice.as_ref().filter(|_| rule.head.0 != Predicate::Broken)
        {
            let choice = self.id(format!("choice {} {:?}", rule.statement - outcome, shown(values)));
            let heads = probabilities
                .iter()
                .enumerate()
                .map(|(outcome, value)| format!("{value} :: {choice}_{outcome}"));
            self.lines.insert(format!("{}.", join(heads, " ; ", "")));
            literals.push(format!("{choice}_{outcome}"));
        }
        join(literals, ", ", "true")
    }

    fn atom(&mut self, atom: Atom, is_wanted: bool) -> String {
        if matches!(atom.0, Predicate::Abducible(_)) {
            let id = self.id(format!("{atom:?}"));
            self.lines.insert(format!(":- abducible {id}/0."));
            self.hypotheses.extend(is_wanted.then_some(atom));
            return id;
        }
        let (known, id) = (self.ids.len(), self.id(format!("{atom:?} {is_wanted}")));
        self.pending.extend((self.ids.len() > known).then_some((atom, is_wanted)));
        id
    }

    fn id(&mut self, key: String) -> String {
        let next = self.ids.len();
        format!("x{}", self.ids.entry(key).or_insert(next))
    }
}

/// The same for any renaming of strangers.
fn shown(values: &[Value]) -> Vec<String> {
    let mut numbering = Numbering::default();
    let text = |&value: &Value| match value {
        Value::Name(name) => name.to_owned(),
        _ => format!("_{}", numbering.number(value) + 1),
    };
    values.iter().map(text).collect()
}
