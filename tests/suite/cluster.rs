//! Several workers and several processes, on loopback.

use std::net::TcpListener;

use abduce::{Engine, Monitor, Options, Program, Transaction};

use crate::live::RULES;
use crate::support::{Scratch, finish};

const UNKNOWN: &str =
    ":- abducible cut_by/2.\n0.7 :: cut_by(Who, W) -> edge(W, Who, _).\n?- cut_by(Who, w5), down(w5).\n";

fn network() -> Scratch {
    // Both are held until both are known, so that the two ports differ.
    let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let hosts: String =
        listeners.iter().map(|listener| format!("{}\n", listener.local_addr().unwrap())).collect();
    let edges: String = (1..40).map(|bus| format!("w{bus},b{},b{bus}\n", bus / 3)).collect();
    let files = [
        ("hosts", &*hosts),
        ("p.alp", RULES),
        ("q.alp", UNKNOWN),
        ("d/customer.csv", "bus\nb20\nb30\nb39\n"),
        ("d/worn.csv", ""),
    ];
    let scratch = Scratch::with(&files);
    scratch.write("d/edge.csv", format!("wire,from,to\n{edges}"));
    scratch
}

#[test]
fn output_is_the_same_for_any_workers_and_processes() {
    let changes = b"-edge(w30,b10,b30).\n+edge(w30,b2,b30).\ncommit.\n+worn(w2, 7).\ncommit.\n+evidence(dark(b20)).\ncommit.\n";
    for command in ["run p.alp q.alp --facts d --blame --format json", "stream p.alp --facts d"] {
        let scratch = network();
        let run = |options: &str| scratch.spawn(&format!("{command} {options}"));
        let alone = finish(run("--workers 1"), changes);
        assert!(alone.status == 0 && alone.stdout.contains("dark(b39)"), "{alone:?}");
        assert_eq!(finish(run("--workers 2"), changes), alone);
        assert_eq!(finish(run("--workers 4"), changes), alone);

        let follower = run("--workers 2 --hosts hosts --process 1");
        assert_eq!(finish(run("--workers 2 --hosts hosts --process 0"), changes), alone);
        assert_eq!(finish(follower, b"").transcript(), "exit 0\n--- stdout\n--- stderr\n");
    }
}

#[test]
fn when_one_process_is_killed_the_other_ends_with_an_error() {
    for (victim, cases) in [(0, ""), (1, ""), (0, " --by case"), (1, " --by case")] {
        let scratch = network();
        let mut processes = [0, 1].map(|process| {
            scratch.start(&format!("stream p.alp --facts d --hosts hosts --process {process}{cases}"))
        });
        assert_eq!(processes[0].reply()["commit"], 0);
        processes[victim].child.kill().unwrap();
        let message =
            format!("error: process {victim} is gone: it closed its connection, or was silent for 10 s\n");
        assert_eq!(processes[1 - victim].wait(), (Some(1), message));
    }
}

#[test]
fn processes_with_different_programs_refuse_each_other() {
    let scratch = network();
    let processes = [
        scratch.spawn("run p.alp --facts d --hosts hosts --process 0"),
        scratch.spawn("run p.alp q.alp --hosts hosts --process 1"),
    ];
    for (other, process) in [1, 0].into_iter().zip(processes) {
        let message = format!(
            "error: process {other} has another version, program, options, host count or number of workers than this one\n"
        );
        assert_eq!(finish(process, b"").transcript(), format!("exit 1\n--- stdout\n--- stderr\n{message}"));
    }
}

#[test]
fn a_closed_cluster_leaves_no_thread_and_no_interrupt_behind() {
    let (program, hosts) = (Program::compile("0.5 :: a. ?- a.").unwrap(), network().read("hosts"));
    let monitors = [Monitor::default(), Monitor::default()];
    let options = |process: usize| Options::new().monitor(monitors[process].clone());
    let clustered = |process| options(process).workers(2).cluster(hosts.lines(), process);
    std::thread::scope(|scope| {
        scope.spawn(|| program.serve(clustered(1)).unwrap());
        let mut engine = Engine::open(&program, clustered(0)).unwrap();
        assert_eq!(engine.commit(Transaction::new()).unwrap().changed[0].probability, Some(0.5));
    });
    // No other test has a cluster in this process.
    #[cfg(target_os = "linux")]
    crate::waiting::eventually("the network threads end", || {
        crate::waiting::thread_names(std::process::id()).iter().all(|name| !name.starts_with("timely:"))
    });
    for process in [0, 1] {
        assert_eq!(program.run(Transaction::new(), options(process)).unwrap()[0].probability, Some(0.5));
    }
}

#[test]
fn cases_are_spread_over_processes_and_give_the_same_output() {
    let changes = b"c3: +risk(7).\nc900: +risk(0.5).\ncommit.\nc4: -risk(0.04).\n+query(risk(R)).\ncommit.\n";
    for command in ["run r.alp --facts c --by case --blame --format json", "stream r.alp --facts c --by case"]
    {
        let scratch = network();
        scratch.write("r.alp", ":- input risk(chance).\nP :: fails :- risk(P).\n?- fails.\n");
        // One case has a bad probability.
        let rows: String = (1..=101).map(|case| format!("c{case},{}\n", f64::from(case) / 100.0)).collect();
        scratch.write("c/risk.csv", format!("case,chance\n{rows}"));
        let run = |options: &str| scratch.spawn(&format!("{command} {options}"));
        let alone = finish(run("--workers 1"), changes);
        assert!(
            alone.stdout.contains(r#"{"case":"c101","error""#) && alone.stdout.contains("0.37"),
            "{alone:?}"
        );
        let follower = run("--workers 3 --hosts hosts --process 1");
        assert_eq!(finish(run("--workers 2 --hosts hosts --process 0"), changes), alone);
        assert_eq!(finish(follower, b"").transcript(), "exit 0\n--- stdout\n--- stderr\n");
    }
}
