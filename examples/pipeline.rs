//! A stage of a pipeline: reports come in on one channel, and diagnoses go out on another.
//!
//! Run it with `cargo run --example pipeline`.

use std::sync::mpsc::channel;
use std::thread;

use abduce::{Engine, Error, Options, Program, Transaction, Update};

const RULES: &str = "
    :- abducible down/1.
    :- input wire(name, from, to), report(bus, state).

    dark(Bus) :- wire(Wire, _, Bus), down(Wire).
    dark(Bus) :- wire(_, From, Bus), dark(From).

    intact @ 0.99 :: down(Wire) -> false.
    report(Bus, dark) -> dark(Bus).
    report(Bus, lit), dark(Bus) -> false.

    ?- true.
";

fn main() -> Result<(), Error> {
    let program = Program::compile(RULES)?;
    let mut engine = Engine::open(&program, Options::new().top(1))?;
    let wires = [["trunk", "plant", "hub"], ["east", "hub", "school"], ["west", "hub", "mill"]];
    engine.commit(wires.into_iter().map(|wire| program.fact("wire", wire)).collect::<Result<_, _>>()?)?;

    let (send, batches) = channel::<Transaction>();
    let stage = thread::spawn(move || {
        batches.into_iter().try_for_each(|batch| engine.commit(batch).map(|update| print(&update)))
    });

    let mut batches = [Transaction::new(), Transaction::new()];
    batches[0]
        .insert(program.fact("report", ["school", "dark"])?)
        .insert(program.fact("report", ["mill", "dark"])?);
    batches[1]
        .retract(program.fact("report", ["mill", "dark"])?)
        .insert(program.fact("report", ["mill", "lit"])?);
    batches.into_iter().try_for_each(|batch| send.send(batch)).expect("the stage is running");
    drop(send);
    stage.join().expect("the stage does not panic")
}

fn print(update: &Update) {
    for explanation in
        update.changed.iter().flat_map(|goal| &goal.answers).flat_map(|answer| &answer.explanations)
    {
        println!("likeliest: {} ({})", explanation.abduced.join(", "), explanation.probability);
    }
}
