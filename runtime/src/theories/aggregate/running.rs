//! The running value of an aggregate, and the automaton that has a state for each value that is possible after each
//! element.

use abduce_budget::Budget;
use abduce_compiler::builtin::linear::Rational;
use abduce_compiler::program::{Aggregate, Function};
use abduce_compiler::term::Term;
use rustc_hash::FxHashMap;

use super::{Automaton, Edge, Failure, State, exactly};

/// A program that can make more lists than this probably means to count them, and gets an error that says so.
const MOST_LISTS: usize = 1 << 17;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Running {
    pub sum: Rational,
    count: i64,
    floats: i64,
    /// A list, or the least or the greatest value.
    term: Option<Term>,
}

impl Running {
    /// Takes a value into the sum, or with -1 out of it.
    pub fn add(&mut self, value: &Term, times: i64) {
        if value.is_number() {
            self.sum += exactly(value) * Rational::from(times);
            self.floats += times * i64::from(value.as_int().is_none());
        }
        self.count += times;
    }

    /// The running value after one more element. It keeps only what the function needs, so that equal values are one
    /// state. Lists are built from the back.
    pub fn with(&self, function: Function, value: &Term) -> Running {
        let (mut next, list) = (self.clone(), || self.term.clone().unwrap_or_else(Term::nil));
        match function {
            Function::Set if list().arguments().first() == Some(value) => {}
            Function::Bag | Function::Set => next.term = Some(Term::list([value.clone()], list())),
            Function::Min | Function::Max => next.term = Some(value.clone()),
            Function::Count | Function::Sum | Function::Average => {
                next.add(value, 1);
                next.floats = next.floats.min(i64::from(function == Function::Sum));
                next.count *= i64::from(function == Function::Average);
            }
        }
        next
    }

    /// `None` where the function has no value on no elements.
    pub fn result(&self, function: Function) -> Result<Option<Term>, Failure> {
        let float = |value: &Rational| {
            Some(value.to_f64().value()).filter(|value| value.is_finite()).map(Term::float)
        };
        let number = match function {
            Function::Min | Function::Max => return Ok(self.term.clone()),
            Function::Bag | Function::Set => return Ok(Some(self.term.clone().unwrap_or_else(Term::nil))),
            Function::Average if self.count == 0 => return Ok(None),
            Function::Average => float(&(&self.sum / Rational::from(self.count))),
            _ if self.floats > 0 => float(&self.sum),
            _ => i64::try_from(self.sum.numerator()).ok().map(Term::int),
        };
        number.map(Some).ok_or(Failure::TooManyDigits)
    }
}

/// `values` are in ascending order. The minimum is the first element that holds, and so is the maximum from the other
/// end. So for those two functions the automaton stops at that element.
pub fn automaton(aggregate: &Aggregate, values: &[&Term], budget: &Budget) -> Result<Automaton, Failure> {
    let &Aggregate { function, needs_items, .. } = aggregate;
    let (mut automaton, mut layer, mut states) = (Automaton::default(), vec![(Running::default(), 0)], 0);
    let positions =
        (0..values.len()).map(|turn| if function == Function::Min { turn } else { values.len() - 1 - turn });
    for position in positions {
        let (mut next, mut known) = (Vec::new(), FxHashMap::<Running, State>::default());
        for (running, from) in layer {
            let mut state = |running: Running| {
                *known.entry(running).or_insert_with_key(|running| {
                    states += 1;
                    next.push((running.clone(), states));
                    states
                })
            };
            let mut more = running.with(function, values[position]);
            // This tells a sum of 0 from no sum.
            more.count = more.count.max(needs_items.into());
            let (with, without) = (state(more), state(running));
            if with == without {
                automaton.add(Edge { to: with, from, condition: None }, budget)?;
                continue;
            }
            automaton.add(Edge { to: with, from, condition: Some((position, true)) }, budget)?;
            automaton.add(Edge { to: without, from, condition: Some((position, false)) }, budget)?;
        }
        let ended = next.extract_if(.., |(running, _)| {
            matches!(function, Function::Min | Function::Max) && running.term.is_some()
        });
        automaton.results.extend(ended.filter_map(|(running, state)| Some((running.term?, state))));
        if matches!(function, Function::Bag | Function::Set) && next.len() > MOST_LISTS {
            return Err(Failure::TooManyStates);
        }
        layer = next;
    }
    for (running, state) in layer.into_iter().filter(|(running, _)| !needs_items || running.count > 0) {
        automaton.results.extend(running.result(function)?.map(|result| (result, state)));
    }
    Ok(automaton)
}
