//! Tells the leader which aggregates are wanted, and which elements each may have.

use abduce_compiler::builtin::evaluate;
use abduce_compiler::program::{AggregateId, Function};
use abduce_compiler::term::{Domain, Term, Terms};
use abduce_compiler::{Code, Diagnostic};
use serde::{Deserialize, Serialize};

use super::frame::Frame;
use super::keyed::Keyed;
use super::machine::{Effects, Machine};
use super::row::Output;

#[derive(Debug, Hash, Serialize, Deserialize)]
pub struct Gathered {
    pub aggregate: AggregateId,
    pub key: Terms,
    /// `None` says only that some rule asks for the aggregate with this key.
    pub element: Option<Element>,
}

/// Elements are in the order of their values.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Element {
    pub value: Term,
    pub locals: Terms,
}

impl Machine {
    /// Called once the body holds of a rule that lists an aggregate's keys or elements.
    pub fn gather(&self, id: AggregateId, frame: &Frame, out: &mut Effects) {
        match self.gathered(id, frame) {
            Ok(gathered) => out.outputs.push(Output::Gathered(Keyed::hashed(Domain::Gathered, gathered))),
            Err(fault) => out.report(*fault),
        }
    }

    fn gathered(&self, id: AggregateId, frame: &Frame) -> Result<Gathered, Box<Diagnostic>> {
        let (aggregate, rule) = (&self.plan.program.aggregates[id], self.rule(frame));
        let fault = |code, message: String, help: &str| {
            Box::new(Diagnostic::new(code, aggregate.span, message).help(help))
        };
        let key = frame.bindings.resolve_all(&rule.head.arguments[..rule.head.arguments.len() - 1]);
        if !key.iter().all(Term::is_named) {
            let message = "this aggregate shares a variable with its statement that has no value here".into();
            return Err(fault(
                Code::Unbound,
                message,
                "add a literal outside it that lists the values from facts",
            ));
        }
        let columns = rule.body.first().map(|literal| frame.bindings.resolve_all(literal.arguments()));
        if !columns.iter().flatten().all(Term::is_named) || !frame.bindings.namings().is_empty() {
            let message =
                "a solution of this aggregate has an unknown in it, and so cannot be told from the others"
                    .into();
            return Err(fault(
                Code::Unbound,
                message,
                "add a literal to its goal that lists the values from facts",
            ));
        }
        let number = |term: &Term| match evaluate(term) {
            Ok(number) if number.to_f64().is_finite() => Ok(number.to_term()),
            _ => Err(fault(
                Code::Arithmetic,
                format!("this aggregate needs a number, and has `{term}`"),
                "guard it with a literal that rules out such values",
            )),
        };
        if aggregate.is_threshold {
            number(&key[aggregate.group])?;
        }
        let Some(columns) = columns else { return Ok(Gathered { aggregate: id, key, element: None }) };
        let written = aggregate.template.instantiate(&columns);
        let value = match aggregate.function {
            Function::Count => Term::int(1),
            Function::Sum | Function::Average => number(&written)?,
            Function::Min | Function::Max if written.as_compound().is_some() => {
                number(&written).unwrap_or(written)
            }
            _ => written,
        };
        Ok(Gathered {
            aggregate: id,
            key,
            element: Some(Element { value, locals: columns[aggregate.group..].into() }),
        })
    }

    /// An aggregate that lacks some of its elements gives no bound on either side, so the depth limit is an error
    /// here.
    pub fn refuse_cut(&self, id: AggregateId, out: &mut Effects) {
        let fault = Diagnostic::new(
            Code::Limit,
            self.plan.program.aggregates[id].span,
            "the solutions of this aggregate go on past the depth limit",
        );
        out.report(fault.help("bound them, or raise `--depth`"));
    }
}
