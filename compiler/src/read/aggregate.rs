//! `aggregate_all`, `findall` and their kin, as hidden predicates.

use super::scopes::{OF_SOME, Place, SOME};
use super::{Read, Reader, Scope, procedural, refuse};
use crate::normal::{alternatives, free_variables, shared_variables};
use crate::program::{
    Aggregate, Atom, Automaton, Clause, Formula, Function, Predicate, PredicateId, PredicateKind, ProofOrder,
    Variables,
};
use crate::syntax::{HEAD_AGGREGATE, Tree, TreeKind};
use crate::term::{Term, Terms, Var};
use crate::{Code, Id, Span, limits};

/// The columns that an automaton's input has beside an element's.
const OWN_COLUMNS: usize = 4;

/// A count or a sum that the statement only compares. Each comparison is then a threshold, and no value is listed.
#[derive(Clone)]
pub struct Compared {
    predicate: PredicateId,
    group: Terms,
}

/// An aggregate as it is written.
struct Written<'a> {
    whole: &'a Tree,
    function: Function,
    template: Option<&'a Tree>,
    goal: &'a Tree,
    proof_order: Option<ProofOrder>,
}

/// The predicate for the goal of an aggregate.
struct Element<'a> {
    predicate: PredicateId,
    group: Vec<&'a str>,
    template: Term,
    /// Whether a local variable stands only in hypotheses, so that nothing but the hypothesis space lists its values.
    ranges_over_hypotheses: bool,
}

impl Reader {
    /// Reads a body. Where `has_instances`, the value of an aggregate tells those apart, and so it must be listed.
    pub(super) fn body(&mut self, tree: &Tree, has_instances: bool, scope: &mut Scope) -> Formula {
        if scope.mentions.is_empty() {
            return self.formula(tree, scope);
        }
        let mut literals = self.with_lengths_counted(tree.operands(","), scope);
        // Without hypotheses a world has one value, and so one such instance.
        if !has_instances || !self.program.has_abducibles() {
            literals.retain(|(literal, order)| !self.take_if_compared(literal, *order, tree, scope));
        }
        let read = |(literal, order): &(Tree, Option<ProofOrder>)| {
            let known = self.program.aggregates.len();
            let formula = self.formula(literal, scope);
            let last = self.program.aggregates.values_mut().skip(known).last();
            last.into_iter().for_each(|aggregate| aggregate.proof_order = order.or(aggregate.proof_order));
            formula
        };
        Formula::And(literals.iter().map(read).collect())
    }

    /// `findall(X, G, L), length(L, N)` is a count, if nothing else reads the list.
    fn with_lengths_counted(&self, literals: &[Tree], scope: &mut Scope) -> Vec<(Tree, Option<ProofOrder>)> {
        let mut literals: Vec<(Tree, Option<ProofOrder>)> =
            literals.iter().map(|literal| (literal.clone(), None)).collect();
        let mut position = 0;
        while let Some((literal, _)) = literals.get(position) {
            let is_own = |name| self.program.predicate(&Term::symbol(name), 2).is_some();
            if let Some(("findall", [template, goal, list])) = literal.as_apply()
                && let Some(list) = list.as_variable().filter(|list| scope.mentions(list).count() == 2)
                && self.scoped(literal).is_some()
                && !is_own("length")
                && !template.variable_names().iter().any(|name| scope.is_mentioned(name))
                && let Some((at, length)) =
                    literals.iter().enumerate().find_map(|(at, (other, _))| match other.as_apply() {
                        Some(("length", [measured, length])) if measured.as_variable() == Some(list) => {
                            Some((at, length))
                        }
                        _ => None,
                    })
            {
                let count = [Tree::apply("count", [], template.span), goal.clone(), length.clone()];
                scope
                    .mentions
                    .iter_mut()
                    .filter(|mention| mention.span == length.span)
                    .for_each(|mention| mention.place = Place::Result);
                literals[position] = (
                    Tree::apply("aggregate_all", count, literal.span),
                    Some(ProofOrder { order: false, repeats: true }),
                );
                literals.remove(at);
                position = 0;
                continue;
            }
            position += 1;
        }
        literals
    }

    /// Returns whether the literal is a count or a sum that is only compared, and is dealt with.
    fn take_if_compared(
        &mut self,
        literal: &Tree,
        proof_order: Option<ProofOrder>,
        body: &Tree,
        scope: &mut Scope,
    ) -> bool {
        let Some([result]) = self.scoped(literal) else { return false };
        let Ok(written) = self.written(literal, scope) else { return false };
        let Some(name) =
            result.as_variable().filter(|_| matches!(written.function, Function::Count | Function::Sum))
        else {
            return false;
        };
        let (mut is_inside, mut others) =
            (false, scope.mentions(name).filter(|mention| mention.span != result.span).peekable());
        body.walk(&mut |part| {
            let inside = self
                .scoped(part)
                .zip(part.as_apply())
                .map(|(outside, (_, all))| &all[..all.len() - outside.len()]);
            is_inside |= inside.into_iter().flatten().any(|inner| inner.variable_names().contains(&name));
            true
        });
        if is_inside || others.peek().is_none() || !others.all(|mention| mention.place == Place::Compared) {
            return false;
        }
        drop(others);
        match self.define_aggregate(Written { proof_order, ..written }, true, scope) {
            Ok((predicate, group)) => _ = scope.compared.insert(name.into(), Compared { predicate, group }),
            Err(error) => self.errors.push(*error),
        }
        true
    }

    /// A comparison, as thresholds, if one side is a count or a sum that is only compared.
    pub(super) fn thresholds(
        &mut self,
        relation: &str,
        sides: &[Tree],
        span: Span,
        scope: &mut Scope,
    ) -> Option<Formula> {
        let compared = |side: &Tree| scope.compared.get(side.as_variable()?).cloned();
        let (position, Compared { predicate, group }) =
            (0..2).find_map(|position| Some((position, compared(&sides[position])?)))?;
        let bound = self.cplint.quantity(scope.term(&sides[1 - position]), span);
        let [reaches, passes] = [">=", ">"].map(|relation| {
            let arguments =
                group.iter().cloned().chain([bound.clone(), Term::symbol(relation), Term::symbol("true")]);
            Formula::Atom(Atom { predicate, arguments: arguments.collect(), span })
        });
        let not = |formula: Formula| Formula::Not(formula.into(), span);
        Some(match (relation, position) {
            (">=", 0) | ("=<", 1) => reaches,
            (">", 0) | ("<", 1) => passes,
            ("<", 0) | (">", 1) => not(reaches),
            ("=<", 0) | (">=", 1) => not(passes),
            ("=:=", _) => Formula::And(vec![reaches, not(passes)]),
            _ => Formula::Or(vec![not(reaches), passes]),
        })
    }

    /// Reads a literal that [has a scope](Self::scoped).
    pub(super) fn aggregate(&mut self, literal: &Tree, scope: &mut Scope) -> Read<Formula> {
        let span = literal.span;
        let result = match literal.as_apply() {
            Some(("forall", [condition, goal])) => return Ok(self.forall(literal, [condition, goal], scope)),
            Some((SOME, [goal])) => {
                let Element { predicate, group, .. } = self.element(goal, None, false, scope)?;
                let arguments = group.iter().map(|name| scope.term(&Tree::variable(name, span))).collect();
                return Ok(Formula::Atom(Atom { predicate, arguments, span }));
            }
            Some((_, [.., result])) => result,
            _ => unreachable!("it has a scope"),
        };
        let (predicate, mut arguments) =
            self.define_aggregate(self.written(literal, scope)?, false, scope)?;
        arguments.push(scope.term(result));
        Ok(Formula::Atom(Atom { predicate, arguments, span }))
    }

    fn written<'a>(&self, whole: &'a Tree, scope: &Scope) -> Read<Written<'a>> {
        let Some((name, [first, goal, result])) = whole.as_apply() else { unreachable!("it has a result") };
        let (mut goal, mut existential) = (goal, first.variable_names());
        while let Some(("^", [variables, inner])) = goal.as_apply() {
            existential.extend(variables.variable_names());
            goal = inner;
        }
        let (function, template) = match (name, first.as_apply()) {
            ("findall" | "bagof", _) => (Function::Bag, Some(first)),
            ("all" | "all_or_none" | "setof", _) => (Function::Set, Some(first)),
            (_, Some(("count", []))) => (Function::Count, None),
            (_, Some((name, [template]))) if let Some(function) = function(name) => {
                (function, Some(template))
            }
            _ => {
                let help = "write `count`, `sum(X)`, `avg(X)`, `min(X)`, `max(X)`, `bag(X)` or `set(X)`";
                return refuse(Code::Syntax, first.span, "this is no aggregate", help);
            }
        };
        let mut is_grouped = false;
        goal.walk(&mut |part| {
            is_grouped |= part
                .as_variable()
                .is_some_and(|name| !existential.contains(&name) && !scope.is_mentioned(name));
            matches!(name, "bagof" | "setof")
        });
        if is_grouped && matches!(name, "bagof" | "setof") {
            return Err(procedural::free_variables(name, whole.span).into());
        }
        let list = result.as_variable();
        let places = || list.into_iter().flat_map(|list| scope.mentions(list)).map(|mention| mention.place);
        let order =
            list.is_none() || places().any(|place| !matches!(place, Place::Result | Place::Unordered(_)));
        let repeats =
            function == Function::Bag && (order || places().any(|place| place == Place::Unordered(true)));
        let proof_order =
            (!matches!(name, "aggregate_all" | OF_SOME | "setof")).then_some(ProofOrder { order, repeats });
        Ok(Written { whole, function, template, goal, proof_order })
    }

    /// Returns its predicate, and the group as the statement has it.
    fn define_aggregate(
        &mut self,
        written: Written,
        is_threshold: bool,
        scope: &mut Scope,
    ) -> Read<(PredicateId, Terms)> {
        let Written { whole, function, template, goal, proof_order } = written;
        let (span, element) = (whole.span, self.element(goal, template, true, scope)?);
        let (group, columns) = (element.group.len(), self.program.predicates[element.predicate].arity);
        let key = group + if is_threshold { 2 } else { 0 };
        let [predicate, state] = ["$aggregate", "$state"]
            .map(|name| self.add_made_up(name, key + 1, PredicateKind::Defined, span));
        let edge = key + 2 + columns - group;
        let [results, with, without, always] =
            [("$result", key + 2), ("$with", edge), ("$without", edge), ("$always", key + 2)]
                .map(|(name, arity)| self.add_made_up(name, arity, PredicateKind::Input(None), span));

        let mut variables = Variables::default();
        let all = variables.add_many(edge, span);
        let (key_terms, to, from, locals) =
            (&all[..key], &all[key..=key], &all[key + 1..=key + 1], &all[key + 2..]);
        let atom = |predicate, parts: &[&[Term]]| Atom {
            predicate,
            arguments: parts.concat().into_iter().collect(),
            span,
        };
        let holds = Formula::Atom(atom(element.predicate, &[&key_terms[..group], locals]));
        let fails = Formula::Not(holds.clone().into(), span);
        let is_monotone = is_threshold && function == Function::Count;
        let edges = [(results, None), (always, None), (with, Some(holds)), (without, Some(fails))];
        for (input, condition) in edges.into_iter().filter(|&(input, _)| input != without || !is_monotone) {
            let edge = Formula::Atom(atom(
                input,
                &[key_terms, to, from, if condition.is_some() { locals } else { &[] }],
            ));
            let body =
                [edge].into_iter().chain(condition).chain([Formula::Atom(atom(state, &[key_terms, from]))]);
            let head = atom(if input == results { predicate } else { state }, &[key_terms, to]);
            self.program.clauses.push(Clause::plain(head, Formula::And(body.collect()), variables.clone()));
        }
        self.program.clauses.push(Clause::plain(
            atom(state, &[key_terms, &[Term::int(0)]]),
            Formula::TRUE,
            variables,
        ));

        self.program.aggregates.push(Aggregate {
            function,
            predicate,
            group,
            element: element.predicate,
            template: match function {
                Function::Sum | Function::Average => self.cplint.quantity(element.template, span),
                _ => element.template,
            },
            is_threshold,
            needs_items: matches!(whole.as_apply(), Some(("all" | "bagof" | "setof" | OF_SOME, _))),
            // More elements only raise a count, so one that is wanted low needs none beyond the hypothesis space.
            follows_stance: is_monotone || element.ranges_over_hypotheses,
            automaton: Automaton { states: state, results, with, without, always },
            proof_order,
            written: as_written(whole, &element.group, key),
            span,
        });
        Ok((predicate, element.group.iter().map(|name| scope.term(&Tree::variable(name, span))).collect()))
    }

    fn element<'a>(
        &mut self,
        goal: &'a Tree,
        template: Option<&'a Tree>,
        has_locals: bool,
        outer: &Scope,
    ) -> Read<Element<'a>> {
        // A template is used again for the items of the result, unless only a part of it is bound outside.
        let listed = template.map(Tree::variable_names).unwrap_or_default();
        let is_reused = listed.iter().all(|name| outer.is_mentioned(name));
        let in_goal = goal.variable_names();
        let mut group: Vec<&str> =
            in_goal.iter().chain(listed.iter().filter(|name| !in_goal.contains(name))).copied().collect();
        group.retain(|name| {
            outer.is_mentioned(name) && !(is_reused && listed.contains(name) && in_goal.contains(name))
        });

        let (span, given): (_, Vec<Tree>) =
            (goal.span, group.iter().map(|name| Tree::variable(name, goal.span)).collect());
        let mut scope = self.enter(&given.iter().chain(template).collect::<Vec<_>>(), &[goal]);
        let (given, template) = (scope.terms(&given), template.map_or(Term::nil(), |tree| scope.term(tree)));
        let formula = self.body(goal, false, &mut scope);
        let outside: Vec<Var> = given.iter().chain([&template]).flat_map(Term::variables).collect();
        let mut locals = [free_variables(&formula, &outside), template.variables().collect()].concat();
        locals.sort();
        locals.dedup();
        locals.retain(|var| has_locals && var.index() >= given.len());
        if given.len() + locals.len() + OWN_COLUMNS > limits::ARITY {
            return refuse(
                Code::Limit,
                span,
                "this goal has too many variables",
                "define a predicate for a part of it",
            );
        }
        // Each is used, by the aggregate.
        scope.variables.occurrences.iter_mut().for_each(|spans| spans.push(span));

        let predicate =
            self.add_made_up("$element", given.len() + locals.len(), PredicateKind::Defined, span);
        let mut ranges_over_hypotheses = false;
        for parts in alternatives(&formula) {
            let used = [shared_variables(&parts, &outside).concat(), outside.clone()].concat();
            let local = |var: &Var| if used.contains(var) { Term::var(*var) } else { Term::symbol("_") };
            let head = Atom {
                predicate,
                arguments: given.iter().cloned().chain(locals.iter().map(local)).collect(),
                span,
            };
            let is_listed =
                |var: &Var| parts.iter().any(|part| self.can_list(part) && part.variables().contains(var));
            ranges_over_hypotheses |= locals.iter().any(|var| used.contains(var) && !is_listed(var));
            let body = Formula::And(parts.into_iter().cloned().collect());
            self.program.clauses.push(Clause::plain(head, body, scope.variables.clone()));
        }
        let column = |leaf: &Term| {
            locals.iter().position(|&var| leaf.as_var() == Some(var)).map(|at| Var::new(given.len() + at))
        };
        let template = template.substitute(&mut |leaf| column(leaf).map_or_else(|| leaf.clone(), Term::var));
        Ok(Element { predicate, group, template, ranges_over_hypotheses })
    }

    fn can_list(&self, literal: &Formula) -> bool {
        match literal {
            Formula::Atom(atom) => !self.program.predicates[atom.predicate].is_abducible(),
            other => !matches!(other, Formula::Not(..)),
        }
    }

    fn add_made_up(&mut self, name: &str, arity: usize, kind: PredicateKind, span: Span) -> PredicateId {
        let name = format!("{name}{}", self.program.predicates.len());
        self.program.predicates.push(Predicate { kind, ..Predicate::made_up(&name, arity, span) })
    }

    /// `p(G, avg<X>) :- Body` holds for each `G` that the body has a solution for. Gives the head and body that say so.
    pub(super) fn without_head_aggregates(&self, head: &Tree, body: Option<&Tree>) -> Option<(Tree, Tree)> {
        fn replace(tree: &mut Tree, found: &mut Vec<(Tree, Tree)>) {
            let TreeKind::Apply(name, arguments) = &mut tree.kind else { return };
            if name.as_symbol() != Some(HEAD_AGGREGATE) {
                return arguments.iter_mut().for_each(|argument| replace(argument, found));
            }
            let result = Tree::variable(&format!("_Result{}", found.len() + 1), tree.span);
            found.push((std::mem::replace(tree, result.clone()), result));
        }
        let (body, mut has_any, mut found) = (body?, false, Vec::new());
        head.walk(&mut |part| {
            has_any |= matches!(part.as_apply(), Some((HEAD_AGGREGATE, _)));
            true
        });
        let mut head = has_any.then(|| head.clone())?;
        replace(&mut head, &mut found);
        let mut literals = vec![Tree::apply(SOME, [body.clone()], body.span)];
        for (written, result) in found {
            let Some((_, [function, variable])) = written.as_apply() else { continue };
            let (name, span) = (function.as_apply()?.0, written.span);
            let over = |function, result| {
                Tree::apply(
                    OF_SOME,
                    [Tree::apply(function, [variable.clone()], span), body.clone(), result],
                    span,
                )
            };
            if self::function(name).is_some() && self.program.predicate(&Term::symbol(name), 2).is_none() {
                literals.push(over(name, result));
                continue;
            }
            // Any other name is that of a predicate from a list to the result.
            let list = Tree::variable(&format!("_List{}", literals.len()), span);
            literals.extend([over("bag", list.clone()), Tree::apply(name, [list, result], span)]);
        }
        Some((head, Tree::apply(",", literals, body.span)))
    }
}

fn function(name: &str) -> Option<Function> {
    Some(match name {
        "count" => Function::Count,
        "sum" => Function::Sum,
        "avg" => Function::Average,
        "min" => Function::Min,
        "max" => Function::Max,
        "bag" => Function::Bag,
        "set" => Function::Set,
        _ => return None,
    })
}

/// The literal with the group first among its variables, its result as the one after the `key`, and then the others.
fn as_written(whole: &Tree, group: &[&str], key: usize) -> (Term, Vec<Box<str>>) {
    let (mut locals, Some((name, [inside @ .., _]))) = (Vec::<Box<str>>::new(), whole.as_apply()) else {
        unreachable!("an aggregate has a result")
    };
    let mut variable = |name: &str, _| {
        let local = || {
            locals.push(name.into());
            key + locals.len()
        };
        Var::new(group.iter().position(|other| *other == name).unwrap_or_else(local))
    };
    let arguments: Vec<Term> =
        inside.iter().map(|tree| tree.to_term(&mut variable)).chain([Term::var(Var::new(key))]).collect();
    (Term::apply(if name == OF_SOME { "aggregate_all" } else { name }, arguments), locals)
}
