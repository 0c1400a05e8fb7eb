use rustc_hash::FxHashMap;

use super::{Columns, RouteId};
use crate::term::{Fingerprint, Term};

/// Finds the routes whose heads may fit a call, without trying each of many facts in turn.
#[derive(Clone, Debug, Default)]
pub struct Selector {
    columns: Columns,
    by_key: FxHashMap<Fingerprint, Vec<RouteId>>,
    /// The routes that have a variable in one of the columns.
    general: Vec<RouteId>,
}

/// Up to this many heads are quicker to try than to look up.
const FEW: usize = 8;

impl Selector {
    pub(super) fn new(bound: Columns, heads: &[(RouteId, &[Term])]) -> Selector {
        let is_mostly_named = |&column: &usize| {
            2 * heads.iter().filter(|(_, head)| head[column].is_named()).count() > heads.len()
        };
        let columns: Columns =
            bound.iter().filter(|column| heads.len() > FEW && is_mostly_named(column)).collect();
        let mut selector = Selector { columns, ..Selector::default() };
        for &(route, head) in heads.iter().filter(|_| columns != Columns::NONE) {
            match selector.key(head) {
                Some(key) => selector.by_key.entry(key).or_default().push(route),
                None => selector.general.push(route),
            }
        }
        selector
    }

    /// The routes to try, or `None` if the call rules out none.
    pub fn select(&self, arguments: &[Term]) -> Option<[&[RouteId]; 2]> {
        let key = (self.columns != Columns::NONE).then(|| self.key(arguments))??;
        Some([self.by_key.get(&key).map_or(&[], Vec::as_slice), &self.general])
    }

    fn key(&self, arguments: &[Term]) -> Option<Fingerprint> {
        let is_named = self.columns.select(arguments).all(Term::is_named);
        is_named.then(|| Fingerprint::build(b'h').terms(self.columns.select(arguments)).finish())
    }
}
