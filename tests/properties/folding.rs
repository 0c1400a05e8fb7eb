//! Folding literals into a rule, or unfolding one, changes nothing while the variables stay together.

use std::collections::BTreeMap;

use abduce::GoalResult;
use fastrand::Rng;

use crate::generate::{Generator, Shape};
use crate::model::{Atom, Clause, Literal, Model, atoms, is_variable, join, variables};
use crate::open::{OPEN, Open, answers, are_close, open_models, open_models_where};
use crate::{compile, is_close, is_tame, programs, run, shallow};

const SHAPE: Shape = Shape { recursion: true, chancy_clauses: true, ..OPEN };

/// The probability and the answers, or `None` if there are too many unknowns to be quick.
fn outcome(text: &str) -> Option<(f64, BTreeMap<Vec<String>, f64>)> {
    let result = is_tame(&compile(text), 3).then(|| run(text, shallow().top(0)).remove(0))?;
    Some((result.probability?, answers(&result)))
}

fn assert_same(text: &str, model: &Model, expected: &GoalResult) {
    let found = run(text, shallow().top(0)).remove(0);
    assert!(
        found.exact
            && is_close(found.lower, expected.lower)
            && are_close(&answers(&found), &answers(expected)),
        "{found:?}\n{text}\nshould be {expected:?}\n{model}"
    );
}

fn with_goal(model: &Model, rules: &str, goal: &str) -> String {
    let text = model.to_string();
    format!("{}{rules}\n?- {goal}.", &text[..text.rfind("?-").unwrap()])
}

fn text(literals: &[Literal]) -> String {
    join(literals, ", ", "true")
}

/// Moves some literals of a body into a rule of their own, which has all their variables as arguments.
fn fold(body: &mut Vec<Literal>, name: &'static str, random: &mut Rng) -> Option<Clause> {
    let moved: Vec<Literal> = body.extract_if(.., |_| random.u8(..3) > 0).collect();
    // A repeated literal is one, and a rule beside it would be a second need for its atom.
    body.retain(|literal| !moved.contains(literal));
    let head = (!moved.is_empty()).then(|| Atom { predicate: name, arguments: variables(atoms(&moved)) })?;
    body.push(Literal { atom: head.clone(), negated: false });
    Some(Clause { heads: vec![head], probabilities: Vec::new(), body: moved })
}

#[test]
fn folding_part_of_any_body_changes_nothing() {
    let mut random = Rng::with_seed(0);
    for Open { model, result, .. } in open_models(SHAPE).take(programs(120).end as usize) {
        let mut folded = model.clone();
        let clauses = folded.clauses.iter_mut().map(|clause| &mut clause.body);
        let constraints = folded
            .constraints
            .iter_mut()
            .flat_map(|constraint| constraint.head.iter_mut().chain([&mut constraint.body]));
        let mut bodies: Vec<&mut Vec<Literal>> = clauses.chain(constraints).collect();
        random.shuffle(&mut bodies);
        let bodies = [&mut folded.goal].into_iter().chain(bodies).zip(["f0", "f1", "f2", "f3", "f4", "f5"]);
        let rules: Vec<Clause> = bodies.filter_map(|(body, name)| fold(body, name, &mut random)).collect();
        folded.clauses.extend(rules);
        assert_same(&folded.to_string(), &model, &result);
    }
}

#[test]
fn a_goal_with_alternatives_is_the_same_as_a_rule() {
    let mut compared = 0;
    for Open { seed, model, .. } in open_models(OPEN).take(programs(80).end as usize) {
        let other = Generator::new(seed, OPEN).goal(1);
        let (first, second) = (text(&model.goal), text(&other));
        let head = Atom { predicate: "w", arguments: variables(atoms(&model.goal).chain(atoms(&other))) };
        let Some((expected, _)) = outcome(&with_goal(&model, "", &format!("{first} ; {second}"))) else {
            continue;
        };
        for (rules, goal) in [
            (format!("{head} :- {first}.\n{head} :- {second}."), head.to_string()),
            (format!("{head} :- {first} ; {second}."), head.to_string()),
            (format!("w :- {first} ; {second}."), "w".to_owned()),
        ] {
            let text = with_goal(&model, &rules, &goal);
            let Some((found, _)) = outcome(&text) else { continue };
            assert!(is_close(found, expected), "{found} should be {expected}\n{text}");
            compared += 1;
        }
    }
    assert!(compared > 0);
}

/// The clause's body for a call, with an equation for each argument of the head that is no new variable.
fn unfolded(clause: &Clause, call: &Atom) -> Option<String> {
    let (head, mut values, mut equations) = (&clause.heads[0], BTreeMap::new(), Vec::new());
    if !clause.probabilities.is_empty() || variables(atoms(&clause.body).chain([head])) != variables([head]) {
        return None;
    }
    for (&written, &given) in head.arguments.iter().zip(&call.arguments) {
        let value = if is_variable(written) { *values.entry(written).or_insert(given) } else { written };
        equations.push(format!("{value} = {given}"));
    }
    let mut body = clause.body.clone();
    body.iter_mut()
        .flat_map(|literal| &mut literal.atom.arguments)
        .for_each(|argument| *argument = values.get(argument).unwrap_or(argument));
    Some(join(equations.into_iter().chain([text(&body)]), ", ", ""))
}

/// The program with the goal's first atom unfolded, if none of its clauses has a variable of its own.
fn with_goal_unfolded(model: &Model) -> Option<String> {
    let call = &model.goal[0].atom;
    let clauses = model
        .clauses
        .iter()
        .filter(|clause| clause.heads.iter().any(|head| head.predicate == call.predicate));
    let bodies = clauses
        .map(|clause| unfolded(clause, call))
        .collect::<Option<Vec<_>>>()
        .filter(|bodies| !bodies.is_empty())?;
    Some(with_goal(model, "", &format!("({}), {}", join(bodies, " ; ", ""), text(&model.goal[1..]))))
}

#[test]
fn unfolding_an_atom_of_the_goal_changes_nothing() {
    let models = open_models_where(SHAPE, |model| with_goal_unfolded(model).is_some());
    for Open { model, result, .. } in models.take(programs(60).end as usize) {
        assert_same(&with_goal_unfolded(&model).unwrap(), &model, &result);
    }
}
