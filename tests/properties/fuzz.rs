//! Mutation fuzzing of each reader. `ABDUCE_PROGRAMS=100000000` makes it run until it is stopped.

use std::io::BufReader;
use std::panic::{AssertUnwindSafe, catch_unwind};

use abduce::{Error, Format, Lines, Program, Source, Transaction};
use fastrand::Rng;

use crate::{compile, programs};

const INPUTS: &str =
    ":- input reading(sensor: symbol, place, value: number), pair/2, note(text: string, count: integer).
                      rare @ 0.5 :: pair(X, X) -> reading(X, _, _). ?- note(_, _).";

/// Separated by spaces.
const WORDS: &str = ":- -> :: ?- @ <- ← → ∧ ∨ ≠ \\+ not ( ) [ ] { } | , ; . ' \" `` \\ % /* */ _ X is = =.. - + 0' 0x 1e999 1e-400 \
    9223372036854775808 -0.0 1,5 query( evidence( abducible input /65 length( between( false null sep= commit. set( \\u \\x41\\ \
    \"row\": \"insert\": \n \r \r\n \t \0 \u{feff} \u{301} \u{a0} \u{2028} é 𝒳 %\u{9}abduce:allow(";

fn mutated(random: &mut Rng, seeds: &[Vec<u8>], words: &[&str]) -> Vec<u8> {
    let mut bytes = seeds[random.usize(..seeds.len())].clone();
    for _ in 0..1 << random.u8(..4) {
        let start = random.usize(..=bytes.len());
        let end = (start + random.usize(..12) * random.usize(..2)).min(bytes.len());
        let other = &seeds[random.usize(..seeds.len())];
        let from = random.usize(..other.len());
        let replacement = match random.u8(..20) {
            0..8 => words[random.usize(..words.len())].as_bytes().to_vec(),
            8..14 => other[from..(from + random.usize(..60)).min(other.len())].to_vec(),
            14..16 => Vec::new(),
            16 => bytes[start..end].repeat(random.usize(..300)),
            17 => vec![random.u8(..)],
            _ => vec![random.alphanumeric() as u8],
        };
        bytes.splice(start..end, replacement);
    }
    if random.u8(..20) == 0 {
        let units = String::from_utf8_lossy(&bytes).encode_utf16().collect::<Vec<_>>();
        let mark = random.bool().then_some(0xfeff);
        bytes = mark.into_iter().chain(units).flat_map(u16::to_le_bytes).collect();
    }
    bytes.truncate(if random.u8(..10) == 0 { random.usize(..=bytes.len()) } else { 1 << 14 });
    bytes
}

/// `read` must not panic, and both its outcomes must occur.
fn fuzz(seeds: &[Vec<u8>], read: impl Fn(&[u8], &mut Rng) -> Result<(), Error>) {
    let (words, mut outcomes, mut panics) = (WORDS.split(' ').collect::<Vec<_>>(), [0_u64; 2], 0);
    for seed in programs(3000) {
        let mut random = Rng::with_seed(seed);
        let bytes = mutated(&mut random, seeds, &words);
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let result = read(&bytes, &mut random);
            let findings = result.as_ref().err().map_or(&[][..], Error::diagnostics);
            findings.iter().for_each(|finding| assert!(finding.render(false).contains(&finding.message)));
            result.is_ok()
        }));
        match outcome {
            Ok(is_accepted) => outcomes[usize::from(is_accepted)] += 1,
            Err(_) => {
                println!("seed {seed} panics on b\"{}\"", bytes.escape_ascii());
                panics += 1;
            }
        }
        if seed % 50_000 == 0 {
            println!("{} refused, {} accepted, {panics} panics", outcomes[0], outcomes[1]);
        }
    }
    assert!(panics == 0 && !outcomes.contains(&0), "{outcomes:?}");
}

#[test]
fn the_compiler() {
    let entries = |folder| std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let root = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/programs");
    let mut paths: Vec<_> = entries(root.into()).flat_map(entries).collect::<Vec<std::path::PathBuf>>();
    paths.sort();
    let seeds: Vec<Vec<u8>> = paths.iter().map(|path| std::fs::read(path).unwrap()).collect();
    fuzz(&seeds, |bytes, _| {
        let program = Program::from_sources(&[Source::decode("fuzz.alp", bytes, None)?], &[])?;
        program.warnings().iter().for_each(|warning| _ = warning.render(false));
        program.plan(Format::Text);
        Ok(())
    });
}

#[test]
fn the_facts_readers() {
    let seeds = [
        "sensor,place,value\ns1,roof,1.5\n\"s 2\",\"a \"\"b\"\"\nc\",-2e3\n",
        "Readings\r\n\r\nValue;Sensor;Place;Extra\r\n1,5;s1;12;x\r\n;;;\r\n",
        "sensor\tplace\tvalue\ns1\tcafé\t007\n",
        "a,1\nb,2\n",
        "a\t1\n",
        "text,count\nhello,3\n",
        "[\"s1\", [1, 2], 1.5]\n{\"sensor\": \"s\\u00e9\", \"place\": true, \"value\": 2}\n",
        "[\"a\", 1]\n",
    ];
    let program = compile(INPUTS);
    fuzz(&seeds.map(Vec::from), |bytes, random| {
        let name = format!("facts.{}", ["csv", "csv", "tsv", "jsonl", "facts"][random.usize(..5)]);
        let table = program.read_facts(
            ["reading", "pair", "note"][random.usize(..3)],
            &Source::decode(name, bytes, None)?,
        )?;
        table.warnings.iter().for_each(|warning| _ = warning.render(false));
        Ok(())
    });
}

#[test]
fn the_stream_reader() {
    let seeds = [
        "+reading(s1, f([1, 2.5]), 3).\n-pair('a b', \"c\").\ncommit.\n",
        "set(rare, 0.25).\n+evidence(pair(a, b), true).\n% note\ncommit.\r\n",
        "{\"insert\": \"pair\", \"row\": [\"a\", 1]}\n{\"commit\": true}\n",
        "{\"delete\": \"note\", \"row\": {\"text\": \"x\", \"count\": 2}}\n{\"set\": \"rare\", \"probability\": 1}\n",
    ];
    let program = compile(INPUTS);
    fuzz(&seeds.map(Vec::from), |bytes, random| {
        let mut changes = Transaction::new();
        let lines = Lines::new(BufReader::with_capacity(random.usize(1..64), bytes), None);
        let texts = lines.filter_map(|line| line.unwrap().text.ok());
        let outcomes: Vec<_> = texts.map(|text| changes.read_line(&program, &text)).collect();
        outcomes.into_iter().try_for_each(|outcome| outcome.map(drop))
    });
}
