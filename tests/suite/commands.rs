//! The commands that run once, in each format.

use serde_json::json;

use crate::support::{Scratch, assert_snapshot, finish, run};

/// The paper's experiment.
fn chain(length: usize) -> String {
    let link = |to: usize| {
        format!(
            ":- abducible p{to}/1, q{to}/1, b{to}/1. 0.6 :: b{0}(X) -> p{to}(X), q{to}(X). 0.6 :: p{to}(X) -> b{to}(X). 0.6 :: q{to}(X) -> b{to}(X).\n",
            to - 1
        )
    };
    format!(":- abducible b0/1.\n{}?- b0(X).", (1..=length).map(link).collect::<String>())
}

#[test]
fn transcripts() {
    let commands = [
        ("run-text", "run examples/power.alp --blame --top 2"),
        ("run-json", "run examples/murder.alp --format json"),
        ("run-csv", "run examples/murder.alp --format csv --blame"),
        ("run-conflict", "run examples/power.alp --query haspower(v1),hasnopower(n2) --top 0"),
        ("run-missing-facts", "run examples/diagnosis/adder/adder.alp"),
        ("run-set", "run examples/murder.alp --set keys=1"),
        ("run-set-unknown", "run examples/murder.alp --set key=1"),
        ("check-text", "check examples/murder.alp --deny warnings"),
        (
            "check-json",
            "check tests/programs/diagnostics/singleton-variable.alp --format json --deny warnings",
        ),
        ("prove-trace", "prove examples/murder.alp --trace"),
        ("prove-json", "prove examples/murder.alp --format json"),
        ("prove-not-covered", "prove tests/programs/language/evidence.alp"),
        ("sweep-text", "sweep examples/murder.alp --vary keys=0.29:0.295:0.001"),
        ("sweep-csv", "sweep examples/murder.alp --vary keys=0:1:0.5 --format csv"),
        ("show-diagram", "show diagram tests/programs/stages/ring.alp"),
        ("show-lineage", "show lineage tests/programs/closed/shared-instance.alp --format dot"),
        ("show-plan", "show plan examples/murder.alp --format dot"),
        ("help", "--help"),
    ];
    for (name, arguments) in commands {
        assert_snapshot(
            &format!("commands/{name}"),
            &format!("abduce {arguments}\n{}", run(arguments).transcript()),
        );
    }
}

#[test]
fn the_power_network_has_the_figures_of_the_paper() {
    let proved = run("prove examples/power.alp --count --format json").json();
    assert_eq!(
        (&proved["goals"][0]["count"], &proved["goals"][0]["probability"]),
        (&json!(1600), &json!(0.199_695_124_9))
    );
    for diagram in ["bdd", "sdd"] {
        assert_eq!(
            run(&format!("run examples/power.alp --format json --diagram {diagram}")).json()["goals"][0]["probability"],
            0.199_695_124_9
        );
    }
}

#[test]
fn the_chain_has_the_counts_of_the_paper() {
    for (length, count) in (1..).zip([5, 17, 53, 161, 485, 1457]) {
        let scratch = Scratch::with(&[("chain.alp", &chain(length))]);
        assert_eq!(scratch.run("prove chain.alp --count --format json").json()["goals"][0]["count"], count);
    }
}

#[test]
fn wrong_calls_end_with_status_2() {
    for arguments in [
        "run",
        "run examples/murder.alp --set keys=2",
        "run examples/murder.alp --workers 0",
        "sweep examples/murder.alp --vary keys=0:1:0",
    ] {
        let output = run(arguments);
        assert_eq!((output.status, &*output.stdout), (2, ""), "{arguments}");
    }
    assert_eq!(run("run nowhere.alp").status, 1);
}

#[test]
fn sarif_gives_the_rule_and_the_place() {
    let log = run("check tests/programs/diagnostics/free-hypothesis.alp --format sarif").json();
    let result = &log["runs"][0]["results"][0];
    assert_eq!(
        (&log["version"], &result["ruleId"], &result["level"]),
        (&json!("2.1.0"), &json!("free-hypothesis"), &json!("warning"))
    );
    assert_eq!(
        result["locations"][0]["physicalLocation"]["region"],
        json!({"startLine": 1, "startColumn": 14})
    );
}

#[test]
#[cfg(unix)]
fn sarif_has_valid_uris_and_no_placeholders() {
    let scratch = Scratch::with(&[("sub/a:b#é.alp", "?- '{0}'.")]);
    let root = scratch.path().canonicalize().unwrap().display().to_string();
    let whole = format!("file://{root}/sub/a:b%23%C3%A9.alp");
    for (path, uri) in [
        ("sub", "sub/a%3Ab%23%C3%A9.alp"),
        (&format!("{root}/sub"), &whole),
        (&format!("{root}/sub/../sub"), &whole),
    ] {
        let output = scratch.run(&format!("check {path}/a:b#é.alp --format sarif"));
        let result =
            &serde_json::from_str::<serde_json::Value>(&output.stdout).unwrap()["runs"][0]["results"][0];
        assert_eq!(result["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], uri);
        let message = result["message"]["text"].as_str().unwrap().lines().next();
        assert_eq!(message, Some("`'{{0}}'/0` has no clauses, and is neither input nor abducible"));
    }
}

#[test]
fn junit_has_only_characters_that_xml_allows() {
    let stored = "abduce snapshot format 1\n\na\u{c}b\u{1b}c\u{b}d\u{fffe}e\u{ffff}f\n";
    let scratch = Scratch::with(&[("t/a.alp", "?- true."), ("t/a.snapshot", stored)]);
    assert_eq!(scratch.run("test t --junit report.xml").status, 1);
    assert!(scratch.read("report.xml").contains("\n-a\u{fffd}b\u{fffd}c\u{fffd}d\u{fffd}e\u{fffd}f\n"));
}

#[test]
fn a_loop_through_negation_shows_its_place_in_each_file() {
    let scratch = Scratch::with(&[
        ("a.alp", "0.5 :: c.\np :- c, not q.\n?- p."),
        ("b.alp", "q :- r.\nr :- not (p, c)."),
    ]);
    assert_snapshot("commands/loop-across-files", &scratch.run("run a.alp b.alp").transcript());
}

#[test]
fn ids_that_are_integers_here_and_floats_there_are_warned_of() {
    let rules = ":- input order(id, size), paid(order, sum: number).\nopen(O) :- order(O, _), not paid(O, _).\nquery(open(_)).";
    let scratch = Scratch::with(&[
        ("p.alp", rules),
        ("typed.alp", &rules.replace("paid(order,", "paid(order: integer,")),
        ("d/order.csv", "id,size\n6,1\n7,2\n"),
        ("d/paid.csv", "order,sum\n5.0,2.0\n7.0,2\n"),
    ]);
    let transcripts =
        ["p", "typed"].map(|name| scratch.run(&format!("run {name}.alp --facts d --top 0")).transcript());
    assert_snapshot("commands/number-forms", &transcripts.join("\n"));
}

#[test]
fn what_users_wrote_stays_text() {
    let program = ":- abducible a/1.\n'=1+1' @ 0.5 :: a(X) -> false. % </code><script>\n?- -1 < 0, a('<script>\"&\\\\').";
    let scratch = Scratch::with(&[("p.alp", program)]);
    let page = scratch.run("run p.alp --blame --format html").stdout;
    assert!(
        page.contains("a(&#39;&lt;script&gt;&quot;&amp;\\\\&#39;)")
            && !page.contains("<script")
            && !page.contains("http:")
            && !page.contains("src=")
    );
    for row in
        csv::Reader::from_reader(scratch.run("run p.alp --blame --format csv").stdout.as_bytes()).records()
    {
        assert!(
            row.unwrap()
                .iter()
                .filter(|cell| cell.parse::<f64>().is_err())
                .all(|cell| !cell.starts_with(['=', '-', '+', '@']))
        );
    }
    assert!(scratch.run("show diagram p.alp").stdout.contains(r#"'<script>\"&amp;\\\\'"#));
}

#[test]
fn the_report_has_proofs_down_to_the_lines_of_facts() {
    let folder = "examples/diagnosis/services";
    let page = run(&format!(
        "run {folder}/services.alp --facts {folder} --facts {folder}/bad-deploy --blame --format html"
    ))
    .stdout;
    assert_snapshot("commands/run-html", &page[page.find("<body>").unwrap()..]);
    assert!(
        run("sweep examples/murder.alp --vary keys=0:1:0.5 --format html")
            .stdout
            .contains(r#"<path class="c1" d="M80.0,12.0L390.0,220.5L700.0,290.0"/>"#)
    );
}

#[test]
fn limits_give_bounds() {
    let scratch = Scratch::with(&[("count.alp", "n(X) :- between(1, 99999, X). ?- n(X), n(Y), X + Y < 0.")]);
    for (option, limit) in [("--time-limit 0.1", "time"), ("--memory-limit 1M", "memory")] {
        let goal = &scratch.run(&format!("run count.alp --format json {option}")).json()["goals"][0];
        let expected = json!({"goal": "n(X), n(Y), X+Y < 0", "exact": false, "probability": null, "log10": null, "lower": 0.0, "upper": 1.0, "limit": limit, "answers": []});
        assert_eq!(goal, &expected);
    }
}

#[test]
fn a_closed_pipe_ends_the_process_quietly() {
    let scratch = Scratch::with(&[("p.alp", "n(X) :- between(1, 3000, X). query(n(_)).")]);
    for command in ["run p.alp --format json", "run p.alp --format csv", "stream p.alp"] {
        let mut child = scratch.spawn(command);
        drop(child.stdout.take());
        let output = finish(child, b"commit.\n");
        assert_eq!((output.status, &*output.stderr), (0, ""), "{command}");
    }
}

#[test]
fn completions_know_the_options() {
    assert!(run("completions bash").stdout.contains("--memory-limit"));
}
