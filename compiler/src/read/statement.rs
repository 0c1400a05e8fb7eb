//! Tells the kinds of statement apart by their shape.

use crate::Span;
use crate::syntax::{Tree, TreeKind};

#[derive(Clone, Copy)]
pub enum Statement<'a> {
    Directive(&'a Tree),
    Clause {
        head: &'a Tree,
        body: Option<&'a Tree>,
        is_map_query: bool,
        span: Span,
    },
    /// A constraint without a head is a denial.
    Constraint {
        label: Label<'a>,
        body: &'a Tree,
        head: Option<&'a Tree>,
        span: Span,
    },
    Goal(&'a Tree, Span),
    Query {
        goal: &'a Tree,
        family: Option<&'a Tree>,
        span: Span,
    },
    Evidence {
        arguments: &'a [Tree],
        family: Option<&'a Tree>,
        span: Span,
    },
}

/// The `name @ probability ::` in front of a constraint.
#[derive(Clone, Copy, Default)]
pub struct Label<'a> {
    pub name: Option<&'a Tree>,
    pub probability: Option<&'a Tree>,
}

impl<'a> Statement<'a> {
    pub fn of(tree: &'a Tree) -> Statement<'a> {
        let span = tree.span;
        let denial = |label, body| Statement::Constraint { label, body, head: None, span };
        let (head, body) = match tree.as_apply() {
            Some(("?-", [goal])) => return Statement::Goal(goal, span),
            Some((":-", [body])) if is_directive(body) => return Statement::Directive(body),
            Some((":-", [body])) => return denial(Label::default(), body),
            Some(("abducible", [_])) => return Statement::Directive(tree),
            Some((":-" | "<-", [head, body])) => (head, Some(body)),
            _ => (tree, None),
        };
        let (label, labelled) = Label::strip(head);
        match (head.as_apply(), body) {
            (_, Some(body)) if matches!(&head.kind, TreeKind::Constant(term) if term.is_number()) => {
                denial(Label { name: None, probability: Some(head) }, body)
            }
            (_, Some(body)) if matches!(labelled.as_apply(), Some(("false" | "fail", []))) => {
                denial(label, body)
            }
            (_, None) if let Some(("->", [body, head])) = labelled.as_apply() => {
                Statement::Constraint { label, body, head: Some(head), span }
            }
            (Some(("query", [goal])), family) => Statement::Query { goal, family, span },
            (Some(("evidence", arguments @ ([_] | [_, _]))), family) => {
                Statement::Evidence { arguments, family, span }
            }
            (Some(("map_query", [head])), _) if is_annotated(head) => {
                Statement::Clause { head, body, is_map_query: true, span }
            }
            _ => Statement::Clause { head, body, is_map_query: false, span },
        }
    }

    /// A goal from outside the program, which may leave out `?-`.
    pub fn of_query(tree: &'a Tree) -> Statement<'a> {
        Some(Statement::of(tree)).filter(Statement::is_goal).unwrap_or(Statement::Goal(tree, tree.span))
    }

    pub fn is_goal(&self) -> bool {
        matches!(self, Statement::Goal(..) | Statement::Query { .. })
    }
}

impl<'a> Label<'a> {
    /// The label on `tree`, and what it labels.
    pub fn strip(mut tree: &'a Tree) -> (Label<'a>, &'a Tree) {
        let mut label = Label::default();
        if let Some(("@", [name, rest])) = tree.as_apply() {
            (label.name, tree) = (Some(name), rest);
        }
        if let Some(("::", [probability, rest])) = tree.as_apply() {
            (label.probability, tree) = (Some(probability), rest);
        }
        (label, tree)
    }

    /// The label of a constraint binds tighter than `,` and `;`, so it is found on the first literal.
    pub fn take_from_body(body: &mut Tree) -> (Option<Tree>, Option<Tree>) {
        if let TreeKind::Apply(name, operands) = &mut body.kind
            && matches!(name.as_symbol(), Some("," | ";"))
            && let Some(first) = operands.first_mut()
        {
            return Label::take_from_body(first);
        }
        let (label, rest) = Label::strip(body);
        let taken = (label.name.cloned(), label.probability.cloned());
        *body = rest.clone();
        taken
    }
}

fn is_annotated(head: &Tree) -> bool {
    matches!(head.operands(";")[0].as_apply(), Some((":" | "::", [_, _])))
}

/// Directives that steer another system's evaluation, and have no bearing on meaning.
const IGNORED: [&str; 10] = [
    "discontiguous",
    "table",
    "nocache",
    "pita",
    "begin_lpad",
    "end_lpad",
    "begin_plp",
    "end_plp",
    "use_rendering",
    "style_check",
];

/// Whether `:- body` is a directive, and not a denial.
fn is_directive(body: &Tree) -> bool {
    body.as_apply().is_some_and(|(name, arguments)| {
            IGNORED.contains(&name)
                || matches!(name, "abducible" | "input" | "dynamic" | "set_prolog_flag")
                || matches!((name, arguments), ("unknown", [policy]) if matches!(policy.as_apply(), Some(("fail" | "error", []))))
        })
}
