//! The library as a pipeline would use it.

use abduce::{Engine, Error, GoalResult, Limit, Monitor, Options, Program, Transaction, Value};

use crate::live::RULES;

#[test]
fn an_engine_moves_between_threads_and_its_results_survive_serde() {
    let program = Program::compile(RULES).unwrap();
    let mut engine = Engine::open(&program, Options::new().blame(true).proofs(true)).unwrap();
    let facts = [program.fact("edge", ["w", "pp", "a"]), program.fact("customer", ["a"])]
        .into_iter()
        .collect::<Result<Transaction, _>>()
        .unwrap();
    let update = std::thread::spawn(move || engine.commit(facts)).join().unwrap().unwrap();
    assert_eq!(update.changed[0].answers[0].explanations[0].abduced, ["down(w)"]);
    assert_eq!(
        serde_json::from_str::<GoalResult>(&serde_json::to_string(&update.changed[0]).unwrap()).unwrap(),
        *update.changed[0]
    );
}

#[test]
fn errors_are_typed() {
    let program = Program::compile(RULES).unwrap();
    assert!(
        matches!(program.fact("edges", ["w"]), Err(Error::Unknown { similar: Some(name), .. }) if name == "edge")
    );
    assert!(matches!(program.fact("edge", ["w"]), Err(Error::Arity { expected: 3, found: 1, .. })));
    assert!(matches!(program.fact("worn", ["w", "very"]), Err(Error::Value(_))));
    assert!(matches!(program.fact("worn", [Value::from("w"), Value::from(f64::NAN)]), Err(Error::Value(_))));
    let foreign = Program::compile(RULES).unwrap().fact("customer", ["a"]).unwrap();
    assert!(matches!(program.run([foreign].into_iter().collect(), Options::new()), Err(Error::ForeignFact)));
}

#[test]
fn stated_facts_can_be_retracted_and_a_hard_constraint_softened() {
    let program =
        Program::compile(":- abducible a/0. :- input banned/0. banned. ban @ banned, a -> false. ?- a.")
            .unwrap();
    let mut engine = Engine::open(&program, Options::new()).unwrap();
    let mut after = |change: &dyn Fn(&mut Transaction) -> &mut Transaction| {
        engine.commit(change(&mut Transaction::new()).clone()).unwrap().changed[0].probability
    };
    assert_eq!(after(&|nothing| nothing), Some(0.0));
    assert_eq!(after(&|changes| changes.set_probability("ban", 0.75)), Some(0.25));
    assert_eq!(after(&|changes| changes.retract(program.stated_facts().remove(0))), Some(1.0));
}

#[test]
fn an_interrupt_ends_one_commit() {
    let (program, monitor) = (Program::compile("0.5 :: a. ?- a.").unwrap(), Monitor::default());
    let mut engine = Engine::open(&program, Options::new().monitor(monitor.clone())).unwrap();
    monitor.interrupt();
    assert!(matches!(engine.commit(Transaction::new()), Err(Error::Limit(Limit::Interrupt))));
    assert_eq!(engine.commit(Transaction::new()).unwrap().changed[0].probability, Some(0.5));
}

#[test]
fn deep_data_needs_no_deep_stack() {
    let items = (0..5_000).map(|item| item.to_string()).collect::<Vec<_>>().join(",");
    let program = format!(
        "0.999 :: holds(_). all([]). all([X|Rest]) :- holds(X), all(Rest). long :- all([{items}]). ?- long."
    );
    let results = Program::compile(&program).unwrap().run(Transaction::new(), Options::new().top(1)).unwrap();
    assert!((results[0].probability.unwrap() / 0.999_f64.powi(5_000) - 1.0).abs() < 1e-9);
    assert_eq!(results[0].answers[0].explanations[0].chosen.len(), 5_000);
}

#[test]
fn a_rule_set_can_be_tested_with_insta() {
    let program = Program::compile(":- abducible leak/0. dry @ 0.95 :: leak -> false. ?- leak.").unwrap();
    let results = program.run(Transaction::new(), Options::new()).unwrap();
    insta::assert_snapshot!(abduce::snapshot(&results), @r"
    goal leak
      probability 0.05
      explanation 0.05
        relaxed dry
        abduced leak
    ");
}
