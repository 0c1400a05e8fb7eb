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

use super::Ways;
use crate::ground::{Keyed, Kind, Need, Needs, Offer};

/// Whether one proof can have all of these at once. They are in order.
type Question = Needs;

/// What is known while the ways stay as they are.
pub struct Pairs<'a> {
    ways: &'a Ways,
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
    pub fn new(ways: &'a Ways) -> Pairs<'a> {
        Pairs { ways, numbers: FxHashMap::default(), waiting: Vec::new(), tasks: Vec::new() }
    }

    pub fn allowed(mut self, offers: Vec<Keyed<Offer>>, budget: &Budget) -> Result<Vec<Keyed<Offer>>, Limit> {
        let check = |offer: Keyed<Offer>| {
            self.allows(&offer.needs, budget).map(|is_allowed| is_allowed.then_some(offer))
        };
        offers.into_iter().map(check).filter_map(Result::transpose).collect()
    }

    fn allows(&mut self, needs: &[Need], budget: &Budget) -> Result<bool, Limit> {
        let asked = self.waiting.len();
        self.waiting.push(Some(Vec::new()));
        self.tasks.push(Task { rest: questions(needs.to_vec()), number: asked });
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
        let can_be_last = |need: &Need| {
            *need == latest || has_choice && need.stage == latest.stage && need.kind != Kind::Turn
        };
        for (position, &need) in question.iter().enumerate().filter(|(_, need)| can_be_last(need)) {
            if matches!(need.kind, Kind::Part(_)) {
                self.tasks.push(Task { rest: questions(with_call_for(&question, need).into_vec()), number });
                continue;
            }
            let others = [&question[..position], &question[position + 1..]].concat();
            for way in self.ways.get(&need).into_iter().flatten().rev() {
                if !way.needs.iter().any(|need| need.kind == Kind::Turn && others.contains(need)) {
                    self.tasks.push(Task { rest: questions([&others[..], &way.needs].concat()), number });
                }
            }
        }
        self.numbers.insert(question, number);
        Ok(number)
    }
}

/// The needs with a call in place of all the different parts that its unfolding gives beside `part`.
fn with_call_for(needs: &[Need], part: Need) -> Question {
    let is_given = |position: usize| {
        needs[position].is_beside(part) && needs[..position].last() != Some(&needs[position])
    };
    let rest = (0..needs.len()).filter(|&position| !is_given(position)).map(|position| needs[position]);
    rest.chain([Need { kind: Kind::Call, ..part }]).collect()
}

/// The questions that must all have the answer yes, the first last. Each is on two of the needs.
fn questions(mut needs: Vec<Need>) -> Vec<Question> {
    // Off a cycle a turn is soon dropped, so every question can have it. A hypothesis and the turn of the
    // instance that it fires must be had in the same proof.
    let turns: Vec<Need> =
        needs.extract_if(.., |need| need.kind == Kind::Turn && !need.stage.is_cyclic).collect();
    let mut seen = FxHashSet::default();
    needs.retain(|&need| !need.lasts() || seen.insert(need));
    if needs.len() <= 2 {
        return Vec::from_iter(question(needs.into_iter().chain(turns.iter().copied()).collect()));
    }
    let pairs = (0..needs.len()).rev().flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    pairs
        .filter_map(|pair| {
            question(pair.map(|position| needs[position]).into_iter().chain(turns.iter().copied()).collect())
        })
        .collect()
}

/// Takes the steps that have no choice and need no table. `None` if that leaves nothing to ask.
fn question(mut needs: Question) -> Option<Question> {
    loop {
        needs.sort_unstable();
        match *needs.last()? {
            // Whatever could ask for this turn again has been traced back.
            Need { kind: Kind::Turn, .. } => _ = needs.pop(),
            part @ Need { kind: Kind::Part(_), stage, .. } if !stage.is_cyclic => {
                needs = with_call_for(&needs, part)
            }
            _ => return Some(needs),
        }
    }
}
