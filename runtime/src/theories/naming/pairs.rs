//! Refuses an offer if some two of its nodes cannot be in one proof. A SAT solver would be slow to see that.
//!
//! Take `k(X, Y) :- met(X, Y).` and `k(X, Y) :- met(Y, X).`, with the goal `k(ann, _)`. Can one proof have both
//! `met(ann, s)` and `met(s, ann)`? Undo its moves. The hypotheses come from parts of two instances, and so from two
//! unfoldings of the call `k(ann, s)`. Those take two calls of the goal, and so the goal's token twice. No proof has
//! that, so the answer is no.
//!
//! This is regression, as in planning. Done exactly, it would ask about ever larger sets of nodes, of which there are
//! exponentially many. So a larger set is replaced by its pairs, as in the planning heuristic h². There are only
//! quadratically many of those, and all offers share the answers.
//!
//! # The claim
//!
//! A *question* is a multiset of nodes. It is *true* if some proof has all of them at one time. **Every true question
//! gets the answer yes.** So a refusal is always right. A yes may be wrong, and the offer then goes on to the
//! [solver](super::satisfy).
//!
//! A question gets a yes if, for some move that can have been the last, all the [`questions`] about the state before
//! that move get one. Nothing else gives a yes, so a question that only leads back to itself gets none.
//!
//! # Why it holds
//!
//! Take a true question, and a shortest sequence of moves that gives its nodes. The argument is by induction on the
//! number of moves. The empty sequence gives only tokens, and [`question`] leaves nothing to ask of those.
//!
//! 1. **One of the moves that [`Pairs::ask`] tries can be made last.** The sequence is shortest, so each move gives a
//!    node of the question, or something that such a node rests on. Take the question's latest node, in the order of
//!    stages and then of kinds. No node of an earlier stage rests on it.
//!    - If it is a call or an origin, nothing rests on it at all: the call is still to be unfolded, and an origin is
//!      the tail of no hyperedge. So the move that gave it can be put off to the end.
//!    - Otherwise the question has no call or origin of that stage, since those kinds come last. If the stage is not
//!      cyclic, no node that is left in it rests on another, and again the move can be put off.
//!    - If the stage is cyclic, take whichever of the question's nodes in that stage the proof got last. The code does
//!      not know which that is, so it tries each.
//! 2. **The state before that move is a true question with a shorter sequence.** If the move followed a hyperedge,
//!    the proof had the tails and the question's other nodes. A hyperedge is skipped if one of those others is its
//!    token, which the proof would have needed twice. If the move unfolded a call, the proof had the call and the
//!    nodes that the unfolding did not give. [`with_call_for`] takes out every part that it could have given, and so
//!    asks for no more than that.
//! 3. **Each subset of a true question is true, with no more moves.** To split into pairs, to drop a token and to drop
//!    the repeat of a node that lasts all leave subsets of the question. By induction each gets a yes, and so the
//!    question does.
//!
//! The search ends because there are finitely many questions, and each is expanded once.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Hypergraph;
use crate::ground::{Keyed, Kind, Offer, ProofNode, ProofNodes};

/// Whether one proof can have all of these nodes at one time. They are sorted, so the latest is last.
type Question = ProofNodes;

/// The questions that have been asked. Their answers hold only while the hypergraph stays as it is.
pub struct Pairs<'a> {
    edges: &'a Hypergraph,
    numbers: FxHashMap<Question, usize>,
    /// For each question by its number, the tasks that wait for it to get a yes. `None` once it has one.
    waiting: Vec<Option<Vec<Task>>>,
    tasks: Vec<Task>,
}

/// One move that may give a yes to the question with this `number`: it does once each of the `rest` has a yes. They
/// are asked one at a time, so that a question without a yes saves asking those after it.
struct Task {
    rest: Vec<Question>,
    number: usize,
}

impl<'a> Pairs<'a> {
    pub fn new(edges: &'a Hypergraph) -> Pairs<'a> {
        Pairs { edges, numbers: FxHashMap::default(), waiting: Vec::new(), tasks: Vec::new() }
    }

    /// The offers that this test cannot refuse.
    pub fn allowed(mut self, offers: Vec<Keyed<Offer>>, budget: &Budget) -> Result<Vec<Keyed<Offer>>, Limit> {
        let check = |offer: Keyed<Offer>| {
            self.allows(&offer.nodes, budget).map(|is_allowed| is_allowed.then_some(offer))
        };
        offers.into_iter().map(check).filter_map(Result::transpose).collect()
    }

    fn allows(&mut self, nodes: &[ProofNode], budget: &Budget) -> Result<bool, Limit> {
        let asked = self.waiting.len();
        self.waiting.push(Some(Vec::new()));
        self.tasks.push(Task { rest: questions(nodes.to_vec()), number: asked });
        while self.waiting[asked].is_some() {
            let Some(mut task) = self.tasks.pop() else { return Ok(false) };
            match task.rest.pop() {
                _ if self.waiting[task.number].is_none() => {}
                None => self.tasks.extend(self.waiting[task.number].take().into_iter().flatten()),
                Some(question) => {
                    let number = self.ask(question, budget)?;
                    self.waiting[number].as_mut().unwrap_or(&mut self.tasks).push(task);
                }
            }
        }
        Ok(true)
    }

    /// Returns the question's number. If the question is new, adds a task for each move that can have been the last.
    fn ask(&mut self, question: Question, budget: &Budget) -> Result<usize, Limit> {
        if let Some(&number) = self.numbers.get(&question) {
            return Ok(number);
        }
        budget.step(prices::THEORY_STEP)?;
        let (number, latest) = (self.waiting.len(), question[question.len() - 1]);
        self.waiting.push(Some(Vec::new()));
        // Nothing rests on an origin, or on a call that is still to be unfolded, so either can always have come last.
        let has_choice = latest.stage.is_cyclic && !matches!(latest.kind, Kind::Call | Kind::Origin);
        let can_be_last = |node: &ProofNode| {
            *node == latest || has_choice && node.stage == latest.stage && node.kind != Kind::Token
        };
        for (position, &node) in question.iter().enumerate().filter(|(_, node)| can_be_last(node)) {
            if matches!(node.kind, Kind::Part(_)) {
                self.tasks.push(Task { rest: questions(with_call_for(&question, node).into_vec()), number });
                continue;
            }
            let others = [&question[..position], &question[position + 1..]].concat();
            for edge in self.edges.get(&node).into_iter().flatten().rev() {
                if !edge.tails.iter().any(|node| node.kind == Kind::Token && others.contains(node)) {
                    self.tasks.push(Task { rest: questions([&others[..], &edge.tails].concat()), number });
                }
            }
        }
        self.numbers.insert(question, number);
        Ok(number)
    }
}

/// Undoes the unfolding that gave `part`: its call takes the place of all the parts that the unfolding gives. An
/// unfolding gives each part once, so the second copy of a part stays. `nodes` must be sorted.
fn with_call_for(nodes: &[ProofNode], part: ProofNode) -> Question {
    let is_given = |position: usize| {
        nodes[position].is_beside(part) && nodes[..position].last() != Some(&nodes[position])
    };
    let rest = (0..nodes.len()).filter(|&position| !is_given(position)).map(|position| nodes[position]);
    rest.chain([ProofNode { kind: Kind::Call, ..part }]).collect()
}

/// The questions that must all get a yes if a proof is to have the `nodes`. Each is about two nodes at most, and some
/// tokens. The one to ask first is last.
fn questions(mut nodes: Vec<ProofNode>) -> Vec<Question> {
    // A token matters only when a second move asks for it, so it has to stay beside the other nodes as they are
    // traced back. A token of a stage that is not cyclic is dropped as soon as that stage is done, so every pair can
    // carry it without making many more questions. A token of a cyclic stage counts as one of a pair.
    let tokens: Vec<ProofNode> =
        nodes.extract_if(.., |node| node.kind == Kind::Token && !node.stage.is_cyclic).collect();
    let mut seen = FxHashSet::default();
    nodes.retain(|&node| !node.lasts() || seen.insert(node));
    if nodes.len() <= 2 {
        return Vec::from_iter(question(nodes.into_iter().chain(tokens.iter().copied()).collect()));
    }
    let pairs = (0..nodes.len()).rev().flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    pairs
        .filter_map(|pair| {
            question(pair.map(|position| nodes[position]).into_iter().chain(tokens.iter().copied()).collect())
        })
        .collect()
}

/// Undoes the moves that leave no choice and need no look at the hypergraph. `None` if that leaves nothing to ask,
/// which is a yes.
fn question(mut nodes: Question) -> Option<Question> {
    loop {
        nodes.sort_unstable();
        match *nodes.last()? {
            // Every node that could ask for this token again is later in the order, and so has been traced back.
            ProofNode { kind: Kind::Token, .. } => _ = nodes.pop(),
            part @ ProofNode { kind: Kind::Part(_), stage, .. } if !stage.is_cyclic => {
                nodes = with_call_for(&nodes, part)
            }
            _ => return Some(nodes),
        }
    }
}
