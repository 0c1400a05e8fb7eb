//! Unknown numbers: a trace whose missing events are chained by windows, and plans at unknown times.

use std::ffi::OsStr;
use std::fs;
use std::path::Path;

use crate::{Arguments, Outcome};

/// Any block may be moved anywhere, at any time and any number of times.
const FREE_MOVES: &str = ":- abducible happens/2.
% abduce: allow-file(endless-nesting)
block(a). block(b). block(c). block(d). place(table). place(B) :- block(B).
initially(on(a,b)). initially(on(b,c)). initially(on(c,d)). initially(on(d,table)). initially(clear(a)).
legal(move(B,F,P)) :- block(B), place(F), place(P), B \\= F, B \\= P, F \\= P.
initiates(move(B,_,P), on(B,P)). initiates(move(_,F,_), clear(F)) :- block(F).
terminates(move(B,F,_), on(B,F)). terminates(move(_,_,P), clear(P)).
holds(clear(table), _).
holds(F, T) :- initially(F), not clipped(0, F, T).
holds(F, T) :- legal(A), initiates(A, F), happens(A, S), S < T, not clipped(S, F, T).
clipped(S, F, T) :- happens(A, U), terminates(A, F), S =< U, U < T.
happens(_, T) -> T > 0.
happens(move(B,F,P), T) -> holds(on(B,F), T), holds(clear(B), T), holds(clear(P), T).
happens(A, T), happens(B, U), A \\= B -> T =\\= U.
0.5 :: happens(_A, _T) -> false.
?- holds(on(a,table), 10), holds(on(b,a), 10), holds(on(c,b), 10), holds(on(d,c), 10).";

/// Only the first event and the last are logged.
fn trace(gaps: u64, window: u64) -> String {
    format!(
        ":- abducible missing/2.
        % abduce: allow-file(endless-nesting)
        happens(0, 0). happens({}, {}). happens(A, T) :- missing(A, T).
        happens(A, T), between(0, {gaps}, A), B is A + 1 -> happens(B, U), U #> T, U #=< T + {window}.
        0.5 :: missing(_A, _T) -> false.
        ?- true.",
        gaps + 1,
        gaps * window / 2
    )
}

pub fn run(arguments: &Arguments) -> Outcome {
    let (folder, blocks) =
        (tempfile::tempdir()?, Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/time/blocks"));
    let (rules, top) = (folder.path().join("rules.alp"), ["--top", "1"].map(OsStr::new));
    let traces = [(20, 30), (20, 30_000_000), (100, 30)]
        .map(|(gaps, window)| (format!("numbers: {gaps} gaps, window {window}"), trace(gaps, window)));
    let free = ("numbers: blocks, any moves".to_owned(), FREE_MOVES.to_owned());
    for (name, text) in traces.into_iter().chain([free]).filter(|(name, _)| arguments.wants(name)) {
        fs::write(&rules, text)?;
        arguments.compare(&name, &mut arguments.abduce("run", &rules, top), None)?;
    }
    let (name, tower) = ("numbers: blocks, the example", blocks.join("reverse-tower"));
    if arguments.wants(name) {
        let options = [top[0], top[1], "--facts".as_ref(), tower.as_os_str()];
        arguments.compare(name, &mut arguments.abduce("run", &blocks.join("blocks.alp"), options), None)?;
    }
    Ok(())
}
