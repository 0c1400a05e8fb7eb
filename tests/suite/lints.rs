//! Where warnings fire, and where they must not.

use abduce::{Options, Program, Transaction};

fn warns(code: &str, text: &str) -> bool {
    let program = Program::compile(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    program.warnings().iter().any(|warning| warning.code == code)
}

#[test]
fn a_test_is_warned_of_just_where_prolog_would_find_its_variable_unbound() {
    for (rules, is_early) in [
        (r"p :- \+ q(X), r(X). query(p).", true),
        (r"p :- X == a, r(X). query(p).", true),
        (r"p :- r(X), X \== Y, r(Y). query(p).", true),
        (r"p :- r(X), X \== _Y. query(p).", true),
        (r"p :- X \= a, r(X). query(p).", true),
        (r"p :- atom(X), r(X). query(p).", true),
        (r"p :- (r(X) ; q(a)), \+ q(X), r(X). query(p).", true),
        (r"p :- X = Y, \+ q(X), r(Y). query(p).", true),
        (r"p :- \+ (\+ q(X), r(X)). query(p).", true),
        (r"p(X) :- \+ q(X), r(X). query(p(_)).", true),
        (r"p(X) :- \+ q(X), r(X). s(Y) :- p(Y). t :- s(_). query(t).", true),
        (r"d(X, Y) :- X \== Y. p :- d(X, Y), r(X), r(Y). query(p).", true),
        (r"?- not q(X), r(X).", true),
        (r"p :- r(X), \+ q(X), r(Y), X \== Y, X == a. query(p).", false),
        (r"p :- X = a, r(X). query(p).", false),
        (r"p :- \+ q(_), \+ (q(X), r(X)). query(p).", false),
        (r"p :- X = Y, r(Y), \+ q(X), r(X). query(p).", false),
        (r"p(X) :- \+ q(X), r(X). query(p(a)).", false),
        (r"p(X) :- \+ q(X), r(X). query(p(X)) :- r(X).", false),
        (r"not q(X), r(X) -> false. ?- true.", false),
    ] {
        assert_eq!(warns("literal-order", &format!("0.5 :: q(a). r(a). r(b). {rules}")), is_early, "{rules}");
    }
}

#[test]
fn nesting_is_endless_only_through_atoms_that_can_match() {
    for (rules, is_endless) in [
        ("at(1, z). at(2, f(X)) :- at(1, X). ?- at(_, _).", false),
        ("at(1, z). at(N, f(X)) :- N = 2, at(1, X). ?- at(_, _).", false),
        ("at(g(z)). at(f(X)) :- at(g(X)). ?- at(_).", false),
        ("at(2, _). at(1, X) :- at(2, f(X)). ?- at(1, z).", false),
        (":- abducible kind/2, has/2. kind(X, car) -> has(X, Y), kind(Y, wheel). ?- kind(c, car).", false),
        (":- abducible kind/2, has/2. kind(X, car) -> has(X, Y), kind(Y, car). ?- kind(c, car).", true),
        (":- abducible kind/2, has/2. kind(X, _) -> has(X, Y), kind(Y, wheel). ?- kind(c, car).", true),
        ("at(1, z). at(2, f(X)) :- at(1, X). at(1, X) :- at(2, X). ?- at(_, _).", true),
        ("at(1, z). at(2, f(X)) :- at(_, X). ?- at(_, _).", true),
    ] {
        assert_eq!(warns("endless-nesting", rules), is_endless, "{rules}");
        if !is_endless {
            let results = Program::compile(rules).unwrap().run(Transaction::new(), Options::new()).unwrap();
            assert_eq!(results[0].probability, Some(1.0), "{rules}");
        }
    }
}
