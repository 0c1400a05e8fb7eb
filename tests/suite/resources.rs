//! Memory, address space and Ctrl-C.

use abduce::{Engine, Options, Program, Transaction};
use serde_json::json;

use crate::support::Scratch;

/// One fact for `big` asks for a billion rows, none of them deep.
const EXPLOSIVE: &str = "
:- input big/1, small/1.
0.5 :: up(_).
triple(A, B, C) :- big(N), between(1, N, A), between(1, N, B), between(1, N, C).
query(triple(_, _, _)).
query(up(X)) :- small(X).
";

#[test]
fn good_commits_follow_one_that_ran_out_of_memory() {
    for workers in [1, 2] {
        let scratch = Scratch::with(&[("p.alp", EXPLOSIVE)]);
        let mut stream =
            scratch.start(&format!("stream p.alp --top 0 --memory-limit 80M --workers {workers}"));
        stream.reply();
        for round in 0..2 {
            stream.send("+big(1000).\ncommit.\n");
            assert_eq!(stream.reply()["error"], "grounding was stopped by the memory limit");
            let facts: String = (0..300).map(|item| format!("+small(s{round}_{item}).\n")).collect();
            stream.send(&format!("{facts}commit.\n"));
            let reply = stream.reply();
            let changed = reply["changed"].as_array().unwrap_or_else(|| panic!("{reply}"));
            assert_eq!((changed.len(), &changed[0]["probability"]), (300, &json!(0.5)));
        }
    }
}

#[test]
fn the_memory_of_a_host_program_is_not_counted() {
    // Other tests take memory while this one runs, so it starts itself again, alone.
    const ALONE: &str = "ABDUCE_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let output = again.arg("the_memory_of_a_host_program").env(ALONE, "1").output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        return assert!(said.contains("ok. 1 passed"), "{said}");
    }
    let program = Program::compile(EXPLOSIVE).unwrap();
    let mut held = vec![vec![1_u8; 100 << 20]];
    let mut engine = Engine::open(&program, Options::new().top(0).memory_limit(80 << 20)).unwrap();
    for round in 0..2 {
        let facts: Transaction =
            (0..1000).map(|item| program.fact("small", [2 * item + round]).unwrap()).collect();
        assert_eq!(engine.commit(facts).unwrap().changed.len(), 1000);
        held.push(std::hint::black_box(vec![1; 100 << 20]));
    }
}

#[cfg(target_os = "linux")]
mod linux {
    use std::process::{Child, Command, Stdio};

    use rustix::process::{Pid, Signal, kill_process};

    use super::*;
    use crate::support::finish;
    use crate::waiting::{eventually, thread_names};

    /// Paths across a grid: a diagram that no quick attempt builds, and for a large grid none at all.
    fn grid(side: usize) -> String {
        format!(
            ":- abducible down/2.
             cell(X, Y) :- between(1, {side}, X), between(1, {side}, Y).
             next(X, Y, U, Y) :- cell(X, Y), cell(U, Y), abs(X - U) =:= 1.
             next(X, Y, X, V) :- cell(X, Y), cell(X, V), abs(Y - V) =:= 1.
             0.7 :: open(X, Y) :- cell(X, Y).
             wet(1, 1).
             wet(U, V) :- wet(X, Y), next(X, Y, U, V), open(U, V).
             k @ 0.9 :: down(1, 1) -> false.
             ?- wet({side}, {side}) ; down(1, 1)."
        )
    }

    fn interrupt(child: &Child) {
        kill_process(Pid::from_child(child), Signal::INT).unwrap();
    }

    fn interrupted_in(thread: &str, child: Child) -> crate::support::Output {
        eventually("the work starts", || thread_names(child.id()).iter().any(|name| name == thread));
        interrupt(&child);
        finish(child, b"")
    }

    #[test]
    fn a_limit_on_the_address_space_changes_no_result() {
        let scratch = Scratch::with(&[("p.alp", &grid(6))]);
        let arguments = "run p.alp --top 0 --workers 4 --format json";
        let free = scratch.run(arguments);
        assert_eq!(free.json()["goals"][0]["exact"], true);
        // With OxiDD's own stack size, as a host program of the library would have it, and with ours.
        for setup in ["ulimit -v 6000000; export OXIDD_STACK_SIZE=1073741824", "ulimit -v 2000000"] {
            let mut shell = Command::new("sh");
            shell.args(["-c", &format!("{setup}; exec \"$0\" {arguments}"), env!("CARGO_BIN_EXE_abduce")]);
            shell
                .current_dir(scratch.path())
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped());
            assert_eq!(finish(shell.spawn().unwrap(), b""), free, "{setup}");
        }
    }

    #[test]
    fn ctrl_c_gives_bounds_in_every_command_that_counts() {
        let scratch = Scratch::with(&[("p.alp", &grid(20))]);
        for (command, status, goal, note) in [
            ("run p.alp", 0, "/goals/0", ""),
            (
                "sweep p.alp --vary k=0.1:0.9:0.4",
                0,
                "/points/0/goals/0",
                "warning: interrupted after 1 of 3 values\n",
            ),
            ("stream p.alp", 130, "/changed/0", ""),
            ("watch p.alp", 130, "/changed/0", ""),
        ] {
            let output =
                interrupted_in("abduce diagram", scratch.spawn(&format!("{command} --top 0 --format json")));
            let json: serde_json::Value = serde_json::from_str(&output.stdout).expect(command);
            let goal = json.pointer(goal).unwrap();
            assert_eq!((&goal["exact"], &goal["limit"]), (&json!(false), &json!("interrupt")), "{command}");
            assert_eq!((output.status, &*output.stderr), (status, note), "{command}");
        }
    }

    #[test]
    fn ctrl_c_stops_the_proof_procedure_with_a_message() {
        let rules = ":- abducible a/2. between(1, 60, X) -> a(X, 1) ; a(X, 2). ?- true.";
        let scratch = Scratch::with(&[("p.alp", rules)]);
        let output = interrupted_in("ctrl-c", scratch.spawn("prove p.alp --count"));
        assert!(output.status == 1 && output.stderr.contains("stopped by an interrupt"), "{output:?}");
    }

    #[test]
    fn ctrl_c_ends_a_stream_that_waits_for_input() {
        let scratch = Scratch::with(&[("p.alp", "0.5 :: a. ?- a.")]);
        let mut stream = scratch.start("stream p.alp");
        stream.reply();
        interrupt(&stream.child);
        assert_eq!(stream.wait(), (Some(130), String::new()));
    }
}
