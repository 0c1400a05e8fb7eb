//! `--by`.

use serde_json::{Value, json};

use crate::support::Scratch;

const RULES: &str = ":- input sign(kind), rate(kind, chance: number).
P :: ill :- sign(K), rate(K, P).
?- ill.
";

fn clinic(signs: &str) -> Scratch {
    let rates = "kind,chance\ncough,0.5\nrash,0.2\nhiccup,7\n";
    Scratch::with(&[
        ("rules.alp", RULES),
        ("data/sign.csv", &format!("Patient,kind\n{signs}")),
        ("data/rate.csv", rates),
    ])
}

fn by_case(goals: &Value) -> Value {
    goals.as_array().unwrap().iter().map(|goal| json!([goal["case"], goal["probability"]])).collect()
}

#[test]
fn a_fault_in_one_case_leaves_the_others() {
    let scratch = clinic("p10,cough\np9,hiccup\n007,cough\n007,rash\n");
    let output = scratch.run("run rules.alp --facts data --by patient --format json");
    let goals = &serde_json::from_str::<Value>(&output.stdout).unwrap()["goals"];
    assert_eq!(by_case(goals), json!([["p9", null], ["007", 0.6], ["p10", 0.5]]));
    assert!(goals[0]["error"].as_str().unwrap().contains("rules.alp:2"), "{goals}");
    assert!(output.status == 1 && output.stderr.contains("1 case had a fault"), "{output:?}");
    assert_eq!(scratch.run("run rules.alp --facts data --by patient --format json --workers 3"), output);
}

#[test]
fn each_output_names_the_case() {
    let scratch = clinic("p1,cough\n");
    let run = |format: &str| {
        scratch.run(&format!("run rules.alp --facts data --by patient --format {format}")).stdout
    };
    assert!(run("text").starts_with("Case p1\n?- ill\nP = 0.5\n"));
    assert!(run("csv").starts_with("case,goal,") && run("csv").contains("\np1,ill,goal,,0.5,"));
    assert!(run("html").contains("Case p1: <code>"));
    assert_eq!(scratch.run("test . --by patient --accept").status, 0);
    assert!(scratch.read("data/rules.snapshot").contains("case p1\ngoal ill\n"));
}

#[test]
fn a_column_that_is_nowhere_or_twofold_is_reported() {
    let output = clinic("p1,cough\n").run("run rules.alp --facts data --by patinet");
    assert!(output.status == 1 && output.stderr.contains("there are no cases"), "{output:?}");
    let output = clinic("7,cough\n7.0,rash\n").run("run rules.alp --facts data --by patient");
    assert!(output.stderr.contains("`7.0` and `7` are two cases"), "{output:?}");
    assert!(
        clinic(",cough\n")
            .run("run rules.alp --facts data --by patient")
            .stderr
            .contains("the cell is empty")
    );
}

#[test]
fn a_stream_redoes_the_cases_that_a_change_reaches() {
    let scratch = clinic("p1,cough\np2,rash\n");
    let mut stream = scratch.start("stream rules.alp --facts data --by patient");
    assert_eq!(by_case(&stream.reply()["changed"]), json!([["p1", 0.5], ["p2", 0.2]]));
    let mut commit = |lines: &str| {
        stream.send(&format!("{lines}\ncommit.\n"));
        stream.reply()
    };
    assert_eq!(by_case(&commit("p2: +sign(cough).")["changed"]), json!([["p2", 0.6]]));
    let row = r#"{"insert": "sign", "row": {"kind": "rash", "patient": 3}}"#;
    assert_eq!(by_case(&commit(row)["changed"]), json!([["3", 0.2]]));
    let evidence = r#"{"insert": "evidence", "row": ["ill", true], "case": "p1"}"#;
    assert_eq!(by_case(&commit(evidence)["changed"]), json!([["p1", 1.0]]));
    assert_eq!(by_case(&commit("-rate(rash, 0.2).")["changed"]), json!([["3", 0.0], ["p2", 0.5]]));
    assert_eq!(commit("3: -sign(rash).")["removed_by_case"], json!([{"case": "3", "goal": "ill"}]));
}

#[test]
fn a_long_file_is_taken_in_pieces_and_none_is_lost() {
    // Each case has a row near the start of the file, and one near its end.
    let rows = |kind: &str| (0..20_000).map(|case| format!("p{case},{kind}\n")).collect::<String>();
    let output =
        clinic(&(rows("cough") + &rows("rash"))).run("run rules.alp --facts data --by patient --top 0");
    assert_eq!((output.status, output.stdout.matches("P = 0.6\n").count()), (0, 20_000));
}

#[test]
fn watch_redoes_the_cases_whose_rows_have_changed() {
    let scratch = clinic("p1,cough\np2,rash\n");
    let mut watch = scratch.start("watch rules.alp --facts data --by patient --format json");
    assert_eq!(by_case(&watch.reply()["changed"]), json!([["p1", 0.5], ["p2", 0.2]]));
    scratch.write("data/sign.csv", "patient,kind\np1,cough\np2,rash\np2,cough\n");
    assert_eq!(by_case(&watch.reply()["changed"]), json!([["p2", 0.6]]));
}

#[test]
fn a_case_that_repeats_the_stated_evidence_leaves_it_to_the_next() {
    let rules = ":- input sign/1. 0.5::rain. 0.5::hose. wet :- rain ; hose. evidence(wet). query(rain).";
    let scratch = Scratch::with(&[("p.alp", rules)]);
    let mut stream = scratch.start("stream p.alp --by c --workers 1");
    stream.reply();
    for change in ["a: +evidence(wet, true).", "b: +sign(x)."] {
        stream.send(&format!("{change}\ncommit.\n"));
        let reply = stream.reply();
        assert!((reply["changed"][0]["probability"].as_f64().unwrap() - 2.0 / 3.0).abs() < 1e-12, "{reply}");
    }
}
