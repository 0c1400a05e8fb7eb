//! A model as rules of one form, and unification.

use std::collections::BTreeSet;

use crate::model::{self, INPUTS, Model, atoms, is_variable, variables};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Name(&'static str),
    /// The number of its origin, and which of that origin's unknowns it is.
    Stranger(usize, usize),
    Variable(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Predicate {
    /// It is first, so that a stranger which a constraint brings in is merged into one of the goal, and not the other way
    /// round. Otherwise a name that undoes a violation could reach the head which only that violation calls for.
    Goal,
    Equal,
    Abducible(&'static str),
    Written(&'static str),
    /// Holds where this constraint's head does.
    Head(usize),
    /// Holds where a constraint is violated.
    Broken,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Atom(pub Predicate, pub Vec<Value>);

pub struct Rule {
    /// The alternatives of a constraint's head share one, and so their unknowns. The heads of a clause have
    /// one each, in a row.
    pub statement: usize,
    pub variables: usize,
    pub head: Atom,
    pub positive: Vec<Atom>,
    pub negative: Vec<Atom>,
    /// For a constraint, its head.
    pub conclusion: Option<Atom>,
    /// The probabilities of the statement's choice, and the outcome that this rule needs.
    pub choice: Option<(Vec<f64>, usize)>,
}

pub struct Rules {
    pub all: Vec<Rule>,
    /// The predicates that rest on no hypothesis, choice or negation.
    pub definite: BTreeSet<Predicate>,
}

impl Rules {
    pub fn of(model: &Model) -> Rules {
        let mut writer = Writer { model, all: Vec::new(), names: Vec::new(), statement: 0 };
        for fact in &model.facts {
            writer.begin(Vec::new());
            writer.add(writer.atom(fact), &[]);
        }
        // `not edge(X, _)` says that X has no edge.
        writer.begin(vec!["X", "Y"]);
        let edge = model::Atom { predicate: "edge", arguments: vec!["X", "Y"] };
        writer.add(
            writer.on(Predicate::Written("has_edge"), &["X"]),
            &[model::Literal { atom: edge, negated: false }],
        );

        for clause in &model.clauses {
            for (outcome, head) in clause.heads.iter().enumerate() {
                writer.begin(variables(atoms(&clause.body).chain(&clause.heads)));
                let choice =
                    (!clause.probabilities.is_empty()).then(|| (clause.probabilities.clone(), outcome));
                writer.add(writer.atom(head), &clause.body).choice = choice;
            }
        }
        for (number, constraint) in model.constraints.iter().enumerate() {
            let universal = variables(atoms(&constraint.body));
            let in_head = variables(constraint.head.iter().flat_map(|literals| atoms(literals)));
            let shared: Vec<_> = in_head.iter().copied().filter(|name| universal.contains(name)).collect();
            writer.begin(in_head);
            for literals in &constraint.head {
                writer.add(writer.on(Predicate::Head(number), &shared), literals);
            }
            writer.begin(universal);
            let conclusion =
                (!constraint.head.is_empty()).then(|| writer.on(Predicate::Head(number), &shared));
            let rule = writer.add(Atom(Predicate::Broken, Vec::new()), &constraint.body);
            (rule.conclusion, rule.choice) =
                (conclusion, constraint.probability.map(|value| (vec![value], 0)));
        }
        let asked = variables(atoms(&model.goal));
        writer.begin(asked.clone());
        writer.add(writer.on(Predicate::Goal, &asked), &model.goal);

        let all = writer.all;
        let inputs = INPUTS.iter().map(|&(name, _)| Predicate::Written(name)).chain([Predicate::Equal]);
        let mut definite: BTreeSet<Predicate> = all.iter().map(|rule| rule.head.0).chain(inputs).collect();
        while let Some(rule) = all.iter().find(|rule| {
            let rests_on_others = rule.positive.iter().any(|atom| !definite.contains(&atom.0));
            definite.contains(&rule.head.0) && (rule.has_way_out() || rests_on_others)
        }) {
            definite.remove(&rule.head.0);
        }
        Rules { all, definite }
    }

    pub fn defining(&self, predicate: Predicate) -> impl Iterator<Item = (usize, &Rule)> {
        self.all.iter().enumerate().filter(move |(_, rule)| rule.head.0 == predicate)
    }
}

impl Rule {
    /// Whether it can be false although its positive literals hold.
    pub fn has_way_out(&self) -> bool {
        self.choice.is_some() || self.conclusion.is_some() || !self.negative.is_empty()
    }
}

impl Atom {
    pub fn map(&self, change: impl FnMut(Value) -> Value) -> Atom {
        Atom(self.0, self.1.iter().copied().map(change).collect())
    }

    /// The atom with a value for each variable of its rule.
    pub fn at(&self, values: &[Value]) -> Atom {
        self.map(|value| if let Value::Variable(number) = value { values[number] } else { value })
    }
}

struct Writer<'a> {
    model: &'a Model,
    all: Vec<Rule>,
    names: Vec<&'static str>,
    statement: usize,
}

impl Writer<'_> {
    fn begin(&mut self, names: Vec<&'static str>) {
        (self.names, self.statement) = (names, self.statement + 1);
    }

    fn add(&mut self, head: Atom, body: &[model::Literal]) -> &mut Rule {
        let side = |negated: bool| {
            let literals = body.iter().filter(|literal| literal.negated == negated);
            literals.map(|literal| self.atom(&literal.atom)).collect::<BTreeSet<_>>().into_iter().collect()
        };
        let (positive, negative, statement, variables) =
            (side(false), side(true), self.statement, self.names.len());
        self.all.push_mut(Rule {
            statement,
            variables,
            head,
            positive,
            negative,
            conclusion: None,
            choice: None,
        })
    }

    fn atom(&self, atom: &model::Atom) -> Atom {
        match (atom.predicate, &atom.arguments[..]) {
            ("=", arguments) => self.on(Predicate::Equal, arguments),
            ("edge", &[from, "_"]) => self.on(Predicate::Written("has_edge"), &[from]),
            (name, arguments) if self.model.abducibles.contains(&(name, arguments.len())) => {
                self.on(Predicate::Abducible(name), arguments)
            }
            (name, arguments) => self.on(Predicate::Written(name), arguments),
        }
    }

    fn on(&self, predicate: Predicate, arguments: &[&'static str]) -> Atom {
        let value = |&argument: &&'static str| match is_variable(argument) {
            true => Value::Variable(self.names.iter().position(|&name| name == argument).unwrap()),
            false => Value::Name(argument),
        };
        Atom(predicate, arguments.iter().map(value).collect())
    }
}

/// Values for variables and, where there is no other way to make two things equal, for strangers.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unifier(Vec<(Value, Value)>);

impl Unifier {
    pub fn of(&self, value: Value) -> Value {
        self.0.iter().find(|(from, _)| *from == value).map_or(value, |&(_, to)| self.of(to))
    }

    pub fn and(mut self, left: &[Value], right: &[Value]) -> Option<Unifier> {
        for (&a, &b) in left.iter().zip(right) {
            let (a, b) = (self.of(a), self.of(b));
            match a.max(b) {
                _ if a == b => {}
                Value::Name(_) => return None,
                weaker => self.0.push((weaker, a.min(b))),
            }
        }
        Some(self)
    }

    /// The strangers that it changes.
    pub fn strangers(&self) -> BTreeSet<Value> {
        self.0.iter().map(|&(from, _)| from).filter(|from| matches!(from, Value::Stranger(..))).collect()
    }
}

/// Numbers what it is given in the order in which that is first met.
#[derive(Default)]
pub struct Numbering(Vec<Value>);

impl Numbering {
    pub fn number(&mut self, value: Value) -> usize {
        self.0.iter().position(|&other| other == value).unwrap_or_else(|| {
            self.0.push(value);
            self.0.len() - 1
        })
    }

    pub fn variable(&mut self, value: Value) -> Value {
        if matches!(value, Value::Variable(_)) { Value::Variable(self.number(value)) } else { value }
    }

    pub fn has_met(&self, value: Value) -> bool {
        self.0.contains(&value)
    }
}
