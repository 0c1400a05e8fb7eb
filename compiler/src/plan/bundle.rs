//! Routes that wait for their first lookup as one.

use rustc_hash::FxHashMap;

use super::columns::Columns;
use super::route::RouteId;
use crate::term::{Domain, Fingerprint, Term};

#[derive(Clone, Debug)]
pub enum Bundle {
    /// They look up the same facts, and each fact goes to them all.
    Shared(Vec<RouteId>),
    /// They look up different facts by these positions among the given arguments. Each fact is filed under
    /// the bundle with the route that it [triggers](Triggers), so a call does not cost a step for every rule.
    Triggered(Columns),
}

/// The routes of triggered bundles that start with one input, by the constants that they look for.
#[derive(Clone, Debug, Default)]
pub struct Triggers(Vec<(Columns, FxHashMap<Fingerprint, Vec<Trigger>>)>);

#[derive(Clone, Debug)]
pub struct Trigger {
    pub route: RouteId,
    /// For each position of its bundle's key, the column of the fact that has it.
    pub key: Vec<usize>,
}

impl Triggers {
    pub(crate) fn add(&mut self, constants: Columns, arguments: &[Term], trigger: Trigger) {
        let position = self.0.iter().position(|(other, _)| *other == constants).unwrap_or_else(|| {
            self.0.push((constants, FxHashMap::default()));
            self.0.len() - 1
        });
        self.0[position].1.entry(key(constants, arguments)).or_default().push(trigger);
    }

    #[inline]
    pub fn of<'a>(&'a self, fact: &'a [Term]) -> impl Iterator<Item = &'a Trigger> {
        self.0.iter().filter_map(|(constants, triggers)| triggers.get(&key(*constants, fact))).flatten()
    }
}

pub(crate) fn key(constants: Columns, arguments: &[Term]) -> Fingerprint {
    Fingerprint::build(Domain::Selector).number(constants.bits()).terms(constants.select(arguments)).finish()
}
