//! Points and commas in numbers, which mark decimals in one country and thousands in the next.

use abduce::{Program, Source};

/// The values of the column `n`, after `doubtful:` if there is a warning; or else `ambiguous`, or another error.
fn read(columns: &str, name: &str, text: &str) -> String {
    let program = Program::compile(&format!(":- input row({columns}).")).unwrap();
    match program.read_facts("row", &Source::new(name, text)) {
        Ok(table) => {
            let doubt = table.warnings.first().map(|_| "doubtful:".to_owned());
            let values = table.facts.iter().map(|fact| fact.values().next().unwrap().to_string());
            Vec::from_iter(doubt.into_iter().chain(values)).join(" ")
        }
        Err(error) if error.to_string().contains("could mark decimals or thousands") => "ambiguous".into(),
        Err(error) => error.to_string(),
    }
}

fn check(files: &[(&str, &str, &str)]) {
    for &(columns, text, expected) in files {
        assert_eq!(read(columns, "row.csv", text), expected, "{columns}\n{text}");
    }
}

#[test]
fn thousands_are_never_read_as_decimals_in_silence() {
    check(&[
        ("n: integer", "n;x\n1.000;a\n12.000;b", "ambiguous"),
        ("n: integer", "n;x\n1,000;a", "ambiguous"),
        ("n: integer", "n;x\n-1.000;a\n5;b", "ambiguous"),
        ("n: integer", "n;x\n1.000;3.10", "doubtful: 1"),
        ("n: integer", "n\tx\n1.000\ta", "doubtful: 1"),
        ("n: integer", "n\n12.000", "doubtful: 12"),
        ("n: number", "n;x\n1.250;a", "doubtful: 1.25"),
        ("n", "n;x\n1.250;a", "doubtful: 1.25"),
        ("n: number", "n;x\n1.250;0,5", "ambiguous"),
        ("n: number", "n;x\n1.250;12,50 €", "ambiguous"),
        ("n: number", "n;x\n1.250;1.234,5", "ambiguous"),
        ("n: number", "n;x\n1.250;1,250", "ambiguous"),
        ("n: number", "n\tx\n1.250\t0,5", "ambiguous"),
        ("n: number, x: number", "n\tx\n1.250\t0,5", "ambiguous"),
        ("n: number, x: number", "n,x\n1.250,\"0,5\"", "ambiguous"),
        ("n: number, x: number", "n;x\n1,250;0.5", "ambiguous"),
        ("n: number", "n,x\n1.250,\"0,5\"", "doubtful: 1.25"),
    ]);
    assert_eq!(read("n: number", "row.jsonl", r#"["1.250"] ["0,5"]"#), "ambiguous");
}

#[test]
fn a_file_that_shows_its_marks_is_read_as_meant() {
    check(&[
        ("n: number", "n;x\n1.234,5;a", "1234.5"),
        ("n: number", "n\tx\n1.234,5\ta", "1234.5"),
        ("n: number", "n\n1.234,5\n7", "1234.5 7"),
        ("n: number", "n;x\n12.000;a\n1.234,5;b", "12000 1234.5"),
        ("n: number", "n,x\n\"12,000\",a\n\"1,234.5\",b", "12000 1234.5"),
        ("n: integer", "n;x\n1.000;a\n−1.200.000;b", "1000 -1200000"),
        ("n: integer, x: float", "n;x\n12.000;0,5", "12000"),
        ("n: integer, x: float", "n;x\n12.000;0.5", "12"),
        ("n: number", "n\tx\n1,250\ta\n0,5\tb", "1.25 0.5"),
        ("n: number", "n;x\n1.250;1,2\n0.5;3", "1.25 0.5"),
    ]);
}

#[test]
fn the_usual_mark_of_a_format_needs_no_witness() {
    check(&[
        ("n: number", "n,x\n1.250,192.168.100.200", "1.25"),
        ("n: integer", "n,x\n12.000,a", "12"),
        ("n: number", "n\tx\n1.250\ta", "1.25"),
        ("n: number", "n;x\n1,250;a", "1.25"),
        ("n: number", "n;x\n1.250;0.5", "1.25"),
        ("n: number, x: symbol", "n,x\n1.250,\"1,2\"", "1.25"),
    ]);
}
