//! The family of all prime implicants of a tree of modules, as far as its listers have got.

use abduce_budget::{Budget, Limit};
use abduce_compiler::IdVec;
use smallvec::SmallVec;

use super::inputs::{Demand, Variable};
use super::lister::{Lister, Listing, Means};
use crate::cost::Cost;
use crate::diagrams::{Input, Module, ModuleId, ModuleTree, Value};
use crate::family::{Families, Family};
use crate::formula::{ChoiceId, Polarity};
use crate::problem::Choice;

#[derive(Clone, Copy)]
pub enum Member {
    Outcome(ChoiceId, u32),
    /// The implicants that the lister with this number has not found yet.
    Placeholder(usize),
}

pub struct Composer<'a> {
    tree: &'a ModuleTree,
    choices: &'a IdVec<ChoiceId, Choice>,
    means: Means<'a>,
    first: Demand,
    budget: &'a Budget,
    /// Whether each module's implicants are needed, and those of its negation.
    needed: IdVec<ModuleId, Polarity>,
    /// One for each needed sign of each prime module, in the order of the tree.
    listers: Vec<Lister<'a>>,
    /// Whether a lister that has met a limit still has its placeholder.
    shows_stopped: bool,
}

/// The implicants of each value of an input.
type Options = SmallVec<[Family; 2]>;

impl<'a> Composer<'a> {
    /// Each lister is asked for `first` when it is made.
    pub fn new(
        tree: &'a ModuleTree,
        choices: &'a IdVec<ChoiceId, Choice>,
        means: Means<'a>,
        first: Demand,
        budget: &'a Budget,
    ) -> Composer<'a> {
        Composer {
            tree,
            choices,
            means,
            first,
            budget,
            needed: needed_signs(tree),
            listers: Vec::new(),
            shows_stopped: true,
        }
    }

    pub fn compose(&mut self) -> (Families<Member>, Family) {
        let (mut families, mut known, mut lister) =
            (Families::default(), IdVec::<ModuleId, [Family; 2]>::default(), 0);
        for (id, module) in self.tree.modules.iter() {
            let mut both = [Family::NOTHING; 2];
            for negated in [false, true]
                .into_iter()
                .filter(|&negated| self.needed[id].has(negated))
                .collect::<SmallVec<[_; 2]>>()
            {
                both[usize::from(negated)] = match module {
                    Module::Choice(choice) => self.single(&mut families, *choice, u32::from(negated)),
                    Module::All(parts) => {
                        let parts =
                            parts.iter().map(|&(part, inner)| known[part][usize::from(inner != negated)]);
                        if negated { any(&mut families, parts.collect()) } else { families.join_all(parts) }
                    }
                    Module::Prime { prime_module, inputs, solved } => {
                        let options = |input: &Input| match *input {
                            Input::Module(inner) => Options::from(known[inner]),
                            Input::Choice(choice) => (0..self.choices[choice].outcomes.len() as u32)
                                .map(|outcome| self.single(&mut families, choice, outcome))
                                .collect(),
                        };
                        let options: Vec<Options> = inputs.iter().map(options).collect();
                        if lister == self.listers.len() {
                            let signs = options.iter().zip(prime_module.polarities(inputs.len(), negated));
                            let variables =
                                signs.map(|(options, sign)| variable(&families, options, sign)).collect();
                            let new = self.listers.push_mut(Lister::new(
                                prime_module,
                                negated,
                                variables,
                                solved,
                                self.means,
                            ));
                            new.extend(self.first, self.means, self.budget);
                        }
                        lister += 1;
                        self.expand(lister - 1, &options, &mut families)
                    }
                };
            }
            known.push(both);
        }
        let root = match self.tree.root {
            Value::Module(root, negated) => known[root][usize::from(negated)],
            Value::Constant(true) => Family::EMPTY_SET,
            Value::Constant(false) => Family::NOTHING,
        };
        (families, root)
    }

    /// Has some listers go on, each until its placeholder is dearer by more than the given cost, or until it has
    /// twice the implicants. Returns whether there were any.
    pub fn extend(&mut self, open: &[(usize, Cost)]) -> bool {
        for &(lister, margin) in open {
            let lister = &mut self.listers[lister];
            let Listing::Some { found, rest: Some(rest) } = lister.listing() else { continue };
            let demand = Demand { sets: 2 * found.len() + 1, ceiling: rest + margin, ..self.first };
            lister.extend(demand, self.means, self.budget);
        }
        !open.is_empty()
    }

    /// Leaves out the placeholders that will never be filled, which could hide all that was found behind them.
    /// Returns whether that is new.
    pub fn hide_stopped(&mut self) -> bool {
        self.limit().is_some() && std::mem::take(&mut self.shows_stopped)
    }

    /// What keeps a lister from going on.
    pub fn limit_of(&self, lister: usize) -> Option<Limit> {
        self.listers[lister].limit
    }

    pub fn limit(&self) -> Option<Limit> {
        self.listers.iter().find_map(|lister| lister.limit)
    }

    fn single(&self, families: &mut Families<Member>, choice: ChoiceId, outcome: u32) -> Family {
        families.single(Member::Outcome(choice, outcome), Cost::of(&self.choices[choice], outcome))
    }

    /// A lister's implicants, with each input replaced by its own.
    fn expand(&self, lister: usize, options: &[Options], families: &mut Families<Member>) -> Family {
        let option = |&(input, value): &(usize, u32)| options[input][value as usize];
        match self.listers[lister].listing() {
            Listing::All(primes) => primes.as_family(families, option),
            Listing::Some { found, rest } => {
                let mut each =
                    Vec::from_iter(found.iter().map(|prime| families.join_all(prime.iter().map(option))));
                let rest = rest.filter(|_| self.shows_stopped || self.listers[lister].limit.is_none());
                each.extend(
                    rest.map(|rest| families.single(Member::Placeholder(lister), rest + Cost::LEAST)),
                );
                any(families, each)
            }
        }
    }
}

/// Beside the empty set, no other is minimal.
fn any(families: &mut Families<Member>, parts: Vec<Family>) -> Family {
    if parts.contains(&Family::EMPTY_SET) { Family::EMPTY_SET } else { families.union_all(parts) }
}

/// A module without a diagram may turn out to be constant. It then has just the empty implicant, or none.
fn variable(families: &Families<Member>, options: &Options, polarity: Polarity) -> Variable {
    let fixed =
        (0..2).filter(|&value| polarity.has(value == 1)).find_map(|value| match options[value as usize] {
            Family::EMPTY_SET => Some(value),
            Family::NOTHING => Some(1 - value),
            _ => None,
        });
    Variable { costs: options.iter().map(|&option| families.cheapest(option)).collect(), polarity, fixed }
}

fn needed_signs(tree: &ModuleTree) -> IdVec<ModuleId, Polarity> {
    let mut needed = tree.modules.map(|_| Polarity::default());
    if let Value::Module(root, negated) = tree.root {
        needed[root].add(negated);
    }
    for (id, module) in tree.modules.iter().rev() {
        for outer in [false, true] {
            match module {
                _ if !needed[id].has(outer) => {}
                Module::Choice(_) => {}
                Module::All(parts) => {
                    parts.iter().for_each(|&(part, negated)| _ = needed[part].add(negated != outer))
                }
                Module::Prime { prime_module, inputs, .. } => {
                    for (input, polarity) in inputs.iter().zip(prime_module.polarities(inputs.len(), outer)) {
                        let Input::Module(inner) = *input else { continue };
                        let signs = [false, true].into_iter().filter(|&sign| polarity.has(sign));
                        signs.for_each(|sign| _ = needed[inner].add(sign));
                    }
                }
            }
        }
    }
    needed
}
