//! What circulates in the dataflow's loop.

use abduce_compiler::plan::{Columns, ProcedureId, RouteId};
use abduce_compiler::program::PredicateId;
use abduce_compiler::term::{Bindings, Fingerprint, Fingerprinter, Renaming, Term, Terms};
use abduce_compiler::{Diagnostic, Id};
use serde::{Deserialize, Serialize};

use super::{Keyed, Space};

/// What is worked on once, however many ways lead to it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Item {
    Call(Keyed<Call>),
    Restart(Keyed<Restart>),
    Entry(Keyed<Entry>),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Call {
    pub procedure: ProcedureId,
    /// Whether its instances become rows, or it only explores for bindings.
    pub commits: bool,
    pub space: Space,
    pub branch: Branch,
    /// Variables are numbered in order, so that calls which differ only in their names are one.
    pub arguments: Terms,
}

/// A rule to go through again, with more of its variables bound from the start.
#[derive(Debug, Serialize, Deserialize)]
pub struct Restart {
    pub call: Keyed<Call>,
    pub route: RouteId,
    pub values: Snapshot,
    pub firm: bool,
}

/// An answer to a call, an atom of a hypothesis space, or an instance of a constraint.
#[derive(Debug, Serialize, Deserialize)]
pub struct Entry {
    pub table: Fingerprint,
    /// `None` says that the table may lack entries from beyond the depth limit.
    pub found: Option<Snapshot>,
}

/// Terms taken out of a frame, with the conditions under which they were found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Snapshot {
    pub terms: Terms,
    /// Strangers, each followed by the value that it would have to take.
    pub namings: Vec<Term>,
    pub branch: Branch,
}

/// Which alternative a hypothesis belongs to, among the instances of the outermost atom with an unknown.
/// No proof uses two alternatives for one atom, so neither may name the other's strangers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Branch {
    Trunk,
    /// Of the alternatives of two atoms, that of the higher `rank` is kept.
    Alternative {
        rank: i64,
        atom: u64,
        instance: u64,
    },
    Mixed,
}

/// Something that waits on a table.
#[derive(Debug, Serialize, Deserialize)]
pub enum Waiter {
    Frame(Frame),
    /// Reports that a negated call has an answer.
    Judge(Frame),
    /// Looks for namings under which a negated call would have an answer. That is fatal to a proof if the
    /// call is wanted false, and nothing can escape it.
    Probe {
        space: Space,
        branch: Branch,
        is_fatal: bool,
    },
    /// Looks for namings under which another hypothesis, or instance, would be this one.
    Twin(Snapshot),
}

/// A rule instance on its way along a route.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Frame {
    pub call: Keyed<Call>,
    pub route: RouteId,
    pub step: u32,
    pub bindings: Bindings,
    pub branch: Branch,
    /// Whether strangers must match exactly, or may be named to make a match.
    pub firm: bool,
    /// On a route that rechecks, the bindings that it started with.
    pub start: u64,
    /// The bindings when a literal was first passed with something unnamed in it. If they change
    /// afterwards, that literal has to be looked at again.
    pub checkpoint: Option<u64>,
    /// An error that counts only if the rest of the body holds.
    pub fault: Option<Box<Diagnostic>>,
}

impl Call {
    pub fn keyed(self) -> Keyed<Call> {
        let mut print = Fingerprint::build(b'c');
        print.number((self.procedure.index() as u64) << 1 | u64::from(self.commits)).number(self.space.0);
        self.branch.print(&mut print).terms(&self.arguments);
        Keyed::new(print.finish(), self)
    }
}

impl Restart {
    pub fn item(self) -> Item {
        let mut print = Fingerprint::build(b'r');
        print.print(self.call.key).number((self.route.index() as u64) << 1 | u64::from(self.firm));
        Item::Restart(Keyed::new(self.values.print(&mut print).finish(), self))
    }
}

impl Entry {
    pub fn item(self) -> Item {
        let mut print = Fingerprint::build(b'e');
        print.print(self.table);
        if let Some(found) = &self.found {
            found.print(&mut print);
        }
        Item::Entry(Keyed::new(print.finish(), self))
    }
}

impl Waiter {
    pub fn keyed(self) -> Keyed<Waiter> {
        let mut print = Fingerprint::build(b'w');
        match &self {
            Waiter::Frame(frame) => frame.print(print.bytes(b"f")),
            Waiter::Judge(frame) => frame.print(print.bytes(b"j")),
            Waiter::Probe { space, branch, is_fatal } => {
                branch.print(print.bytes(b"p").number(space.0).number(u64::from(*is_fatal)))
            }
            Waiter::Twin(snapshot) => snapshot.print(print.bytes(b"t")),
        };
        Keyed::new(print.finish(), self)
    }
}

impl Snapshot {
    pub fn plain(terms: Terms, branch: Branch) -> Snapshot {
        Snapshot { terms, namings: Vec::new(), branch }
    }

    pub fn take<'a>(
        bindings: &Bindings,
        terms: impl IntoIterator<Item = &'a Term>,
        branch: Branch,
    ) -> Snapshot {
        let mut renaming = Renaming::default();
        let mut value = |term: &Term| renaming.variables(&bindings.resolve(term));
        let terms = terms.into_iter().map(&mut value).collect();
        let mut named: Vec<&Term> = bindings.namings().iter().map(|(stranger, _)| stranger).collect();
        named.sort();
        let namings = named.into_iter().flat_map(|stranger| [stranger.clone(), value(stranger)]).collect();
        Snapshot { terms, namings, branch }
    }

    /// Unifies `terms` with the snapshot's, under its namings.
    pub fn restore(&self, bindings: &mut Bindings, terms: &[Term], near: bool) -> bool {
        if self.namings.is_empty() && !self.terms.iter().any(Term::has_variables) {
            return bindings.unify_all(terms, &self.terms, near);
        }
        let copy = bindings.import(&[&self.terms[..], &self.namings].concat());
        let (values, namings) = copy.split_at(self.terms.len());
        namings.chunks(2).all(|pair| bindings.unify_with(&pair[0], &pair[1], near))
            && bindings.unify_all(terms, values, near)
    }

    pub fn print<'a>(&self, print: &'a mut Fingerprinter) -> &'a mut Fingerprinter {
        self.branch.print(print).terms(&self.terms).terms(&self.namings)
    }
}

impl Branch {
    pub fn merge(self, other: Branch) -> Branch {
        match (self, other) {
            (Branch::Alternative { atom: a, .. }, Branch::Alternative { atom: b, .. })
                if a == b && self != other =>
            {
                Branch::Mixed
            }
            _ => self.max(other),
        }
    }

    fn print(self, print: &mut Fingerprinter) -> &mut Fingerprinter {
        match self {
            Branch::Trunk => print.bytes(b"t"),
            Branch::Alternative { atom, instance, .. } => print.bytes(b"a").number(atom).number(instance),
            Branch::Mixed => print.bytes(b"m"),
        }
    }
}

impl Frame {
    pub fn new(call: &Keyed<Call>, route: RouteId, bindings: Bindings, firm: bool) -> Frame {
        let branch = call.branch;
        Frame {
            call: call.clone(),
            route,
            step: 0,
            bindings,
            branch,
            firm,
            start: 0,
            checkpoint: None,
            fault: None,
        }
    }

    fn print<'a>(&self, print: &'a mut Fingerprinter) -> &'a mut Fingerprinter {
        let place = (self.route.index() as u64) << 32 | u64::from(self.step) << 1 | u64::from(self.firm);
        print.print(self.call.key).number(place).number(self.start).number(self.checkpoint.unwrap_or(0));
        self.branch.print(print).terms(self.bindings.values());
        for (stranger, value) in self.bindings.namings() {
            print.bytes(b"=").terms([stranger, value]);
        }
        print.bytes(self.fault.as_ref().map_or(&[], |fault| fault.message.as_bytes()))
    }
}

/// The table of a predicate's facts or hypotheses that have the given values in `columns`.
pub fn index_table(
    space: Space,
    predicate: PredicateId,
    columns: Columns,
    arguments: &[Term],
) -> Fingerprint {
    let mut print = Fingerprint::build(b'i');
    print
        .number(space.0)
        .number(predicate.index() as u64)
        .number(columns.bits())
        .terms(columns.select(arguments))
        .finish()
}

/// The table of a predicate's hypotheses that hold a stranger, and so may come near to any atom.
pub fn strange_table(space: Space, predicate: PredicateId) -> Fingerprint {
    Fingerprint::build(b'u').number(space.0).number(predicate.index() as u64).finish()
}
