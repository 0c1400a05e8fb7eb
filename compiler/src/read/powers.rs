//! Powers, which ProbLog groups with their neighbours in its own way.
//!
//! | text | ProbLog | Prolog |
//! | --- | --- | --- |
//! | `-2**2` | `-(2**2)` | `(-2)**2` |
//! | `X^2*3`, `-X^2`, `2**X^2` | `X^(2*3)`, `(-X)^2`, `(2**X)^2` | `(X^2)*3`, `-(X^2)`, `2**(X^2)` |
//!
//! In each row we follow the one that agrees with mathematics. Where that is not ProbLog, a warning says so.

use crate::syntax::{Tree, TreeKind, operators};
use crate::term::{Term, View};
use crate::{Code, Diagnostic};

/// Moves the sign of each negative number that is the base of `**` out of the power. `text` is the tree's file.
pub fn move_signs(tree: &mut Tree, text: &str) {
    match &mut tree.kind {
        TreeKind::Apply(_, parts) => parts.iter_mut().for_each(|part| move_signs(part, text)),
        TreeKind::List(items, tail) => {
            items.iter_mut().chain(tail.as_deref_mut()).for_each(|item| move_signs(item, text))
        }
        TreeKind::Variable(_) | TreeKind::Constant(_) => {}
    }
    if let Some(("**", [base, exponent])) = tree.as_apply()
        && text[base.span.range()].starts_with('-')
        && is_infix(base, exponent, "**", text)
        && let Some(magnitude) = negated(base)
    {
        let base = Tree { kind: TreeKind::Constant(magnitude), span: base.span };
        *tree = Tree::apply("-", [Tree::apply("**", [base, exponent.clone()], tree.span)], tree.span);
    }
}

/// A warning for each `^` that takes other operands in ProbLog.
pub fn regrouped(statement: &Tree, text: &str) -> Vec<Diagnostic> {
    let is_bare_power =
        |tree: &Tree| matches!(tree.as_apply(), Some(("^", [base, _])) if base.span.start == tree.span.start);
    let is_product =
        |name| operators::infix(name).map(|it| it.priority) == operators::infix("*").map(|it| it.priority);
    let mut warnings = Vec::new();
    statement.walk(&mut |tree| {
        let is_regrouped = match tree.as_apply() {
            Some(("-", [operand])) => {
                is_bare_power(operand) && !text[..operand.span.start as usize].trim_end().ends_with('(')
            }
            Some(("**", [base, exponent])) => is_bare_power(exponent) && is_infix(base, exponent, "**", text),
            Some((name, [left, right])) => {
                is_bare_power(left) && is_product(name) && is_infix(left, right, name, text)
            }
            _ => false,
        };
        if is_regrouped {
            let message = "`^` binds less tightly in ProbLog, which may give another result";
            let help = "here the power is taken first; put it in brackets to mean that in both";
            warnings.push(Diagnostic::new(Code::ProblogDiffers, tree.span, message).help(help));
        }
        true
    });
    warnings
}

/// Whether the operator stands between its operands, and not in front of them as in `*(A, B)`.
fn is_infix(left: &Tree, right: &Tree, operator: &str, text: &str) -> bool {
    text.get(left.span.end as usize..right.span.start as usize).is_some_and(|gap| gap.contains(operator))
}

fn negated(number: &Tree) -> Option<Term> {
    let TreeKind::Constant(term) = &number.kind else { return None };
    match term.view() {
        View::Int(value) => value.checked_neg().map(Term::int),
        View::Float(value) => Some(Term::float(-value)),
        _ => None,
    }
}
