//! Limits in the stages around grounding and counting. Each input is so far past its limit that no machine is fast enough.

use std::io::{BufRead, BufReader};

use abduce::{Error, Limit, Options, Program, Source};
use serde_json::json;

use crate::support::{Scratch, abduce, finish};

const SIGNS: &str = ":- input sign(kind). k @ 0.5 :: sign(_) -> false. 0.5 :: ill :- sign(_). ?- ill.";
/// `t(N, T)` has a term of 2^N leaves.
const DOUBLING: &str = "t(0, a). t(N, f(T, T)) :- between(1, 40, N), M is N - 1, t(M, T).";
const COMMANDS: [&str; 10] = [
    "run",
    "explain",
    "best",
    "suggest --observe ill",
    "learn --by case",
    "sweep --vary k=0:1:1",
    "show lineage",
    "prove",
    "stream",
    "watch",
];

/// Each rule frees one of 30 columns, so every set of columns gets a procedure.
fn wide_program() -> String {
    let atom = |freed: usize| {
        let names = (0..30).map(|column| if column == freed { "_".into() } else { format!("X{column}") });
        format!("p({})", Vec::from_iter(names).join(","))
    };
    let rules: String =
        (0..30).map(|column| format!("{} :- d(X{column}), {}.\n", atom(30), atom(column))).collect();
    format!("d(1).\n{rules}?- p({}).", ["1"; 30].join(","))
}

/// Paths through a complete graph of uncertain edges, for which no diagram can be built.
fn paths(probability: &str) -> String {
    format!(
        "{probability} :: edge(X, Y) :- between(1, 30, X), between(1, 30, Y).
         wet(1). wet(Y) :- wet(X), edge(X, Y). ?- wet(30)."
    )
}

fn stopped(stage: &str, limit: &str) -> String {
    format!("{stage} was stopped by the {limit} limit")
}

#[test]
fn planning_ends_at_a_limit_in_every_command() {
    let scratch = Scratch::with(&[("p.alp", &wide_program())]);
    let with_memory = COMMANDS.map(|command| (command, "--memory-limit 60M", "memory"));
    for (command, option, limit) in with_memory.into_iter().chain([("run", "--time-limit 0", "time")]) {
        let output = scratch.run(&format!("{command} p.alp {option}"));
        let expected = format!("error: {}\n", stopped("planning the program", limit));
        assert_eq!((output.status, &*output.stdout, output.stderr), (1, "", expected), "{command}");
    }
}

#[test]
fn parsing_ends_at_a_limit() {
    let scratch = Scratch::with(&[("p.alp", &"a(b,c,d,e).\n".repeat(500_000))]);
    let output = scratch.run("run p.alp --memory-limit 60M");
    assert_eq!(
        (output.status, output.stderr),
        (1, format!("error: {}\n", stopped("compiling the program", "memory")))
    );
}

#[test]
fn the_library_plans_within_its_limits() {
    let options = Options::new().time_limit(std::time::Duration::ZERO);
    let outcome = Program::from_sources_within(&[Source::new("p", wide_program())], &[], None, &options);
    assert!(matches!(outcome, Err(Error::Stopped { limit: Limit::Time, .. })), "{outcome:?}");
}

#[test]
fn reading_ends_at_the_memory_limit_in_every_command() {
    let (csv, lines) = (format!("kind\n{}", "1\n".repeat(2_000_000)), "[1]\n".repeat(2_000_000));
    let scratch = Scratch::with(&[("p.alp", SIGNS), ("sign.csv", &csv), ("sign.jsonl", &lines)]);
    let message = stopped("reading the facts", "memory");
    for command in &COMMANDS[2..] {
        let output = scratch.run(&format!("{command} p.alp --facts sign.csv --memory-limit 60M"));
        assert_eq!((output.status, &*output.stdout), (1, ""), "{command}");
        assert!(output.stderr.ends_with(&format!("error: {message}\n")), "{command}: {}", output.stderr);
    }
    let mut files = vec!["sign.csv", "sign.jsonl"];
    #[cfg(feature = "parquet")]
    {
        let column = std::sync::Arc::new(abduce::arrow_array::Int64Array::from(vec![1; 2_000_000]));
        let batch = abduce::arrow_array::RecordBatch::try_from_iter([("kind", column as _)]).unwrap();
        let mut writer = parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        scratch.write("sign.parquet", writer.into_inner().unwrap());
        files.push("sign.parquet");
    }
    for file in files {
        let output = scratch.run(&format!("run p.alp --facts {file} --memory-limit 60M --format json"));
        let goal = &output.json()["goals"][0];
        assert_eq!((&goal["limit"], &goal["upper"]), (&json!("memory"), &json!(1.0)), "{file}");
        assert!(output.stderr.ends_with(&format!("note: {message}\n")), "{file}: {}", output.stderr);
    }
}

#[test]
fn a_stream_survives_more_lines_than_fit() {
    let scratch = Scratch::with(&[("p.alp", ":- input sign(kind). 0.5 :: ill :- sign(_). ?- ill.")]);
    let mut stream = scratch.start("stream p.alp --memory-limit 60M");
    stream.reply();
    stream.send(&format!("{}commit.\n+sign(b).\ncommit.\n", "+sign(a).\n".repeat(400_000)));
    let error = stream.reply()["error"].to_string();
    assert!(error.contains(&stopped("reading the facts", "memory")), "{error}");
    assert_eq!(stream.reply()["changed"][0]["probability"], 0.5);
}

#[test]
fn a_huge_term_is_abbreviated_wherever_it_stands() {
    let hypothesis = ":- abducible h/1. 0.5 :: h(_X) -> false. g :- t(40, T), h(T). ?- g.";
    let results = [("?- t(40, T).", 1), ("query(t(N, _)) :- between(39, 40, N).", 2), (hypothesis, 1)];
    for (goals, count) in results {
        let scratch = Scratch::with(&[("p.alp", &format!("{DOUBLING} {goals}"))]);
        let output = scratch.run("run p.alp --format json");
        let found = output.json()["goals"].as_array().unwrap().clone();
        assert!(
            found.len() == count && found.iter().all(|goal| goal["limit"] == "size" && goal["exact"] == true)
        );
        assert!(
            output.stdout.contains("'<too long to print: ") && output.stdout.len() < 2000,
            "{}",
            output.stdout
        );
    }
    let fault = "P :: g :- t(40, P). ?- g.";
    for (goals, command, status) in
        [(hypothesis, "best", 0), (hypothesis, "show lineage", 0), (fault, "run", 1)]
    {
        let output =
            Scratch::with(&[("p.alp", &format!("{DOUBLING} {goals}"))]).run(&format!("{command} p.alp"));
        assert!(
            output.status == status && output.transcript().contains("<too long to print: "),
            "{output:?}"
        );
    }
}

#[test]
fn a_long_term_is_printed_whole() {
    let output =
        Scratch::with(&[("p.alp", &format!("{DOUBLING} ?- t(16, T)."))]).run("run p.alp --format json");
    let goal = &output.json()["goals"][0];
    assert_eq!(goal["answers"][0]["bindings"]["T"].as_str().unwrap().matches('a').count(), 1 << 16);
    assert!(goal["limit"].is_null());
}

#[test]
fn answers_end_where_their_text_meets_a_limit() {
    let goal = "many(N, g(N, T)) :- between(1, 1000, N), t(20, T). ?- many(N, T).";
    let output = Scratch::with(&[("p.alp", &format!("{DOUBLING} {goal}"))])
        .run("run p.alp --memory-limit 60M --format json");
    let goal = &output.json()["goals"][0];
    assert_eq!(
        (&goal["limit"], &goal["more_answers"], &goal["probability"]),
        (&json!("memory"), &json!(true), &json!(1.0))
    );
}

/// With the limit for each case, this would take a thousand seconds.
#[test]
fn learning_has_one_time_limit_for_all_cases() {
    let rows: String = (0..1000).map(|case| format!("{case},{case}\n")).collect();
    let rules = format!(":- input sign(kind). {} evidence(wet(30)) :- sign(_).", paths("t(_)"));
    let scratch = Scratch::with(&[("p.alp", &rules), ("sign.csv", &format!("case,kind\n{rows}"))]);
    let output = scratch.run("learn p.alp --facts sign.csv --by case --time-limit 1");
    assert!(output.status == 1 && output.stderr.ends_with("was stopped by the time limit\n"), "{output:?}");
}

/// Each case has a symbol of 8 KiB, so to remember all would take more than the limit.
#[test]
fn a_stream_forgets_the_cases_that_have_gone() {
    let scratch = Scratch::with(&[("p.alp", ":- input sign(kind). 0.5 :: ill :- sign(_). ?- ill.")]);
    let mut stream = scratch.start("stream p.alp --by case --top 0 --workers 1 --memory-limit 100M");
    stream.reply();
    let name = "k".repeat(1 << 13);
    for round in 0..200 {
        for sign in ["+", "-"] {
            let line = |case| format!("c{case}: {sign}sign('{name}{case}').\n");
            stream
                .send(&format!("{}commit.\n", String::from_iter((100 * round..100 * round + 100).map(line))));
            let reply = stream.reply();
            let changed = reply["changed"].as_array().unwrap();
            assert_eq!(
                changed.iter().filter(|goal| goal["probability"] == 0.5).count(),
                if sign == "+" { 100 } else { 0 }
            );
        }
    }
}

#[cfg(unix)]
#[test]
fn a_step_that_cannot_be_stopped_ends_the_process() {
    // Standard input stays open and silent, so reading it never returns.
    let scratch = Scratch::with(&[("p.alp", SIGNS)]);
    let mut command =
        abduce(scratch.path(), &["best", "p.alp", "--facts", "sign=/dev/stdin", "--time-limit", "0"]);
    let mut child = command.spawn().unwrap();
    let _input = child.stdin.take();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b""[..]));
    assert!(
        String::from_utf8_lossy(&output.stderr)
            .ends_with(&format!("{}\n", stopped("reading the facts", "time")))
    );
}

#[test]
fn a_hard_run_says_what_is_hard() {
    let scratch = Scratch::with(&[("p.alp", &paths("0.7"))]);
    let mut child = abduce(scratch.path(), &["run", "p.alp", "--top", "0"]).spawn().unwrap();
    let mut note = String::new();
    BufReader::new(child.stderr.take().unwrap()).read_line(&mut note).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(note.starts_with("note: counting is taking long, mostly on "), "{note}");
    assert!(note.contains("wet/1 (p.alp:2)") && note.contains("`--time-limit SECONDS`"), "{note}");
}

#[test]
fn evidence_of_none_observes_nothing() {
    let examples = |none: &str| {
        format!("evidence(a). {none}\n---\nevidence(a, false). evidence(b).\n---\nevidence(b, false).")
    };
    let scratch = Scratch::with(&[
        ("learn.alp", "t(_) :: a. t(_) :: b."),
        ("with.pl", &examples("evidence(b, none).")),
        ("without.pl", &examples("")),
        ("p.alp", "0.3 :: a. ?- a."),
    ]);
    let learnt = scratch.run("learn learn.alp with.pl --format json").json();
    assert_eq!(learnt, scratch.run("learn learn.alp without.pl --format json").json());

    let lines = "+evidence(a, none).\n{\"insert\": \"evidence\", \"row\": [\"a\", \"none\"]}\ncommit.\n+evidence(b, none).\ncommit.\n";
    let output = finish(scratch.spawn("stream p.alp"), lines.as_bytes());
    let expected = [
        r#"{"commit":1,"changed":[],"removed":[]}"#,
        r#"{"commit":2,"error":"line 4: the program has no predicate `b`"#,
    ];
    let replies = Vec::from_iter(output.stdout.lines().skip(1));
    assert!(replies[0] == expected[0] && replies[1].starts_with(expected[1]), "{output:?}");
}
