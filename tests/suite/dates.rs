//! Columns with dates and with gaps.

use abduce::{Program, Source, Transaction};

use crate::support::{Scratch, finish};

/// The values of a column, or the first error with its help.
fn column(kind: &str, name: &str, text: &str) -> Result<Vec<String>, String> {
    let program = Program::compile(&format!(":- input row(id, cell: {kind}).")).unwrap();
    let value =
        |fact: &abduce::Fact| fact.to_string().split_once(',').unwrap().1.trim_end_matches(')').to_owned();
    match program.read_facts("row", &Source::new(name, text)) {
        Ok(table) => Ok(table.facts.iter().map(value).collect()),
        Err(error) => Err(error.diagnostics()[0].render(false)),
    }
}

fn csv(kind: &str, cells: &[&str]) -> Result<Vec<String>, String> {
    let rows: String = cells.iter().map(|cell| format!("a,\"{cell}\"\n")).collect();
    column(kind, "row.csv", &format!("id,cell\n{rows}"))
}

/// The third of March 2026.
const DAY: i64 = 1_772_496_000;

#[test]
fn each_form_of_a_date_is_the_same_instant() {
    let days = [
        "2026-03-03",
        "20260303",
        "2026/03/03",
        "2026.3.3",
        "3 Mar 2026",
        "03-MAR-2026",
        "March 3, 2026",
        "Tue, 3rd March 2026",
        "3/3/2026",
    ];
    let evenings = [
        "2026-03-03T21:30",
        "2026-03-03 21:30:00.000",
        "2026-03-03T22:30:00+01:00",
        "2026-03-03 21:30:00 UTC",
        "2026/03/03 21:30",
        "3/3/2026 9:30 PM",
        "Tue, 03 Mar 2026 16:30:00 -0500",
        "March 3, 2026 at 9:30\u{202f}pm",
    ];
    for (cells, expected) in [(&days[..], DAY), (&evenings[..], DAY + 77_400)] {
        assert_eq!(csv("timestamp", cells), Ok(vec![expected.to_string(); cells.len()]));
    }
    assert_eq!(csv("timestamp", &["3/3/2026 12:00:00.25 am"]), Ok(vec![format!("{DAY}.25")]));
}

#[test]
fn the_file_settles_whether_the_day_is_first() {
    let first = |cells: &[&str]| {
        csv("timestamp", cells).map(|values| (values[0].parse::<i64>().unwrap() - DAY) / 86_400)
    };
    assert_eq!(first(&["04.03.2026", "13.03.2026"]), Ok(1));
    assert_eq!(first(&["04/03/2026", "03/13/2026"]), Ok(31));
    assert!(
        first(&["04/03/2026", "2026-03-13"]).unwrap_err().contains("whether the day or the month is first")
    );
    assert!(first(&["13/03/2026", "03/13/2026"]).unwrap_err().contains("some dates here have the day first"));
    let json = r#"{"id": 1, "cell": "04/03/2026"} {"id": 2, "cell": "13/03/2026"}"#;
    assert_eq!(column("timestamp", "row.jsonl", json).unwrap()[0], (DAY + 86_400).to_string());
}

#[test]
fn what_could_be_misread_is_refused() {
    for cell in [
        "3/3/26",
        "2026-02-30",
        "2026-03-03 21:30 CET",
        "2026-03-03T21:30[Europe/Paris]",
        "46084",
        "1772496000",
        "13:00",
        "3/3/2026 13:00 pm",
    ] {
        assert!(csv("timestamp", &[cell]).is_err_and(|error| error.contains(cell)), "{cell}");
    }
    assert!(column("timestamp", "row.jsonl", "[1, 1772496000000]").unwrap_err().contains("in what unit"));
}

#[test]
fn a_gap_is_null_only_where_that_is_declared() {
    assert_eq!(csv("optional integer", &["", "NA", "NaN", "7.0"]).unwrap(), ["null", "null", "null", "7"]);
    assert_eq!(csv("optional symbol", &["", "NA"]).unwrap(), ["null", "'NA'"]);
    assert_eq!(csv("optional", &["", "3"]).unwrap(), ["null", "3"]);
    assert_eq!(
        column("optional timestamp", "row.jsonl", r#"[1, null] {"id": 2}"#).unwrap(),
        ["null", "null"]
    );
    assert!(csv("integer", &[""]).unwrap_err().contains("`optional integer`"));
    assert!(column("symbol", "row.jsonl", "[1, null]").unwrap_err().contains("`optional`"));
}

#[test]
fn rules_compute_with_dates() {
    let rules = ":- abducible arrives/2. :- input order(id, placed: timestamp, courier: optional symbol).
        order(1, '2026-03-03', null). order(2, '2026-03-01', swift). optional(optional).
        0.9 :: arrives(_O, _T) -> false.
        ?- order(O, T, null), arrives(O, U), U > T + days(1), U =< timestamp('2026-03-04T01:00') - minutes(30) + hours(0), optional(_).";
    let results = Program::compile(rules).unwrap().run(Default::default(), Default::default()).unwrap();
    let expected = [format!("_1 > {}", DAY + 86_400), format!("_1 =< {}", DAY + 88_200)];
    assert_eq!(results[0].answers[0].numbers.conditions, expected);
}

/// The codes of the warnings about one cell of a `timestamp` column.
fn warnings(cell: &str) -> Vec<&'static str> {
    let program = Program::compile(":- input row(at: timestamp).").unwrap();
    let [csv, json] =
        [("row.csv", format!("at\n{cell}\n")), ("row.jsonl", format!("[{cell:?}]"))].map(|(name, text)| {
            let table = program.read_facts("row", &Source::new(name, text)).unwrap();
            Vec::from_iter(table.warnings.iter().map(|warning| warning.code))
        });
    assert_eq!(csv, json, "{cell}");
    csv
}

#[test]
fn the_first_and_the_last_day_of_the_calendar_are_dates() {
    let cells = ["9999-12-31", "31 Dec 9999 23:59:59", "9999-12-31T23:59:59-01:00", "0001-01-01"];
    assert_eq!(
        csv("timestamp", &cells).unwrap(),
        ["253402214400", "253402300799", "253402304399", "-62135596800"]
    );
}

#[test]
fn a_range_of_times_is_not_taken_for_an_offset() {
    for cell in [
        "2026-03-03 9:30-10:30",
        "2026-03-03 09:00-10:00",
        "2026-03-03 9:00-10",
        "2026-03-03T09:30-10:30",
        "2026-03-03 14:00:00-15:00",
        "2026-03-03 09:00:00-10:00:00",
        "2026-03-03 9:00 - 10:00",
        "3/3/2026 22:00-06:00",
        "3 Mar 2026 9:00am-10:00",
    ] {
        assert!(csv("timestamp", &[cell]).is_err_and(|error| error.contains("a range of times")), "{cell}");
    }
    let offsets = [
        "2026-03-03T04:30-05:00",
        "2026-03-03 04:30:00-05:00",
        "2026-03-03 04:30:00-05",
        "2026-03-03 06:00:00-03:30",
        "2026-03-03 4:30 -05:00",
        "2026-03-03 04:30-0500",
        "3 Mar 2026 4:30 GMT-05:00",
    ];
    assert_eq!(csv("timestamp", &offsets), Ok(vec![(DAY + 34_200).to_string(); offsets.len()]));
    assert!(offsets.iter().all(|cell| warnings(cell).is_empty()));
    assert_eq!(warnings("2026-03-03 22:00-06:00"), ["suspect-cell"]);
}

#[test]
fn sums_and_differences_of_times_are_exact_to_the_microsecond() {
    let rules = ":- input pair(from: timestamp, to: timestamp, gap: float).
        off(T) :- pair(T, U, Gap), (U - T =\\= Gap ; T + Gap =\\= U ; U - Gap =\\= T). ?- off(_).";
    let (program, mut random) = (Program::compile(rules).unwrap(), fastrand::Rng::with_seed(1));
    let mut rows = String::from("from,to,gap\n2026-03-03 09:30:00.100,2026-03-03 09:30:00.200,0.1\n");
    for _ in 0..200 {
        let (year, from, gap) = (random.u32(1974..2100), random.u32(..500_000), random.u32(1..500_000));
        rows +=
            &format!("{year}-03-03 09:30:00.{from:06},{year}-03-03 09:30:00.{:06},0.{gap:06}\n", from + gap);
    }
    let table = program.read_facts("pair", &Source::new("pair.csv", rows)).unwrap();
    assert!(table.warnings.is_empty());
    assert_eq!(
        program.run(table.facts.into_iter().collect(), Default::default()).unwrap()[0].probability,
        Some(0.0)
    );
}

#[test]
fn a_time_that_loses_digits_is_warned_of_wherever_it_is_written() {
    for (time, is_rounded) in [
        ("2026-03-03T09:30:00.000000089", true),
        ("2026-03-03T09:30:00.1234567", true),
        ("9999-12-31T23:59:59.999999", true),
        ("2026-03-03T09:30:00.123456000", false),
        ("9999-12-31T23:59:59.999", false),
    ] {
        assert_eq!(warnings(time) == ["lost-digits"], is_rounded, "{time}");
        for rules in [format!("row('{time}'). ?- row(_)."), format!("?- row(T), T > timestamp('{time}').")] {
            let program = Program::compile(&format!(":- input row(at: timestamp). {rules}")).unwrap();
            assert_eq!(
                program.warnings().iter().any(|found| found.code == "lost-digits"),
                is_rounded,
                "{rules}"
            );
        }
        let program = Program::compile(":- input row(at: timestamp).").unwrap();
        for line in [format!("+row('{time}')."), format!(r#"{{"insert": "row", "row": ["{time}"]}}"#)] {
            let mut changes = Transaction::new();
            changes.read_line(&program, &line).unwrap();
            assert_eq!(changes.take_warnings().len(), usize::from(is_rounded), "{line}");
        }
    }
    let scratch = Scratch::with(&[("p.alp", ":- input row(at: timestamp). ?- row(_).")]);
    let lines = "+row('2026-03-03T09:30:00.000000089').\ncommit.\n".repeat(2);
    let output = finish(scratch.spawn("stream p.alp"), lines.as_bytes());
    assert_eq!((output.status, output.stderr.matches("more digits than a float keeps").count()), (0, 1));
}
