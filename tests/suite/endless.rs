//! Programs that no depth is enough for end by themselves, with bounds that have closed in.

use std::sync::Arc;

use abduce::{GoalResult, Limit, Options, Program, Transaction};

fn run(text: &str, options: Options) -> Arc<GoalResult> {
    Program::compile(text).unwrap().run(Transaction::new(), options).unwrap().remove(0)
}

fn assert_closed_on(lower: f64, upper: f64, value: f64) {
    assert!(lower <= value && value <= upper && upper - lower < 1e-9, "[{lower}, {upper}] for {value}");
}

const RETRIES: &str = "0.25 :: lost(_).
    sent(N, N) :- not lost(N).
    sent(N, M) :- lost(N), K is N + 1, sent(K, M).";

#[test]
fn a_chain_over_terms_closes_in() {
    let result = run(
        "0.5 :: move(T, stay); 0.125 :: move(T, win); 0.375 :: move(T, lose).
         wins(T) :- move(T, win).
         wins(T) :- move(T, stay), wins(next(T)).
         ?- wins(start).",
        Options::new(),
    );
    assert_closed_on(result.lower, result.upper, 0.25);
    assert_eq!((result.exact, result.limit), (false, Some(Limit::Depth)));
}

#[test]
fn counters_close_in_whatever_their_start_and_step() {
    let steps = [
        ("2026", "K is N + 1"),
        ("0", "K is N - 7"),
        ("1", "K is 3 * N"),
        ("0", "succ(N, K)"),
        ("0", "later(N, K)"),
    ];
    for (start, step) in steps {
        let text = format!(
            "0.5 :: again(_). 0.5 :: lucky(_).
             later(N, K) :- K is N + 0.5.
             wins(N) :- not again(N), lucky(N).
             wins(N) :- again(N), lucky(N), {step}, wins(K).
             ?- wins({start})."
        );
        let result = run(&text, Options::new().top(0));
        assert_closed_on(result.lower, result.upper, 1.0 / 3.0);
    }
}

#[test]
fn a_guard_on_the_wrong_side_does_not_hide_a_counter() {
    let text = "0.5 :: stops(_). ends(N) :- stops(N). ends(N) :- N > 0, K is N + 1, ends(K). ?- ends(1).";
    let result = run(text, Options::new().top(0));
    assert_closed_on(result.lower, result.upper, 1.0);
}

#[test]
fn endless_answers_give_the_likeliest_and_say_that_there_are_more() {
    let result = run(&format!("{RETRIES} ?- sent(1, M)."), Options::new().top(1));
    assert!(result.more_answers);
    for (tries, answer) in (1..=5).zip(&result.answers) {
        assert_eq!(answer.bindings.get("M"), Some(&*tries.to_string()));
        assert_closed_on(answer.lower.unwrap(), answer.upper.unwrap(), 0.75 * 0.25_f64.powi(tries - 1));
    }
    assert!(!run(&format!("{RETRIES} ?- sent(1, 3)."), Options::new()).more_answers);
}

#[test]
fn bounds_that_stop_moving_end_the_work() {
    let result = run(
        "0.5 :: on. 0.5 :: off. spins(_) :- off. spins(N) :- on, K is N + 1, spins(K). ?- spins(0).",
        Options::new(),
    );
    assert_eq!((result.lower, result.upper.next_down()), (0.5, 0.75));
}

#[test]
fn a_counter_that_does_end_is_exact_at_any_depth() {
    let text = "0.5 :: gate. up(200) :- gate. up(N) :- N =\\= 200, K is N + 1, up(K). ?- up(0).";
    for options in [Options::new(), Options::new().depth(2)] {
        assert_eq!(run(text, options).probability, Some(0.5));
    }
}

#[test]
fn facts_that_make_a_deep_recursion_branch_give_what_a_fresh_run_does() {
    let program = Program::compile(
        ":- input link/3. 0.5 :: works(_Path).
         reach(0, _).
         reach(N, Path) :- link(N, M, Side), works(Path), reach(M, [Side | Path]).
         ?- reach(60, []).",
    )
    .unwrap();
    let link = |from: i64, to: i64, side: i64| program.fact("link", [from, to, side]).unwrap();
    let (line, loops) = ((1..=60).map(|from| link(from, from - 1, 0)), [link(60, 60, 1), link(60, 60, 2)]);
    let mut engine = abduce::Engine::open(&program, Options::new().top(0)).unwrap();
    engine.commit(line.clone().collect()).unwrap();
    assert!(engine.results().unwrap()[0].exact);
    engine.commit(loops.iter().cloned().collect()).unwrap();
    let fresh = program.run(line.chain(loops).collect(), Options::new().top(0)).unwrap();
    assert_eq!((fresh[0].limit, engine.results().unwrap()), (Some(Limit::Depth), fresh.clone()));
}
