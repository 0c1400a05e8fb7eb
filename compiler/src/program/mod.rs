//! A program as its author wrote it, with every name resolved.

mod aggregate;
mod asking;
mod column;
mod formula;
mod joins;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use self::aggregate::{Aggregate, AggregateId, Automaton, Draw, Function, ProofOrder};
pub use self::asking::{Probe, Shape, placeholder, without_placeholders};
pub use self::column::{Column, ColumnType, truth};
pub use self::formula::{Atom, BuiltinCall, Formula};
pub use self::joins::Joins;
use crate::term::{Term, Terms, Var};
use crate::{Diagnostic, FileId, Id, IdVec, Sources, Span, id};

id!(pub struct PredicateId);
id!(pub struct ClauseId);
id!(pub struct ConstraintId);
id!(pub struct GoalId);
id!(pub struct EvidenceId);

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub sources: Sources,
    /// The sources that were given or included, and the statements that include one.
    pub files: Vec<FileId>,
    pub includes: Vec<Span>,
    pub comments: Vec<Span>,
    /// Where each statement stands, in order.
    pub statements: Vec<Span>,
    pub predicates: IdVec<PredicateId, Predicate>,
    pub clauses: IdVec<ClauseId, Clause>,
    pub constraints: IdVec<ConstraintId, Constraint>,
    pub goals: IdVec<GoalId, Goal>,
    pub evidence: IdVec<EvidenceId, Evidence>,
    pub aggregates: IdVec<AggregateId, Aggregate>,
    /// The facts that the program gives for inputs. They can be retracted like any others.
    pub facts: Vec<Atom>,
    /// The clauses that are marked `map_query`.
    pub map_queries: Vec<ClauseId>,
    /// The goals that only stand for atoms which a question is about.
    pub probes: Vec<Probe>,
    /// The hidden predicate for evidence on `true`. It gets its clause once it is observed.
    pub truth: Option<PredicateId>,
    /// Where `=` is written `==`, or `\=` is written `\==`.
    pub(crate) identity_tests: FxHashSet<Span>,
    /// The warnings that apply if the program is meant for ProbLog too.
    pub(crate) problog_readings: Vec<Diagnostic>,
    pub(crate) names: FxHashMap<(Term, usize), PredicateId>,
    observations: FxHashMap<(PredicateId, bool), PredicateId>,
    questions: FxHashMap<Shape, PredicateId>,
}

#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: Term,
    pub arity: usize,
    pub kind: PredicateKind,
    /// Its declaration, or its first clause.
    pub span: Span,
    /// Whether the compiler made it up, or took it from a library.
    pub hidden: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum PredicateKind {
    Defined,
    Abducible,
    /// An input, with its columns if the declaration names them.
    Input(Option<Vec<Column>>),
}

/// The variables of one statement.
#[derive(Clone, Debug, Default)]
pub struct Variables {
    pub names: Vec<Box<str>>,
    pub occurrences: Vec<SmallVec<[Span; 2]>>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    /// Several for an annotated disjunction.
    pub heads: Vec<Atom>,
    /// One for each head, or none for a plain clause.
    pub probabilities: Vec<Probability>,
    pub draw: Option<Draw>,
    pub body: Formula,
    pub variables: Variables,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Probability {
    pub value: Term,
    pub origin: Origin,
    pub span: Span,
}

/// Where the value of a probability comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Stated,
    /// `t(0.3)`: it is to be learnt, and this is a first guess.
    Guessed,
    /// `t(_)`: it is to be learnt, and the value only holds the place.
    Open,
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub name: Box<str>,
    /// Whether the author gave the name, or it only says where the constraint stands.
    pub is_named: bool,
    pub probability: Option<Probability>,
    pub body: Formula,
    pub head: Formula,
    pub variables: Variables,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Goal {
    pub formula: Formula,
    /// For a `query`, what lists its instances.
    pub family: Option<Formula>,
    pub variables: Variables,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Evidence {
    pub atom: Atom,
    pub holds: bool,
    /// What lists the instances of `atom` that were observed.
    pub family: Formula,
    pub variables: Variables,
    pub span: Span,
}

impl Program {
    pub fn predicate(&self, name: &Term, arity: usize) -> Option<PredicateId> {
        self.names.get(&(name.clone(), arity)).copied()
    }

    /// The inputs that the program declares.
    pub fn inputs(&self) -> impl Iterator<Item = (PredicateId, &Predicate)> {
        self.predicates.iter().filter(|(_, predicate)| predicate.is_input() && !predicate.hidden)
    }

    pub fn has_abducibles(&self) -> bool {
        self.predicates.values().any(Predicate::is_abducible)
    }

    /// The first aggregate or draw. Only grounding in full can follow those.
    pub fn first_collection(&self) -> Option<Span> {
        let draws = self.clauses.values().filter(|clause| clause.draw.is_some()).map(|clause| clause.span);
        self.aggregates.values().map(|aggregate| aggregate.span).chain(draws).next()
    }

    /// The hidden input whose facts are the atoms of `predicate` observed as `holds`, if there is one.
    pub fn observations(&self, predicate: PredicateId, holds: bool) -> Option<PredicateId> {
        self.observations.get(&(predicate, holds)).copied()
    }

    /// Makes evidence on `predicate` a matter of facts, so that it can change as they do.
    pub fn observe(&mut self, predicate: PredicateId, holds: bool, span: Span) -> PredicateId {
        if let Some(input) = self.observations(predicate, holds) {
            return input;
        }
        if self.truth == Some(predicate) && self.observations(predicate, !holds).is_none() {
            let head = Atom { predicate, arguments: Terms::new(), span };
            self.clauses.push(Clause::plain(head, Formula::TRUE, Variables::default()));
        }
        let arity = self.predicates[predicate].arity;
        let name = Term::symbol(&format!("observed_{holds}_{}", self.predicates[predicate].name));
        let input = self.predicates.push(Predicate {
            name,
            arity,
            kind: PredicateKind::Input(None),
            span,
            hidden: true,
        });
        let mut variables = Variables::default();
        let arguments = variables.add_many(arity, span);
        let family = Formula::Atom(Atom { predicate: input, arguments: arguments.clone(), span });
        self.evidence.push(Evidence {
            atom: Atom { predicate, arguments, span },
            holds,
            family,
            variables,
            span,
        });
        self.observations.insert((predicate, holds), input);
        input
    }
}

impl Clause {
    /// A clause that the compiler writes.
    pub(crate) fn plain(head: Atom, body: Formula, variables: Variables) -> Clause {
        Clause { span: head.span, heads: vec![head], probabilities: Vec::new(), draw: None, body, variables }
    }
}

impl Predicate {
    pub fn is_abducible(&self) -> bool {
        self.kind == PredicateKind::Abducible
    }

    pub fn is_input(&self) -> bool {
        matches!(self.kind, PredicateKind::Input(_))
    }

    pub fn columns(&self) -> Option<&[Column]> {
        if let PredicateKind::Input(columns) = &self.kind { columns.as_deref() } else { None }
    }

    /// `name/arity`.
    pub fn signature(&self) -> String {
        format!("{}/{}", self.name, self.arity)
    }
}

impl Variables {
    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub fn name(&self, var: Var) -> &str {
        &self.names[var.index()]
    }

    /// The variable's first occurrence.
    pub fn span(&self, var: Var) -> Span {
        self.occurrences[var.index()][0]
    }

    pub(crate) fn add(&mut self, name: &str, span: Span) -> Var {
        self.names.push(name.into());
        self.occurrences.push(smallvec::smallvec![span]);
        Var::new(self.len() - 1)
    }

    /// Variables for the arguments of a clause that the compiler writes.
    pub(crate) fn add_many(&mut self, count: usize, span: Span) -> Terms {
        (1..=count).map(|number| Term::var(self.add(&format!("_A{number}"), span))).collect()
    }
}
