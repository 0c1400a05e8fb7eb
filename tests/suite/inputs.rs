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
    let files: [(&str, &str, &[u8]); 14] = [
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
