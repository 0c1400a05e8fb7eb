//! Truth values, as programs, spreadsheets and databases spell them.

use abduce::{Program, Source};

use crate::support::{Scratch, assert_snapshot};

#[test]
fn a_boolean_column_takes_every_spelling() {
    let program = Program::compile(":- input flag(on: optional boolean). flag(yes).").unwrap();
    let read = |name, text: &str| {
        let table =
            program.read_facts("flag", &Source::new(name, text)).map_err(|error| error.to_string())?;
        Ok::<_, String>(
            table
                .facts
                .iter()
                .flat_map(|fact| fact.values())
                .map(|value| format!("{value} "))
                .collect::<String>(),
        )
    };
    assert_eq!(read("a.csv", "on\ntrue\nTrue\nTRUE\nyes\n1\n1.0\nt"), Ok("true ".repeat(7)));
    assert_eq!(read("a.csv", "on\nfalse\nFalse\nFALSE\nNo\n0\n0.0\nf"), Ok("false ".repeat(7)));
    assert_eq!(
        read("a.jsonl", r#"[true] ["False"] [1] [null] ["NA"]"#).unwrap(),
        "true false true null null "
    );
    assert!(read("a.csv", "on\n2").unwrap_err().contains("`2` is not a truth value"));
    assert!(read("a.jsonl", "[0.5]").is_err());
    assert_eq!(program.stated_facts(), [program.fact("flag", [true]).unwrap()]);
}

#[test]
fn a_rule_that_no_boolean_can_match_is_warned_of() {
    for (goal, clashes) in [
        ("flag('True')", true),
        ("flag(1)", true),
        ("flag(X), X > 0", true),
        ("flag(true)", false),
        ("flag(X), name(X)", false),
    ] {
        let program =
            Program::compile(&format!(":- input flag(on: boolean), name(text: symbol). ?- {goal}.")).unwrap();
        assert_eq!(program.warnings().iter().any(|warning| warning.code == "type-clash"), clashes, "{goal}");
    }
}

#[test]
fn two_spellings_are_told_of_only_where_they_would_have_matched() {
    let declare = Some("if they are the same, declare `on: boolean` in `a`");
    for (rules, first, second, help) in [
        ("?- a(true).", "True", "x", declare),
        ("?- a(X), X \\= false.", "maybe\nFALSE", "x", declare),
        ("c(X) :- a(X). ?- c(true).", "true\nTRUE", "x", declare),
        ("?- a(true).", "1\n0", "x", declare),
        ("?- a(true).", "yes\nno", "x", declare),
        ("?- a(X), b(X).", "True", "true", declare),
        ("?- a('True').", "true", "x", Some("if they are the same, write `true` in the program")),
        ("?- a(true).", "true\nfalse", "True", None),
        ("?- a(true).", "False", "x", None),
        ("?- a(true).", "1\n2", "x", None),
        ("?- a(true).", "1\ntrue", "x", None),
        ("?- a(true) ; a('True').", "True", "x", None),
        ("?- a(X), b(X).", "True", "True", None),
        ("?- a(1).", "y\nn", "x", None),
    ] {
        let program = Program::compile(&format!(":- input a(on), b(on). {rules}")).unwrap();
        let tables = [("a", first), ("b", second)].map(|(name, cells)| {
            program.read_facts(name, &Source::new("facts.csv", format!("on\n{cells}"))).unwrap()
        });
        let findings = program.check_tables(&tables);
        let found = Vec::from_iter(findings.iter().map(|finding| (finding.code, finding.help.as_deref())));
        assert_eq!(found, Vec::from_iter(help.map(|_| ("boolean-forms", help))), "{rules} {first}");
    }
}

#[test]
fn the_command_shows_the_cell_and_the_rule() {
    let rules = ":- input pump(id, on).\nrunning(P) :- pump(P, true).\nquery(running(p1)).";
    let scratch = Scratch::with(&[
        ("p.alp", rules),
        ("typed.alp", &rules.replace("on)", "on: boolean)")),
        ("d/pump.csv", "id,on\np1,True\np2,False\n"),
    ]);
    let run = |name| scratch.run(&format!("run {name}.alp --facts d --top 0")).transcript();
    assert_snapshot("commands/boolean-forms", &["p", "typed"].map(run).join("\n"));
}
