//! The table of some atoms: for each state of their parents, the ways in which their choices can go.
//!
//! A body applies in some *cells*, the joint states of the parents. In each cell the bodies that apply are
//! gone through in order, and a choice is branched on only when one of them waits for it. The sets of
//! atoms that come out true are the states of the new variable. A set that the evidence forbids is left out.

use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::atoms::{AtomId, Atoms, Literal};
use super::network::{Axes, Network, PathId, Turn, VariableId};
use crate::formula::ChoiceId;

/// An atom that has its variable.
#[derive(Clone)]
pub struct Place {
    pub variable: VariableId,
    /// The states in which it holds, in order.
    pub states: SmallVec<[u32; 2]>,
}

pub type Places = IdVec<AtomId, Option<Place>>;

/// The atoms that hold in a state, by their positions among those of the table.
pub type State = SmallVec<[u32; 2]>;

pub struct Table {
    pub states: Vec<State>,
    /// A cell, a state, and a path that leads to it there. They are in the order of cells.
    pub entries: Vec<(u32, u32, PathId)>,
    pub paths: IdVec<PathId, Option<Turn>>,
}

/// Room to work in, which is as it was after each table.
pub struct Tabulator<'a> {
    sizes: &'a IdVec<ChoiceId, u32>,
    outcomes: IdVec<ChoiceId, Option<u32>>,
}

/// No table takes more than this many steps, or has more entries.
const MOST_STEPS: usize = 1 << 23;
/// Beyond a few for each body that applies, branching is a sign that the choices are better kept apart.
const PATHS_PER_BODY: usize = 32;
const LONGEST_PATH: usize = 64;

/// What is left of a body once its parents are known.
struct Rest {
    atom: u32,
    tests: SmallVec<[Test; 2]>,
}

#[derive(Clone, Copy)]
enum Test {
    Own(u32, bool),
    Outcome(ChoiceId, u32, bool),
}

struct Expansion<'a, 'b> {
    tabulator: &'a mut Tabulator<'b>,
    rests: &'a [Rest],
    observed: Vec<Option<bool>>,
    required: usize,
    holds: Vec<bool>,
    holding: State,
    numbers: FxHashMap<State, u32>,
    most_states: usize,
    most_paths: usize,
    table: Table,
}

impl Place {
    pub fn holds_in(&self, state: usize) -> bool {
        self.states.binary_search(&(state as u32)).is_ok()
    }
}

impl<'a> Tabulator<'a> {
    pub fn new(sizes: &'a IdVec<ChoiceId, u32>) -> Tabulator<'a> {
        Tabulator { sizes, outcomes: sizes.map(|_| None) }
    }

    /// `None` if the table would be too large. What `members` read has a place, or is an earlier member.
    pub fn tabulate(
        &mut self,
        members: &[AtomId],
        parents: &Axes,
        most_states: usize,
        (atoms, places, network): (&Atoms, &Places, &Network),
    ) -> Option<Table> {
        let positions: FxHashMap<AtomId, u32> = members.iter().copied().zip(0..).collect();
        let cells = network.size(parents);
        let (mut rests, mut applies) = (Vec::new(), Vec::<(u32, u32)>::new());
        let (mut outer, mut own_cells, mut wider) =
            (SmallVec::<[(&Place, bool); 8]>::new(), Vec::new(), Vec::new());
        for (&atom, position) in members.iter().zip(0..) {
            for body in &atoms[atom].bodies {
                let mut tests = SmallVec::new();
                outer.clear();
                for &literal in body {
                    match literal {
                        Literal::Outcome(choice, outcome, holds) => {
                            tests.push(Test::Outcome(choice, outcome, holds))
                        }
                        Literal::Atom(atom, holds) => match &places[atom] {
                            Some(place) => outer.push((place, holds)),
                            None => tests.push(Test::Own(positions[&atom], holds)),
                        },
                    }
                }
                cells_of(&outer, parents, network, &mut own_cells, &mut wider);
                applies.extend(own_cells.iter().map(|&cell| (cell, rests.len() as u32)));
                rests.push(Rest { atom: position, tests });
                if applies.len() > MOST_STEPS {
                    return None;
                }
            }
        }
        applies.sort_unstable();

        let observed: Vec<Option<bool>> = members.iter().map(|&atom| atoms[atom].observed).collect();
        let widest =
            members.iter().flat_map(|&atom| atoms[atom].choices()).map(|choice| self.sizes[choice]).max();
        let mut expansion = Expansion {
            required: observed.iter().filter(|&&value| value == Some(true)).count(),
            observed,
            rests: &rests,
            holds: vec![false; members.len()],
            holding: State::new(),
            numbers: FxHashMap::default(),
            most_states: most_states.min(MOST_STEPS / cells),
            most_paths: MOST_STEPS.min(1 + applies.len() * PATHS_PER_BODY.max(widest.unwrap_or(0) as usize)),
            table: Table { states: Vec::new(), entries: Vec::new(), paths: [None].into_iter().collect() },
            tabulator: self,
        };
        let mut rest = &applies[..];
        for cell in 0..cells as u32 {
            let (own, later) = rest.split_at(rest.iter().take_while(|applies| applies.0 == cell).count());
            expansion.expand(cell, own, PathId::new(0), 0)?;
            rest = later;
        }
        Some(expansion.table)
    }
}

/// Lists in `cells` those in which all the literals hold.
fn cells_of(
    literals: &[(&Place, bool)],
    parents: &Axes,
    network: &Network,
    cells: &mut Vec<u32>,
    wider: &mut Vec<u32>,
) {
    let is_constant = |place: &Place| network.variables[place.variable].states == 1;
    cells.clear();
    cells.extend(
        literals.iter().all(|&(place, holds)| !is_constant(place) || place.holds_in(0) == holds).then_some(0),
    );
    for &parent in parents {
        let count = network.variables[parent].states as u32;
        let own = || literals.iter().filter(move |(place, _)| place.variable == parent);
        let fits = |&state: &u32| own().all(|&(place, holds)| place.holds_in(state as usize) == holds);
        let states: SmallVec<[u32; 8]> = match own().find(|(_, holds)| *holds) {
            Some((place, _)) => place.states.iter().copied().filter(fits).collect(),
            None => (0..count).filter(fits).collect(),
        };
        wider.clear();
        cells.iter().for_each(|cell| wider.extend(states.iter().map(|state| cell * count + state)));
        std::mem::swap(cells, wider);
    }
}

impl Expansion<'_, '_> {
    /// Goes on through the bodies that apply in a cell. `None` gives the table up.
    fn expand(&mut self, cell: u32, bodies: &[(u32, u32)], path: PathId, length: usize) -> Option<()> {
        let known = self.holding.len();
        let result = self.decide(cell, bodies, path, length);
        self.holding.drain(known..).for_each(|atom| self.holds[atom as usize] = false);
        result
    }

    fn decide(&mut self, cell: u32, bodies: &[(u32, u32)], path: PathId, length: usize) -> Option<()> {
        for (position, &(_, body)) in bodies.iter().enumerate() {
            let Rest { atom, tests } = &self.rests[body as usize];
            let mut awaited = None;
            let may_hold = |test: &Test| match *test {
                Test::Own(other, holds) => self.holds[other as usize] == holds,
                Test::Outcome(choice, outcome, holds) => match self.tabulator.outcomes[choice] {
                    Some(known) => (known == outcome) == holds,
                    None => {
                        awaited = awaited.or(Some(choice));
                        true
                    }
                },
            };
            if self.holds[*atom as usize] || !tests.iter().all(may_hold) {
                continue;
            }
            match awaited {
                Some(choice) => return self.branch(choice, cell, &bodies[position..], path, length),
                None if self.observed[*atom as usize] == Some(false) => return Some(()),
                None => {
                    self.holds[*atom as usize] = true;
                    self.holding.push(*atom);
                }
            }
        }
        if self.holding.iter().filter(|&&atom| self.observed[atom as usize].is_some()).count()
            == self.required
        {
            let state = self.numbers.get(&self.holding).copied().unwrap_or_else(|| {
                self.numbers.insert(self.holding.clone(), self.table.states.len() as u32);
                self.table.states.push(self.holding.clone());
                self.table.states.len() as u32 - 1
            });
            self.table.entries.push((cell, state, path));
        }
        (self.table.states.len() <= self.most_states).then_some(())
    }

    fn branch(
        &mut self,
        choice: ChoiceId,
        cell: u32,
        bodies: &[(u32, u32)],
        before: PathId,
        length: usize,
    ) -> Option<()> {
        if length == LONGEST_PATH || self.table.paths.len() > self.most_paths {
            return None;
        }
        let result = (0..self.tabulator.sizes[choice]).try_for_each(|outcome| {
            self.tabulator.outcomes[choice] = Some(outcome);
            let path = self.table.paths.push(Some(Turn { before, choice, outcome }));
            self.expand(cell, bodies, path, length + 1)
        });
        self.tabulator.outcomes[choice] = None;
        result
    }
}
