//! Clauses, annotated disjunctions and constraints.

use super::statement::{Label, Statement};
use super::{Read, Reader, Scope, draw, procedural, refuse};
use crate::builtin::{Builtin, Fault, evaluate};
use crate::program::{
    Atom, Clause, Constraint, Formula, Origin, PredicateId, PredicateKind, Probability, Variables,
};
use crate::syntax::{Tree, TreeKind, operators};
use crate::term::Term;
use crate::{Code, Diagnostic, Span, chance, learning};

/// One alternative of a clause's head.
struct Head<'a> {
    name: &'a Term,
    arguments: &'a [Tree],
    negated: bool,
    probability: Option<&'a Tree>,
    span: Span,
}

impl Reader {
    pub(super) fn declare_heads(&mut self, statement: &Statement) -> Read<()> {
        let Statement::Clause { head, .. } = statement else { return Ok(()) };
        for head in heads(head, self.cplint.governs(head.span))? {
            if is_evidence(head.name, head.arguments) && !self.cplint.files.contains(&head.span.file) {
                ensure_definable(head.name, 1, head.span)?;
            }
            let predicate = match self.program.predicate(head.name, head.arguments.len()) {
                Some(known) => known,
                None => {
                    self.add_predicate(head.name, head.arguments.len(), PredicateKind::Defined, head.span)?
                }
            };
            let declared = &self.program.predicates[predicate];
            if declared.is_abducible() {
                let message =
                    format!("`{}` is abducible, and cannot be the head of a clause", declared.signature());
                let error = Diagnostic::new(Code::AbducibleHead, head.span, message)
                    .related(declared.span, "declared here")
                    .help("to force it, write a constraint: `Body -> Head.`");
                return Err(error.into());
            }
            if head.negated && declared.is_input() {
                let message =
                    format!("`{}` is an input, and cannot be a negative head", declared.signature());
                return refuse(Code::Declaration, head.span, message, "define another predicate from it");
            }
            if head.negated && !self.contested.contains_key(&predicate) {
                self.contest(predicate, head.span);
            }
        }
        Ok(())
    }

    /// With negative heads, an atom holds if some clause speaks for it and none against it.
    fn contest(&mut self, predicate: PredicateId, span: Span) {
        let name = self.program.predicates[predicate].name.clone();
        let against = Term::symbol(&format!("not_{}", name.as_symbol().unwrap_or_default()));
        let sides = [name, against].map(|name| self.add_hidden(name, predicate, PredicateKind::Defined));
        let mut variables = Variables::default();
        let arguments = variables.add_many(self.program.predicates[predicate].arity, span);
        let atom = |predicate| Atom { predicate, arguments: arguments.clone(), span };
        let [pro, contra] = sides.map(|side| Formula::Atom(atom(side)));
        let body = Formula::And(vec![pro, Formula::Not(Box::new(contra), span)]);
        self.program.clauses.push(Clause::plain(atom(predicate), body, variables));
        self.contested.insert(predicate, sides);
    }

    pub(super) fn clause(
        &mut self,
        head: &Tree,
        body: Option<&Tree>,
        is_map_query: bool,
        span: Span,
    ) -> Read<()> {
        if let Some((head, body)) = self.without_head_aggregates(head, body) {
            return self.clause(&head, Some(&body), is_map_query, span);
        }
        let (mut scope, heads) =
            (self.enter(&[head], body.as_slice()), heads(head, self.cplint.governs(span))?);
        let (mut atoms, mut probabilities, mut drawn) = (Vec::new(), Vec::new(), None);
        for head in &heads {
            match head.probability {
                Some(tree) if draw::is_draw(tree) && heads.len() > 1 => {
                    return refuse(
                        Code::Syntax,
                        tree.span,
                        "a head that draws from a list stands alone",
                        "give the others a clause",
                    );
                }
                Some(tree) if draw::is_draw(tree) => drawn = Some(draw::read(tree, &mut scope)?),
                tree => probabilities.extend(tree.map(|tree| self.probability(tree, &mut scope))),
            }
            // A head without a predicate was refused when heads were declared.
            let Some(mut predicate) = self.program.predicate(head.name, head.arguments.len()) else {
                return Ok(());
            };
            if let Some(sides) = self.contested.get(&predicate) {
                predicate = sides[usize::from(head.negated)];
            }
            atoms.push(Atom { predicate, arguments: scope.terms(head.arguments), span: head.span });
        }
        if let ([fact], true, None) =
            (&atoms[..], probabilities.is_empty() && scope.variables.is_empty(), body)
            && self.program.predicates[fact.predicate].is_input()
        {
            return self.input_fact(atoms.remove(0));
        }
        let body =
            body.map_or(Formula::TRUE, |body| self.body(body, heads[0].probability.is_some(), &mut scope));
        check_probabilities(&mut probabilities)?;
        let with_annotation = |(draw, annotation, outcomes)| {
            probabilities.push(annotation);
            (draw, outcomes)
        };
        let (draw, outcomes) = drawn.map(with_annotation).unzip();
        let mut clause = Clause { heads: atoms, probabilities, draw, body, variables: scope.variables, span };
        let has_instances = !clause.probabilities.is_empty() && !clause.variables.is_empty();
        if has_instances && self.cplint.single_var.contains(&span) {
            clause = self.share_choice(clause, outcomes.unwrap_or(Formula::TRUE))?;
        } else if let Some(outcomes) = outcomes {
            clause.body = Formula::And(vec![clause.body, outcomes]);
        }
        let id = self.program.clauses.push(clause);
        self.program.map_queries.extend(is_map_query.then_some(id));
        Ok(())
    }

    fn input_fact(&mut self, mut fact: Atom) -> Read<()> {
        let input = &self.program.predicates[fact.predicate];
        for (column, value) in input.columns().unwrap_or_default().iter().zip(&mut fact.arguments) {
            *value = column.admit(value).map_err(|message| {
                let error = Diagnostic::new(Code::ColumnType, fact.span, message)
                    .related(input.span, "declared here");
                error.help("change the value or the column's type")
            })?;
        }
        self.program.facts.push(fact);
        Ok(())
    }

    pub(super) fn constraint(
        &mut self,
        label: Label,
        body: &Tree,
        head: Option<&Tree>,
        span: Span,
    ) -> Read<()> {
        let mut body = body.clone();
        let (name, chance) = match label {
            Label { name: None, probability: None } => Label::take_from_body(&mut body),
            _ => (label.name.cloned(), label.probability.cloned()),
        };
        if let Some(error) = chance.as_ref().and_then(procedural::annotation) {
            return Err(error.into());
        }
        let mut scope =
            self.enter(&Vec::from_iter(&chance), &Vec::from_iter([&body].into_iter().chain(head)));
        let formula = self.body(&body, chance.is_some(), &mut scope);
        let head = head.map_or(Formula::FALSE, |head| self.formula(head, &mut scope));
        let mut probability = chance.map(|tree| self.probability(&tree, &mut scope));
        if probability.is_some() && !scope.variables.is_empty() && self.cplint.single_var.contains(&span) {
            return Err(procedural::single_var("a probabilistic constraint with a variable", span).into());
        }
        let is_named = name.is_some();
        let (name, name_span): (Box<str>, _) = match &name {
            None => (format!("ic{}", self.program.constraints.len() + 1).into(), span),
            Some(tree) if let Some((name, [])) = tree.as_apply() => (name.into(), tree.span),
            Some(tree) => {
                return refuse(Code::Syntax, tree.span, "this is not a name", "write `name @ Body -> Head.`");
            }
        };
        let checked = check_probabilities(probability.as_mut_slice());
        let earlier = self.constraint_names.insert(name.clone(), name_span);
        let message = format!("two constraints are named `{name}`");
        let variables = scope.variables;
        self.program.constraints.push(Constraint {
            name,
            is_named,
            probability,
            body: formula,
            head,
            variables,
            span,
        });
        let Some(earlier) = earlier else { return checked };
        let error =
            Diagnostic::new(Code::DuplicateName, name_span, message).related(earlier, "the other one");
        Err(error
            .help("rename one; a constraint without a name is `ic1`, `ic2` and so on, by its position")
            .into())
    }

    fn probability(&self, tree: &Tree, scope: &mut Scope) -> Probability {
        let (value, origin) = match tree.as_apply() {
            Some(("t", [Tree { kind: TreeKind::Variable(name), .. }])) if name.starts_with('_') => {
                (Term::int(0), Origin::Open)
            }
            Some(("t", [guess])) => (scope.term(guess), Origin::Guessed),
            _ => (scope.term(tree), Origin::Stated),
        };
        Probability { value: self.cplint.quantity(value, tree.span), origin, span: tree.span }
    }
}

fn heads(tree: &Tree, is_cplint: bool) -> Read<Vec<Head<'_>>> {
    let heads: Vec<Head> =
        tree.operands(";").iter().map(|tree| head(tree, is_cplint)).collect::<Read<_>>()?;
    match heads.iter().find(|head| head.probability.is_none()) {
        Some(bare) if heads.len() > 1 => refuse(
            Code::Syntax,
            bare.span,
            "each head of a disjunction needs a probability",
            "write `0.3::a; 0.7::b :- body.`, or a constraint `body -> a ; b.`",
        ),
        _ => Ok(heads),
    }
}

fn head(tree: &Tree, is_cplint: bool) -> Read<Head<'_>> {
    let (probability, tree) = match tree.as_apply() {
        Some(("::", [probability, atom])) => (Some(probability), atom),
        Some((":", [_, scoped])) if is_scoped(scoped, is_cplint) && !draw::is_draw(scoped) => {
            return Err(procedural::annotation(scoped)
                .unwrap_or_else(|| procedural::scope(tree.span))
                .into());
        }
        Some((":", [atom, probability])) => (Some(probability), atom),
        _ => (None, tree),
    };
    if let Some(error) = probability.and_then(procedural::annotation) {
        return Err(error.into());
    }
    let (negated, tree) = match tree.as_apply() {
        Some(("\\+" | "not", [atom])) => (true, atom),
        _ => (false, tree),
    };
    let TreeKind::Apply(name, arguments) = &tree.kind else {
        return refuse(
            Code::Syntax,
            tree.span,
            "this cannot be the head of a clause",
            "a head is `name` or `name(...)`",
        );
    };
    if !is_evidence(name, arguments) {
        ensure_definable(name, arguments.len(), tree.span)?;
    }
    Ok(Head { name, arguments, negated, probability, span: tree.span })
}

/// In cplint's files that is an ordinary predicate.
fn is_evidence(name: &Term, arguments: &[Tree]) -> bool {
    name.as_symbol() == Some("evidence") && arguments.len() == 1
}

/// Tells ProbLog's `scope:atom` from cplint's `atom:probability`. Only in cplint's files is `a:exp(-1)` surely the latter.
fn is_scoped(right: &Tree, is_cplint: bool) -> bool {
    let is_annotation = |name, arity| {
        (name, arity) == ("t", 1)
            || arity == 2 && operators::infix(name).is_some()
            || is_cplint && is_function(name, arity)
    };
    right.as_apply().is_some_and(|(name, arguments)| !is_annotation(name, arguments.len()))
}

fn is_function(name: &str, arity: usize) -> bool {
    let sample = Term::in_prolog(Term::apply(name, vec![Term::int(1); arity]));
    !matches!(evaluate(&sample), Err(Fault::NotANumber(_)))
}

/// Built-ins with ordinary names give way to a program's own predicates; the core of the language does not.
pub(super) fn ensure_definable(name: &Term, arity: usize, span: Span) -> Read<()> {
    let spelling = name.as_symbol().unwrap_or_default();
    let (message, help) = match (spelling, arity) {
        (":", 2) => return Err(procedural::scope(span).into()),
        ("-->" | "~", 2) => return Err(procedural::other_clause(spelling, span).into()),
        ("@", 2) => ("only a constraint can have a name".into(), "write `name @ Body -> Head.`"),
        (",", 2..) => {
            ("a clause has one head".into(), "write a clause for each, or a constraint `Body -> a, b.`")
        }
        ("query", 1) | ("evidence", 1 | 2) => {
            (format!("`{name}` cannot have a probability"), "state it plainly")
        }
        ("true" | "false" | "fail", 0) | ("\\+" | "not", 1) | (";" | "->" | ":-" | "::", 2) => {
            (format!("`{spelling}` is part of the language, and cannot be defined"), "choose another name")
        }
        _ if operators::infix(spelling).is_some() && Builtin::named(spelling, arity).is_some() => {
            (format!("`{spelling}` is built in, and cannot be defined"), "choose another name")
        }
        _ => return Ok(()),
    };
    refuse(Code::Syntax, span, message, help)
}

fn check_probabilities(annotations: &mut [Probability]) -> Read<()> {
    if annotations.iter().any(|annotation| annotation.origin.is_learnt())
        && let Some(varying) = annotations.iter().find(|annotation| annotation.value.has_variables())
    {
        let message = "a statement with a probability to learn cannot take one from a variable";
        return refuse(Code::Probability, varying.span, message, "write a number, `t(0.5)` or `t(_)`");
    }
    learning::share_out(annotations, |origin| origin == Origin::Open);
    let known: Vec<_> = annotations.iter().filter(|annotation| !annotation.value.has_variables()).collect();
    let Err(bad) = chance::probabilities(known.iter().map(|annotation| annotation.value.clone())) else {
        return Ok(());
    };
    let span =
        bad.position().map_or(known[0].span.to(known[known.len() - 1].span), |position| known[position].span);
    refuse(
        Code::Probability,
        span,
        bad.to_string(),
        "write 30% as 0.3, and let one clause's heads share at most 1",
    )
}
