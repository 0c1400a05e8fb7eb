use std::sync::Arc;

use super::disjunction::{alternatives, free_variables, shared_variables};
use super::rules::{Choice, ChoiceSource, GoalRules, Literal, Role, Rule, Rules, StatementId};
use crate::builtin::Builtin;
use crate::program::{
    Aggregate, AggregateId, Atom, BuiltinCall, Clause, ClauseId, Constraint, ConstraintId, Evidence,
    EvidenceId, Formula, Goal, GoalId, Predicate, PredicateId, Probability, Program, Variables,
};
use crate::term::{Term, Terms, Var};
use crate::{FileId, Id, IdVec, Span};

pub fn normalise(program: &Program) -> Rules {
    let mut predicates = program.predicates.clone();
    let nowhere = Span { file: FileId::new(0), start: 0, end: 0 };
    let [broken, agenda] =
        ["$broken", "$agenda"].map(|name| predicates.push(Predicate::made_up(name, 0, nowhere)));
    let definitions = predicates.map(|_| Vec::new());
    let (rules, goals, copies, mirrors) = Default::default();
    let rules = Rules { predicates, rules, definitions, broken, agenda, goals, copies, mirrors };

    let mut only_facts = program.predicates.map(Predicate::is_input);
    program
        .clauses
        .values()
        .flat_map(|clause| &clause.heads)
        .for_each(|head| only_facts[head.predicate] = false);
    let mut builder = Builder {
        rules,
        only_facts,
        statement: StatementId::new(0),
        variables: Arc::default(),
        span: nowhere,
    };

    for (input, _) in program.predicates.iter().filter(|(_, predicate)| predicate.is_input()) {
        builder.facts_as_clause(input);
    }
    program.clauses.iter().for_each(|(id, clause)| builder.clause(id, clause));
    program.aggregates.iter().for_each(|(id, aggregate)| builder.gathering(id, aggregate));
    program.constraints.iter().for_each(|(id, constraint)| builder.constraint(id, constraint));
    program.evidence.iter().for_each(|(id, evidence)| builder.evidence(id, evidence));
    program.goals.iter().for_each(|(id, goal)| builder.goal(id, goal));
    builder.rules
}

struct Builder {
    rules: Rules,
    /// The inputs that have no clauses, and so can be looked up directly.
    only_facts: IdVec<PredicateId, bool>,
    /// The statement at hand.
    statement: StatementId,
    variables: Arc<Variables>,
    span: Span,
}

impl Builder {
    /// Lets an input be called like a defined predicate: under negation, or beside its clauses.
    fn facts_as_clause(&mut self, input: PredicateId) {
        let Predicate { arity, span, .. } = self.rules.predicates[input];
        let mut variables = Variables::default();
        let head = Atom { predicate: input, arguments: variables.add_many(arity, span), span };
        self.enter(&variables, span);
        self.add(Role::Clause, head.clone(), vec![Literal::Fact(head)], None, None, &[]);
    }

    fn clause(&mut self, id: ClauseId, clause: &Clause) {
        self.enter(&clause.variables, clause.span);
        let mut outside: Vec<Var> = clause.heads.iter().flat_map(Atom::variables).collect();
        outside.extend(annotation_variables(&clause.probabilities));
        let instance = || {
            let mut variables = sorted([free_variables(&clause.body, &outside), outside.clone()].concat());
            variables.retain(|&var| {
                clause
                    .draw
                    .is_none_or(|draw| ![Some(draw.index), Some(draw.value), draw.rest].contains(&Some(var)))
            });
            variables
        };
        let choice = (!clause.probabilities.is_empty()).then(|| Choice {
            source: ChoiceSource::Clause(id),
            instance: instance(),
            draw: clause.draw,
            probabilities: clause.probabilities.clone().into(),
            outcome: 0,
        });
        for parts in alternatives(&clause.body) {
            let body = self.literals(&parts, &outside);
            for (outcome, head) in clause.heads.iter().enumerate() {
                let choice = choice.clone().map(|choice| Choice { outcome, ..choice });
                self.add(Role::Clause, head.clone(), body.clone(), None, choice, &outside);
            }
        }
    }

    /// Two more rules for an aggregate's predicate. They give no answer, and so leave the result alone.
    fn gathering(&mut self, id: AggregateId, aggregate: &Aggregate) {
        let (&Aggregate { predicate, element, group, span, .. }, mut variables) =
            (aggregate, Variables::default());
        let head = Atom {
            predicate,
            arguments: variables.add_many(self.rules.predicates[predicate].arity, span),
            span,
        };
        let locals = variables.add_many(self.rules.predicates[element].arity - group, span);
        let element = Atom {
            predicate: element,
            arguments: head.arguments[..group].iter().cloned().chain(locals).collect(),
            span,
        };
        self.enter(&variables, span);
        for body in [
            None,
            Some(if aggregate.follows_stance { Literal::Holds(element) } else { Literal::Lists(element) }),
        ] {
            self.add(Role::Gathers(id), head.clone(), Vec::from_iter(body), None, None, &[]);
        }
    }

    fn constraint(&mut self, id: ConstraintId, constraint: &Constraint) {
        self.enter(&constraint.variables, constraint.span);
        let annotated: Vec<Var> = annotation_variables(constraint.probability.as_slice()).collect();
        let outside = [constraint.head.variables(), annotated.clone()].concat();
        let choice = constraint.probability.clone().map(|probability| Choice {
            source: ChoiceSource::Constraint(id),
            instance: free_variables(&constraint.body, &outside),
            probabilities: [probability].into(),
            draw: None,
            outcome: 0,
        });
        for parts in alternatives(&constraint.body) {
            let body = self.literals(&parts, &outside);
            let bound = sorted(body.iter().flat_map(Literal::variables).collect());
            let mut shared = constraint.head.variables();
            shared.retain(|var| bound.binary_search(var).is_ok());
            let violated = (constraint.head != Formula::FALSE)
                .then(|| self.negation(&constraint.head, shared, self.span));
            self.add(
                Role::Constraint(id),
                self.root(self.rules.broken),
                body,
                violated,
                choice.clone(),
                &annotated,
            );
        }
    }

    fn evidence(&mut self, id: EvidenceId, evidence: &Evidence) {
        self.enter(&evidence.variables, evidence.span);
        let observed = Formula::Atom(evidence.atom.clone());
        for parts in alternatives(&evidence.family) {
            let mut body = listing(self.literals(&parts, &observed.variables()));
            self.add(Role::Observes(id), self.root(self.rules.agenda), body.clone(), None, None, &[]);
            let mut shared = observed.variables();
            let is_listed = |var: &Var| body.iter().flat_map(Literal::variables).any(|other| other == *var);
            if !evidence.holds {
                body.push(self.positive(evidence.atom.clone()));
            } else if self.rules.predicates[evidence.atom.predicate].is_abducible() {
                shared.retain(is_listed);
            } else if !shared.iter().all(is_listed) {
                // As in ProbLog, evidence with a variable is evidence on each instance.
                body.extend(listing(vec![self.positive(evidence.atom.clone())]));
            }
            let contradicted = evidence.holds.then(|| self.negation(&observed, shared, self.span));
            self.add(Role::Evidence(id), self.root(self.rules.broken), body, contradicted, None, &[]);
        }
    }

    fn goal(&mut self, id: GoalId, goal: &Goal) {
        self.enter(&goal.variables, goal.span);
        let listed = goal.family.as_ref().map(Formula::variables).unwrap_or_default();
        let mut variables = free_variables(&goal.formula, &listed);
        if goal.family.is_none() {
            variables.retain(|&var| goal.variables.name(var) != "_");
        }
        let head = self.define(
            &format!("$goal{}", id.index() + 1),
            Role::Goal(id),
            &goal.formula,
            &variables,
            goal.span,
        );

        let family = match &goal.family {
            None => Formula::TRUE,
            Some(family) if variables.iter().all(|var| listed.contains(var)) => family.clone(),
            Some(family) => Formula::And(vec![family.clone(), goal.formula.clone()]),
        };
        for parts in alternatives(&family) {
            let body = listing(self.literals(&parts, &variables));
            self.add(
                Role::Asks(id, head.arguments.clone()),
                self.root(self.rules.agenda),
                body,
                None,
                None,
                &[],
            );
        }
        self.rules.goals.push(GoalRules { predicate: head.predicate, variables });
    }

    fn literals(&mut self, parts: &[&Formula], outside: &[Var]) -> Vec<Literal> {
        let literal = |(&part, shared): (&&Formula, Vec<Var>)| match part {
            Formula::Atom(atom) => self.positive(atom.clone()),
            Formula::Builtin(call) if call.builtin == Builtin::Unequal => {
                let equal = Formula::Builtin(BuiltinCall { builtin: Builtin::Equal, ..call.clone() });
                self.negation(&equal, shared, call.span)
            }
            Formula::Builtin(call) => Literal::Builtin(call.clone()),
            Formula::Not(inner, span) => self.negation(inner, shared, *span),
            Formula::And(_) | Formula::Or(_) => Literal::Holds(self.part(part, &shared, self.span)),
        };
        parts.iter().zip(shared_variables(parts, outside)).map(literal).flat_map(without_ranges).collect()
    }

    fn positive(&self, atom: Atom) -> Literal {
        if self.only_facts[atom.predicate] { Literal::Fact(atom) } else { Literal::Holds(atom) }
    }

    fn negation(&mut self, formula: &Formula, shared: Vec<Var>, span: Span) -> Literal {
        match formula {
            _ if shared.len() < formula.variables().len() => {
                Literal::Fails(self.part(formula, &shared, span))
            }
            Formula::Atom(atom) => Literal::Fails(atom.clone()),
            Formula::Builtin(call) => match call.builtin {
                Builtin::Equal => Literal::Builtin(BuiltinCall { builtin: Builtin::Unequal, ..call.clone() }),
                Builtin::Unequal => Literal::Builtin(BuiltinCall { builtin: Builtin::Equal, ..call.clone() }),
                Builtin::In => Literal::Fails(self.part(formula, &shared, span)),
                _ => Literal::NegatedBuiltin(call.clone()),
            },
            _ => Literal::Fails(self.part(formula, &shared, span)),
        }
    }

    fn part(&mut self, formula: &Formula, shared: &[Var], span: Span) -> Atom {
        self.define(&format!("$part{}", self.rules.predicates.len()), Role::Clause, formula, shared, span)
    }

    /// Makes up a predicate that holds of `variables` where `formula` does.
    fn define(&mut self, name: &str, role: Role, formula: &Formula, variables: &[Var], span: Span) -> Atom {
        let predicate = self.rules.add_predicate(Predicate::made_up(name, variables.len(), span));
        let head =
            Atom { predicate, arguments: variables.iter().copied().map(Term::var).collect::<Terms>(), span };
        for parts in alternatives(formula) {
            let body = self.literals(&parts, variables);
            self.add(role.clone(), head.clone(), body, None, None, &[]);
        }
        head
    }

    fn add(
        &mut self,
        role: Role,
        head: Atom,
        mut body: Vec<Literal>,
        conclusion: Option<Literal>,
        choice: Option<Choice>,
        also_used: &[Var],
    ) {
        let premises = body.len();
        body.extend(conclusion);
        let given = head.variables().take(if matches!(role, Role::Gathers(_)) {
            head.arguments.len() - 1
        } else {
            usize::MAX
        });
        let mentioned = given.chain(body.iter().flat_map(Literal::variables));
        let used = sorted(mentioned.chain(also_used.iter().copied()).collect());
        let (variables, statement, span) = (Arc::clone(&self.variables), self.statement, self.span);
        let numbers = Vec::new();
        self.rules.add_rule(Rule {
            role,
            head,
            body,
            premises,
            choice,
            used,
            numbers,
            variables,
            statement,
            span,
        });
    }

    fn enter(&mut self, variables: &Variables, span: Span) {
        self.statement = StatementId::new(self.statement.index() + 1);
        (self.variables, self.span) = (Arc::new(variables.clone()), span);
    }

    fn root(&self, predicate: PredicateId) -> Atom {
        Atom { predicate, arguments: Terms::new(), span: self.span }
    }
}

/// `X in L..H` is two comparisons.
fn without_ranges(literal: Literal) -> Vec<Literal> {
    let Literal::Builtin(BuiltinCall { builtin: Builtin::In, arguments, span }) = &literal else {
        return vec![literal];
    };
    let bound = |(builtin, end): (Builtin, &Term)| {
        let arguments = [arguments[0].clone(), end.clone()].into_iter().collect();
        Literal::Builtin(BuiltinCall { builtin, arguments, span: *span })
    };
    [Builtin::IntegerAtLeast, Builtin::IntegerAtMost]
        .into_iter()
        .zip(arguments[1].arguments())
        .map(bound)
        .collect()
}

fn listing(body: Vec<Literal>) -> Vec<Literal> {
    body.into_iter()
        .map(|literal| if let Literal::Holds(atom) = literal { Literal::Lists(atom) } else { literal })
        .collect()
}

fn annotation_variables(probabilities: &[Probability]) -> impl Iterator<Item = Var> {
    probabilities.iter().flat_map(|probability| probability.value.variables())
}

fn sorted(mut variables: Vec<Var>) -> Vec<Var> {
    variables.sort();
    variables.dedup();
    variables
}
