//! Clauses that take one item of a list: `discrete`, `uniform`, and the library's `select_weighted`.

use super::{Read, Scope, refuse};
use crate::Code;
use crate::builtin::{Builtin, options};
use crate::program::{BuiltinCall, Draw, Formula, Origin, Probability};
use crate::syntax::Tree;
use crate::term::Term;

pub fn is_draw(annotation: &Tree) -> bool {
    matches!(
        annotation.as_apply(),
        Some(("discrete" | "uniform" | "finite", [_, _]) | ("$select", [_, _, _, _, _]))
    )
}

/// Its annotation, and the literal that lists its outcomes.
pub fn read(annotation: &Tree, scope: &mut Scope) -> Read<(Draw, Probability, Formula)> {
    let (span, nil) = (annotation.span, Tree::apply("[]", [], annotation.span));
    let (kind, list, weights, value, rest) = match annotation.as_apply() {
        Some((kind, [value, list])) => (Term::symbol(kind), list, &nil, value, None),
        Some((_, [kind, list, weights, value, rest])) => {
            (scope.term(kind), list, weights, value, Some(scope.term(rest)))
        }
        _ => unreachable!("it is a draw"),
    };
    let Some(drawn) = scope.term(value).as_var() else {
        return refuse(
            Code::Syntax,
            value.span,
            "this is not a variable",
            "write `colour(C) : uniform(C, [red, green]).`",
        );
    };
    let draw = Draw {
        index: scope.variables.add("_Index", span),
        value: drawn,
        rest: rest.as_ref().and_then(Term::as_var),
    };
    let lists = scope.terms(&[list.clone(), weights.clone()]);
    let probability =
        Probability { value: Term::compound(kind.clone(), lists.clone()), origin: Origin::Stated, span };
    if let Some(Err(fault)) = (!probability.value.has_variables()).then(|| options(&probability.value)) {
        let help = "`uniform` takes a list of values, and `discrete` one of `Value:Probability`";
        return refuse(Code::Probability, list.span, fault.to_string(), help);
    }
    let outputs = [Term::var(draw.index), Term::var(drawn), rest.unwrap_or(Term::symbol("none"))];
    let arguments = [kind].into_iter().chain(lists).chain(outputs).collect();
    Ok((draw, probability, Formula::Builtin(BuiltinCall { builtin: Builtin::Draw, arguments, span })))
}
