//! Workloads whose time is all grounding.

use std::collections::BTreeSet;
use std::ffi::OsStr;

use fastrand::Rng;

use crate::table::Peer;
use crate::{Arguments, Outcome};

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (rules, clingo) = (folder.path().join("rules.alp"), folder.path().join("rules.lp"));
    let measure = |name: &str, text: String, peer: Option<Peer>| -> Outcome {
        std::fs::write(&rules, text)?;
        let options = ["--top", "0"].map(OsStr::new);
        arguments.compare(name, &mut arguments.abduce("run", &rules, options), peer).map(drop)
    };
    let programs = [
        ("grounding: unshared variables", unshared_variables()),
        ("grounding: long join", long_join()),
        ("grounding: 4000 rules", brackets(1000)),
        ("grounding: transitive rule", transitive_rule()),
    ];
    for (name, text) in programs.into_iter().filter(|(name, _)| arguments.wants(name)) {
        measure(name, text, None)?;
    }
    for (name, body) in
        [("closure, left", "path(X, Z), edge(Z, Y)"), ("closure, right", "edge(X, Z), path(Z, Y)")]
    {
        if arguments.wants(name) {
            let closure = format!("{}path(X, Y) :- edge(X, Y).\npath(X, Y) :- {body}.\n", edges(1000, 3000));
            // Neither side can tell which paths matter without having them all.
            std::fs::write(&clingo, format!("{closure}short :- path(X, Y), X * Y = 6.\n#show short/0.\n"))?;
            let text = format!(":- input edge/2.\n{closure}short :- path(X, Y), X * Y =:= 6.\n?- short.\n");
            measure(name, text, Some(Peer::Clingo(&clingo)))?;
        }
    }
    Ok(())
}

fn edges(nodes: usize, count: usize) -> String {
    let (mut random, mut edges) = (Rng::with_seed(1), BTreeSet::new());
    while edges.len() < count {
        edges.insert((random.usize(..nodes), random.usize(..nodes)));
    }
    edges.into_iter().map(|(from, to)| format!("edge({from}, {to}).\n")).collect()
}

/// 27,000,000 instances as it is written.
fn unshared_variables() -> String {
    let kinds = ["disk", "fan", "cable"].map(|kind| format!("0.002 :: {kind}(N) :- between(1, 300, N).\n"));
    format!("{}outage :- disk(_), fan(_), cable(_).\n?- outage.\n", kinds.concat())
}

/// Eight hops in a graph where each node has 20 successors.
fn long_join() -> String {
    let hops: Vec<String> = (0..8).map(|hop| format!("edge(N{hop}, N{})", hop + 1)).collect();
    format!(
        "{}0.5 :: sent.\narrives :- sent, N0 = 0, {}, N8 = 1.\n?- arrives.\n",
        edges(100, 2000),
        hops.join(", ")
    )
}

/// A grammar with a rule for each kind of bracket, and a text that nests them all.
fn brackets(kinds: usize) -> String {
    let kind = |kind: usize| {
        let (close, end) = (2 * kinds - kind - 1, 2 * kinds - kind);
        format!(
            "opens{kind}({kind}, {}). closes{kind}({close}, {end}).\n\
             rest{kind}(A, C) :- nested(A, B), closes{kind}(B, C).\nnested(A, C) :- opens{kind}(A, B), rest{kind}(B, C).\n",
            kind + 1
        )
    };
    format!(
        "{}0.5 :: nested({kinds}, {kinds}).\n?- nested(0, {}).\n",
        (0..kinds).map(kind).collect::<String>(),
        2 * kinds
    )
}

fn transitive_rule() -> String {
    "0.25 :: wired(A, B) :- between(1, 8, A), between(1, 8, B), A < B.\nlinked(A, B) :- wired(A, B).\n\
     linked(A, B) :- linked(B, A).\nlinked(A, C) :- linked(A, B), linked(B, C).\n?- linked(1, 8).\n"
        .to_owned()
}
