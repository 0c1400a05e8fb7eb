//! Parquet, typed results, and goals and evidence that come and go.

use std::fs::File;
use std::sync::Arc;

use abduce::arrow_array::cast::AsArray;
use abduce::arrow_array::types::Float64Type;
use abduce::arrow_array::{ArrayRef, Date32Array, Float32Array, Int32Array, RecordBatch, StringArray};
use abduce::{Options, Program, Term, Transaction, Value};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;
use serde_json::json;

use crate::support::{Scratch, abduce};

const RULES: &str = ":- input loan(due: timestamp, risk: optional number).
P :: lost :- loan(Due, P), P \\= null, Due < timestamp('2026-03-02').
?- lost.
";

fn loans() -> Scratch {
    let columns: [(&str, ArrayRef); 4] = [
        ("Risk", Arc::new(Float32Array::from(vec![Some(0.1), None, Some(0.3), Some(0.5)]))),
        ("note", Arc::new(StringArray::from(vec![""; 4]))),
        ("client", Arc::new(Int32Array::from(vec![1, 2, 1, 3]))),
        ("due", Arc::new(Date32Array::from(vec![20_513, 20_513, 20_512, 20_514]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    let scratch = Scratch::with(&[("rules.alp", RULES)]);
    scratch.write("data/loan.parquet", writer.into_inner().unwrap());
    scratch
}

#[test]
fn parquet_goes_in_and_comes_out() {
    let scratch = loans();
    let (path, arguments) =
        (scratch.path().join("out"), "run rules.alp --facts data --by client --format parquet");
    let mut command = abduce(scratch.path(), &Vec::from_iter(arguments.split(' ')));
    assert!(command.stdout(File::create(&path).unwrap()).status().unwrap().success());
    let table =
        ParquetRecordBatchReader::try_new(File::open(path).unwrap(), 10).unwrap().next().unwrap().unwrap();
    assert!(table["case"].as_string::<i32>().iter().flatten().eq(["1", "2", "3"]));
    assert_eq!(table["probability"].as_primitive::<Float64Type>().values(), &[0.37, 0.0, 0.0]);
}

#[test]
fn a_parquet_file_that_does_not_fit_is_refused_with_the_place() {
    let scratch = loans();
    let error = |rules: &str| {
        scratch.write("rules.alp", rules);
        let output = scratch.run("run rules.alp --facts data");
        assert_eq!(output.status, 1);
        output.stderr
    };
    let gap = error(&RULES.replace("optional ", ""));
    assert!(
        gap.contains("row 2, column `risk`: the cell is empty") && gap.contains("`optional number`"),
        "{gap}"
    );
    assert!(error(&RULES.replace("due:", "until:")).contains("the table has no column `until`"));
    assert!(error(&RULES.replace("due: timestamp", "due: number")).contains("`2026-03-01` is a time"));
    let bytes = std::fs::read(scratch.path().join("data/loan.parquet")).unwrap();
    scratch.write("data/loan.parquet", &bytes[..bytes.len() / 2]);
    assert!(error(RULES).contains("this table cannot be read"));
}

#[test]
fn text_goes_before_a_parquet_copy() {
    let scratch = loans();
    scratch.write("data/loan.csv", "due,risk\n2026-01-01,0.25\n");
    let output = scratch.run("run rules.alp --facts data --top 0");
    assert!(output.stdout.contains("P = 0.25") && output.stderr.contains("and not data"), "{output:?}");
}

#[test]
fn results_have_typed_terms() {
    let program = Program::compile(
        ":- abducible saw/3.
         0.5 :: lit('Hall 1', \"a\") ; 0.2 :: lit(none, [1, 2.5]).
         ?- saw(Who, '_1', f(What)), not lit(_, _).",
    )
    .unwrap();
    let results = program.run(Transaction::new(), Options::new()).unwrap();
    let (answer, symbol) = (&results[0].answers[0], |name: &str| Term::Symbol(name.into()));
    assert_eq!(
        Vec::from_iter(answer.bindings.terms()),
        [("Who", Term::Stranger(1)), ("What", Term::Stranger(2))]
    );
    let arguments =
        vec![Term::Stranger(1), symbol("_1"), Term::Compound("f".into(), vec![Term::Stranger(2)])];
    assert_eq!(
        Vec::from_iter(answer.explanations[0].hypotheses()),
        [Term::Compound("saw".into(), arguments)]
    );

    let choice = &answer.explanations[0].chosen[0];
    let lit = |arguments: [Term; 2]| Term::Compound("lit".into(), arguments.into());
    let list = Term::List(vec![Term::Integer(1), Term::Float(2.5)]);
    assert_eq!(
        choice.heads(),
        [lit([symbol("Hall 1"), Term::String("a".into())]), lit([symbol("none"), list])]
    );
    assert_eq!((choice.file.as_str(), choice.line), ("program", 2));
    assert_eq!(Value::try_from(&choice.heads()[1]).unwrap().term(), choice.heads()[1]);
    assert!(Value::try_from(&Term::Stranger(1)).is_err());
}

#[test]
fn a_stream_asks_and_drops_goals() {
    let rules = "0.3 :: rain(mon). 0.6 :: rain(fri). wet :- rain(_). ?- wet.";
    let scratch = Scratch::with(&[("rules.alp", rules)]);
    let mut stream = scratch.start("stream rules.alp --top 0");
    stream.reply();
    let mut commit = |lines: &str| {
        stream.send(&format!("{lines}\ncommit.\n"));
        let reply = stream.reply();
        let changed = reply["changed"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|goal| json!([goal["goal"], goal["probability"]]));
        json!([Vec::from_iter(changed), reply["removed"], reply["error"]])
    };
    assert_eq!(commit("+query(rain(mon))."), json!([[["rain(mon)", 0.3]], [], null]));
    assert_eq!(commit(r#"{"ask": "rain(Day)"}"#), json!([[["rain(fri)", 0.6]], [], null]));
    assert_eq!(commit("-query(rain(Day))."), json!([[], ["rain(fri)"], null]));
    let observed = |holds| format!(r#"{{"evidence": "rain(mon)", "holds": {holds}}}"#);
    assert_eq!(commit(&observed("true"))[0], json!([["wet", 1.0], ["rain(mon)", 1.0]]));
    assert_eq!(commit(&observed("false"))[0], json!([["wet", 0.6], ["rain(mon)", 0.0]]));
    let both = format!("{}\n{}", observed("null"), r#"{"drop": "rain(mon)"}"#);
    assert_eq!(commit(&both), json!([[["wet", 0.72]], ["rain(mon)"], null]));
    assert!(commit("+query((wet, wet)).")[2].as_str().unwrap().contains("one atom"));
    assert!(commit("+query(wett).")[2].as_str().unwrap().contains("did you mean `wet`"));
}
