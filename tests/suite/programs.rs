//! A test is a file in `tests/programs`. Every mode shares its snapshot, so the modes check each other.

use std::path::Path;

use abduce::{
    Diagnostic, DiagramKind, Error, Format, Options, Program, ProveOptions, Source, Stage, Transaction,
};

use crate::support::{ROOT, assert_snapshot, files};

fn compile(path: &Path) -> Result<Program, Error> {
    Program::from_sources(
        &[Source::new(path.file_name().unwrap().to_str().unwrap(), std::fs::read_to_string(path).unwrap())],
        &[],
    )
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}

/// The probabilities that a program's `% expect:` line gives.
fn expected(path: &Path) -> Option<Vec<f64>> {
    let text = std::fs::read_to_string(path).unwrap();
    Some(
        text.lines()
            .find_map(|line| line.strip_prefix("% expect:"))?
            .split_whitespace()
            .map(|number| number.parse().unwrap())
            .collect(),
    )
}

fn assert_close(path: &Path, found: Vec<f64>, expected: &[f64]) {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-9 * b;
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{}: {found:?} should be {expected:?}",
        path.display()
    );
}

#[test]
fn results() {
    for group in ["paper", "closed", "open", "numbers", "language", "endless"] {
        for path in files(&format!("tests/programs/{group}"), "alp") {
            let shallow = |options: Options| if group == "endless" { options.depth(3) } else { options };
            let run = |options| compile(&path).unwrap().run(Transaction::new(), shallow(options)).unwrap();
            let results = run(Options::new());
            if let Some(expected) = expected(&path) {
                assert_close(
                    &path,
                    results.iter().map(|result| result.probability.unwrap()).collect(),
                    &expected,
                );
            }
            assert_eq!(
                results,
                run(Options::new().workers(3).diagram(DiagramKind::Sdd)),
                "{}",
                path.display()
            );
            assert_snapshot(&format!("results/{group}/{}", stem(&path)), &abduce::snapshot(&results));
        }
    }
}

#[test]
fn the_proof_procedure_gives_the_same_where_it_ends() {
    let mut endless = Vec::new();
    for path in ["paper", "closed", "open"]
        .into_iter()
        .flat_map(|group| files(&format!("tests/programs/{group}"), "alp"))
    {
        match compile(&path)
            .unwrap()
            .prove(Transaction::new(), &ProveOptions::new().count_only(true).steps(100_000))
        {
            Ok(goals) => assert_close(
                &path,
                goals.iter().map(|goal| goal.probability).collect(),
                &expected(&path).unwrap(),
            ),
            Err(error) => endless.push((stem(&path).to_owned(), error.diagnostics()[0].code)),
        }
    }
    assert_eq!(endless, [("cycle".to_owned(), "limit"), ("recursion-in-body".to_owned(), "limit")]);
}

#[test]
fn diagnostics() {
    for path in files("tests/programs/diagnostics", "alp") {
        let findings = compile(&path).map_or_else(
            |error| error.diagnostics().to_vec(),
            |program| {
                [
                    program.warnings(),
                    program
                        .run(Transaction::new(), Options::new())
                        .err()
                        .as_ref()
                        .map_or(&[], Error::diagnostics),
                ]
                .concat()
            },
        );
        assert!(
            findings.iter().all(|finding| finding.help.is_some()) && !findings.is_empty(),
            "{}",
            path.display()
        );
        assert_snapshot(
            &format!("diagnostics/{}", stem(&path)),
            &findings.iter().map(|finding| finding.render(false)).collect::<String>(),
        );
    }
}

#[test]
fn every_code_has_a_snapshot_and_an_entry_in_the_docs() {
    let read = |path| std::fs::read_to_string(path).unwrap();
    let snapshots: String = ["snapshots/diagnostics", "snapshots/inputs", "snapshots/commands"]
        .into_iter()
        .flat_map(|folder| files(folder, "snap"))
        .map(read)
        .collect();
    let docs = read(Path::new(ROOT).join("docs/diagnostics.md"));
    for (code, _) in Diagnostic::codes() {
        assert!(snapshots.contains(&format!("[{code}]")), "no snapshot shows {code}");
        assert!(docs.contains(&format!("| `{code}` |")), "the docs lack {code}");
    }
}

#[test]
fn stages() {
    for path in [files("tests/programs/stages", "alp"), files("examples", "alp")].concat() {
        let program = compile(&path).unwrap();
        let show = |stage| program.show(stage, Format::Text, Transaction::new(), Options::new()).unwrap();
        let stages = [
            ("plan", program.plan(Format::Text)),
            ("lineage", show(Stage::Lineage)),
            ("diagram", show(Stage::Diagram)),
        ];
        assert_snapshot(
            &format!("stages/{}", stem(&path)),
            &stages.map(|(name, text)| format!("=== {name}\n{text}\n")).concat(),
        );
    }
}
