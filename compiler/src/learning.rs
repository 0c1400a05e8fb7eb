//! The probabilities of a program that are to be learnt.

use crate::builtin::evaluate;
use crate::normal::ChoiceSource;
use crate::program::{Formula, Origin, Probability, Program};
use crate::term::Term;
use crate::{Code, Diagnostic, Span};

/// A clause or constraint with a `t(...)`.
#[derive(Clone, Debug)]
pub struct Learnable {
    pub source: ChoiceSource,
    pub parameters: Vec<Parameter>,
    /// The number of its annotations, which is also the outcome for none of them.
    pub annotations: usize,
    /// What its stated annotations leave.
    pub mass: f64,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    /// The constraint's name, or the head as it is written.
    pub name: String,
    pub annotation: usize,
    pub guess: Option<f64>,
    pub span: Span,
}

/// In the order of the text.
pub fn learnables(program: &Program) -> Vec<Learnable> {
    let clauses = program.clauses.iter().filter_map(|(id, clause)| {
        let head = |position: usize| {
            Formula::Atom(clause.heads[position].clone()).text(program, &clause.variables.names, &Term::clone)
        };
        learnable(ChoiceSource::Clause(id), &clause.probabilities, head)
    });
    let constraints = program.constraints.iter().filter_map(|(id, constraint)| {
        learnable(ChoiceSource::Constraint(id), constraint.probability.as_slice(), |_| {
            constraint.name.to_string()
        })
    });
    let mut all: Vec<Learnable> = clauses.chain(constraints).collect();
    all.sort_by_key(|found| found.parameters[0].span);
    all
}

/// The program with no first guess left, so that none rules an outcome out.
pub fn without_guesses(program: &Program) -> Program {
    let mut program = program.clone();
    program.clauses.values_mut().for_each(|clause| share_out(&mut clause.probabilities, Origin::is_learnt));
    for constraint in program.constraints.values_mut() {
        share_out(constraint.probability.as_mut_slice(), Origin::is_learnt);
    }
    program
}

/// An error for each probability that has no value until it is learnt.
pub fn lacking_values(program: &Program) -> Vec<Diagnostic> {
    let error = |parameter: Parameter| {
        Diagnostic::new(Code::Probability, parameter.span, "this probability has yet to be learnt")
            .help("run `abduce learn`, or give a first guess, as in `t(0.5)`")
    };
    let parameters = learnables(program).into_iter().flat_map(|found| found.parameters);
    parameters.filter(|parameter| parameter.guess.is_none()).map(error).collect()
}

/// Gives the chosen annotations, and none of all, equal shares of what the others leave.
pub(crate) fn share_out(annotations: &mut [Probability], is_chosen: impl Fn(Origin) -> bool) {
    let count = annotations.iter().filter(|annotation| is_chosen(annotation.origin)).count();
    if count > 0 {
        let share = Term::float(left_by(annotations, |origin| !is_chosen(origin)) / (count + 1) as f64);
        let chosen = annotations.iter_mut().filter(|annotation| is_chosen(annotation.origin));
        chosen.for_each(|annotation| annotation.value = share.clone());
    }
}

impl Origin {
    pub fn is_learnt(self) -> bool {
        self != Origin::Stated
    }
}

fn learnable(
    source: ChoiceSource,
    annotations: &[Probability],
    name: impl Fn(usize) -> String,
) -> Option<Learnable> {
    let parameter = |(annotation, written): (usize, &Probability)| Parameter {
        name: name(annotation),
        annotation,
        guess: value(written).filter(|_| written.origin == Origin::Guessed),
        span: written.span,
    };
    let learnt = annotations.iter().enumerate().filter(|(_, written)| written.origin.is_learnt());
    let parameters: Vec<Parameter> = learnt.map(parameter).collect();
    (!parameters.is_empty()).then(|| {
        let mass = left_by(annotations, |origin| !origin.is_learnt());
        Learnable { source, parameters, annotations: annotations.len(), mass }
    })
}

fn left_by(annotations: &[Probability], counts: impl Fn(Origin) -> bool) -> f64 {
    let taken: f64 =
        annotations.iter().filter(|annotation| counts(annotation.origin)).filter_map(value).sum();
    (1.0 - taken).max(0.0)
}

fn value(annotation: &Probability) -> Option<f64> {
    evaluate(&annotation.value).ok().map(|number| number.to_f64())
}
