//! Finds the variables of a model, going forwards from its choices.
//!
//! Groups of atoms are taken in waves, each once all that it reads has its variables. A group joins others
//! if together they have no more states than atoms: the values of one variable exclude each other, and the
//! steps of a counter imply each other. What is too wide for a table is split until it fits, and the parts
//! are joined by an [accumulator](super::network::Variable::closed_by).

use std::collections::BTreeMap;

use abduce_budget::Budget;
use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::atoms::{Atom, AtomId, Atoms, Conjunction, Cut, Literal, parent_groups, promote, shared_choices};
use super::network::{Axes, Entry, Goal, Leaf, LeafId, Network, Variable, VariableId};
use super::tabulate::{Place, Places, Table, Tabulator};
use crate::formula::ChoiceId;

/// A table is worth having over this few parents, or if it is not much larger than the rules that it stands for.
const FEW_PARENTS: usize = 4;
const MOST_CELLS_OF_FEW: usize = 1 << 14;
const CELLS_PER_LITERAL: usize = 4;
/// Atoms that share choices may have this many states each before they are taken apart.
const STATES_PER_ATOM: usize = 8;
/// More groups without choices than this are first tried all at once, as comparing pairs is quadratic.
const MANY_SIBLINGS: usize = 8;
/// How many earlier groups over the same parents a group is compared with.
const MOST_COMPARED: usize = 128;

struct Recovery<'a> {
    atoms: Atoms,
    places: Places,
    network: Network,
    /// The leaf that gives each variable its state.
    sources: IdVec<VariableId, LeafId>,
    tabulator: Tabulator<'a>,
    is_read: IdVec<AtomId, bool>,
}

/// Atoms over the same parents that are to be one variable.
struct Siblings {
    groups: Vec<Vec<AtomId>>,
    /// Their table, until another group joins.
    table: Option<Table>,
    /// Each cell with each joint state that can arise in it.
    support: Vec<(u32, u32)>,
    states: usize,
}

/// `None` at a limit.
pub fn network(
    Cut { atoms, mut groups, goals }: Cut,
    sizes: &IdVec<ChoiceId, u32>,
    budget: &Budget,
) -> Option<Network> {
    let parents = parent_groups(&atoms, &groups);
    let mut waiting: Vec<usize> = parents.iter().map(Vec::len).collect();
    let mut readers = vec![Vec::new(); groups.len()];
    (0..)
        .zip(&parents)
        .for_each(|(group, parents)| parents.iter().for_each(|&parent| readers[parent].push(group)));
    let mut is_read = atoms.map(|_| false);
    atoms.values().flat_map(Atom::parents).for_each(|atom| is_read[atom] = true);
    let (places, network, sources) = (atoms.map(|_| None), Network::default(), IdVec::default());
    let mut recovery =
        Recovery { atoms, places, network, sources, tabulator: Tabulator::new(sizes), is_read };

    let mut wave: Vec<usize> = (0..groups.len()).filter(|&group| waiting[group] == 0).collect();
    while !wave.is_empty() {
        let mut by_parents: BTreeMap<Axes, Vec<Vec<AtomId>>> = BTreeMap::new();
        for first in std::mem::take(&mut wave) {
            let mut members = std::mem::take(&mut groups[first]);
            let (parents, mut done) = (recovery.parents(&members), vec![first]);
            while let Some(group) = done.pop() {
                for &reader in &readers[group] {
                    waiting[reader] -= 1;
                    if waiting[reader] == 0 && recovery.is_next_case(&groups[reader], &members, &parents) {
                        members.append(&mut groups[reader]);
                        done.push(reader);
                    } else if waiting[reader] == 0 {
                        wave.push(reader);
                    }
                }
            }
            by_parents.entry(parents).or_default().push(members);
        }
        for (parents, siblings) in by_parents {
            recovery.add_siblings(&parents, siblings, budget)?;
        }
        wave.sort_unstable();
    }
    Some(recovery.finish(&goals))
}

impl Recovery<'_> {
    /// The variables of more than one state that some atoms read, apart from what has no place yet.
    fn parents(&self, members: &[AtomId]) -> Axes {
        self.variables_of(members.iter().flat_map(|&atom| self.atoms[atom].literals()))
    }

    fn variables_of(&self, literals: impl Iterator<Item = Literal>) -> Axes {
        let mut variables = Axes::new();
        for literal in literals {
            if let Literal::Atom(atom, _) = literal
                && let Some(Place { variable, .. }) = self.places[atom]
                && !variables.iter().rev().take(2 * FEW_PARENTS).any(|&known| known == variable)
                && self.network.variables[variable].states > 1
            {
                variables.push(variable);
            }
        }
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// Whether a group holds only where none of `earlier` does, and reads nothing else that they do not.
    fn is_next_case(&self, group: &[AtomId], earlier: &[AtomId], parents: &Axes) -> bool {
        let denies_all = |body: &Conjunction| {
            body.len() >= earlier.len()
                && earlier.iter().all(|&atom| body.contains(&Literal::Atom(atom, false)))
        };
        let is_known =
            |atom: AtomId| self.places[atom].is_some() || earlier.contains(&atom) || group.contains(&atom);
        let atoms = || group.iter().map(|&atom| &self.atoms[atom]);
        atoms().flat_map(|atom| &atom.bodies).all(denies_all)
            && atoms().flat_map(Atom::parents).all(is_known)
            && self.parents(group).iter().all(|parent| parents.contains(parent))
    }

    fn fits(&self, parents: &Axes, members: impl Iterator<Item = AtomId> + Clone) -> bool {
        // Atoms that are taken apart no longer show that they exclude each other, which is dear.
        let few = if members.clone().nth(1).is_some() { 2 * FEW_PARENTS } else { FEW_PARENTS };
        let cells = self.network.size(parents);
        let literals =
            || members.flat_map(|atom| &self.atoms[atom].bodies).map(Conjunction::len).sum::<usize>();
        parents.len() <= few && cells <= MOST_CELLS_OF_FEW || cells <= CELLS_PER_LITERAL * literals()
    }

    fn tabulate(&mut self, members: &[AtomId], parents: &Axes, most_states: usize) -> Option<Table> {
        self.tabulator.tabulate(members, parents, most_states, (&self.atoms, &self.places, &self.network))
    }

    /// `None` at a limit. Thousands of groups may have the same parents, and each a large table, so each looks at the limits.
    fn add_siblings(&mut self, parents: &Axes, mut groups: Vec<Vec<AtomId>>, budget: &Budget) -> Option<()> {
        if !self.fits(parents, groups.iter().flatten().copied()) {
            return groups.iter().try_for_each(|group| budget.check().ok().map(|()| self.add_apart(group)));
        }
        let is_certain =
            |group: &Vec<AtomId>| group.iter().all(|&atom| self.atoms[atom].choices().next().is_none());
        let (certain, chancy): (Vec<_>, Vec<_>) = groups.iter().cloned().partition(is_certain);
        if certain.len() > MANY_SIBLINGS {
            let all = certain.concat();
            if self.tabulate(&all, parents, all.len() + 1).is_some() {
                groups = [vec![all], chancy].concat();
            }
        }
        let mut found: Vec<Siblings> = Vec::new();
        for group in groups {
            budget.check().ok()?;
            let Some(table) = self.tabulate(&group, parents, STATES_PER_ATOM * group.len()) else {
                self.add_apart(&group);
                continue;
            };
            // Evidence that nothing reads has no values for a variable to gather.
            if parents.is_empty()
                || group.iter().all(|&atom| self.atoms[atom].observed.is_some() && !self.is_read[atom])
            {
                self.add_table(&group, parents, table);
                continue;
            }
            let new = Siblings::new(group, table);
            let mut earlier = found.iter_mut().rev().take(MOST_COMPARED);
            match earlier.find_map(|earlier| Some((earlier.joint_with(&new)?, earlier))) {
                Some(((support, states), earlier)) => {
                    (earlier.support, earlier.states, earlier.table) = (support, states, None);
                    earlier.groups.extend(new.groups);
                }
                None => found.push(new),
            }
        }
        for Siblings { groups, table, states, .. } in found {
            budget.check().ok()?;
            let members = groups.concat();
            match table.or_else(|| self.tabulate(&members, parents, states)) {
                Some(table) => self.add_table(&members, parents, table),
                None => groups.iter().for_each(|group| self.add_apart(group)),
            }
        }
        Some(())
    }

    /// Gives each atom of a group a variable of its own.
    fn add_apart(&mut self, group: &[AtomId]) {
        let shared = shared_choices(group.iter().map(|&atom| self.atoms[atom].choices()));
        self.promote(group, |choice| shared.contains(&choice));
        group.iter().for_each(|&atom| self.add_alone(atom));
    }

    fn add_alone(&mut self, atom: AtomId) {
        let parents = self.parents(&[atom]);
        if self.fits(&parents, [atom].into_iter())
            && let Some(table) = self.tabulate(&[atom], &parents, 2)
        {
            return self.add_table(&[atom], &parents, table);
        }
        // A conjunction holds unless one of its literals fails.
        if let [_] = self.atoms[atom].bodies[..] {
            self.promote(&[atom], |_| true);
            let failures: Vec<Literal> = self.atoms[atom].literals().map(|literal| !literal).collect();
            return self.add_disjunction(atom, &failures, false);
        }
        let bodies = self.atoms[atom].bodies.iter();
        let shared = shared_choices(bodies.map(|body| body.iter().filter_map(|literal| literal.choice())));
        self.promote(&[atom], |choice| shared.contains(&choice));
        let mut by_parents: BTreeMap<Axes, Vec<Conjunction>> = BTreeMap::new();
        for body in std::mem::take(&mut self.atoms[atom].bodies) {
            by_parents.entry(self.variables_of(body.iter().copied())).or_default().push(body);
        }
        let mut parts: Vec<Vec<Conjunction>> = by_parents.into_values().collect();
        if parts.len() == 1 {
            parts = parts.remove(0).into_iter().map(|body| vec![body]).collect();
        }
        let observed = self.atoms[atom].observed.filter(|holds| !holds);
        let alternative = |bodies: Vec<Conjunction>| match &bodies[..] {
            [body] if let [literal @ Literal::Atom(..)] = body[..] => literal,
            _ => {
                let part = self.atoms.push(Atom { bodies, observed });
                self.places.push(None);
                self.add_alone(part);
                Literal::Atom(part, true)
            }
        };
        let alternatives: Vec<Literal> = parts.into_iter().map(alternative).collect();
        self.add_disjunction(atom, &alternatives, true);
    }

    /// The atom has the value `if_any` where one of the alternatives holds, and otherwise the opposite.
    fn add_disjunction(&mut self, atom: AtomId, alternatives: &[Literal], if_any: bool) {
        let any = self.atoms[atom].observed.map(|holds| holds == if_any);
        // Where none may hold, the alternatives have nothing to tell each other.
        let accumulator = self.add_variable(if any == Some(false) { 1 } else { 2 });
        let values = self.network.variables[accumulator].states;
        for &alternative in alternatives {
            let Literal::Atom(other, holds) = alternative else { unreachable!("its choices were promoted") };
            let place = self.places[other].clone().expect("an atom is placed before its readers");
            let states = 0..self.network.variables[place.variable].states;
            let ones = states.map(|state| (state, usize::from(place.holds_in(state) == holds)));
            let ones = ones.filter(|&(_, value)| value < values).map(|(state, value)| state * values + value);
            self.network.leaves.push(Leaf::certain(self.axes([place.variable, accumulator]), ones));
        }
        let variable = self.add_variable(if any.is_some() { 1 } else { 2 });
        let (ones, states) = match any {
            None => (vec![0, 3], smallvec![u32::from(if_any)]),
            Some(any) => (vec![usize::from(any)], (any == if_any).then_some(0).into_iter().collect()),
        };
        let closer = self.network.leaves.push(Leaf::certain(self.axes([accumulator, variable]), ones));
        self.network.variables[accumulator].closed_by = (values > 1).then_some(closer);
        (self.sources[variable], self.places[atom]) = (closer, Some(Place { variable, states }));
    }

    fn promote(&mut self, readers: &[AtomId], is_wanted: impl Fn(ChoiceId) -> bool) {
        let groups = promote(&mut self.atoms, readers, is_wanted);
        groups.iter().flatten().for_each(|_| _ = self.places.push(None));
        for group in groups {
            let table = self.tabulate(&group, &Axes::new(), usize::MAX).expect("one choice fits a table");
            self.add_table(&group, &Axes::new(), table);
        }
    }

    fn add_table(&mut self, members: &[AtomId], parents: &Axes, Table { states, entries, paths }: Table) {
        // A table without states is all zeros, as the evidence cannot hold.
        let count = states.len().max(1);
        let variable = self.add_variable(count);
        let mut places = vec![Place { variable, states: smallvec![] }; members.len()];
        for (state, holding) in (0..).zip(states) {
            holding.into_iter().for_each(|atom| places[atom as usize].states.push(state));
        }
        members.iter().zip(places).for_each(|(&atom, place)| self.places[atom] = Some(place));
        let entry = |(cell, state, path)| Entry { index: cell * count as u32 + state, path };
        let axes = self.axes(parents.iter().copied().chain([variable]));
        self.sources[variable] =
            self.network.leaves.push(Leaf { axes, entries: entries.into_iter().map(entry).collect(), paths });
    }

    fn add_variable(&mut self, states: usize) -> VariableId {
        self.sources.push(LeafId::new(0));
        self.network.variables.push(Variable { states, closed_by: None })
    }

    fn axes(&self, variables: impl IntoIterator<Item = VariableId>) -> Axes {
        variables.into_iter().filter(|&variable| self.network.variables[variable].states > 1).collect()
    }

    fn finish(mut self, goals: &[(AtomId, bool)]) -> Network {
        for &(atom, holds) in goals {
            let place = self.places[atom].as_ref().expect("every atom has been placed");
            let states = 0..self.network.variables[place.variable].states;
            let holds = states.map(|state| place.holds_in(state) == holds).collect();
            self.network.goals.push(Goal { leaf: self.sources[place.variable], holds });
        }
        // A variable is summed out where two tables meet, so one that is in a single table gets a second.
        let mut counts = self.network.variables.map(|_| 0);
        self.network.leaves.values().flat_map(|leaf| &leaf.axes).for_each(|&axis| counts[axis] += 1);
        for (variable, _) in counts.iter().filter(|&(_, &count)| count == 1) {
            self.network
                .leaves
                .push(Leaf::certain(smallvec![variable], 0..self.network.variables[variable].states));
        }
        self.network
    }
}

impl Siblings {
    fn new(group: Vec<AtomId>, table: Table) -> Siblings {
        let mut support: Vec<(u32, u32)> =
            table.entries.iter().map(|&(cell, state, _)| (cell, state)).collect();
        support.sort_unstable();
        support.dedup();
        Siblings { groups: vec![group], states: table.states.len(), table: Some(table), support }
    }

    /// The support and the number of the joint states, if those are fewer than the two have apart.
    /// The two share no choice, so within a cell each state of one goes with each of the other.
    fn joint_with(&self, other: &Siblings) -> Option<(Vec<(u32, u32)>, usize)> {
        let most = (self.states + other.states).min(self.states * other.states).checked_sub(1)?;
        let (mut numbers, mut support) = (FxHashMap::<(u32, u32), u32>::default(), Vec::new());
        let mut others = other.support.chunk_by(|a, b| a.0 == b.0).peekable();
        for own in self.support.chunk_by(|a, b| a.0 == b.0) {
            while others.next_if(|theirs| theirs[0].0 < own[0].0).is_some() {}
            let theirs = others.next_if(|theirs| theirs[0].0 == own[0].0).unwrap_or_default();
            if own.len() * theirs.len() > most {
                return None;
            }
            for (&(cell, a), &(_, b)) in own.iter().flat_map(|a| theirs.iter().map(move |b| (a, b))) {
                let next = numbers.len() as u32;
                support.push((cell, *numbers.entry((a, b)).or_insert(next)));
            }
            if numbers.len() > most {
                return None;
            }
        }
        Some((support, numbers.len()))
    }
}
