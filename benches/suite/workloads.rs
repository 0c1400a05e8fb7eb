//! The generated workloads that are one run each.

use std::ffi::OsStr;

use fastrand::Rng;

use crate::diagnosis::{Network, hidden_markov_chain, noisy_or};
use crate::table::Peer;
use crate::trees::{REPORTS, RULES, Tree};
use crate::{Arguments, Outcome, real};

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (rules, problog) = (folder.path().join("rules.alp"), folder.path().join("problog.pl"));
    let program =
        |name: &str, text: &dyn Fn() -> String, verb, options: &[&str], has_peer: bool| -> Outcome {
            if arguments.wants(name) {
                std::fs::write(&rules, text())?;
                let mut command = arguments.abduce(verb, &rules, options.iter().map(OsStr::new));
                arguments.compare(name, &mut command, has_peer.then_some(Peer::Problog(&rules)))?;
            }
            Ok(())
        };
    for (length, is_blocked) in [(1_000, false), (10_000, false), (1_000, true), (10_000, true)] {
        let name = format!("chain {length}{}", if is_blocked { ", last forbidden" } else { "" });
        program(&name, &|| chain(length, is_blocked), "run", &["--top", "0"], false)?;
    }
    program("prove chain 12", &|| chain(12, false), "prove", &["--count"], false)?;
    program("check 10000 rules", &|| many_rules(10_000), "check", &[], false)?;
    program("smokers 14", &|| smokers(14), "run", &["--top", "0"], true)?;
    for steps in [1_000, 10_000] {
        program(
            &format!("hidden Markov chain {steps}"),
            &|| hidden_markov_chain(steps),
            "run",
            &["--top", "0"],
            steps == 1_000,
        )?;
    }
    for ringing in [10, 16, 20] {
        let options = ["--top", "0", "--time-limit", "30"];
        program(&format!("noisy-or {ringing}"), &|| noisy_or(ringing), "run", &options, false)?;
    }
    if arguments.wants("Bayesian network 1000") {
        let network = Network::random(1000);
        for (name, text) in
            [("model.pl", network.program()), ("model.bif", network.bif()), ("seen.txt", network.seen())]
        {
            std::fs::write(folder.path().join(name), text)?;
        }
        real::model(arguments, "Bayesian network 1000", folder.path())?;
    }

    for (name, wires, has_peer) in [
        ("feeder 100000", 100_000, true),
        ("feeder 1000000", 1_000_000, false),
        ("path 100000", 100_000, false),
    ] {
        if arguments.wants(name) {
            if name.starts_with("path") { Tree::path(wires) } else { Tree::random(wires) }
                .write(folder.path())?;
            std::fs::write(&rules, [RULES, REPORTS].concat())?;
            let command = || arguments.abduce("run", &rules, ["--facts".as_ref(), folder.path().as_os_str()]);
            let (plain, _) = arguments.compare(
                name,
                command().args(["--top", "0"]),
                has_peer.then_some(Peer::Problog(&problog)),
            )?;
            arguments.compare_explained(name, &mut command(), plain)?;
        }
    }
    Ok(())
}

fn lines(count: usize, mut line: impl FnMut(usize) -> String) -> String {
    (0..count).map(|position| line(position) + "\n").collect()
}

/// The paper's experiment.
fn chain(length: usize, is_blocked: bool) -> String {
    let link = |from: usize| {
        let to = from + 1;
        format!(
            ":- abducible p{to}/1, q{to}/1, b{to}/1.\n0.6 :: b{from}(X) -> p{to}(X), q{to}(X).\n0.6 :: p{to}(X) -> b{to}(X).\n0.6 :: q{to}(X) -> b{to}(X)."
        )
    };
    let end = if is_blocked {
        format!("b{length}(X) -> false.\n")
    } else {
        "% abduce: allow-file(free-hypothesis)\n".to_owned()
    };
    format!(":- abducible b0/1.\n{}{end}?- b0(X).\n", lines(length, link))
}

/// Layers of rules with joins, negation, arithmetic and recursion, all of them within reach of the goal.
fn many_rules(count: usize) -> String {
    let layer = |below: usize| {
        let (this, other) = (below + 1, below / 2);
        format!(
            "p{this}(X) :- link(X, Y), p{below}(Y), not q{other}(Y).\np{this}(X) :- level(X, L), L > {below}, fault(X).\n\
             q{this}(X) :- link(Y, X), q{this}(Y).\nq{this}(X) :- q{below}(X), level(X, _).\n0.9 :: level(X, {below}), p{this}(X) -> q{this}(X)."
        )
    };
    let base = ":- abducible fault/1.\n:- input link(from, to), level(node, value: number).\np0(X) :- fault(X).\nq0(X) :- level(X, 0).";
    format!("{base}\n{}0.9 :: fault(X) -> false.\n?- p{}(start).\n", lines(count / 5, layer), count / 5)
}

/// Each person has two earlier friends. Two are observed, and everyone else is asked about.
fn smokers(people: usize) -> String {
    let mut random = Rng::with_seed(1);
    let person = |person: usize| {
        let friends = random
            .choose_multiple(0..person, 2)
            .into_iter()
            .map(|other| format!("friend(p{person}, p{other}). friend(p{other}, p{person}). "));
        format!("person(p{person}). {}", friends.collect::<String>())
    };
    let rules = "0.3 :: stress(X) :- person(X).\n0.2 :: influences(X, Y) :- friend(X, Y).\nsmokes(X) :- stress(X).\n\
                 smokes(X) :- friend(X, Y), influences(Y, X), smokes(Y).\n0.4 :: asthma(X) :- smokes(X).\n\
                 evidence(smokes(p0), true).\nevidence(asthma(p1), false).\n";
    format!(
        "{rules}{}{}",
        lines(people, person),
        lines(people - 2, |person| format!("query(smokes(p{})).", person + 2))
    )
}
