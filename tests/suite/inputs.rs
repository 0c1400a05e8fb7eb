//! Files as people save them.

use abduce::{Error, Options, Program, Source, Table, Transaction};

use crate::support::assert_snapshot;

const PROGRAM: &str = ":- input reading(sensor, place: symbol, value: number), pair/2, one(value).";
const CSV: &str = "sensor,place,value\ns1,\"Café, east\",91.5\n007,\"two\nlines\",-3\n";
const JSON: &str =
    "{\"sensor\": \"s1\", \"place\": \"Café, east\", \"value\": 91.5}\n[\"007\", \"two\\nlines\", -3]\n";

fn read(name: &str, bytes: &[u8]) -> Result<Table, Error> {
    Program::compile(PROGRAM)
        .unwrap()
        .read_facts(name.split('.').next().unwrap(), &Source::decode(name, bytes, None)?)
}

fn facts(name: &str, bytes: impl AsRef<[u8]>) -> String {
    let table = read(name, bytes.as_ref()).unwrap_or_else(|error| panic!("{error}"));
    table.facts.iter().map(|fact| format!("{fact}. ")).collect()
}

/// The text in each encoding, with each line end and each form of accent.
fn savings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    let texts = [
        text.to_owned(),
        marked.clone(),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.replacen('é', "e\u{301}", 1),
        text.trim_end().to_owned(),
    ];
    let mut savings: Vec<Vec<u8>> = texts.map(String::into_bytes).into();
    savings.extend([text, &marked].map(|text| text.encode_utf16().flat_map(u16::to_le_bytes).collect()));
    savings.push(marked.encode_utf16().flat_map(u16::to_be_bytes).collect());
    savings.push(marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect());
    savings.push(text.chars().map(|letter| letter as u8).collect());
    savings
}

#[test]
fn any_saving_of_a_table_gives_the_same_facts() {
    let expected = "reading(s1,'Café, east',91.5). reading('007','two\\nlines',-3). ";
    let layouts = [
        ("reading.csv", CSV),
        ("reading.jsonl", JSON),
        ("reading.csv", "sensor;place;value\ns1;Café, east;91,5\n007;\"two\nlines\";-3\n"),
        ("reading.csv", "sep=|\nsensor|place|value\ns1|Café, east|91.5\n007|\"two\nlines\"|-3\n"),
        (
            "reading.csv",
            "Readings, May\n\n Value , Note , PLACE , Sensor,\n\n 91.5 , , \"Café, east\" , s1,\n,,,\n-3,x,\"two\nlines\",\"007\"\n",
        ),
        ("reading.tsv", "sensor\tplace\tvalue\ns1\tCafé, east\t+91.5\n007\t\"two\nlines\"\t-3\n"),
        (
            "reading.jsonl",
            "[\n{\"Value\": \"91.5\", \"sensor\": \"s1\", \"place\": \"Café, east\", \"x\": {}},\n{\"sensor\": \"007\", \"place\": \"two\\nlines\", \"value\": -3}]\n",
        ),
    ];
    for (name, text) in layouts {
        savings(text).iter().for_each(|bytes| assert_eq!(facts(name, bytes), expected, "{bytes:?}"));
    }
}

#[test]
fn any_saving_of_a_program_gives_the_same_result() {
    for bytes in savings("% A comment.\n0.3 :: open(café).\n?- open('café').\n") {
        let program = Program::from_sources(&[Source::decode("p.alp", &bytes, None).unwrap()], &[]).unwrap();
        assert_eq!(
            abduce::snapshot(&program.run(Transaction::new(), Options::new().top(0)).unwrap()),
            "goal open(café)\n  probability 0.3\n"
        );
    }
}

#[test]
fn a_cell_is_a_number_only_if_it_is_plainly_written_as_one() {
    assert_eq!(
        facts("pair.csv", "12,-0.5\n1e-05,007\nAlice,_\n+5,1.\nnan,0x10\n"),
        "pair(12,-0.5). pair(1e-5,'007'). pair('Alice','_'). pair('+5','1.'). pair(nan,'0x10'). "
    );
    assert_eq!(facts("pair.csv", "a;1,5\nb;2\n"), "pair(a,1.5). pair(b,2). ");
    assert_eq!(facts("one.csv", "value\n1,5\n2\n"), "one(1.5). one(2). ");
    assert_eq!(facts("pair.facts", "\"a\t1,5\n"), "pair('\"a','1,5'). ");
    assert_eq!(facts("pair.jsonl", "[[1, \"a\"], true]"), "pair([1,a],true). ");
}

#[test]
fn a_named_encoding_is_used() {
    let source =
        Source::decode("one.csv", b"\xcc\xee\xf1\xea\xe2\xe0", Some("windows-1251".parse().unwrap()))
            .unwrap();
    assert_eq!(source.text(), "Москва");
}

#[test]
fn findings() {
    let long_line = [b"value\n".to_vec(), vec![b'x'; (16 << 20) + 1]].concat();
    let files: [(&str, &str, &[u8]); 17] = [
        ("maybe-thousands", "reading.csv", b"sensor;place;value\ns1;roof;1.250\ns2;roof;12.000\n"),
        ("lost-digits", "one.csv", b"value\n1234567890.0000000001\n"),
        ("two-delimiters", "pair.csv", b"red;blue,0.5\n"),
        (
            "cells",
            "reading.csv",
            b"sensor,place,value\ns1,,1\ns2,roof,warm\ns3,roof,\"1,234\"\ns4,roof,1e999\n",
        ),
        ("thousands", "reading.csv", b"sensor;place;value\ns1;roof;0,5\ns2;roof;1.234\n"),
        ("rows", "reading.csv", b"sensor,place,value\ns1,roof\ns2,roof,1,5\ns3,\"roof,1\ns4,roof,2\n"),
        ("no-header", "reading.csv", b"s1,roof,1\n"),
        ("missing-column", "reading.csv", b"sensor,value\ns1,1\n"),
        ("column-twice", "reading.csv", b"sensor,place,value,Value\n"),
        ("row-above-header", "reading.csv", b"s1,roof,1\nsensor,place,value\n"),
        (
            "passed-over",
            "reading.csv",
            b"Readings\nsensor,place,value\ns1,caf\xe9,1\nsensor,place,value\n50%,roof,2\n",
        ),
        ("unwanted-header", "pair.csv", b"name,size\na,1\n"),
        (
            "json",
            "reading.jsonl",
            b"[\"s1\", null, 1]\n{\"sensor\": 1}\n[\"s1\", \"roof\", true]\n[1, 2]\n[oops\n",
        ),
        ("quoted-number", "pair.jsonl", b"[\"12\", 1]\n"),
        ("other-code-page", "one.csv", b"value\n\xcc\xee\xf1\xea\xe2\xe0\n"),
        ("spreadsheet", "one.csv", b"PK\x03\x04\x14\0\0"),
        ("long-line", "one.csv", &long_line),
    ];
    for (case, name, bytes) in files {
        let findings =
            read(name, bytes).map_or_else(|error| error.diagnostics().to_vec(), |table| table.warnings);
        assert_snapshot(
            &format!("inputs/{case}"),
            &findings.iter().map(|finding| finding.render(false)).collect::<String>(),
        );
    }
}

#[test]
fn a_whole_number_takes_the_type_of_its_column() {
    let program = abduce::Program::compile(":- input sizes(count: integer, weight: float).").unwrap();
    let read = |text| program.read_facts("sizes", &Source::new("sizes.csv", text));
    assert_eq!(read("count,weight\n12.0,3").unwrap().facts[0].to_string(), "sizes(12,3.0)");
    assert!(read("count,weight\n12.5,3").is_err());
}

#[test]
fn text_is_verbatim_where_the_format_delimits_it() {
    let program = Program::compile(
        ":- input note(text: string, tag: symbol, other, size: integer), line(text: string).",
    )
    .unwrap();
    let facts = |name: &str, text| {
        let table = program.read_facts(&name[..4], &Source::new(name, text)).ok()?;
        Some(table.facts.iter().map(|fact| format!("{fact}.")).collect::<String>())
    };
    let spaced = r#"note(" a",'b ',' c ',1)."#;
    for (name, text, expected) in [
        ("note.jsonl", r#"[" a", "b ", " c ", " 1"]"#, Some(spaced)),
        ("note.facts", " a\tb \t c \t 1\n", Some(spaced)),
        ("note.csv", "text,tag,other,size\n\" a\", \"b \",\" c \",\" 1\"\n", Some(spaced)),
        ("note.jsonl", r#"["", "", [" "], 1]"#, Some(r#"note("",'',[' '],1)."#)),
        ("note.facts", "\t\tc\t1\n\n", Some(r#"note("",'',c,1)."#)),
        ("line.csv", "text\n\"\"\n\nx\n", Some(r#"line("").line("x")."#)),
        ("line.facts", " \nx\n", Some(r#"line(" ").line("x")."#)),
        ("note.jsonl", r#"["a", "b", "", 1]"#, None),
        ("note.jsonl", r#"[null, "b", "c", 1]"#, None),
        ("note.csv", "text,tag,other,size\n,b,c,1\n", None),
        ("note.csv", "text,tag,other,size\na,\"\",c,1\n", None),
    ] {
        assert_eq!(facts(name, text).as_deref(), expected, "{name}: {text}");
    }
}

#[test]
fn deleting_a_string_with_a_space_leaves_the_one_without() {
    let program =
        Program::compile(r#":- input line(text: string). line("a"). line(" a"). query(line(_))."#).unwrap();
    let mut changes = Transaction::new();
    changes.read_line(&program, r#"{"delete": "line", "row": [" a"]}"#).unwrap();
    let results = program.run(changes, Options::new()).unwrap();
    assert_eq!(results.iter().map(|result| &*result.goal).collect::<Vec<_>>(), [r#"line("a")"#]);
}

#[test]
fn two_delimiters_that_fit_are_told_of() {
    let long = "red;blue,0.5\n".repeat(60);
    for (text, first, is_ambiguous) in [
        ("red;blue,0.5\n", "pair('red;blue',0.5)", true),
        ("red|blue,0.5\n", "pair('red|blue',0.5)", true),
        ("red;0,5\n", "pair(red,0.5)", true),
        ("red,blue\t0.5\n", "pair('red,blue',0.5)", true),
        ("sep=;\nred;blue,0.5\n", "pair(red,'blue,0.5')", false),
        ("\"red;blue\",0.5\n", "pair('red;blue',0.5)", false),
        (&format!("{long}green,1\n"), "pair('red;blue',0.5)", false),
        (&format!("{long}green;1\n"), "pair(red,'blue,0.5')", false),
    ] {
        let table = read("pair.csv", text.as_bytes()).unwrap();
        let is_told = table.warnings.iter().any(|warning| warning.code == "ambiguous-delimiter");
        assert_eq!((&*table.facts[0].to_string(), is_told), (first, is_ambiguous), "{text}");
    }
}

#[test]
fn two_forms_of_a_number_are_told_of_only_where_they_meet() {
    let help = |rules: &str, first: &str, second: &str| {
        let program = Program::compile(&format!(":- input a(id), b/1. {rules}")).unwrap();
        let tables = [("a", format!("id\n{first}")), ("b", second.into())]
            .map(|(name, text)| program.read_facts(name, &Source::new("facts.csv", text)).unwrap());
        program.check_tables(&tables).pop().and_then(|finding| finding.help)
    };
    let declare = |kind| Some(format!("if they are the same, declare `id: {kind}` in `a`"));
    assert_eq!(help("c(X) :- a(X). ?- c(Y), b(Z), Y \\= Z.", "7.0", "7"), declare("integer"));
    assert_eq!(help("?- a(7), b(_).", "7.0", "1"), declare("integer"));
    assert_eq!(help("?- a(7.0), b(_).", "7", "1"), declare("float"));
    assert_eq!(help("?- a(X), b(Y), X =:= Y.", "7.0", "7"), None);
    assert_eq!(help("?- a(X), b(X).", "7.0", "7.0\n8"), None);
}

#[test]
fn long_numbers_stay_apart_or_are_warned_of() {
    for (kind, cell, value, is_rounded) in [
        ("any", "12345678901234567.0000000000", "12345678901234567", false),
        ("integer", "1234567890123456.0", "1234567890123456", false),
        ("number", "1234567.1000000001", "1234567.1", false),
        ("number", "0.33333333333333333333", "0.3333333333333333", false),
        ("number", "1234567890.0000000001", "1234567890.0", true),
        ("float", "9007199254740993", "9007199254740992.0", true),
    ] {
        let program = Program::compile(&format!(":- input id(value: {kind}).")).unwrap();
        for (name, text) in [("id.csv", format!("value\n{cell}")), ("id.jsonl", format!("[{cell}]"))] {
            let table = program.read_facts("id", &Source::new(name, text)).unwrap();
            assert_eq!(table.facts[0].values().next(), value.parse().ok(), "{name}: {cell}");
            assert_eq!(
                table.warnings.iter().any(|found| found.code == "lost-digits"),
                is_rounded,
                "{name}: {cell}"
            );
        }
    }
}

#[test]
fn the_help_for_a_row_without_a_case_does_not_ask_for_a_declaration() {
    for columns in ["kind", "kind, patient: optional symbol"] {
        let program = Program::compile(&format!(":- input sign({columns}).")).unwrap().by("patient");
        for (name, text) in
            [("sign.csv", "patient,kind\n,rash"), ("sign.jsonl", r#"{"patient": null, "kind": "rash"}"#)]
        {
            let error = program.read_facts("sign", &Source::new(name, text)).unwrap_err();
            let shown = error.diagnostics()[0].render(false);
            assert!(shown.contains("a file without this column") && !shown.contains("optional"), "{shown}");
        }
        let shared = program.read_facts("sign", &Source::new("sign.csv", "kind\nrash"));
        assert_eq!(shared.is_ok_and(|table| table.facts[0].case().is_none()), columns == "kind");
    }
}
