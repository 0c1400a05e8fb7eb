use rustc_hash::FxHashMap;

use super::columns::Columns;
use super::route::RouteId;
use crate::term::{Domain, Fingerprint, Term, Terms};

/// An index on routes: finds those that a call can get anywhere on, without trying each in turn.
#[derive(Clone, Debug, Default)]
pub struct Selector {
    /// Positions among the given arguments.
    pub(super) columns: Columns,
    by_key: FxHashMap<Fingerprint, Vec<RouteId>>,
    /// The routes that take any value in one of the columns.
    general: Vec<RouteId>,
}

impl Selector {
    /// Up to this many routes are quicker to try than to look up.
    pub(crate) const FEW: usize = 8;

    /// Takes each route in turn, with the patterns of which its given arguments must fit one.
    pub(crate) fn new(given: usize, routes: &[(RouteId, Vec<Terms>)]) -> Selector {
        let is_mostly_named = |&column: &usize| {
            let is_named = |patterns: &[Terms]| patterns.iter().all(|pattern| pattern[column].is_named());
            2 * routes.iter().filter(|(_, patterns)| is_named(patterns)).count() > routes.len()
        };
        let mut selector =
            Selector { columns: (0..given).filter(is_mostly_named).collect(), ..Selector::default() };
        for (route, patterns) in routes.iter().filter(|_| selector.columns != Columns::NONE) {
            let keys: Option<Vec<Fingerprint>> =
                patterns.iter().map(|pattern| selector.key(pattern)).collect();
            selector.general.extend(keys.is_none().then_some(route));
            for key in keys.into_iter().flatten() {
                let listed = selector.by_key.entry(key).or_default();
                listed.extend((listed.last() != Some(route)).then_some(route));
            }
        }
        selector
    }

    /// The routes to try, or `None` if the call rules out none.
    #[inline]
    pub fn select(&self, given: &[Term]) -> Option<[&[RouteId]; 2]> {
        let key = (self.columns != Columns::NONE).then(|| self.key(given))??;
        Some([self.by_key.get(&key).map_or(&[], Vec::as_slice), &self.general])
    }

    fn key(&self, given: &[Term]) -> Option<Fingerprint> {
        let is_named = self.columns.select(given).all(Term::is_named);
        is_named.then(|| Fingerprint::build(Domain::Selector).terms(self.columns.select(given)).finish())
    }
}
