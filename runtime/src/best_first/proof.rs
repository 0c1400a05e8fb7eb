//! A proof under way. Its variables are those of all the instances that it has picked.

use std::collections::VecDeque;
use std::rc::Rc;

use abduce_compiler::plan::{ProcedureId, RouteId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Bindings, Term, Terms};
use abduce_compiler::{IdVec, id};
use rustc_hash::FxHashSet;

use super::Cost;

id!(pub struct PickId);

#[derive(Clone, Default)]
pub struct Proof {
    pub bindings: Bindings,
    /// The tests, hypotheses and choices that are still to be done, as a stack. They all come before the next call.
    pub chores: Vec<Rc<Task>>,
    /// The open calls, as a queue. They are taken level by level, so that all observations of a goal have their picks
    /// before the calls below them, which may then share those picks.
    pub calls: VecDeque<Rc<Task>>,
    /// The tests that wait for a name.
    pub delayed: Vec<Rc<Task>>,
    pub picks: IdVec<PickId, Pick>,
    /// Pairs `(user, used)`: a call in the body of `user` is served by `used`, which was picked for another call.
    pub shared: Vec<(PickId, PickId)>,
    /// The hypotheses, each with what has been paid for it.
    pub hypotheses: Vec<(Rc<Task>, Cost)>,
    /// Whether two calls or two hypotheses that differed were made one.
    pub has_merged: bool,
    pub cost: Cost,
    /// The sum of the guesses of its tasks.
    pub guess: Cost,
}

/// A literal to be made true.
#[derive(Clone)]
pub struct Task {
    pub work: Work,
    /// `None` for a built-in or a choice.
    pub predicate: Option<PredicateId>,
    pub arguments: Terms,
    /// The pick whose body it is in.
    pub user: Option<PickId>,
    pub depth: u32,
    /// What it costs to leave the literal false. That is finite only for the head of a probabilistic constraint,
    /// whose instance is then relaxed.
    pub waiver: Cost,
    pub guess: Cost,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    Call(ProcedureId),
    /// Assumes a hypothesis. `may_factor` is false for a private abducible, where the calls are shared in its place.
    Assume {
        may_factor: bool,
    },
    /// This step of a route.
    Test(RouteId, usize),
    /// Pays for the choice of the pick that it belongs to.
    Choose,
}

/// The instance of a rule that a proof uses for a call.
#[derive(Clone)]
pub struct Pick {
    pub call: Rc<Task>,
    pub route: RouteId,
    /// The number of the rule's first variable in the proof.
    pub base: usize,
}

impl Proof {
    pub fn is_whole(&self) -> bool {
        self.chores.is_empty() && self.calls.is_empty()
    }

    /// What it is likely to cost once it is whole.
    pub fn rank(&self) -> Cost {
        self.cost + self.guess
    }

    /// Whether two tasks may unify. This is a quick test, which errs towards yes.
    pub fn may_equal(&self, a: &Task, b: &Task) -> bool {
        a.predicate == b.predicate && self.bindings.may_unify_all(&a.arguments, &b.arguments)
    }

    pub fn equals(&self, a: &Task, b: &Task) -> bool {
        let is_same = |(a, b): (&Term, &Term)| self.bindings.resolve(a) == self.bindings.resolve(b);
        a.predicate == b.predicate && a.arguments.iter().zip(&b.arguments).all(is_same)
    }

    /// `user` and the picks that rest on it. None of them can serve a call in its body, as that would be circular.
    pub fn above(&self, user: Option<PickId>) -> Vec<PickId> {
        let (mut above, mut next) = (Vec::from_iter(user), 0);
        while let Some(&pick) = above.get(next) {
            let sharing = self.shared.iter().filter(|&&(_, used)| used == pick).map(|&(user, _)| user);
            for user in sharing.chain(self.picks[pick].call.user) {
                above.extend((!above.contains(&user)).then_some(user));
            }
            next += 1;
        }
        above
    }

    /// Whether unification has made two calls equal on the path from a root down to this call.
    pub fn is_circular(&self, call: &Task) -> bool {
        let mut chain =
            std::iter::successors(Some(call), |task| task.user.map(|user| &*self.picks[user].call));
        let mut seen = FxHashSet::default();
        !chain.all(|task| seen.insert((task.predicate, self.bindings.resolve_all(&task.arguments))))
    }

    /// The values of the first `count` variables of a pick's rule.
    pub fn values(&self, pick: PickId, count: usize) -> Terms {
        self.bindings.resolve_all(&self.bindings.values()[self.picks[pick].base..][..count])
    }
}
