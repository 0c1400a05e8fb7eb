//! Rule instances on their way, and the answers that they give.

use abduce_compiler::Diagnostic;
use abduce_compiler::plan::{RouteId, Stage};
use abduce_compiler::term::{Bindings, Fingerprint, Renaming, Space, Term, Terms};
use serde::{Deserialize, Serialize};

use super::call::Call;
use super::keyed::Keyed;
use super::proof_node::{Kind, ProofNode};

#[derive(Clone, Debug, Hash, Serialize, Deserialize)]
pub struct Frame {
    /// `None` for a call that is a tuple. Such a call is in the shared space, and its arguments are in the rule's
    /// head.
    pub call: Option<Keyed<Call>>,
    pub route: RouteId,
    pub step: u32,
    pub bindings: Bindings,
    /// An error that counts only if the rest of the body holds.
    pub fault: Option<Keyed<Diagnostic>>,
    /// Whether a stranger may be named to make a match, or is a constant like any other.
    pub may_name: bool,
    /// Once the frame's unknowns have been made strangers, the key of their origin.
    pub origin: Option<Fingerprint>,
    /// Whether the best-first search proposes the instances of the calls that the frame wants true, so that grounding
    /// does not unfold them.
    pub is_proposed: bool,
    /// The hypotheses that the frame has matched, and the answers of its calls that rest on such matches.
    pub matched: Vec<ProofNode>,
    /// Whether one of those calls can be false although its positive literals hold.
    pub is_escapable: bool,
    pub delayed: Vec<Delayed>,
    /// The delayed literal that it is looking at again, in place of its step.
    pub woken: Option<Box<Delayed>>,
}

/// A literal that was passed with a variable or a stranger in it, and may fail once that has a value. It is evaluated
/// again then, so no result depends on what was bound first. An answer can hand it up from another rule.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Delayed {
    pub route: RouteId,
    pub step: u32,
    /// The arguments as they were when the literal was passed.
    pub arguments: Terms,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Reason {
    /// A disequality or a negation, which binds nothing, and so can be left to the caller.
    Test,
    /// A built-in that lacks the value of an argument. If the argument ends up a stranger, that is an error.
    Stuck,
    /// A comparison on strangers, which is left to the lineage.
    Compared,
    /// An equation such as `Y is X + 1`, which would give `Y` a value if `X` were no stranger.
    Definition,
    /// A built-in or a call that may say more once more is bound.
    Unfinished,
}

/// Strangers, each with the value that it would have to take.
pub type Namings = Vec<(Term, Term)>;

/// A rule's head as its body left it. Variables are numbered in order.
#[derive(Clone, Debug, Default, Hash, Serialize, Deserialize)]
pub struct Answer {
    pub arguments: Terms,
    pub namings: Namings,
    pub tests: Vec<Delayed>,
    /// Whether something else was delayed, so that the call must be made again once more is bound.
    pub is_unfinished: bool,
    pub is_escapable: bool,
    /// If the answer rests on matched hypotheses, the stage of its [`ProofNode`].
    pub stage: Option<Stage>,
    /// For a part that the planner split off a body, an error that counts only if the rest of that body holds.
    pub fault: Option<Keyed<Diagnostic>>,
}

impl Frame {
    #[inline]
    pub fn new(call: Option<Keyed<Call>>, route: RouteId, bindings: Bindings) -> Frame {
        let (step, fault, may_name, origin, is_proposed, matched, is_escapable, delayed, woken) =
            Default::default();
        Frame {
            call,
            route,
            step,
            bindings,
            fault,
            may_name,
            origin,
            is_proposed,
            matched,
            is_escapable,
            delayed,
            woken,
        }
    }

    #[inline]
    pub fn space(&self) -> Space {
        self.call.as_ref().map_or(Space::SHARED, |call| call.space)
    }

    /// Whether the frame's body may be false although its positive literals hold, by what it has met so far.
    pub fn may_escape(&self) -> bool {
        self.is_escapable || self.delayed.iter().any(|delayed| delayed.reason == Reason::Compared)
    }

    /// The route and the step of the literal at hand.
    #[inline]
    pub fn place(&self) -> (RouteId, u32) {
        self.woken.as_ref().map_or((self.route, self.step), |woken| (woken.route, woken.step))
    }

    /// Takes up a delayed literal whose arguments have changed, if there is one.
    pub fn wake(&mut self) -> bool {
        let has_changed =
            |delayed: &Delayed| self.bindings.resolve_all(&delayed.arguments) != delayed.arguments;
        self.woken =
            self.delayed.iter().position(has_changed).map(|position| Box::new(self.delayed.remove(position)));
        self.woken.is_some()
    }

    /// Unifies `arguments` with the answer's, and takes over its conditions.
    pub fn take(&mut self, arguments: &[Term], answer: &Answer) -> bool {
        let (bindings, mut renaming) = (&mut self.bindings, Renaming::default());
        let mut import = |term: &Term| bindings.import_with(term, &mut renaming);
        let values: Terms = answer.arguments.iter().map(&mut import).collect();
        let namings: Namings =
            answer.namings.iter().map(|(stranger, value)| (stranger.clone(), import(value))).collect();
        self.delayed.extend(answer.tests.iter().map(|test| test.map(&mut import)));
        self.is_escapable |= answer.is_escapable;
        self.fault = self.fault.take().or_else(|| answer.fault.clone());
        namings.iter().all(|(stranger, value)| bindings.unify_with(stranger, value, self.may_name))
            && bindings.unify_all(arguments, &values, self.may_name)
    }
}

impl Answer {
    /// The node for this answer, if it rests on matched hypotheses. `key` is the key of the answer's entry.
    pub fn node(&self, key: Fingerprint) -> Option<ProofNode> {
        self.stage.map(|stage| ProofNode { stage, kind: Kind::Answer, key })
    }
}

impl Delayed {
    pub fn map(&self, change: impl FnMut(&Term) -> Term) -> Delayed {
        Delayed { arguments: self.arguments.iter().map(change).collect(), ..*self }
    }
}

/// The namings that `bindings` hold, with their variables numbered by `renaming`.
pub fn namings(bindings: &Bindings, renaming: &mut Renaming) -> Namings {
    let mut strangers: Vec<&Term> = bindings.namings().iter().map(|(stranger, _)| stranger).collect();
    strangers.sort();
    strangers
        .into_iter()
        .map(|stranger| (stranger.clone(), renaming.variables(&bindings.resolve(stranger))))
        .collect()
}
