//! `stream` and `watch`.

use serde_json::{Value, json};

use crate::support::{Scratch, assert_snapshot, finish};

pub const RULES: &str = "
:- abducible down/1.
:- input edge(wire, from, to), customer(bus), worn(wire, reliability: number).
dark(B) :- edge(W, _, B), down(W).
dark(B) :- edge(_, A, B), dark(A).
intact @ 0.9 :: down(W) -> false.
P :: worn(W, P), down(W) -> false.
query(dark(B)) :- customer(B).
";

fn probabilities(reply: &Value) -> Value {
    reply["changed"]
        .as_array()
        .unwrap()
        .iter()
        .map(|goal| json!([goal["goal"], goal["probability"]]))
        .collect()
}

#[test]
fn a_stream_goes_on_after_errors() {
    let lines = r#"+edge(w1,pp,a).
{"insert": "edge", "row": ["w2", "a", "b"]}
{"insert": "customer", "row": {"Bus": "b"}}
commit.
+customer(a).
+edge(w3,pp).
{"commit": true}
+worn(w1, 1.5).
+customer(a).
commit.
% Neither of those changed anything.
+edge(w1,pp,a).
-customer(nobody).
commit.
set(intact, 0.5).
+evidence(dark(a), true).
commit.
+evidence(dark(elsewhere)).
commit.
+custmer(X).
commit.
{"delete": "evidence", "row": ["dark(a)", true]}
-customer(b).
commit.
+customer(a).
"#;
    let output = finish(Scratch::with(&[("p.alp", RULES)]).spawn("stream p.alp --top 0"), lines.as_bytes());
    assert_snapshot("commands/stream", &output.transcript());
}

#[test]
fn a_commit_that_reaches_a_limit_changes_nothing() {
    let scratch = Scratch::with(&[(
        "p.alp",
        ":- input start/1, stop/1. n(X) :- start(X). n(X) :- n(Y), not stop(Y), X is Y + 1. query(n(_)).",
    )]);
    let mut stream = scratch.start("stream p.alp --time-limit 2");
    stream.send("+start(1).\n+stop(1).\ncommit.\n+start(5).\ncommit.\n+start(0).\ncommit.\n");
    let replies = [(); 4].map(|()| stream.reply());
    assert_eq!(replies[2], json!({"commit": 2, "error": "grounding was stopped by the time limit"}));
    assert_eq!((probabilities(&replies[3]), &replies[3]["removed"]), (json!([["n(0)", 1.0]]), &json!([])));
}

#[test]
fn a_stream_reads_utf_16_and_any_line_end() {
    let scratch = Scratch::with(&[("p.alp", RULES)]);
    let text = "+edge(w,pp,café).\n+customer(café).\ncommit.\n";
    let wide: Vec<u8> =
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let western: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
    let clean = finish(scratch.spawn("stream p.alp"), text.as_bytes()).stdout;
    assert!(clean.contains("dark(café)"));
    let unended = wide[..wide.len() - 4].to_vec();
    for bytes in [wide, unended, western, text.replace('\n', "\r").replacen('é', "e\u{301}", 1).into_bytes()]
    {
        assert_eq!(finish(scratch.spawn("stream p.alp"), &bytes).stdout, clean);
    }
}

#[test]
fn watch_follows_facts_and_rules_and_outlives_broken_files() {
    let files = [
        ("p.alp", RULES),
        ("d/edge.csv", "wire,from,to\nw1,pp,a\n"),
        ("d/customer.csv", "bus\na\n"),
        ("d/worn.csv", "wire,reliability\n"),
    ];
    let scratch = Scratch::with(&files);
    let mut watch = scratch.start("watch p.alp --facts d --format json");
    assert_eq!(probabilities(&watch.reply()), json!([["dark(a)", 0.1]]));
    let mut after = |name, text: &str| {
        scratch.write(name, text);
        watch.reply()
    };
    assert_eq!(
        probabilities(&after("d/edge.csv", "wire,from,to\nw1,hub,a\nw0,pp,hub\n")),
        json!([["dark(a)", 0.19]])
    );
    assert_eq!(
        after("d/edge.csv", "wire,from,to\nw1,hu")["error"],
        "d/edge.csv:2:1: the header has 3 columns, and this row has 2"
    );
    assert!(after("d/edge.csv", "")["error"].is_string());
    assert_eq!(probabilities(&after("d/edge.csv", "wire,from,to\nw0,pp,hub\nw1,hub,a\n")), json!([]));
    assert!(after("p.alp", &RULES[..70])["error"].is_string());
    assert_eq!(probabilities(&after("p.alp", &RULES.replace("0.9", "0.5"))), json!([["dark(a)", 0.75]]));
    assert_eq!(after("d/customer.csv", "bus\n")["removed"], json!(["dark(a)"]));
}

#[test]
fn watch_follows_an_included_file_and_shows_the_old_value() {
    let scratch = Scratch::with(&[("p.pl", ":- consult(sky). ?- rain."), ("sky.pl", "0.3 :: rain.")]);
    let mut watch = scratch.start("watch p.pl --top 0");
    let mut next = || std::iter::repeat_with(|| watch.line()).find(|line| line.starts_with("P = ")).unwrap();
    assert_eq!(next(), "P = 0.3\n");
    scratch.write("sky.pl", "0.75 :: rain.");
    assert_eq!(next(), "P = 0.75 (was 0.3)\n");
}

#[test]
fn a_probability_near_one_keeps_its_complement_from_every_source() {
    let nines = "0.99999999999999999999";
    let scratch = Scratch::with(&[
        ("p.alp", RULES),
        ("d/edge.csv", "wire,from,to\nw,pp,a\n"),
        ("d/customer.csv", "bus\na\n"),
        ("worn.csv", &format!("wire,reliability\nw,{nines}\n")),
        ("comma.csv", &format!("wire;reliability\nw;{}\n", nines.replace('.', ","))),
        ("worn.jsonl", &format!("[\"w\", {nines}]")),
        ("none.csv", ""),
    ]);
    for (options, expected) in [
        ("worn.csv", 1e-21),
        ("comma.csv --workers 2", 1e-21),
        ("worn.jsonl", 1e-21),
        (&format!("none.csv --set intact={nines}"), 1e-20),
    ] {
        for command in ["run", "prove"] {
            let output =
                scratch.run(&format!("{command} p.alp --format json --facts d --facts worn={options}"));
            assert_eq!(output.json()["goals"][0]["probability"], expected, "{command} {options}");
        }
    }
    let mut stream = scratch.start("stream p.alp --facts d");
    stream.reply();
    for (line, expected) in [
        (format!("+worn(w, {nines})."), 1e-21),
        (format!(r#"{{"delete": "worn", "row": ["w", {nines}]}}"#), 0.1),
        ("set(intact, 1 - 5e-17).".into(), 5e-17),
        (format!(r#"{{"set": "intact", "probability": {nines}}}"#), 1e-20),
    ] {
        stream.send(&format!("{line}\ncommit.\n"));
        assert_eq!(probabilities(&stream.reply()), json!([["dark(a)", expected]]), "{line}");
    }
}

#[test]
fn evidence_that_the_constraints_can_be_met_comes_and_goes() {
    let scratch = Scratch::with(&[("p.alp", "0.5 :: rain. 0.75 :: rain -> false. ?- rain.")]);
    let mut stream = scratch.start("stream p.alp");
    stream.send("+evidence(true).\ncommit.\n+evidence(false).\ncommit.\n-evidence(true, true).\ncommit.\n");
    let [start, given, refused, dropped] = [(); 4].map(|()| stream.reply());
    assert_eq!(
        [&start, &given, &dropped].map(probabilities),
        [0.125, 0.2, 0.125].map(|p| json!([["rain", p]]))
    );
    assert!(refused["error"].is_string());
}
