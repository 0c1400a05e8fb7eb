//! Aggregates and draws equal brute force, at first and after every change.

use std::collections::BTreeMap;

use abduce::{Engine, Method, Options, Transaction, Value};
use fastrand::Rng;

use crate::brute::assignments;
use crate::{compile, is_close, is_uncertain, programs};

/// Sums of these are exact in doubles.
const WEIGHTS: [f64; 8] = [-2.0, 0.0, 1.0, 1.0, 2.0, 3.0, 0.5, 1.5];
const FUNCTIONS: [&str; 7] = ["count", "sum(W)", "min(W)", "max(W)", "avg(W)", "bag(W)", "set(W)"];
const RELATIONS: [&str; 6] = [">=", ">", "=<", "<", "=:=", "=\\="];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Sure,
    Chancy,
    Assumed,
}

#[derive(Clone, Copy, PartialEq)]
struct Item {
    group: &'static str,
    weight: f64,
    kind: Kind,
}

struct Question {
    function: &'static str,
    relation: &'static str,
    bound: f64,
    /// The kinds that have a rule, and how many hypotheses a constraint allows.
    kinds: Vec<Kind>,
    most_assumed: Option<usize>,
    is_negated: bool,
    has_unknown: bool,
}

impl Question {
    fn new(random: &mut Rng) -> Question {
        let kinds = [Kind::Sure, Kind::Chancy, Kind::Assumed][..random.usize(1..=5).min(3)].to_vec();
        Question {
            function: FUNCTIONS[random.usize(..FUNCTIONS.len() + 4) % FUNCTIONS.len()],
            relation: RELATIONS[random.usize(..RELATIONS.len())],
            bound: WEIGHTS[random.usize(1..WEIGHTS.len())],
            most_assumed: (kinds.len() == 3 && random.bool()).then(|| random.usize(..3)),
            is_negated: random.u8(..4) == 0,
            has_unknown: random.u8(..5) == 0,
            kinds,
        }
    }

    fn is_list(&self) -> bool {
        matches!(self.function, "bag(W)" | "set(W)")
    }

    fn text(&self) -> String {
        let Question { function, relation, bound, .. } = self;
        let rules = [
            "on(I) :- item(I, _, _, sure).",
            "0.3 :: on(I) :- item(I, _, _, chancy).",
            ":- abducible h/1. on(I) :- item(I, _, _, assumed), h(I). 0.6 :: h(_) -> false.",
        ];
        let goal = format!("(item(I, G, W, _), {}on(I))", if self.is_negated { "not " } else { "" });
        let test = if self.is_list() { "last(N, Last), Last" } else { "N" };
        let limit = self.most_assumed.map(|most| format!("aggregate_all(count, h(_), N) -> N =< {most}."));
        let unknown = if self.has_unknown { ":- abducible someone/1. ?- someone(_)." } else { "" };
        format!(
            ":- input item/4. group(a). group(b). {}\n{}\n\
             met(G) :- group(G), aggregate_all({function}, {goal}, N), {test} {relation} {bound}.\n\
             value(N) :- G = a, aggregate_all({function}, {goal}, N).\n\
             ?- met(a). ?- not met(b). ?- value(N). {unknown}",
            rules[..self.kinds.len()].join("\n"),
            limit.unwrap_or_default()
        )
    }

    fn value(&self, items: &[Item], on: &[bool], group: &str) -> Option<Vec<f64>> {
        let own = items.iter().zip(on).filter(|(item, on)| item.group == group && **on != self.is_negated);
        let mut values: Vec<f64> = own.map(|(item, _)| item.weight).collect();
        values.sort_by(f64::total_cmp);
        let (count, sum) = (values.len() as f64, values.iter().sum::<f64>() + 0.0);
        Some(match self.function {
            "count" => vec![count],
            "sum(W)" => vec![sum],
            "min(W)" => vec![*values.first()?],
            "max(W)" => vec![*values.last()?],
            "avg(W)" => vec![values.first().map(|_| sum / count)?],
            "bag(W)" => values,
            _ => values.chunk_by(PartialEq::eq).map(|equal| equal[0]).collect(),
        })
    }

    fn is_met(&self, value: Option<Vec<f64>>) -> bool {
        let orders: &[i8] = match self.relation {
            ">=" => &[0, 1],
            ">" => &[1],
            "=<" => &[-1, 0],
            "<" => &[-1],
            "=:=" => &[0],
            _ => &[-1, 1],
        };
        value
            .and_then(|values| values.last().copied())
            .is_some_and(|last| orders.contains(&(last.total_cmp(&self.bound) as i8)))
    }

    /// The probabilities of the first two goals, and of each value.
    fn brute_force(&self, items: &[Item]) -> ([f64; 2], BTreeMap<String, f64>) {
        let (mut goals, mut values) = ([0.0; 2], BTreeMap::new());
        let kind = |item: &Item| Some(item.kind).filter(|kind| self.kinds.contains(kind));
        for world in assignments(
            items.iter().map(|item| 1 + usize::from(kind(item).is_some_and(|kind| kind != Kind::Sure))),
        ) {
            let chance = |(item, &outcome): (&Item, &usize)| match kind(item) {
                Some(Kind::Chancy) => [0.7, 0.3][outcome],
                Some(Kind::Assumed) => [0.6, 0.4][outcome],
                _ => 1.0,
            };
            let weight: f64 = items.iter().zip(&world).map(chance).product();
            let free = items
                .iter()
                .zip(&world)
                .map(|(item, &outcome)| 1 + outcome * usize::from(item.kind == Kind::Assumed));
            let allowed = assignments(free)
                .into_iter()
                .filter(|set| self.most_assumed.is_none_or(|most| set.iter().sum::<usize>() <= most));
            let is_on = |set: &[usize], at: usize| match kind(&items[at]) {
                Some(Kind::Sure) => true,
                Some(Kind::Chancy) => world[at] == 1,
                _ => set[at] == 1,
            };
            let models: Vec<Vec<bool>> =
                allowed.map(|set| (0..items.len()).map(|at| is_on(&set, at)).collect()).collect();
            for (goal, (group, wanted)) in goals.iter_mut().zip([("a", true), ("b", false)]) {
                *goal += weight
                    * f64::from(models.iter().any(|on| self.is_met(self.value(items, on, group)) == wanted));
            }
            let seen =
                models.iter().filter_map(|on| self.value(items, on, "a")).map(|value| format!("{value:?}"));
            for value in std::collections::BTreeSet::from_iter(seen) {
                *values.entry(value).or_default() += weight;
            }
        }
        (goals, values)
    }
}

#[test]
fn aggregates_equal_brute_force_through_changes() {
    let (mut uncertain, seeds) = (0, programs(400));
    for seed in seeds.clone() {
        let mut random = Rng::with_seed(seed);
        let question = Question::new(&mut random);
        let (program, method) =
            (compile(&question.text()), [Method::Automatic, Method::Tables][usize::from(seed % 3 == 0)]);
        let mut engine = Engine::open(
            &program,
            Options::new().top(1).method(method).workers(1 + usize::from(seed % 7 == 0)),
        )
        .unwrap();
        let mut slots: [Option<Item>; 6] = [None; 6];
        for commit in 0..4 {
            let mut changes = Transaction::new();
            let fact = |id: usize, Item { group, weight, kind }: Item| {
                let kind = ["sure", "chancy", "assumed"][kind as usize];
                program
                    .fact("item", [Value::from(id as i64), group.into(), weight.into(), kind.into()])
                    .unwrap()
            };
            for (id, slot) in slots.iter_mut().enumerate() {
                if commit > 0 && random.u8(..3) > 0 {
                    continue;
                }
                slot.take().into_iter().for_each(|old| _ = changes.retract(fact(id, old)));
                let (group, weight) =
                    (["a", "a", "b"][random.usize(..3)], WEIGHTS[random.usize(..WEIGHTS.len())]);
                let kind =
                    [Kind::Sure, Kind::Chancy, Kind::Chancy, Kind::Assumed, Kind::Assumed][random.usize(..5)];
                *slot = (random.u8(..5) > 0).then_some(Item { group, weight, kind });
                changes.extend(slot.map(|new| fact(id, new)));
            }
            let context = format!("seed {seed}, commit {commit}\n{}", question.text());
            engine.commit(changes).unwrap_or_else(|error| panic!("{error}: {context}"));
            let (results, items) = (engine.results().unwrap(), Vec::from_iter(slots.into_iter().flatten()));
            let (goals, values) = question.brute_force(&items);
            for (result, expected) in results.iter().zip(goals) {
                assert!(
                    is_close(result.probability.unwrap(), expected),
                    "{result:?} should be {expected}: {context}"
                );
            }
            // A sum of no floats is the integer 0, and so an answer beside 0.0.
            let mut found = BTreeMap::<String, Vec<f64>>::new();
            for answer in &results[2].answers {
                let items = answer.bindings.get("N").unwrap().trim_matches(['[', ']']).split_terminator(',');
                let value = Vec::from_iter(items.map(|item| item.parse::<f64>().unwrap()));
                found.entry(format!("{value:?}")).or_default().extend(answer.probability);
            }
            assert!(found.keys().eq(values.keys()), "{found:?} should be {values:?}: {context}");
            for (parts, &expected) in found.values().zip(values.values()) {
                let (most, sum) = (parts.iter().copied().fold(0.0, f64::max), parts.iter().sum::<f64>());
                let is_between =
                    parts.len() > 1 && question.kinds.len() == 3 && most - 1e-10 < expected && expected < sum;
                assert!(is_close(sum, expected) || is_between, "{found:?} should be {values:?}: {context}");
            }
            uncertain += u64::from(goals.into_iter().any(is_uncertain));
        }
    }
    assert!(uncertain >= seeds.end, "only {uncertain} commits have an uncertain goal");
}

/// A network with its tables as facts, against the same as annotated disjunctions.
#[test]
fn a_draw_equals_an_annotated_disjunction() {
    let rules = "value(V, S) : discrete(S, Table) :-
                     row(V, R), forall(given(V, R, P, T), value(P, T)), findall(X:Q, chance(V, R, X, Q), Table).";
    for seed in programs(150) {
        let (mut random, mut facts, mut clauses) =
            (Rng::with_seed(seed), String::from("given(no, no, no, no)."), String::new());
        for variable in 0..4 {
            let parents: Vec<usize> = (0..variable).filter(|_| random.bool()).collect();
            for (row, states) in assignments(parents.iter().map(|_| 3)).into_iter().enumerate() {
                let chances = [random.u8(..=3), random.u8(1..=3), random.u8(2..=4)]
                    .map(|tenths| f64::from(tenths) / 10.0);
                facts += &format!(" row({variable}, {row}).");
                facts.extend(
                    parents
                        .iter()
                        .zip(&states)
                        .map(|(parent, state)| format!(" given({variable}, {row}, {parent}, {state}).")),
                );
                facts.extend(
                    (0..3).map(|state| format!(" chance({variable}, {row}, {state}, {:?}).", chances[state])),
                );
                let heads =
                    [0, 1, 2].map(|state| format!("{:?} :: value({variable}, {state})", chances[state]));
                let body: String = parents
                    .iter()
                    .zip(&states)
                    .map(|(parent, state)| format!(", value({parent}, {state})"))
                    .collect();
                clauses += &format!("{} :- true{body}.\n", heads.join(" ; "));
            }
        }
        let asked = "evidence(value(3, 1)). query(value(V, S)) :- between(0, 2, V), between(0, 2, S).";
        let [drawn, written] = [format!("{rules}\n{facts}\n{asked}"), format!("{clauses}{asked}")]
            .map(|text| crate::run(&text, Options::new().top(1)));
        assert_eq!(drawn.len(), written.len());
        for (drawn, written) in drawn.iter().zip(&written) {
            let best = |result: &abduce::GoalResult| {
                result.answers.first().map(|answer| answer.explanations[0].probability)
            };
            assert_eq!(
                (drawn.probability, best(drawn)),
                (written.probability, best(written)),
                "{}\n{clauses}",
                drawn.goal
            );
        }
    }
}

/// Common causes put the elements of a counter in another order.
#[test]
fn sums_with_common_causes_equal_brute_force_through_changes() {
    const RACKS: usize = 3;
    const MACHINES: usize = 7;
    let (mut uncertain, seeds) = (0, programs(60));
    for seed in seeds.clone() {
        let mut random = Rng::with_seed(seed);
        let bound = random.i64(1..5);
        let program = compile(&format!(
            ":- input at/3. 0.25 :: rack(R) :- between(0, {RACKS}, R). 0.25 :: down(M) :- at(M, _, _).
             down(M) :- at(M, R, _), rack(R).
             ?- aggregate_all(sum(W), (at(M, _, W), down(M)), N), N >= {bound}."
        ));
        let mut engine = Engine::open(&program, Options::new().top(1)).unwrap();
        let mut machines: [Option<(usize, i64)>; MACHINES] = [None; MACHINES];
        for commit in 0..3 {
            let mut changes = Transaction::new();
            for (id, machine) in machines.iter_mut().enumerate() {
                let fact = |(rack, weight)| program.fact("at", [id as i64, rack as i64, weight]).unwrap();
                if commit == 0 || random.u8(..3) == 0 {
                    machine.take().into_iter().for_each(|old| _ = changes.retract(fact(old)));
                    changes.insert(fact(*machine.insert((random.usize(..RACKS), random.i64(-1..4)))));
                }
            }
            engine.commit(changes).unwrap();
            let is_met = |world: &u32| {
                let is_down =
                    |id: usize, rack: usize| world >> rack & 1 == 1 || world >> (RACKS + id) & 1 == 1;
                let machines = machines.iter().flatten().enumerate();
                machines
                    .filter(|&(id, &(rack, _))| is_down(id, rack))
                    .map(|(_, (_, weight))| weight)
                    .sum::<i64>()
                    >= bound
            };
            let bits = (RACKS + MACHINES) as i32;
            let weight = |world: u32| 0.75_f64.powi(bits) / 3.0_f64.powi(world.count_ones() as i32);
            let expected: f64 = (0..1 << bits).filter(is_met).map(weight).sum();
            let found = engine.results().unwrap()[0].probability.unwrap();
            assert!(is_close(found, expected), "seed {seed}, commit {commit}: {found} should be {expected}");
            uncertain += u64::from(is_uncertain(found));
        }
    }
    assert!(uncertain > 2 * seeds.end, "only {uncertain} results were uncertain");
}
