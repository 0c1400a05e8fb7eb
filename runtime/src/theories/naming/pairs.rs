//! Whether each two of some things can be in one proof. Where they cannot, a solver would be slow to see it.
//!
//! This is regression, as in planning. A proof has some things if it got one of them last, by a way whose
//! needs it had beside the others. Parts of one instance go back to their call together. Parts of two instances
//! go back to two calls, and unless a proof can need that call twice, this ends in two turns for the goal, which
//! no proof has. Nothing of an earlier stage rests on something of the latest, so that may as well have come
//! last, and only on a cycle is there a choice.
//!
//! Questions on any number of things would be exponentially many. So each is on two, and of more it asks
//! whether each two can be in one proof. That can only err towards yes.

use abduce_budget::policy::prices;
use abduce_budget::{Budget, Limit};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Hypergraph;
use crate::ground::{Keyed, Kind, Offer, ProofNode, ProofNodes};

/// Whether one proof can have all of these at once. They are in order.
type Question = ProofNodes;

/// What is known while the ways stay as they are.
pub struct Pairs<'a> {
    edges: &'a Hypergraph,
    numbers: FxHashMap<Question, usize>,
    /// For each question, what waits for a yes. `None` once that has come.
    waiting: Vec<Option<Vec<Task>>>,
    tasks: Vec<Task>,
}

/// Once each of the `rest` has the answer yes, so has the question with this number. They are asked one at a
/// time, so that the first without an answer saves the others.
struct Task {
    rest: Vec<Question>,
    number: usize,
}

impl<'a> Pairs<'a> {
    pub fn new(edges: &'a Hypergraph) -> Pairs<'a> {
        Pairs { edges, numbers: FxHashMap::default(), waiting: Vec::new(), tasks: Vec::new() }
    }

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

    /// If the question is new, undoes each step that can have been the last.
    fn ask(&mut self, question: Question, budget: &Budget) -> Result<usize, Limit> {
        if let Some(&number) = self.numbers.get(&question) {
            return Ok(number);
        }
        budget.step(prices::THEORY_STEP)?;
        let (number, latest) = (self.waiting.len(), question[question.len() - 1]);
        self.waiting.push(Some(Vec::new()));
        // Nothing rests on an origin, or on a call that is still to be unfolded.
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

/// The needs with a call in place of all the different parts that its unfolding gives beside `part`.
fn with_call_for(nodes: &[ProofNode], part: ProofNode) -> Question {
    let is_given = |position: usize| {
        nodes[position].is_beside(part) && nodes[..position].last() != Some(&nodes[position])
    };
    let rest = (0..nodes.len()).filter(|&position| !is_given(position)).map(|position| nodes[position]);
    rest.chain([ProofNode { kind: Kind::Call, ..part }]).collect()
}

/// The questions that must all have the answer yes, the first last. Each is on two of the needs.
fn questions(mut nodes: Vec<ProofNode>) -> Vec<Question> {
    // Off a cycle a turn is soon dropped, so every question can have it. A hypothesis and the turn of the
    // instance that it fires must be had in the same proof.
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

/// Takes the steps that have no choice and need no table. `None` if that leaves nothing to ask.
fn question(mut nodes: Question) -> Option<Question> {
    loop {
        nodes.sort_unstable();
        match *nodes.last()? {
            // Whatever could ask for this turn again has been traced back.
            ProofNode { kind: Kind::Token, .. } => _ = nodes.pop(),
            part @ ProofNode { kind: Kind::Part(_), stage, .. } if !stage.is_cyclic => {
                nodes = with_call_for(&nodes, part)
            }
            _ => return Some(nodes),
        }
    }
}
