//! The likeliest prime implicants of a tree of pieces.
//!
//! Pieces share no choice, so an implicant of the whole is an implicant of the top piece with each of
//! its inputs replaced by one of theirs. The best few of the whole need only the best few of each.

use abduce_compiler::{Id, IdVec, id};
use smallvec::SmallVec;

use super::found;
use super::implicants::{self, Variable};
use super::pieces::{Input, Piece, PieceId, Pieces, Solved, Value};
use crate::budget::Budget;
use crate::diagram::Knot;
use crate::formula::{ChoiceId, Kind, Polarity};
use crate::infer::{Choice, Cost, best_pairs};

id!(struct SetId);

/// A set of outcomes. Sets share their parts, so that a deep tree takes linear room.
#[derive(Clone, Copy)]
enum Set {
    Empty,
    One(ChoiceId, u32),
    Union(SetId, SetId),
}

/// The best sets of some kind, cheapest first.
#[derive(Clone, Default)]
struct Ranking {
    costs: SmallVec<[Cost; 3]>,
    sets: SmallVec<[SetId; 4]>,
}

struct Explainer<'a> {
    choices: &'a IdVec<ChoiceId, Choice>,
    count: usize,
    sets: IdVec<SetId, Set>,
    /// For each piece, the implicants of it and of its negation.
    rankings: IdVec<PieceId, [Ranking; 2]>,
    is_likeliest: bool,
}

pub struct Found {
    pub sets: Vec<(Cost, Vec<(ChoiceId, u32)>)>,
    /// Whether the search of every diagram was exact.
    pub is_likeliest: bool,
}

pub fn likeliest(pieces: &Pieces, choices: &IdVec<ChoiceId, Choice>, count: usize, budget: &Budget) -> Found {
    let (root, negated) = match pieces.root {
        Value::Piece(root, negated) if count > 0 => (root, negated),
        Value::Constant(true) if count > 0 => {
            return Found { sets: vec![Default::default()], is_likeliest: true };
        }
        _ => return Found { sets: Vec::new(), is_likeliest: true },
    };
    let mut explainer =
        Explainer { choices, count, sets: IdVec::default(), rankings: IdVec::default(), is_likeliest: true };
    let needed = needed_signs(pieces, root, negated);
    for (id, piece) in pieces.pieces.iter() {
        let rankings = [false, true].map(|negated| {
            if needed[id].has(negated) { explainer.rank(piece, negated, budget) } else { Ranking::default() }
        });
        explainer.rankings.push(rankings);
    }
    let best = &explainer.rankings[root][usize::from(negated)];
    let sets = best.costs.iter().zip(&best.sets).map(|(&cost, &set)| (cost, explainer.members(set)));
    Found { sets: sets.collect(), is_likeliest: explainer.is_likeliest }
}

fn needed_signs(pieces: &Pieces, root: PieceId, negated: bool) -> IdVec<PieceId, Polarity> {
    let mut needed = pieces.pieces.map(|_| Polarity::default());
    needed[root].add(negated);
    for (id, piece) in pieces.pieces.iter().rev() {
        for outer in [false, true] {
            match piece {
                _ if !needed[id].has(outer) => {}
                Piece::Choice(_) => {}
                Piece::All(parts) => {
                    parts.iter().for_each(|&(part, negated)| _ = needed[part].add(negated != outer))
                }
                Piece::Knot { knot, inputs, .. } => {
                    for (input, polarity) in inputs.iter().zip(input_polarities(knot, inputs.len(), outer)) {
                        let Input::Piece(piece) = *input else { continue };
                        [false, true]
                            .into_iter()
                            .filter(|&sign| polarity.has(sign))
                            .for_each(|sign| _ = needed[piece].add(sign));
                    }
                }
            }
        }
    }
    needed
}

/// How each input of one bit bears on the knot, or on its negation.
fn input_polarities(knot: &Knot, inputs: usize, negated: bool) -> Vec<Polarity> {
    let circuit = &knot.formula.circuit;
    let (of_gates, mut of_inputs) =
        (circuit.polarities([knot.formula.root.negated_if(negated)]), vec![Polarity::default(); inputs]);
    for gate in circuit.gates() {
        if let Kind::Choice(bit) = circuit.kind(gate) {
            of_inputs[knot.inputs[bit]] = of_gates[gate];
        }
    }
    of_inputs
}

impl Explainer<'_> {
    fn rank(&mut self, piece: &Piece, negated: bool, budget: &Budget) -> Ranking {
        match piece {
            Piece::Choice(choice) => self.single(*choice, u32::from(negated)),
            Piece::All(parts) => {
                let parts = parts
                    .iter()
                    .map(|&(part, inner)| self.rankings[part][usize::from(inner != negated)].clone())
                    .collect();
                if negated { self.any(parts) } else { self.all(parts) }
            }
            Piece::Knot { knot, inputs, solved } => {
                let options: Vec<Vec<Ranking>> = inputs.iter().map(|&input| self.options(input)).collect();
                let variable = |(options, polarity): (&Vec<Ranking>, Polarity)| Variable {
                    costs: options
                        .iter()
                        .map(|ranking| ranking.costs.first().copied().unwrap_or(Cost::IMPOSSIBLE))
                        .collect(),
                    polarity,
                };
                let variables: Vec<Variable> =
                    options.iter().zip(input_polarities(knot, inputs.len(), negated)).map(variable).collect();
                let primes = match solved {
                    Solved::Exactly(diagram) => {
                        let (primes, are_cheapest) =
                            implicants::of_diagram(diagram, negated, knot, &variables, self.count, budget);
                        self.is_likeliest &= are_cheapest;
                        primes
                    }
                    Solved::Roughly(partial) => {
                        found::of_partial(partial, negated, knot, &variables, self.count, budget)
                    }
                };
                let expand = |prime: &Vec<(usize, u32)>| {
                    self.all(
                        prime.iter().map(|&(input, value)| options[input][value as usize].clone()).collect(),
                    )
                };
                let expanded = primes.iter().map(expand).collect();
                self.any(expanded)
            }
        }
    }

    fn options(&mut self, input: Input) -> Vec<Ranking> {
        match input {
            Input::Piece(piece) => self.rankings[piece].to_vec(),
            Input::Choice(choice) => (0..self.choices[choice].outcomes.len() as u32)
                .map(|outcome| self.single(choice, outcome))
                .collect(),
        }
    }

    fn single(&mut self, choice: ChoiceId, outcome: u32) -> Ranking {
        let (cost, set) =
            (Cost::of(&self.choices[choice], outcome), self.sets.push(Set::One(choice, outcome)));
        Ranking { costs: smallvec::smallvec![cost], sets: smallvec::smallvec![set] }
    }

    fn all(&mut self, parts: Vec<Ranking>) -> Ranking {
        let nothing = Ranking {
            costs: smallvec::smallvec![Cost::default()],
            sets: smallvec::smallvec![self.sets.push(Set::Empty)],
        };
        parts.into_iter().fold(nothing, |so_far, part| {
            let pairs = best_pairs(&so_far.costs, &part.costs, self.count).into_iter();
            let (costs, sets) = pairs
                .map(|(cost, i, j)| (cost, self.sets.push(Set::Union(so_far.sets[i], part.sets[j]))))
                .unzip();
            Ranking { costs, sets }
        })
    }

    fn any(&self, parts: Vec<Ranking>) -> Ranking {
        let mut all: Vec<(Cost, SetId)> =
            parts.into_iter().flat_map(|part| part.costs.into_iter().zip(part.sets)).collect();
        all.sort_unstable();
        let (costs, sets) = all.into_iter().take(self.count).unzip();
        Ranking { costs, sets }
    }

    fn members(&self, set: SetId) -> Vec<(ChoiceId, u32)> {
        let (mut members, mut pending) = (Vec::new(), vec![set]);
        while let Some(set) = pending.pop() {
            match self.sets[set] {
                Set::Empty => {}
                Set::One(choice, outcome) => members.push((choice, outcome)),
                Set::Union(left, right) => pending.extend([left, right]),
            }
        }
        members.sort_unstable_by_key(|&(choice, _)| choice.index());
        members
    }
}
