//! The list library. The solutions in these tables are those of SWI-Prolog 9.2, with the literals in an order that ends there.

use abduce::{Options, Program, Transaction};

const HELPERS: &str = "
    add(A, B, C) :- C is A + B.
    add(A, B, C, D) :- D is A + B + C.
    add(A, B, C, D, E) :- E is A + B + C + D.
    add(A, B, C, D, E, F) :- F is A + B + C + D + E.
    half(X, Y) :- 0 =:= X mod 2, Y is X // 2.
    cmp(Pivot, X, Order) :- compare(Order, X, Pivot).
    le(_-A, _-B) :- A =< B.
    bits([]).
    bits([Bit|Rest]) :- bit(Bit), bits(Rest).
    pairs([]).
    pairs([Bit|Rest]) :- bit(Bit), odd(Rest).
    odd(List) :- List = [0|Rest], pairs(Rest).
    three(List) :- length(List, 3).
";
const CERTAIN: &str = "bit(0). bit(1). big(X) :- X > 1.";
const UNCERTAIN: &str = "0.5 :: bit(0). 0.5 :: bit(1). 1.0 :: big(X) :- X > 1.";

fn probabilities(text: &str) -> Vec<(String, f64)> {
    let program = Program::compile(text).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let results =
        program.run(Transaction::new(), Options::new()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    results.iter().map(|result| (result.goal.to_string(), result.probability.expect("it is exact"))).collect()
}

/// Each row has a body, and the values of `X` for which it can hold.
fn check(rows: &[(&str, &str)]) {
    for (body, expected) in rows {
        for facts in [CERTAIN, UNCERTAIN] {
            let found = probabilities(&format!("{HELPERS} {facts} t(X) :- {body}. query(t(_))."));
            let possible = found.iter().filter(|(_, probability)| *probability > 0.0);
            let mut values: Vec<&str> = possible.map(|(goal, _)| &goal["t(".len()..goal.len() - 1]).collect();
            values.sort();
            assert_eq!(values.join(" "), *expected, "{body}, with {facts}");
        }
    }
}

#[test]
fn list_predicates_have_the_solutions_of_prolog() {
    check(&[
        ("flatten([a, [b, [c, []], d], [[e]]], X)", "[a,b,c,d,e]"),
        ("flatten(a, X)", "[a]"),
        ("flatten([], X)", "[]"),
        ("flatten([[A], [[B]]], [1, 2]), X = A-B", "1-2"),
        ("list_to_set([b, a, b, 1, 1.0, a], X)", "[b,a,1,1.0]"),
        ("is_set([a, b]), X = y", "y"),
        ("is_set([a, b, a]), X = y", ""),
        ("max_member(X, [a, 3, f(x), b])", "f(x)"),
        ("min_member(X, [a, 3, f(x), b])", "3"),
        ("max_member(X, [])", ""),
        ("member(X, [a, c]), memberchk(X, [a, b, a])", "a"),
        ("memberchk(b-X, [a-1, b-2])", "2"),
        ("selectchk(a, [b, a, c, a], X)", "[b,c,a]"),
        ("selectchk(a, [b, a, c, a], z, X)", "[b,z,c,a]"),
        ("select(a, [b, a, c, a], z, X)", "[b,a,c,z] [b,z,c,a]"),
        ("select(a, X, [b, c])", "[a,b,c] [b,a,c] [b,c,a]"),
        ("select(a, X, z, [z, b, z])", "[a,b,z] [z,b,a]"),
        ("nth0(1, [a, b, c], E, R), X = E-R", "b-[a,c]"),
        ("nth1(I, [a, b, c], E, R), X = I-E-R", "1-a-[b,c] 2-b-[a,c] 3-c-[a,b]"),
        ("nth0(1, X, z, [a, b])", "[a,z,b]"),
        ("nth1(I, L, z, [a, b]), X = I-L", "1-[z,a,b] 2-[a,z,b] 3-[a,b,z]"),
        ("nth1(2, [a, b], X)", "b"),
        ("proper_length([a, b], X)", "2"),
        ("reverse([a, b, c], X)", "[c,b,a]"),
        ("reverse(X, [a, b, c])", "[c,b,a]"),
        ("permutation(X, [a, b, c])", "[a,b,c] [a,c,b] [b,a,c] [b,c,a] [c,a,b] [c,b,a]"),
        ("permutation([a, b, c], X)", "[a,b,c] [a,c,b] [b,a,c] [b,c,a] [c,a,b] [c,b,a]"),
        (
            "subseq([a, b, c], S, R), X = S-R",
            "[]-[a,b,c] [a,b,c]-[] [a,b]-[c] [a,c]-[b] [a]-[b,c] [b,c]-[a] [b]-[a,c] [c]-[a,b]",
        ),
        ("subseq(X, [a, b], [c])", "[a,b,c] [a,c,b] [c,a,b]"),
        ("clumped([a, a, b, a], X)", "[a-2,b-1,a-1]"),
        ("append([[a], [], [b, c]], X)", "[a,b,c]"),
        ("prefix(X, [a, b])", "[] [a,b] [a]"),
        ("nextto(A, B, [1, 2, 3]), X = A-B", "1-2 2-3"),
        ("last([1, 2], X)", "2"),
        ("numlist(1, 3, X)", "[1,2,3]"),
        ("delete([a, b, a], a, X)", "[b]"),
        ("subtract([a, b, c, a], [a], X)", "[b,c]"),
        ("union([a, b], [b, c], X)", "[a,b,c]"),
        ("intersection([a, b, a], [a, c], X)", "[a,a]"),
        ("pairs_keys_values(X, [a, b], [1, 2])", "[a-1,b-2]"),
        ("pairs_keys([a-1, b-2], X)", "[a,b]"),
        ("pairs_values([a-1, b-2], X)", "[1,2]"),
    ]);
}

#[test]
fn goals_are_applied_to_items_as_in_prolog() {
    check(&[
        ("max_member(le, X, [a-1, b-3, c-3])", "b-3"),
        ("min_member(le, X, [a-1, b-3, c-1])", "a-1"),
        ("max_member(@=<, X, [a, c, b])", "c"),
        ("maplist(add, [1], [2], [3], X)", "[6]"),
        ("maplist(call(add, 1), [1, 2], X)", "[2,3]"),
        ("maplist(call(call(call, add), 1), [1, 2], X)", "[2,3]"),
        ("foldl(call(add, 1), [1, 2], 0, X)", "5"),
        ("maplist(maplist(add(1)), [[1], [2, 3]], X)", "[[2],[3,4]]"),
        ("maplist(reverse, [[1, 2], [3, 4]], X)", "[[2,1],[4,3]]"),
        ("maplist(call, [bit(X), big(2)])", "0 1"),
        ("G = call(add, 1), call(G, 2, X)", "3"),
        ("G = add, H = call(G, 1), call(H, 2, X)", "3"),
        ("convlist(half, [1, 2, 3, 4], X)", "[1,2]"),
        ("foldl(add, [1, 2], [3, 4], 0, X)", "10"),
        ("foldl(add, [1, 2], [3, 4], [5, 6], 0, X)", "21"),
        ("foldl(add, [1], [3], [5], [7], 0, X)", "16"),
        ("scanl(add, [1, 2, 3], 0, X)", "[0,1,3,6]"),
        ("scanl(add, [1, 2], [3, 4], 0, X)", "[0,4,10]"),
        ("scanl(add, [1], [3], [5], 0, X)", "[0,9]"),
        ("scanl(add, [1], [3], [5], [7], 0, X)", "[0,16]"),
        ("partition(cmp(2), [1, 2, 3, 2], A, B, C), X = [A, B, C]", "[[1],[2,2],[3]]"),
        ("partition(big, [1, 2, 3], A, B), X = A-B", "[2,3]-[1]"),
        ("exclude(big, [1, 2, 3], X)", "[1]"),
        ("include(call(big), [1, 2, 3], X)", "[2,3]"),
        ("maplist(succ, X, [2, 3])", "[1,2]"),
        ("maplist(=(a), [A, B]), X = A-B", "a-a"),
    ]);
}

#[test]
fn a_known_length_ends_the_search_for_a_list_wherever_it_is_given() {
    check(&[
        ("length(X, 2), nth0(0, X, a), nth1(2, X, b)", "[a,b]"),
        ("same_length([a, b], X), bits(X)", "[0,0] [0,1] [1,0] [1,1]"),
        ("same_length(X, [a, b]), bits(X)", "[0,0] [0,1] [1,0] [1,1]"),
        ("bits(X), same_length(X, [a, b])", "[0,0] [0,1] [1,0] [1,1]"),
        ("length(X, 2), reverse(X, R), bits(R)", "[0,0] [0,1] [1,0] [1,1]"),
        ("bits(R), reverse(X, R), length(X, 2)", "[0,0] [0,1] [1,0] [1,1]"),
        ("X = [_, _, 1], reverse(X, R), bits(R)", "[0,0,1] [0,1,1] [1,0,1] [1,1,1]"),
        ("X = [_, _, 1], reverse(R, X), bits(R)", "[0,0,1] [0,1,1] [1,0,1] [1,1,1]"),
        ("pairs(R), reverse(X, R), length(X, 2)", "[0,0] [0,1]"),
        ("odd(X), between(1, 3, N), length(X, N)", "[0,0,0] [0,1,0] [0]"),
        ("findall(L, (bits(L), length(L, 1)), X), length(X, 2)", "[[0],[1]]"),
        ("three(X), bits(X)", "[0,0,0] [0,0,1] [0,1,0] [0,1,1] [1,0,0] [1,0,1] [1,1,0] [1,1,1]"),
        ("three(X), reverse(X, X), bits(X)", "[0,0,0] [0,1,0] [1,0,1] [1,1,1]"),
        ("length(A, 1), length(B, 1), append(A, B, X), bits(X)", "[0,0] [0,1] [1,0] [1,1]"),
        ("length(X, 2), maplist(bit, X)", "[0,0] [0,1] [1,0] [1,1]"),
        ("length(X, 2), maplist(between(1, 2), X), sum_list(X, 3)", "[1,2] [2,1]"),
        ("length(X, 3), last(X, 1), bits(X)", "[0,0,1] [0,1,1] [1,0,1] [1,1,1]"),
        ("length(X, 2), permutation(X, P), bits(P)", "[0,0] [0,1] [1,0] [1,1]"),
        ("length(L, 2), maplist(bit, L), foldl(add, L, 0, X)", "0 1 2"),
        ("length(L, 2), foldl(add, L, 0, X), bits(L)", "0 1 2"),
        ("length(X, 3), append(F, [1], X), bits(F)", "[0,0,1] [0,1,1] [1,0,1] [1,1,1]"),
        ("length(X, 2), member(1, X), bits(X)", "[0,1] [1,0] [1,1]"),
        ("length(X, 2), bits(X), is_set(X)", "[0,1] [1,0]"),
        ("length(L, 2), bits(L), list_to_set(L, X)", "[0,1] [0] [1,0] [1]"),
        ("length(L, 2), bits(L), flatten([L, [L]], X)", "[0,0,0,0] [0,1,0,1] [1,0,1,0] [1,1,1,1]"),
        ("length(L, 2), bits(L), max_member(X, L)", "0 1"),
        ("length(X, 2), maplist(=(a), X)", "[a,a]"),
    ]);
}

#[test]
fn uncertain_lists_have_the_probability_of_their_worlds() {
    let rules = "0.5 :: on(a). 0.4 :: on(b). 0.2 :: on(c). all_on(L) :- findall(X, on(X), L).
        0.3 :: next(a, b). 0.6 :: next(b, c).";
    for (goal, expected) in [
        ("all_on(L), max_member(b, L)", 0.4 * 0.8),
        ("all_on(L), flatten([L, [a]], F), is_set(F)", 0.5),
        ("all_on(L), memberchk(c, L), same_length(L, [_, _])", 0.2 * 0.5),
        ("convlist(next, [a, b, c], [c])", 0.7 * 0.6),
        ("length(L, 2), maplist(on, L), is_set(L)", 0.5 * 0.4 + 0.5 * 0.6 * 0.2 + 0.5 * 0.4 * 0.2),
    ] {
        let found = probabilities(&format!("{rules} ?- {goal}."))[0].1;
        assert!((found - expected).abs() < 1e-12, "{goal}: {found}");
    }
}

#[test]
fn a_program_keeps_its_own_definition() {
    let found = probabilities(
        "0.3 :: flatten(a, b). 0.6 :: same_length(_, _). ?- flatten(a, b). ?- reverse([1, 2], [2, 1]).",
    );
    assert_eq!([found[0].1, found[1].1], [0.3, 1.0]);
}

#[test]
fn a_list_that_is_never_known_is_an_error() {
    for goal in ["flatten([a|_], _)", "max_member(_, _)", "min_member(_, _)"] {
        let error = Program::compile(&format!("?- {goal}.")).unwrap().run(Transaction::new(), Options::new());
        assert_eq!(error.unwrap_err().diagnostics()[0].code, "arithmetic", "{goal}");
    }
}
