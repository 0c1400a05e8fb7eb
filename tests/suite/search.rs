//! Explanations where the hypothesis space is too large to ground.

use serde_json::json;

use crate::support::Scratch;

/// Twelve culprits who can all be each other.
fn crowd() -> Scratch {
    let suspects: Vec<String> =
        (1..=12).map(|number| format!("did(P{number}, {number}), suspect(P{number})")).collect();
    let rules = format!(
        ":- abducible did/2, suspect/1. 0.5 :: did(_P, _Deed) -> false. 0.9 :: suspect(_P) -> false.
        0.5 :: did(P, 1), did(Q, 2), P \\= Q -> false. solved :- {}. ?- solved.",
        suspects.join(", ")
    );
    Scratch::with(&[("rules.alp", &rules)])
}

#[test]
fn best_first_gives_an_explanation_and_bounds() {
    let goal =
        &crowd().run("run rules.alp --format json --best-first --top 1 --patience 600").json()["goals"][0];
    let likeliest = 0.1 * 0.5_f64.powi(12);
    let [lower, upper] = ["lower", "upper"].map(|bound| goal[bound].as_f64().unwrap());
    assert!(
        (goal["answers"][0]["explanations"][0]["probability"].as_f64().unwrap() / likeliest - 1.0).abs()
            < 1e-12,
        "{goal}"
    );
    assert!(likeliest * (1.0 - 1e-12) <= lower && lower <= upper && upper < 1.0, "{goal}");
    assert_eq!(
        (&goal["exact"], &goal["proven_likeliest"], &goal["limit"]),
        (&json!(false), &json!(true), &json!("best-first"))
    );
}

#[test]
fn a_limit_on_grounding_still_gives_an_explanation() {
    // There are nine million ways.
    let rules = ":- abducible met/2, seen/1. 0.5 :: met(_P, _Q) -> false. known(N) :- between(1, 3000, N).
        found :- known(P), known(Q), met(P, Q), seen(_). ?- found.";
    let scratch = Scratch::with(&[("rules.alp", rules)]);
    let goal = &scratch.run("run rules.alp --format json --top 1 --memory-limit 200M --patience 30").json()["goals"]
        [0];
    assert_eq!(goal["limit"], "memory");
    assert!(
        goal["lower"].as_f64() > Some(0.0) && goal["answers"][0]["explanations"][0].is_object(),
        "{goal}"
    );
}

#[test]
fn strangers_that_share_an_instance_are_shown() {
    let rules = ":- abducible thief/1. rare @ 0.9 :: thief(_P) -> false. ?- thief(X), thief(Y), X \\= Y.";
    let json = Scratch::with(&[("rules.alp", rules)]).run("run rules.alp --format json").json();
    let best = &json["goals"][0]["answers"][0]["explanations"][0];
    assert_eq!(best["relaxed"], json!([{"constraint": "rare", "bindings": {"_P": "_1"}}]));
    assert_eq!(best["alike"], json!([{"constraint": "rare", "bindings": {"_P": "_2"}}]));
}
