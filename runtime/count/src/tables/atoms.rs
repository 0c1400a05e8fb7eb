//! Cuts a circuit into atoms, each a disjunction of conjunctions, and groups those that share a choice.
//!
//! Any cut is right. This one aims to find the rules again, whichever way they were written: the states of
//! one variable should come out as atoms over the same parents, with their choices to themselves.

use abduce_compiler::{Id, IdVec, id};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::formula::{ChoiceId, Circuit, GateId, Kind, Lit};
use crate::model::Model;

id!(pub struct AtomId);

/// Each says whether the thing must hold, or must not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Literal {
    Atom(AtomId, bool),
    Outcome(ChoiceId, u32, bool),
}

pub type Conjunction = SmallVec<[Literal; 4]>;

#[derive(Default)]
pub struct Atom {
    pub bodies: Vec<Conjunction>,
    /// The value that the evidence gives it.
    pub observed: Option<bool>,
}

pub type Atoms = IdVec<AtomId, Atom>;

pub struct Cut {
    pub atoms: Atoms,
    /// Every choice is read in one group alone, and no groups depend on each other in a circle. An atom
    /// comes after those of its group that it reads.
    pub groups: Vec<Vec<AtomId>>,
    pub goals: Vec<(AtomId, bool)>,
}

/// A conjunction that stands in several bodies is written out in each only up to this many literals.
const LONGEST_COPIED: u32 = 16;
/// A choice with more readers is not searched for proof that they exclude each other.
const MOST_READERS: usize = 64;

impl std::ops::Not for Literal {
    type Output = Literal;

    fn not(self) -> Literal {
        match self {
            Literal::Atom(atom, holds) => Literal::Atom(atom, !holds),
            Literal::Outcome(choice, outcome, holds) => Literal::Outcome(choice, outcome, !holds),
        }
    }
}

impl Literal {
    pub fn choice(self) -> Option<ChoiceId> {
        if let Literal::Outcome(choice, ..) = self { Some(choice) } else { None }
    }
}

impl Atom {
    pub fn of(bodies: Vec<Conjunction>) -> Atom {
        Atom { bodies, observed: None }
    }

    pub fn literals(&self) -> impl Iterator<Item = Literal> {
        self.bodies.iter().flatten().copied()
    }

    pub fn parents(&self) -> impl Iterator<Item = AtomId> {
        self.literals()
            .filter_map(|literal| if let Literal::Atom(atom, _) = literal { Some(atom) } else { None })
    }

    pub fn choices(&self) -> impl Iterator<Item = ChoiceId> {
        self.literals().filter_map(Literal::choice)
    }
}

/// The circuit must have neither cycles nor hypotheses. `sizes` has the number of each choice's outcomes.
pub fn cut(model: &Model, sizes: &IdVec<ChoiceId, u32>) -> Cut {
    let conjuncts = model.conjuncts();
    let roots = [&conjuncts[..], &model.goals].concat();
    let mut reader = Reader::new(&model.circuit, &roots);
    reader.read_all();
    let mut is_exposed = sizes.map(|_| false);
    let mut root = |&lit: &Lit| match reader.literal(lit) {
        Literal::Atom(atom, holds) => (atom, holds),
        outcome @ Literal::Outcome(choice, ..) => {
            is_exposed[choice] = true;
            (reader.atoms.push(Atom::of(vec![smallvec![outcome]])), true)
        }
    };
    let goals = model.goals.iter().map(&mut root).collect();
    let observations: Vec<(AtomId, bool)> = conjuncts.iter().map(root).collect();
    let mut atoms = reader.atoms;
    for (atom, holds) in observations {
        if atoms[atom].observed.replace(holds) == Some(!holds) {
            atoms.push(Atom { bodies: Vec::new(), observed: Some(true) });
        }
    }

    let is_local = local_choices(&atoms, sizes);
    let all: Vec<AtomId> = atoms.ids().collect();
    promote(&mut atoms, &all, |choice| is_exposed[choice] || !is_local[choice]);
    let mut groups = by_choices(&atoms, sizes);
    let tangled = on_circles(&atoms, &groups);
    if !tangled.is_empty() {
        let shared = shared_choices(tangled.iter().map(|&atom| atoms[atom].choices()));
        promote(&mut atoms, &tangled, |choice| shared.contains(&choice));
        groups = by_choices(&atoms, sizes);
    }
    Cut { atoms, groups, goals }
}

/// Makes choices into variables: each outcome that `readers` read becomes an atom, which they read instead.
/// Returns the new atoms of each choice.
pub fn promote(
    atoms: &mut Atoms,
    readers: &[AtomId],
    is_wanted: impl Fn(ChoiceId) -> bool,
) -> Vec<Vec<AtomId>> {
    let mut made: FxHashMap<(ChoiceId, u32), AtomId> = FxHashMap::default();
    for &reader in readers {
        let mut bodies = std::mem::take(&mut atoms[reader].bodies);
        for literal in bodies.iter_mut().flatten() {
            if let Literal::Outcome(choice, outcome, holds) = *literal
                && is_wanted(choice)
            {
                let new = || atoms.push(Atom::of(vec![smallvec![Literal::Outcome(choice, outcome, true)]]));
                *literal = Literal::Atom(*made.entry((choice, outcome)).or_insert_with(new), holds);
            }
        }
        atoms[reader].bodies = bodies;
    }
    let mut made: Vec<((ChoiceId, u32), AtomId)> = made.into_iter().collect();
    made.sort_unstable();
    made.chunk_by(|a, b| a.0.0 == b.0.0).map(|group| group.iter().map(|&(_, atom)| atom).collect()).collect()
}

/// The choices that more than one of the readers has.
pub fn shared_choices(
    readers: impl Iterator<Item = impl Iterator<Item = ChoiceId>>,
) -> rustc_hash::FxHashSet<ChoiceId> {
    let mut first = FxHashMap::default();
    let reads = readers.enumerate().flat_map(|(reader, choices)| choices.map(move |choice| (choice, reader)));
    reads
        .filter(|&(choice, reader)| *first.entry(choice).or_insert(reader) != reader)
        .map(|read| read.0)
        .collect()
}

struct Reader<'a> {
    circuit: &'a Circuit,
    uses: IdVec<GateId, Uses>,
    /// The conjunctions that are written out wherever they stand.
    is_inlined: IdVec<GateId, bool>,
    atom_of: IdVec<GateId, Option<AtomId>>,
    atoms: Atoms,
}

#[derive(Clone, Copy, Default)]
struct Uses {
    /// How often it is needed true, and false. A root counts as both.
    by_sign: [u32; 2],
    is_alternative: bool,
    /// Whether some body has it beside another derived gate.
    has_company: bool,
}

impl<'a> Reader<'a> {
    fn new(circuit: &'a Circuit, roots: &[Lit]) -> Reader<'a> {
        let mut uses = circuit.table(Uses::default());
        roots.iter().for_each(|root| uses[root.gate()].by_sign = [1, 1]);
        for gate in circuit.gates().rev().filter(|&gate| circuit.kind(gate) == Kind::And) {
            let (operands, is_disjunction) = (circuit.operands(gate), circuit.is_disjunction(gate));
            let derived = operands.iter().filter(|operand| circuit.kind(operand.gate()) == Kind::And).count();
            for operand in if uses[gate].by_sign == [0, 0] { &[] } else { operands } {
                let own = &mut uses[operand.gate()];
                own.by_sign[usize::from(operand.is_negated() != is_disjunction)] += 1;
                own.is_alternative |= is_disjunction;
                own.has_company |= !is_disjunction && derived > 1;
            }
        }
        let (mut is_inlined, mut lengths) = (circuit.table(false), circuit.table(1));
        for gate in circuit.gates().filter(|&gate| circuit.kind(gate) == Kind::And) {
            let (Uses { by_sign, is_alternative, has_company }, operands) =
                (uses[gate], circuit.operands(gate));
            if circuit.is_disjunction(gate) {
                // An atom that only names some choices for one rule, or one rule with its choice.
                let is_choice = |lit: &Lit| circuit.kind(lit.gate()) != Kind::And;
                if let ([0, 1], &[body]) = (by_sign, operands)
                    && circuit.is_conjunction(!body)
                {
                    let literals = circuit.operands(body.gate());
                    is_inlined[gate] =
                        literals.iter().all(is_choice) || is_alternative && literals.iter().any(is_choice);
                }
                continue;
            }
            let [count, 0] = by_sign else { continue };
            let is_own_choice = |lit: &Lit| {
                circuit.kind(lit.gate()) != Kind::And
                    && uses[lit.gate()].by_sign[usize::from(lit.is_negated())] == 1
            };
            // A conjunction with a choice of its own, or one that stands among parents, is a state with one rule.
            let is_state = operands.iter().any(is_own_choice) || has_company && count > 1;
            let length = operands.iter().map(|operand| lengths[operand.gate()]).sum::<u32>();
            is_inlined[gate] = count == 1 && is_alternative || !is_state && length <= LONGEST_COPIED;
            lengths[gate] = if is_inlined[gate] { length } else { 1 };
        }
        Reader { circuit, uses, is_inlined, atom_of: circuit.table(None), atoms: Atoms::default() }
    }

    fn read_all(&mut self) {
        for gate in
            self.circuit.gates().filter(|&gate| matches!(self.circuit.kind(gate), Kind::And | Kind::True))
        {
            if self.uses[gate].by_sign != [0, 0] && !self.is_inlined[gate] {
                let operands = self.circuit.operands(gate);
                let bodies = match self.circuit.is_disjunction(gate) {
                    true => operands.iter().map(|&operand| self.body(&[!operand])).collect(),
                    false => vec![self.body(operands)],
                };
                self.atom_of[gate] = Some(self.atoms.push(Atom::of(bodies)));
            }
        }
    }

    fn body(&self, conjuncts: &[Lit]) -> Conjunction {
        let (mut body, mut pending) = (Conjunction::new(), SmallVec::<[Lit; 16]>::from_slice(conjuncts));
        while let Some(lit) = pending.pop() {
            match self.is_inlined[lit.gate()] {
                true => pending.extend(
                    self.circuit
                        .operands(lit.gate())
                        .iter()
                        .map(|operand| operand.negated_if(lit.is_negated())),
                ),
                false => body.push(self.literal(lit)),
            }
        }
        body
    }

    fn literal(&self, lit: Lit) -> Literal {
        let (gate, holds) = (lit.gate(), !lit.is_negated());
        match (self.atom_of[gate], self.circuit.outcome_of(gate)) {
            (Some(atom), _) => Literal::Atom(atom, holds != self.circuit.is_disjunction(gate)),
            (None, Some((choice, outcome))) => Literal::Outcome(choice, outcome, holds),
            (None, None) => unreachable!("a gate is read before its users"),
        }
    }
}

/// The choices that only pick among some atoms: two bodies that read one belong to the same atom, or
/// need different outcomes of some choice. Any other choice is a common cause, and so a variable itself.
fn local_choices(atoms: &Atoms, sizes: &IdVec<ChoiceId, u32>) -> IdVec<ChoiceId, bool> {
    let mut reads: Vec<(ChoiceId, u32, bool, AtomId, &Conjunction)> = Vec::new();
    for (id, atom) in atoms.iter() {
        for body in &atom.bodies {
            reads.extend(body.iter().filter_map(|&literal| match literal {
                Literal::Outcome(choice, outcome, holds) => Some((choice, outcome, holds, id, body)),
                Literal::Atom(..) => None,
            }));
        }
    }
    reads.sort_unstable_by_key(|&(choice, outcome, ..)| (choice, outcome));
    let clash = |a: &Literal, b: &Literal| match (*a, *b) {
        (Literal::Outcome(one, x, true), Literal::Outcome(other, y, true)) => one == other && x != y,
        (Literal::Outcome(..), _) => *a == !*b,
        _ => false,
    };
    let mut is_local = sizes.map(|_| true);
    for reads in reads.chunk_by(|a, b| a.0 == b.0) {
        let are_apart = reads.windows(2).all(|pair| pair[0].1 != pair[1].1 && pair[0].2 && pair[1].2);
        let excludes = |(position, &(.., atom, body)): (usize, &(_, _, _, AtomId, &Conjunction))| {
            let mut others = reads[..position].iter().filter(|other| other.3 != atom);
            others.all(|other| body.iter().any(|a| other.4.iter().any(|b| clash(a, b))))
        };
        is_local[reads[0].0] =
            are_apart || reads.len() <= MOST_READERS && reads.iter().enumerate().all(excludes);
    }
    is_local
}

fn by_choices(atoms: &Atoms, sizes: &IdVec<ChoiceId, u32>) -> Vec<Vec<AtomId>> {
    let (mut sets, mut first) = (UnionFind::<usize>::new(atoms.len()), sizes.map(|_| None));
    for (id, atom) in atoms.iter() {
        atom.choices()
            .for_each(|choice| _ = sets.union(id.index(), *first[choice].get_or_insert(id.index())));
    }
    let (mut groups, mut positions) = (Vec::<Vec<AtomId>>::new(), vec![None; atoms.len()]);
    for id in atoms.ids() {
        let position = *positions[sets.find_mut(id.index())].get_or_insert(groups.len());
        groups.resize_with(groups.len().max(position + 1), Vec::new);
        groups[position].push(id);
    }
    groups
}

/// For each group, the other groups that it reads.
pub fn parent_groups(atoms: &Atoms, groups: &[Vec<AtomId>]) -> Vec<Vec<usize>> {
    let mut group_of = atoms.map(|_| 0);
    (0..).zip(groups).for_each(|(group, members)| members.iter().for_each(|&atom| group_of[atom] = group));
    let mut last_reader = vec![usize::MAX; groups.len()];
    let parents = |(own, members): (usize, &Vec<AtomId>)| {
        let read = members.iter().flat_map(|&atom| atoms[atom].parents()).map(|parent| group_of[parent]);
        read.filter(|&group: &usize| group != own && std::mem::replace(&mut last_reader[group], own) != own)
            .collect()
    };
    groups.iter().enumerate().map(parents).collect()
}

fn on_circles(atoms: &Atoms, groups: &[Vec<AtomId>]) -> Vec<AtomId> {
    let parents = parent_groups(atoms, groups).into_iter().enumerate();
    let graph =
        DiGraph::<(), ()>::from_edges(parents.flat_map(|(group, parents)| {
            parents.into_iter().map(move |parent| (group as u32, parent as u32))
        }));
    let circles = kosaraju_scc(&graph).into_iter().filter(|members| members.len() > 1).flatten();
    circles.flat_map(|group| groups[group.index()].iter().copied()).collect()
}
