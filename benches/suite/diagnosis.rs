//! Generated models that ask for many goals under one evidence.

use std::fmt::Write;

use fastrand::Rng;

/// Each variable has three parents among the eight before it. Every tenth is observed, and all others are asked about.
pub struct Network {
    /// For each variable its parents, and a distribution for each of their joint states.
    tables: Vec<(Vec<usize>, Vec<[u8; STATES]>)>,
}

const STATES: usize = 3;

impl Network {
    pub fn random(variables: usize) -> Network {
        let mut random = Rng::with_seed(1);
        let table = |variable: usize| {
            let parents = random.choose_multiple(variable.saturating_sub(8)..variable, 3);
            let percentages = |_| {
                let (first, second) = (random.u8(1..50), random.u8(1..50));
                [first, second, 100 - first - second]
            };
            let rows = (0..STATES.pow(parents.len() as u32)).map(percentages).collect();
            (parents, rows)
        };
        Network { tables: (0..variables).map(table).collect() }
    }

    pub fn program(&self) -> String {
        let mut text = String::new();
        for (variable, (parents, rows)) in self.tables.iter().enumerate() {
            for (row, shares) in rows.iter().enumerate() {
                let heads = shares
                    .iter()
                    .enumerate()
                    .map(|(state, share)| format!("0.{share:02}::v{variable}(s{state})"));
                let body =
                    parents.iter().zip(cell(row)).map(|(parent, state)| format!(", v{parent}(s{state})"));
                _ = writeln!(
                    text,
                    "{} :- true{}.",
                    heads.collect::<Vec<_>>().join("; "),
                    body.collect::<String>()
                );
            }
            _ = match is_observed(variable) {
                true => writeln!(text, "evidence(v{variable}(s0), true)."),
                false => writeln!(text, "query(v{variable}(s0))."),
            };
        }
        text
    }

    /// The network in the Bayesian Interchange Format.
    pub fn bif(&self) -> String {
        let mut text = "network generated {}\n".to_owned();
        for variable in 0..self.tables.len() {
            _ = writeln!(text, "variable v{variable} {{ type discrete [3] {{ s0, s1, s2 }}; }}");
        }
        for (variable, (parents, rows)) in self.tables.iter().enumerate() {
            let names: Vec<String> = parents.iter().map(|parent| format!("v{parent}")).collect();
            _ = writeln!(
                text,
                "probability (v{variable}{}{}) {{",
                if names.is_empty() { "" } else { " | " },
                names.join(", ")
            );
            for (row, shares) in rows.iter().enumerate() {
                let states: Vec<String> =
                    cell(row).take(parents.len()).map(|state| format!("s{state}")).collect();
                let label =
                    if states.is_empty() { "table".to_owned() } else { format!("({})", states.join(", ")) };
                _ = writeln!(text, "  {label} {};", shares.map(|share| format!("0.{share:02}")).join(", "));
            }
            text += "}\n";
        }
        text
    }

    pub fn seen(&self) -> String {
        (0..self.tables.len())
            .filter(|&variable| is_observed(variable))
            .map(|variable| format!("v{variable} s0\n"))
            .collect()
    }
}

fn is_observed(variable: usize) -> bool {
    variable % 10 == 9
}

/// The states of the parents in a row of a table.
fn cell(row: usize) -> impl Iterator<Item = usize> {
    (0..).map(move |parent| row / STATES.pow(parent) % STATES)
}

/// Two states and two symbols, with every step observed and every state asked about.
pub fn hidden_markov_chain(steps: usize) -> String {
    let mut random = Rng::with_seed(1);
    let mut text = "0.5 :: state(0, calm); 0.5 :: state(0, storm).\n\
        0.9 :: state(T, calm); 0.1 :: state(T, storm) :- T > 0, S is T - 1, state(S, calm).\n\
        0.3 :: state(T, calm); 0.7 :: state(T, storm) :- T > 0, S is T - 1, state(S, storm).\n\
        0.9 :: seen(T, dry); 0.1 :: seen(T, wet) :- state(T, calm).\n\
        0.4 :: seen(T, dry); 0.6 :: seen(T, wet) :- state(T, storm).\n"
        .to_owned();
    for step in 0..steps {
        let symbol = if random.f64() < 0.8 { "dry" } else { "wet" };
        _ = writeln!(text, "evidence(seen({step}, {symbol}), true). query(state({step}, storm)).");
    }
    text
}

/// Each of 100 faults sets off an alarm that it is linked to, and each alarm is linked to 25. Ten are silent.
pub fn noisy_or(ringing: usize) -> String {
    let mut random = Rng::with_seed(1);
    let mut text = "0.02 :: fault(F) :- between(1, 100, F).\n\
        P :: rings(A) :- link(F, A, P), fault(F).\nquery(fault(F)) :- between(1, 100, F).\n"
        .to_owned();
    for alarm in 0..ringing + 10 {
        for fault in random.choose_multiple(1..=100, 25) {
            _ = write!(text, "link({fault}, {alarm}, 0.{}). ", random.u8(1..10));
        }
        _ = writeln!(text, "0.01 :: rings({alarm}). evidence(rings({alarm}), {}).", alarm < ringing);
    }
    text
}
