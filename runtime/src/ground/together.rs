//! Whether one proof can have several things at once.
//!
//! The hypothesis space holds the atoms of all proofs, so two of them may unify although no proof assumes
//! both: they come from two clauses of one predicate, say. Their unifier must not count. Tagging each
//! hypothesis with the alternatives on its way down would tell, but there are exponentially many ways down,
//! and on a cycle no end of them. So the question is asked upwards, and only where a unifier needs it.
//!
//! Each row says by which *ways* a proof gets its calls and hypotheses: from a [part](Kind::Part) of the
//! row's own call, given the hypotheses that the row matched. This is regression, as in planning. A proof
//! has some things if it got one of them last, by a way whose needs it had beside the others. Parts of one
//! instance go back to their call together. Parts of two instances go back to two calls, and unless a proof
//! can need that call twice, this ends in two turns for the goal, which no proof has.
//!
//! Nothing of an earlier stage rests on something of the latest, so that may as well have come last, and
//! only on a cycle is there a choice. The questions are calls like any others, so cycles need no more care.
//!
//! Questions on any number of things would be exponentially many. So each is on two, and of more it asks
//! whether each two can be in one proof. That can only err towards yes: no unifier of a real proof is lost.

use abduce_compiler::plan::Stance;
use abduce_compiler::term::{Domain, Fingerprint};
use rustc_hash::FxHashSet;

use super::frame::Frame;
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::need::{Kind, Need, Part, Question, Slot};
use super::record::{Content, Item, Waiting};

impl Machine {
    /// What a proof has where it is at the frame's instance.
    pub fn needs(&self, frame: &Frame) -> Vec<Need> {
        let part = (self.route(frame).procedure != self.plan.broken).then(|| self.part(frame, Slot::Search));
        frame.matched.iter().copied().chain(part).collect()
    }

    /// Notes that a proof can get `to` from this part of the frame's instance.
    pub fn add_way_from(&self, frame: &Frame, slot: Slot, to: Need, out: &mut Effects) {
        let mut part = self.part(frame, slot);
        if self.route(frame).procedure == self.plan.broken {
            part = Need { stage: to.stage, kind: Kind::Turn, key: Fingerprint::of(Domain::Ways, &part) };
        }
        self.add_way(to, frame.matched.iter().copied().chain([part]).collect(), out);
    }

    pub fn add_way(&self, to: Need, needs: Vec<Need>, out: &mut Effects) {
        out.publish(Fingerprint::of(Domain::Ways, &to), Content::Way(needs));
    }

    /// Gives `items` once one proof is found to have each two of `needs`. The first two are asked about first.
    pub fn if_together(&self, needs: Vec<Need>, items: Vec<Item>, out: &mut Effects) {
        self.ask_all(questions(needs), items, out);
    }

    /// Asks one question at a time, so that the first without an answer saves the rest.
    /// With no question left, the answer is yes.
    pub fn ask_all(&self, mut rest: Vec<Question>, items: Vec<Item>, out: &mut Effects) {
        let Some(question) = rest.pop() else { return out.items.extend(items) };
        let question = Keyed::hashed(Domain::Question, question);
        out.waiters.push((question.key, Waiting::All { rest, items }.boxed()));
        out.items.push(Item::Question(question));
    }

    /// Undoes each step that can have been the last.
    pub fn regress(&self, question: &Keyed<Question>, out: &mut Effects) {
        let latest = question[question.len() - 1];
        // Nothing rests on an origin, or on a call that is still to be unfolded.
        let has_choice = latest.stage.is_cyclic && !matches!(latest.kind, Kind::Call | Kind::Origin);
        let can_be_last = |need: &Need| {
            *need == latest || has_choice && need.stage == latest.stage && need.kind != Kind::Turn
        };
        for (position, &need) in question.iter().enumerate().filter(|(_, need)| can_be_last(need)) {
            let mut others = question.to_vec();
            others.remove(position);
            if matches!(need.kind, Kind::Part(_)) {
                self.try_way(question.key, &[], &with_call_for(question, need), out);
            } else {
                let waiter = Waiting::Regression { question: question.key, others }.boxed();
                out.waiters.push((Fingerprint::of(Domain::Ways, &need), waiter));
            }
        }
    }

    pub fn try_way(&self, question: Fingerprint, needs: &[Need], others: &[Need], out: &mut Effects) {
        if !needs.iter().any(|need| need.kind == Kind::Turn && others.contains(need)) {
            self.if_together(
                [others, needs].concat(),
                vec![Item::Entry(Content::Yes.into_table(question))],
                out,
            );
        }
    }

    fn part(&self, frame: &Frame, slot: Slot) -> Need {
        let is_alternative = self.procedure(frame).stance == Stance::Assume;
        let instance = Fingerprint::of(Domain::Instance, &(frame.route, self.values(frame))).short();
        let stage = self.plan.stages.calls[self.route(frame).procedure];
        Need { stage, kind: Kind::Part(Part { is_alternative, instance, slot }), key: self.table(frame) }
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
