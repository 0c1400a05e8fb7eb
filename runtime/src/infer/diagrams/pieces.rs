//! A compiled formula: a tree of independent pieces. Counting goes up the tree, and blame comes down.

use std::sync::Arc;

use abduce_compiler::{IdVec, id};
use smallvec::SmallVec;

use super::search::Partial;
use crate::budget::Limit;
use crate::diagram::{Counts, Diagram, Knot};
use crate::formula::ChoiceId;
use crate::infer::Choice;
use crate::weight::{Bounds, NOISE, Odds, Weight};

id!(pub struct PieceId);

/// A piece or its negation, or a constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Constant(bool),
    Piece(PieceId, bool),
}

pub enum Piece {
    /// The first of a choice's two outcomes.
    Choice(ChoiceId),
    /// Independent pieces, each with whether it is negated, that all hold.
    All(Vec<(PieceId, bool)>),
    Knot {
        knot: Arc<Knot>,
        inputs: Vec<Input>,
        solved: Solved,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Piece(PieceId),
    /// A choice with more than two outcomes.
    Choice(ChoiceId),
}

pub enum Solved {
    Exactly(Arc<Diagram>),
    Roughly(Partial),
}

/// Each piece comes after those that it is made of.
pub struct Pieces {
    pub pieces: IdVec<PieceId, Piece>,
    pub root: Value,
    pub limit: Option<Limit>,
}

/// The odds of each piece. Where a knot is not solved exactly, `upper` is kept beside `lower`.
pub struct Counted<'a> {
    pieces: &'a Pieces,
    choices: &'a IdVec<ChoiceId, Choice>,
    lower: Tally,
    upper: Option<Tally>,
}

#[derive(Default)]
pub struct Tally {
    pub odds: IdVec<PieceId, Odds>,
    counts: IdVec<PieceId, Option<Counts>>,
}

impl Value {
    pub fn negated_if(self, negate: bool) -> Value {
        match self {
            Value::Constant(value) => Value::Constant(value != negate),
            Value::Piece(piece, negated) => Value::Piece(piece, negated != negate),
        }
    }
}

impl Pieces {
    /// In pieces and nodes.
    pub fn size(&self) -> usize {
        let nodes = |piece: &Piece| match piece {
            Piece::Knot { solved: Solved::Exactly(diagram), .. } => diagram.len(),
            _ => 0,
        };
        self.pieces.len() + self.pieces.values().map(nodes).sum::<usize>()
    }

    /// The choices below the knots that have no diagram.
    pub fn hard_choices(&self) -> Vec<ChoiceId> {
        let is_hard =
            |(_, piece): &(_, &Piece)| matches!(piece, Piece::Knot { solved: Solved::Roughly(_), .. });
        let mut pending: Vec<Input> =
            self.pieces.iter().filter(is_hard).map(|(id, _)| Input::Piece(id)).collect();
        let mut choices = Vec::new();
        while let Some(input) = pending.pop() {
            match input {
                Input::Choice(choice) => choices.push(choice),
                Input::Piece(piece) => match &self.pieces[piece] {
                    Piece::Choice(choice) => choices.push(*choice),
                    Piece::All(parts) => pending.extend(parts.iter().map(|&(part, _)| Input::Piece(part))),
                    Piece::Knot { inputs, .. } => pending.extend(inputs),
                },
            }
        }
        choices
    }

    pub fn count<'a>(&'a self, choices: &'a IdVec<ChoiceId, Choice>) -> Counted<'a> {
        let tally = |upper| {
            let mut tally = Tally::default();
            tally.catch_up(&self.pieces, choices, upper);
            tally
        };
        Counted { pieces: self, choices, lower: tally(false), upper: self.limit.map(|_| tally(true)) }
    }
}

impl Choice {
    /// The choice as a row of bits, each of which says "this outcome" or "a later one".
    fn bits(&self) -> SmallVec<[Odds; 1]> {
        if let [holds, fails] = self.outcomes[..] {
            return smallvec::smallvec![Odds { holds, fails }];
        }
        let (mut bits, mut later) = (SmallVec::new(), self.outcomes[self.outcomes.len() - 1]);
        for &weight in self.outcomes.iter().rev().skip(1) {
            let both = weight + later;
            bits.push(if both.is_zero() {
                Odds::CERTAIN
            } else {
                Odds { holds: weight / both, fails: later / both }
            });
            later = both;
        }
        bits.reverse();
        bits
    }
}

impl Tally {
    /// Counts the pieces that are new. Every step grows with its inputs, so bounds in give bounds out.
    pub fn catch_up(
        &mut self,
        pieces: &IdVec<PieceId, Piece>,
        choices: &IdVec<ChoiceId, Choice>,
        upper: bool,
    ) {
        for piece in pieces.values().skip(self.odds.len()) {
            let mut counts = None;
            let odds = match piece {
                Piece::Choice(choice) => choices[*choice].bits()[0],
                Piece::All(parts) => parts.iter().fold(Odds::CERTAIN, |all, &(part, negated)| {
                    let part = self.odds[part].negated_if(negated);
                    Odds { holds: all.holds * part.holds, fails: all.fails + all.holds * part.fails }
                }),
                Piece::Knot { inputs, solved: Solved::Exactly(diagram), .. } => {
                    counts.insert(diagram.count(&self.bits(inputs, choices))).of(diagram.root)
                }
                Piece::Knot { solved: Solved::Roughly(partial), .. } if upper => partial.upper(),
                Piece::Knot { solved: Solved::Roughly(partial), .. } => partial.known,
            };
            self.odds.push(odds);
            self.counts.push(counts);
        }
    }

    pub fn bits(&self, inputs: &[Input], choices: &IdVec<ChoiceId, Choice>) -> IdVec<ChoiceId, Odds> {
        let bits = |input: &Input| match *input {
            Input::Piece(piece) => smallvec::smallvec![self.odds[piece]],
            Input::Choice(choice) => choices[choice].bits(),
        };
        inputs.iter().flat_map(bits).collect()
    }

    fn of(&self, value: Value) -> Odds {
        match value {
            Value::Constant(value) => Odds::CERTAIN.negated_if(!value),
            Value::Piece(piece, negated) => self.odds[piece].negated_if(negated),
        }
    }
}

impl Counted<'_> {
    pub fn bounds(&self) -> Bounds {
        let Odds { holds: lower, fails } = self.lower.of(self.pieces.root);
        let Some(upper) = &self.upper else { return Bounds::exactly(lower) };
        let from_complement = Weight::ONE - fails + Weight::new(1e-28);
        Bounds {
            lower,
            upper: upper.of(self.pieces.root).holds.min(from_complement).min(Weight::ONE).max(lower),
        }
    }

    /// The probability of each outcome given the formula. P is linear in each choice, so slopes tell it.
    pub fn posteriors(&self) -> Option<IdVec<ChoiceId, SmallVec<[Weight; 2]>>> {
        let (tally, total) = (&self.lower, self.bounds().lower);
        let mut posteriors = self.choices.map(|choice| choice.outcomes.clone());
        let mut slopes = self.pieces.pieces.map(|_| Weight::ZERO);
        let signed = |weight: Weight, negated| if negated { -weight } else { weight };
        if let Value::Piece(root, negated) = self.pieces.root {
            slopes[root] = signed(Weight::ONE, negated);
        }
        for (id, piece) in self.pieces.pieces.iter().rev() {
            let slope = slopes[id];
            match piece {
                Piece::Choice(choice) => {
                    posteriors[*choice] = posterior(&self.choices[*choice], total, [slope])
                }
                Piece::All(parts) => {
                    let holds =
                        |&(part, negated): &(PieceId, bool)| tally.odds[part].negated_if(negated).holds;
                    let (mut before, mut after) = (slope, Weight::ONE);
                    for part in parts {
                        (slopes[part.0], before) = (signed(before, part.1), before * holds(part));
                    }
                    for part in parts.iter().rev() {
                        (slopes[part.0], after) = (slopes[part.0] * after, after * holds(part));
                    }
                }
                Piece::Knot { inputs, solved: Solved::Exactly(diagram), .. } => {
                    let gradient =
                        diagram.gradient(&tally.bits(inputs, self.choices), tally.counts[id].as_ref()?);
                    let mut gradient = gradient.values().map(|&inner| inner * slope);
                    for &input in inputs {
                        match input {
                            Input::Piece(piece) => slopes[piece] = gradient.next()?,
                            Input::Choice(choice) => {
                                posteriors[choice] = posterior(&self.choices[choice], total, &mut gradient)
                            }
                        }
                    }
                }
                Piece::Knot { solved: Solved::Roughly(_), .. } => return None,
            }
        }
        Some(posteriors)
    }
}

/// Takes one slope for each of the choice's bits.
fn posterior(
    choice: &Choice,
    total: Weight,
    slopes: impl IntoIterator<Item = Weight>,
) -> SmallVec<[Weight; 2]> {
    // P(formula | the outcome is this one or a later one), and the probability of that condition.
    let (mut given_rest, mut rest) = (total, Weight::ONE);
    let mut given: SmallVec<[Weight; 2]> = SmallVec::new();
    for (bit, slope) in choice.bits().into_iter().zip(slopes) {
        let gain = if rest.is_zero() { Weight::ZERO } else { slope / rest };
        given.push(given_rest + bit.fails * gain);
        (given_rest, rest) = (given_rest - bit.holds * gain, rest * bit.fails);
    }
    given.push(given_rest);
    // What is left of a difference below the digits that weights carry is an exact 0.
    let noise = total * Weight::new(NOISE);
    given
        .iter()
        .zip(&choice.outcomes)
        .map(|(&given, &prior)| if given < noise { Weight::ZERO } else { prior * given / total })
        .collect()
}
