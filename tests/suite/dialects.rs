//! Where ProbLog and cplint differ from each other, and from us. Values are those of ProbLog 2.2 and SWI-Prolog 9.2.

use abduce::{Options, Program, Transaction};

use crate::support::Scratch;

fn goals(text: &str) -> Vec<String> {
    let program = Program::compile(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let results =
        program.run(Transaction::new(), Options::new()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    results.iter().map(|result| format!("{}: {:.3}", result.goal, result.probability.unwrap())).collect()
}

fn in_cplint(model: &str) -> String {
    format!(":- begin_lpad. {model} :- end_lpad.")
}

fn warnings(text: &str) -> Vec<&'static str> {
    let program = Program::compile(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    program.warnings().iter().map(|warning| warning.code).filter(|&code| code != "unreachable").collect()
}

fn errors(text: &str) -> Vec<String> {
    let error = Program::compile(text).err().unwrap_or_else(|| panic!("this compiles: {text}"));
    error.diagnostics().iter().map(|error| error.message.clone()).collect()
}

#[test]
fn arithmetic_is_problogs_and_in_cplints_files_prologs() {
    for (expression, problog, prolog) in [
        ("4 / 2", "2.0", "2"),
        ("7 / 2", "3.5", "3.5"),
        ("-7 // 2", "-4", "-3"),
        ("-7 div 2", "-4", "-4"),
        ("-7 rem 2", "1", "-1"),
        ("-7 mod 2", "1", "1"),
        ("round(2.5)", "2", "3"),
        ("integer(-2.5)", "-2", "-3"),
        ("sign(-2.5)", "-1", "-1.0"),
        ("float_integer_part(2.5)", "2", "2.0"),
        ("max(1, 1.0)", "1", "1.0"),
        ("-2 ** 2", "-4", "4"),
        ("3 * -2.0 ** 2", "-12.0", "12.0"),
        ("(-2) ** 2", "4", "4"),
        ("1 ** (-2)", "1.0", "1"),
        ("0.1 + 0.2", "0.3", "0.30000000000000004"),
        ("1 - 0.9", "0.1", "0.09999999999999998"),
        ("0.1 + 0.2 - 0.3", "0.0", "5.551115123125783e-17"),
    ] {
        // An expression means the same where it is the value of a variable.
        for body in [format!("X is {expression}"), format!("E = {expression}, X is E")] {
            let text = format!("v(X) :- {body}. query(v(_)).");
            assert_eq!(goals(&text), [format!("v({problog}): 1.000")], "{body}");
            assert_eq!(goals(&in_cplint(&text)), [format!("v({prolog}): 1.000")], "{body}");
        }
    }
}

#[test]
fn floats_are_divided_as_in_problog_and_small_ones_are_kept() {
    for (expression, value) in [
        ("1 // 0.1", "9.0"),
        ("1 mod 0.1", "0.1"),
        ("-7.5 // 2", "-4.0"),
        ("-7.5 mod 2", "0.5"),
        ("2.0e-20 * 2", "4e-20"),
    ] {
        assert_eq!(
            goals(&format!("v(X) :- X is {expression}. query(v(_)).")),
            [format!("v({value}): 1.000")]
        );
    }
}

#[test]
fn prologs_arithmetic_reaches_every_expression_of_a_model_and_no_other_file() {
    let model = in_cplint(
        "test :- -7 // 2 > -4.  chance:(-1 // 2 + 1) / 4.  decay:exp(-1).  n(-7).
         sum :- aggregate_all(sum(X // 2), n(X), -3).  both :- 6 is gcd(12, -18), 12 is lcm(4, 6).
         query(test). query(chance). query(sum). query(both). query(decay).",
    );
    assert_eq!(goals(&model), ["test: 1.000", "chance: 0.250", "sum: 1.000", "both: 1.000", "decay: 0.368"]);

    let scratch = Scratch::with(&[
        ("model.pl", &in_cplint(":- include(part). own(X) :- X is 4 / 2.")),
        ("part.pl", "included(X) :- X is 4 / 2."),
        ("other.alp", "other(X) :- X is 4 / 2."),
        ("goal.alp", "?- own(2), included(2), other(2.0)."),
    ]);
    assert_eq!(
        scratch.run("run model.pl other.alp goal.alp --format json").json()["goals"][0]["probability"],
        1.0
    );
}

#[test]
fn finite_takes_the_value_first() {
    let found = goals("rate(R) : finite(R, [0.3:0.6, 0.7:0.4]). query(rate(_)).");
    assert_eq!(found, ["rate(0.3): 0.600", "rate(0.7): 0.400"]);
    let found = goals("side(S) : finite(S, [0.3:left, 0.7:right]). query(side(_)).");
    assert_eq!(found, ["side(left): 0.300", "side(right): 0.700"]);
}

#[test]
fn single_var_gives_a_clause_one_choice_while_it_is_on() {
    let model = in_cplint(
        "n(1). n(2).
         :- set_pita(single_var, true).
         h(X):0.3 ; g(X):0.5 :- n(X).
         f(_):0.4.
         d(N, X):discrete(X, [a:0.2, b:0.8]) :- n(N).
         :- set_pita(single_var, false).
         k(X):0.3 :- n(X).
         hh :- h(1), h(2).  hg :- h(1), g(2).  ff :- f(a), f(b).  dd :- d(1, a), d(2, a).  kk :- k(1), k(2).
         query(hh). query(hg). query(ff). query(dd). query(kk).",
    );
    assert_eq!(goals(&model), ["hh: 0.300", "hg: 0.000", "ff: 0.400", "dd: 0.200", "kk: 0.090"]);
    for (statement, what) in [
        ("h(P):P.", "a probability from a variable"),
        ("abducible h(_).", "an abducible with a variable"),
        ("h(a). 0.5 :- h(_).", "a probabilistic constraint with a variable"),
    ] {
        let text = format!(":- set_mc(single_var, true). {}", in_cplint(statement));
        assert_eq!(errors(&text), [format!("{what} under `single_var` is not supported")]);
    }
}

#[test]
fn a_body_that_leaves_a_variable_open_stands_for_each_instance() {
    let facts = "0.3 :: w([a]). 0.4 :: w([b]). 0.5 :: w([a, b]). some([_]). some([c]). wanted(w([_])).";
    for (statements, expected) in [
        ("query(w(L)) :- length(L, 1).", &["w([a]): 0.300", "w([b]): 0.400"][..]),
        ("query(w(L)) :- L = [_].", &["w([a]): 0.300", "w([b]): 0.400"]),
        ("query(G) :- wanted(G).", &["w([a]): 0.300", "w([b]): 0.400"]),
        ("query(w(L)) :- some(L).", &["w([a]): 0.300", "w([b]): 0.400", "w([c]): 0.000"]),
        (r"query(\+ w(L)) :- length(L, 1).", &["not w([a]): 0.700", "not w([b]): 0.600"]),
        (
            "evidence(w(L)) :- length(L, 1). query(w([a])). query(w([a, b])).",
            &["w([a]): 1.000", "w([a,b]): 0.500"],
        ),
    ] {
        assert_eq!(goals(&format!("{facts} {statements}")), expected, "{statements}");
    }
    let scratch = Scratch::with(&[("w.alp", &format!("{facts} query(w(L)) :- some(L)."))]);
    let proved = scratch.run("prove w.alp --format json").json();
    let asked: Vec<_> = proved["goals"].as_array().unwrap().iter().map(|goal| &goal["goal"]).collect();
    assert_eq!(asked, ["w([a])", "w([b])", "w([c])"]);
}

#[test]
fn evidence_of_none_says_nothing() {
    assert_eq!(goals("0.3 :: a. evidence(a, none). query(a)."), ["a: 0.300"]);
    assert_eq!(errors("evidence(a, none)."), ["`a/0` has no clauses, and is neither input nor abducible"]);
}

#[test]
fn a_test_is_warned_of_where_an_earlier_literal_may_leave_its_variable_unbound() {
    let rules =
        "0.5 :: p. any(_) :- p. boxed(f(_)). via(X) :- boxed(X). same(X, X). r(u). key(a, _). key(b, 1).";
    for (body, is_early) in [
        ("any(B), B == u", true),
        (r"any(B), B \= u", true),
        (r"any(B), \+ r(B)", true),
        ("via(f(B)), B == u", true),
        ("length(L, 1), L == [u]", true),
        ("key(a, B), B == 1", true),
        ("memberchk(k-V, [k-1, k-2]), V > 1", true),
        ("selectchk(k-_, [k-1, k-2], [k-1])", true),
        ("delete([k-1], k-_, [_])", true),
        ("key(b, B), B == 1", false),
        ("any(B), r(B), B == u", false),
        ("same(A, B), r(A), B == u", false),
        (r"member(X, [a, b]), append([X], [c], L), L \== []", false),
        ("memberchk(k-_, [k-1, k-2])", false),
        ("r(X), memberchk(X, [u]), delete([u], X, [])", false),
    ] {
        let expected = Vec::from_iter(is_early.then_some("literal-order"));
        assert_eq!(warnings(&format!("{rules} q :- {body}. query(q).")), expected, "{body}");
    }
}

#[test]
fn what_problog_reads_in_another_way_is_warned_of_in_its_programs() {
    let power = |expression: &str| format!("v(X) :- Y = 3, X is {expression}. query(v(_)).");
    let scan = "add(A, B, C) :- C is A + B. v(L) :- scanl(add, [1], 0, L). query(v(_)).";
    for (text, differs) in [
        (r"0.5 :: p(a). query(\+ p(_)).".into(), true),
        (r"0.5 :: p(a, b). r(a). query(\+ p(X, _)) :- r(X).".into(), true),
        (r"0.5 :: p(a). query(\+ p(X)) :- p(X).".into(), false),
        (r"0.5 :: p(a). ?- \+ p(_).".into(), false),
        (r":- input p/1. query(\+ p(_)).".into(), false),
        (power("Y^2 * 3"), true),
        (power("-Y^2"), true),
        (power("2 ** Y^2"), true),
        (power("(Y^2) * 3 - (Y^2) + Y^2"), false),
        (power("-(Y^2)"), false),
        (in_cplint(&power("Y^2 * 3")), false),
        ("v(X) :- X is 3^2 * 3. ?- v(_).".into(), false),
        (format!(":- use_module(library(apply)). {scan}"), true),
        (scan.into(), false),
    ] {
        assert_eq!(warnings(&text), Vec::from_iter(differs.then_some("problog-differs")), "{text}");
    }
}

#[test]
fn a_refused_statement_has_one_error_and_leaves_no_predicate_undefined() {
    let per_value = "learning a probability for each value is not supported";
    for (statement, error) in [
        ("t(0.6, S) :: h(S) :- n(S).", per_value),
        ("h(S) : t(0.6, S) :- n(S).", per_value),
        ("t(0.6, S) :: g(S) ; t(_, S) :: h(S) :- n(S).", per_value),
        (":- abducible h/1. t(0.6, S) :: h(S) -> false.", per_value),
        (":- abducible h/1. rare @ t(_, S) :: n(S), h(S) -> false.", per_value),
        (":- abducible h/1. t(0.6, S) :: false :- h(S).", per_value),
        ("h(X) : gaussian(X, 0, 1).", "a continuous distribution is not supported"),
        ("h(X) : poisson(X, 3).", "a distribution over counts is not supported"),
        ("g(S) ; h(S) :- n(S).", "each head of a disjunction needs a probability"),
        (":- input h(kind: colour).", "this is not a column type"),
    ] {
        assert_eq!(
            errors(&format!("n(a). q :- h(a). evidence(h(b)). ?- q. {statement}")),
            [error],
            "{statement}"
        );
    }
    assert_eq!(errors("?- h(a), missing. t(_, S) :: h(S).").len(), 2);
}

#[test]
fn a_query_without_instances_is_told_apart_from_no_query() {
    let rules = "0.5 :: p(a). q(X) :- p(X), X \\= a.";
    let scratch = Scratch::with(&[("rules.alp", rules), ("asks.alp", "query(q(_)).")]);
    assert!(scratch.run("run rules.alp").transcript().contains("no goal is asked"));
    assert!(scratch.run("run rules.alp asks.alp").transcript().contains("no `query` has an instance"));
}
