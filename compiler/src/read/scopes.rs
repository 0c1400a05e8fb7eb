//! Literals that keep variables to themselves: aggregates, `forall`, and the condition of an if-then-else.
//!
//! A variable of such a literal is *local* unless the statement also mentions it outside all of them.

use super::{Read, Reader, Scope, procedural};
use crate::Span;
use crate::builtin::Builtin;
use crate::program::Formula;
use crate::syntax::{Tree, TreeKind};

/// The goal of a head's aggregate, as what lists its groups.
pub const SOME: &str = "$some";
/// `aggregate_all` for an aggregate in a head, which has no value without solutions.
pub const OF_SOME: &str = "$aggregate_some";

/// A variable outside the literals that have a scope.
#[derive(Clone)]
pub struct Mention {
    pub name: Box<str>,
    pub span: Span,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    /// The result of an aggregate.
    Result,
    /// One whole side of a comparison, whose other side has no such result.
    Compared,
    /// A list whose order does not matter there, and whether its repeats do.
    Unordered(bool),
    Other,
}

impl Scope {
    pub(super) fn mentions<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Mention> {
        self.mentions.iter().filter(move |mention| *mention.name == *name && name != "_")
    }

    pub(super) fn is_mentioned(&self, name: &str) -> bool {
        self.mentions(name).next().is_some()
    }
}

impl Reader {
    /// The scope of a statement, or of an aggregate's goal, that has these terms and formulas.
    pub(super) fn enter(&self, terms: &[&Tree], formulas: &[&Tree]) -> Scope {
        let (mut scope, mut has_scopes, mut results) = (Scope::default(), false, Vec::new());
        for formula in formulas {
            formula.walk(&mut |part| {
                let scoped = self.scoped(part);
                has_scopes |= scoped.is_some() || matches!(part.as_apply(), Some(("->" | "*->", [_, _])));
                results.extend(scoped.into_iter().flatten().filter_map(Tree::as_variable));
                true
            });
        }
        if has_scopes {
            terms.iter().for_each(|term| mention_all(term, &mut scope.mentions));
            formulas.iter().for_each(|formula| self.mention(formula, &results, &mut scope.mentions));
        }
        scope
    }

    fn mention(&self, formula: &Tree, results: &[&str], mentions: &mut Vec<Mention>) {
        let mut each = |parts: &[Tree], place: &dyn Fn(usize) -> Place| {
            for (position, part) in parts.iter().enumerate() {
                match part.as_variable() {
                    Some(name) => {
                        mentions.push(Mention { name: name.into(), span: part.span, place: place(position) })
                    }
                    None => mention_all(part, mentions),
                }
            }
        };
        let only = |wanted: usize, place: Place| {
            move |position: usize| if position == wanted { place } else { Place::Other }
        };
        match formula.as_apply() {
            _ if let Some(outside) = self.scoped(formula) => each(outside, &|_| Place::Result),
            Some(("," | ";" | "->" | "*->" | "\\+" | "not", parts)) => {
                parts.iter().for_each(|part| self.mention(part, results, mentions))
            }
            Some((name, sides @ [_, _])) if is_comparison(name) => each(sides, &|position| {
                let is_plain =
                    sides[1 - position].variable_names().iter().all(|name| !results.contains(name));
                if is_plain { Place::Compared } else { Place::Other }
            }),
            Some(("length" | "msort" | "sum_list" | "sumlist", parts @ [_, _])) => {
                each(parts, &only(0, Place::Unordered(true)))
            }
            Some(("sort" | "max_list" | "min_list", parts @ [_, _])) => {
                each(parts, &only(0, Place::Unordered(false)))
            }
            Some(("member", parts @ [_, _])) => each(parts, &only(1, Place::Unordered(false))),
            _ => mention_all(formula, mentions),
        }
    }

    /// If the literal has a scope, those of its arguments that are outside of it.
    pub(super) fn scoped<'a>(&self, literal: &'a Tree) -> Option<&'a [Tree]> {
        let TreeKind::Apply(name, arguments) = &literal.kind else { return None };
        let inside = match (name.as_symbol()?, arguments.len()) {
            ("aggregate_all" | "findall" | "all" | "all_or_none" | "bagof" | "setof", 3) | ("forall", 2) => 2,
            (OF_SOME, 3) => 2,
            (SOME, 1) => 1,
            _ => return None,
        };
        self.program.predicate(name, arguments.len()).is_none().then(|| &arguments[inside..])
    }

    pub(super) fn forall(
        &mut self,
        whole: &Tree,
        [condition, goal]: [&Tree; 2],
        scope: &mut Scope,
    ) -> Formula {
        let mut inner = self.enter(&[], &[condition, goal]).mentions;
        let locals: Vec<&str> =
            whole.variable_names().into_iter().filter(|name| !scope.is_mentioned(name)).collect();
        let outer = scope.mentions.len();
        scope.mentions.append(&mut inner);
        let condition = self.formula(condition, scope);
        let failure = Formula::Not(self.formula(goal, scope).into(), goal.span);
        scope.mentions.truncate(outer);
        locals.into_iter().for_each(|name| _ = scope.by_name.remove(name));
        Formula::Not(Formula::And(vec![condition, failure]).into(), whole.span)
    }

    /// `->` binds more loosely here than `;`, so the parts are grouped again as Prolog would.
    pub(super) fn conditional(&mut self, whole: &Tree, scope: &mut Scope) -> Read<Formula> {
        let (mut branches, mut rest) = (vec![Vec::new()], Some(whole));
        while let Some(tree) = rest.take() {
            let mut stretch = tree;
            if let Some(("->" | "*->", [left, right])) =
                tree.as_apply().filter(|_| tree.span == whole.span || !is_bracketed(tree))
            {
                (stretch, rest) = (left, Some(right));
            }
            let parts =
                if is_bracketed(stretch) { std::slice::from_ref(stretch) } else { stretch.operands(";") };
            branches.last_mut().expect("there is a first").push(&parts[0]);
            branches.extend(parts[1..].iter().map(|part| vec![part]));
        }
        let (mut alternatives, mut failed) = (Vec::new(), Vec::new());
        for branch in branches {
            let (mut parts, (then, conditions)) =
                (failed.clone(), branch.split_last().expect("a branch has a part"));
            for (position, condition) in conditions.iter().enumerate() {
                let test = self.condition(condition, &branch[position + 1..], whole.span, scope)?;
                failed.extend((position == 0).then(|| Formula::Not(test.0.into(), condition.span)));
                parts.push(test.1);
            }
            parts.push(self.formula(then, scope));
            alternatives.push(Formula::And(parts));
        }
        Ok(Formula::Or(alternatives))
    }

    /// The condition, and the same as it stands before what `follows`. Prolog keeps only its first solution, so it
    /// may give a value to a variable of those only where it has no second.
    fn condition(
        &mut self,
        condition: &Tree,
        follows: &[&Tree],
        whole: Span,
        scope: &mut Scope,
    ) -> Read<(Formula, Formula)> {
        let is_own = |name: &&str| scope.mentions(name).all(|mention| whole.contains(mention.span));
        let own: Vec<&str> = condition.variable_names().into_iter().filter(is_own).collect();
        let is_passed_on = |name: &&str| follows.iter().any(|part| part.variable_names().contains(name));
        let passed_on: Vec<&str> = own.iter().copied().filter(is_passed_on).collect();
        for literal in condition.operands(",") {
            let builtin =
                literal.as_apply().and_then(|(name, arguments)| Builtin::named(name, arguments.len()));
            let has_one_solution = self.scoped(literal).is_some()
                || builtin.is_some_and(|builtin| !matches!(builtin, Builtin::Between | Builtin::Arg));
            if !passed_on.is_empty()
                && !has_one_solution
                && literal.variable_names().iter().any(|name| own.contains(name))
            {
                return Err(procedural::committed_choice(condition.span, passed_on[0]).into());
            }
        }
        let test = self.formula(condition, scope);
        let has_locals = test.variables().iter().any(|&var| {
            let name = scope.variables.name(var);
            name == "_" || own.contains(&name)
        });
        // Under two negations its solutions are one, and so one instance of a probabilistic statement.
        let once = || Formula::Not(Formula::Not(test.clone().into(), condition.span).into(), condition.span);
        let positive = if has_locals && passed_on.is_empty() { once() } else { test.clone() };
        Ok((test, positive))
    }
}

pub fn is_comparison(name: &str) -> bool {
    matches!(name, "<" | ">" | "=<" | ">=" | "=:=" | "=\\=")
}

/// The span of an operator's term starts with its first operand, unless it has brackets.
fn is_bracketed(tree: &Tree) -> bool {
    matches!(tree.as_apply(), Some((_, [first, ..])) if first.span.start != tree.span.start)
}

fn mention_all(term: &Tree, mentions: &mut Vec<Mention>) {
    term.walk(&mut |part| {
        mentions.extend(part.as_variable().map(|name| Mention {
            name: name.into(),
            span: part.span,
            place: Place::Other,
        }));
        true
    });
}
