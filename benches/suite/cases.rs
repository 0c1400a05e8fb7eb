//! Many small cases: logs of orders in which events may be missing.

use std::ffi::OsStr;
use std::fmt::Write;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;

use crate::process::{Measured, measure};
use crate::table::line;
use crate::{Arguments, Outcome};

const RULES: &str = ":- abducible unlogged/2.
:- input step(name: symbol, day: integer).
% abduce: allow-file(endless-nesting)
done(Step, Day) :- step(Step, Day) ; unlogged(Step, Day).
0.9 :: step(order, T) -> done(pay, U), U > T, U =< T + 30.
0.8 :: done(pay, T) -> done(ship, U), U > T.
0.85 :: unlogged(_Step, _Day) -> false.
?- true.";

const PROCESSES: usize = 4;

/// A fifth of the payments and of the shipments are missing, and others are late or early.
fn log(cases: usize) -> Outcome<String> {
    let (mut random, mut text) = (Rng::with_seed(1), "order,name,day\n".to_owned());
    for case in 0..cases {
        let ordered = random.u32(..365);
        writeln!(text, "o{case},order,{ordered}")?;
        for (step, delay) in [("pay", random.u32(1..45)), ("ship", random.u32(1..60))] {
            if random.u8(..5) > 0 {
                writeln!(text, "o{case},{step},{}", ordered + delay)?;
            }
        }
    }
    Ok(text)
}

pub fn run(arguments: &Arguments) -> Outcome {
    let folder = tempfile::tempdir()?;
    let (rules, hosts) = (folder.path().join("rules.alp"), folder.path().join("hosts"));
    std::fs::write(&rules, RULES)?;
    let command = |workers: &str| {
        let mut command = arguments.abduce("run", &rules, ["--by", "order", "--top", "0"].map(OsStr::new));
        command.args(["--workers", workers]).arg("--facts").arg(folder.path());
        command
    };
    for cases in [10_000, 1_000_000] {
        let name = format!("cases {cases}");
        if !arguments.wants(&name) {
            continue;
        }
        std::fs::write(folder.path().join("step.csv"), log(cases)?)?;
        let two = once(command("2"))?;
        line(&format!("{name}, two workers"), two.seconds, two.peak_bytes, "", "");
        let one = once(command("1"))?;
        let remark = format!("two give {:.2}x, and {}", one.seconds / two.seconds, sameness(&one, &two));
        line(&format!("{name}, one worker"), one.seconds, one.peak_bytes, "", &remark);
        if cases > 10_000 {
            let all = cluster(&hosts, || command("1"))?;
            let most = all.iter().map(|process| process.peak_bytes).max().unwrap_or(0);
            let remark = format!(
                "{}% of one alone, and {}",
                100 * most / one.peak_bytes.max(1),
                sameness(&one, &all[0])
            );
            line(&format!("{name}, {PROCESSES} processes"), all[0].seconds, most, "", &remark);
        }
    }
    Ok(())
}

fn once(mut command: Command) -> Outcome<Measured> {
    Ok(measure(&mut command, f64::INFINITY)?.ok_or(format!("{command:?} failed"))?)
}

fn sameness(first: &Measured, second: &Measured) -> &'static str {
    if first.output == second.output { "the same bytes" } else { "OTHER BYTES" }
}

fn cluster(hosts: &Path, command: impl Fn() -> Command + Sync) -> Outcome<Vec<Measured>> {
    // All are held until all are known, so that the ports differ.
    let listeners: Vec<_> =
        (0..PROCESSES).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<_, _>>()?;
    let addresses = listeners.into_iter().map(|listener| Ok(format!("{}\n", listener.local_addr()?)));
    std::fs::write(hosts, addresses.collect::<Outcome<String>>()?)?;
    let process = |number: usize| {
        let mut command = command();
        command.arg("--hosts").arg(hosts).args(["--process", &number.to_string()]);
        crate::process::measure_once(&mut command, f64::INFINITY).ok().flatten()
    };
    let measured = std::thread::scope(|scope| {
        let running = Vec::from_iter((0..PROCESSES).map(|number| scope.spawn(move || process(number))));
        running.into_iter().map(|thread| thread.join().ok().flatten()).collect::<Option<_>>()
    });
    Ok(measured.ok_or("a process of the cluster failed")?)
}
