//! Programs with unknown integers, against a brute force over their values.
//!
//! The brute force knows nothing of comparisons as such. It tries each value, and reads it as a name if the program
//! has that name for its kind of event, and otherwise as a stranger, which keeps its one instance.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Formatter};

use abduce::{Explanation, GoalResult, Options, Quantity};
use fastrand::Rng;

use crate::{is_close, is_uncertain, programs, run};

const MOST: i64 = 4;
const KINDS: [&str; 2] = ["early", "late"];
const VARIABLES: [&str; 3] = ["X", "Y", "Z"];
const OPERATORS: [&str; 11] = ["#<", "#=<", "#>", "#>=", "#\\=", "#=", "<", ">=", "=:=", "=\\=", ">"];

/// An event: its kind and its time.
type Event = (usize, i64);
/// A constraint, with a name or else the number of a stranger for each variable.
type Instance = (usize, Vec<Result<i64, usize>>);

struct Comparison {
    factors: Vec<i64>,
    operator: &'static str,
    bound: i64,
}

enum Test {
    Holds(Comparison),
    Fails(Comparison),
    Either(Comparison, Comparison),
    /// Through a predicate of its own, which may be negated.
    Within(usize, bool),
    Differs(usize, i64),
}

enum Constraint {
    /// On events of these kinds that pass the test, with the test that they must then pass.
    General(Vec<usize>, Option<Test>, Option<Comparison>),
    At(Event),
    NotAt(Event),
    OnlyListed(usize),
    /// No early event is at the time of a late one.
    Apart,
    /// Each early event is followed by a late one, within this time.
    Response(i64),
}

struct Model {
    kinds: Vec<usize>,
    tests: Vec<Test>,
    constraints: Vec<(f64, Constraint)>,
    listed: BTreeSet<i64>,
}

impl Comparison {
    /// Without `factors` to choose from, it is a plain order.
    fn random(random: &mut Rng, variables: usize, factors: &[i64]) -> Comparison {
        if factors.is_empty() {
            return Comparison::order(random, variables);
        }
        let mut factors: Vec<i64> = (0..variables).map(|_| factors[random.usize(..factors.len())]).collect();
        if factors.iter().all(|&factor| factor == 0) {
            factors[0] = 1;
        }
        let middle: i64 = factors.iter().map(|factor| factor * random.i64(1..MOST)).sum();
        Comparison {
            factors,
            operator: OPERATORS[random.usize(..OPERATORS.len())],
            bound: middle + random.i64(-1..=1),
        }
    }

    /// Of one unknown with a number, or of two with each other.
    fn order(random: &mut Rng, variables: usize) -> Comparison {
        let (mut factors, first) = (vec![0; variables], random.usize(..variables));
        factors[random.usize(..variables)] = -1;
        factors[first] = 1;
        let bound = if factors.contains(&-1) { 0 } else { random.i64(1..MOST) };
        Comparison { factors, operator: OPERATORS[random.usize(..OPERATORS.len())], bound }
    }

    fn holds(&self, values: &[i64]) -> bool {
        let sum: i64 = self.factors.iter().zip(values).map(|(factor, value)| factor * value).sum();
        match self.operator.trim_start_matches('#') {
            "<" => sum < self.bound,
            "=<" => sum <= self.bound,
            ">" => sum > self.bound,
            ">=" => sum >= self.bound,
            "=" | "=:=" => sum == self.bound,
            _ => sum != self.bound,
        }
    }
}

impl Test {
    fn random(random: &mut Rng, variables: usize, factors: &[i64]) -> Test {
        let (comparison, variable) =
            (Comparison::random(random, variables, factors), random.usize(..variables));
        match random.u8(..8) {
            0 => Test::Fails(comparison),
            1 => Test::Either(comparison, Comparison::random(random, variables, factors)),
            2 | 3 => Test::Within(variable, random.bool()),
            _ => Test::Holds(comparison),
        }
    }

    fn holds(&self, values: &[i64]) -> bool {
        match self {
            Test::Holds(comparison) => comparison.holds(values),
            Test::Fails(comparison) => !comparison.holds(values),
            Test::Either(first, second) => first.holds(values) || second.holds(values),
            Test::Within(variable, is_negated) => (1..=2).contains(&values[*variable]) != *is_negated,
            Test::Differs(variable, value) => values[*variable] != *value,
        }
    }
}

impl Model {
    fn random(seed: u64) -> Model {
        let random = &mut Rng::with_seed(seed);
        let kinds: Vec<usize> = (0..random.usize(1..=3)).map(|_| random.usize(..2)).collect();
        let mut may_respond =
            random.bool() && kinds.len() + kinds.iter().filter(|&&kind| kind == 0).count() <= 3;
        // Each name of an early event has a response of its own, and multiples of so many integers take long.
        let factors: &[i64] = match seed % 3 {
            0 => &[],
            _ if may_respond => &[0, 1, -1],
            _ => &[0, 0, 1, -1, 1, -1, 2, -3],
        };
        let mut tests: Vec<Test> =
            (0..random.usize(..3)).map(|_| Test::random(random, kinds.len(), factors)).collect();
        tests.extend((random.u8(..6) == 0).then(|| Test::Differs(0, random.i64(0..=MOST))));
        let constraint = |_| {
            let (kind, time) = (kinds[random.usize(..kinds.len())], random.i64(0..=MOST));
            let probability: f64 = [0.3, 0.5, 0.6, 0.8, 0.9, 1.0][random.usize(..6)];
            match random.u8(..12) {
                0 => (probability, Constraint::At((kind, time))),
                1 => (probability, Constraint::NotAt((kind, time))),
                2 => (probability, Constraint::OnlyListed(kind)),
                3 => (1.0, Constraint::Apart),
                4 | 5 if std::mem::take(&mut may_respond) => {
                    (probability, Constraint::Response(random.i64(1..3)))
                }
                6 | 7 => (probability.min(0.7), Constraint::General(vec![kind], None, None)),
                _ => {
                    let kinds: Vec<usize> =
                        [kind].into_iter().chain(random.bool().then(|| random.usize(..2))).collect();
                    let test = random.bool().then(|| Test::random(random, kinds.len(), factors));
                    let head = (test.is_none() || random.bool())
                        .then(|| Comparison::random(random, kinds.len(), factors));
                    (probability, Constraint::General(kinds, test, head))
                }
            }
        };
        let constraints = (0..2 + seed % 4).map(constraint).collect();
        Model { kinds, tests, constraints, listed: (0..2).map(|_| random.i64(0..=MOST)).collect() }
    }

    fn is_name(&self, (kind, time): Event) -> bool {
        self.constraints.iter().any(|(_, constraint)| match *constraint {
            Constraint::At(event) | Constraint::NotAt(event) => event == (kind, time),
            Constraint::OnlyListed(own) => own == kind && self.listed.contains(&time),
            _ => false,
        })
    }

    fn violations(&self, events: &BTreeSet<Event>) -> BTreeSet<Instance> {
        let of_kind = |kind: usize| events.iter().copied().filter(move |event| event.0 == kind);
        let mut found = BTreeSet::new();
        for (id, (_, constraint)) in self.constraints.iter().enumerate() {
            let bodies: Vec<Vec<Event>> = match constraint {
                Constraint::General(kinds, test, head) => {
                    let extend = |bodies: Vec<Vec<Event>>, &kind: &usize| {
                        bodies
                            .iter()
                            .flat_map(|body| of_kind(kind).map(|event| [&body[..], &[event]].concat()))
                            .collect()
                    };
                    let is_violated = |body: &Vec<Event>| {
                        let times: Vec<i64> = body.iter().map(|event| event.1).collect();
                        test.iter().all(|test| test.holds(&times))
                            && !head.iter().any(|head| head.holds(&times))
                    };
                    kinds.iter().fold(vec![Vec::new()], extend).into_iter().filter(is_violated).collect()
                }
                Constraint::At(event) | Constraint::NotAt(event) => {
                    Vec::from_iter(events.get(event).map(|&event| vec![event]))
                }
                Constraint::OnlyListed(kind) => of_kind(*kind)
                    .filter(|event| !self.listed.contains(&event.1))
                    .map(|event| vec![event])
                    .collect(),
                Constraint::Apart => of_kind(0)
                    .filter(|event| events.contains(&(1, event.1)))
                    .map(|event| vec![event])
                    .collect(),
                Constraint::Response(window) => {
                    let is_answered =
                        |early: &Event| of_kind(1).any(|late| (1..=*window).contains(&(late.1 - early.1)));
                    of_kind(0).filter(|early| !is_answered(early)).map(|event| vec![event]).collect()
                }
            };
            for body in bodies {
                let value = |&event: &Event| match self.is_name(event) {
                    true => Ok(event.1),
                    false => Err(body
                        .iter()
                        .filter(|&&other| !self.is_name(other))
                        .take_while(|&&other| other != event)
                        .count()),
                };
                found.insert((id, body.iter().map(value).collect()));
            }
        }
        found
    }

    fn probability(&self) -> f64 {
        let demands =
            self.constraints.iter().any(|(_, constraint)| matches!(constraint, Constraint::Response(_)));
        let responses = if demands { self.kinds.iter().filter(|&&kind| kind == 0).count() } else { 0 };
        // A response may be left out, which one value too many stands for.
        let (count, width) = ((self.kinds.len() + responses) as u32, MOST + 2);
        let mut ways = BTreeSet::new();
        for point in 0..width.pow(count) {
            let times: Vec<i64> = (0..count).map(|place| point / width.pow(place) % width).collect();
            let (own, kinds) =
                (&times[..self.kinds.len()], self.kinds.iter().copied().chain(std::iter::repeat(1)));
            if own.iter().all(|&time| time <= MOST) && self.tests.iter().all(|test| test.holds(own)) {
                ways.insert(
                    self.violations(
                        &kinds.zip(times.iter().copied()).filter(|event| event.1 <= MOST).collect(),
                    ),
                );
            }
        }
        self.any_is_relaxed(ways)
    }

    fn any_is_relaxed(&self, ways: BTreeSet<BTreeSet<Instance>>) -> f64 {
        let Some(way) = ways.first() else { return 0.0 };
        let Some(instance) = way.first() else { return 1.0 };
        let enforced = ways.iter().filter(|way| !way.contains(instance)).cloned().collect();
        let relaxed =
            ways.iter().map(|way| way.iter().filter(|&other| other != instance).cloned().collect()).collect();
        let probability = self.constraints[instance.0].0;
        probability * self.any_is_relaxed(enforced) + (1.0 - probability) * self.any_is_relaxed(relaxed)
    }

    /// The example passes the goal's tests, and violates just as much as the explanation relaxes.
    fn check_example(&self, bindings: &abduce::Bindings, explanation: &Explanation) {
        let value = |text: &str| match explanation.numbers.example.get(text) {
            Some(Quantity::Integer(value)) => *value,
            _ => text
                .parse()
                .unwrap_or_else(|_| panic!("{text} has no whole value in {explanation:?}\n{self}")),
        };
        let event = |atom: &String| {
            let (kind, time) = atom.trim_end_matches(')').split_once('(').unwrap();
            (usize::from(kind == KINDS[1]), value(time))
        };
        let times: Vec<i64> = bindings.iter().map(|(_, text)| value(text)).collect();
        assert!(self.tests.iter().all(|test| test.holds(&times)), "{explanation:?}\n{self}");
        let violations = self.violations(&explanation.abduced.iter().map(event).collect());
        let probability: f64 = violations.iter().map(|(id, _)| 1.0 - self.constraints[*id].0).product();
        assert!(is_close(probability, explanation.probability), "{violations:?} for {explanation:?}\n{self}");
    }
}

impl Display for Comparison {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let terms: Vec<String> =
            self.factors.iter().zip(VARIABLES).map(|(factor, name)| format!("{factor} * {name}")).collect();
        write!(out, "{} {} {}", terms.join(" + "), self.operator, self.bound)
    }
}

impl Display for Test {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Test::Holds(comparison) => write!(out, "{comparison}"),
            Test::Fails(comparison) => write!(out, "not {comparison}"),
            Test::Either(first, second) => write!(out, "({first} ; {second})"),
            Test::Within(variable, false) => write!(out, "within({})", VARIABLES[*variable]),
            Test::Within(variable, true) => write!(out, "not within({})", VARIABLES[*variable]),
            Test::Differs(variable, value) => write!(out, "{} \\= {value}", VARIABLES[*variable]),
        }
    }
}

impl Display for Model {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let atoms = |kinds: &[usize]| -> Vec<String> {
            kinds.iter().zip(VARIABLES).map(|(&kind, name)| format!("{}({name})", KINDS[kind])).collect()
        };
        writeln!(out, ":- abducible early/1, late/1.\nwithin(T) :- U is T + 1, U >= 2, T =< 2.")?;
        self.listed.iter().try_for_each(|time| writeln!(out, "listed({time})."))?;
        for (probability, constraint) in &self.constraints {
            let text = match constraint {
                Constraint::General(kinds, test, head) => {
                    let body: Vec<String> =
                        atoms(kinds).into_iter().chain(test.iter().map(Test::to_string)).collect();
                    format!(
                        "{} -> {}",
                        body.join(", "),
                        head.as_ref().map_or("false".into(), Comparison::to_string)
                    )
                }
                Constraint::At((kind, time)) => format!("{}({time}) -> false", KINDS[*kind]),
                Constraint::NotAt((kind, time)) => format!("{}(X) -> X \\= {time}", KINDS[*kind]),
                Constraint::OnlyListed(kind) => format!("{}(X), not listed(X) -> false", KINDS[*kind]),
                Constraint::Apart => "early(X), late(X) -> false".into(),
                Constraint::Response(window) => {
                    format!("early(X) -> late(Y), Y in 0..{MOST}, Y > X, Y =< X + {window}")
                }
            };
            let prior = if *probability < 1.0 { format!("{probability} :: ") } else { String::new() };
            writeln!(out, "{prior}{text}.")?;
        }
        let ranges = VARIABLES[..self.kinds.len()].iter().map(|name| format!("{name} in 0..{MOST}"));
        let goal: Vec<String> = atoms(&self.kinds)
            .into_iter()
            .chain(ranges)
            .chain(self.tests.iter().map(Test::to_string))
            .collect();
        // Three unknowns have up to a hundred answers.
        match self.kinds.len() {
            3 => writeln!(out, "goal :- {}.\n?- goal.", goal.join(", ")),
            _ => writeln!(out, "?- {}.", goal.join(", ")),
        }
    }
}

fn result(model: &Model, options: Options) -> GoalResult {
    GoalResult::clone(&run(&model.to_string(), options)[0])
}

#[test]
fn unknown_integers_give_what_their_values_do() {
    let mut uncertain = 0;
    for (seed, model) in programs(1000).map(|seed| (seed, Model::random(seed))) {
        let (expected, found) = (model.probability(), result(&model, Options::new().top(0)).probability);
        assert!(
            found.is_some_and(|found| is_close(found, expected)),
            "seed {seed}: {found:?} for {expected}\n{model}"
        );
        uncertain += u64::from(is_uncertain(expected));
    }
    println!("{uncertain} are strictly between 0 and 1");
    assert!(2 * uncertain >= programs(1000).end, "{uncertain}");
}

#[test]
fn each_example_shows_its_explanation() {
    let mut checked = 0;
    for model in programs(300).map(Model::random).filter(|model| model.kinds.len() < 3) {
        for answer in result(&model, Options::new().top(2)).answers {
            answer
                .explanations
                .iter()
                .for_each(|explanation| model.check_example(&answer.bindings, explanation));
            checked += answer.explanations.len() as u64;
        }
    }
    assert!(2 * checked > programs(300).end);
}

#[test]
fn the_search_keeps_within_the_exact_value() {
    for model in programs(60).map(Model::random) {
        let (expected, found) = (model.probability(), result(&model, Options::new().best_first(true)));
        assert!(
            found.lower <= expected + 1e-12 && expected <= found.upper + 1e-12,
            "{found:?} for {expected}\n{model}"
        );
        assert_eq!(found.lower > 0.0, expected > 0.0, "{model}");
    }
}
