//! Names for goals, instances and choices.

use abduce_compiler::builtin::{options, without};
use abduce_compiler::normal::{ChoiceSource, Literal, Role, RuleId};
use abduce_compiler::plan::Plan;
use abduce_compiler::program::{Atom, Program};
use abduce_compiler::term::{Renaming, Term, Terms, Var, atom_text};
use abduce_compiler::{Id, Span};

use crate::ground::{Asked, Row};
use crate::lineage::choice_of;
use crate::results::{Bindings, Chosen, Instance, Statement};

/// The goal with the values that it was asked with. What those leave open keeps its name.
pub fn goal(plan: &Plan, asked: &Asked) -> String {
    let (goal, variables) = (&plan.program.goals[asked.goal], &plan.rules.goals[asked.goal].variables);
    let mut own_name = |leaf: &Term| match asked.arguments.iter().position(|argument| argument == leaf) {
        Some(position) => Term::var(variables[position]),
        None => Term::var(Var::new(goal.variables.len() + leaf.as_var().map_or(0, Var::index))),
    };
    let mut values: Vec<Term> = (0..goal.variables.len()).map(|index| Term::var(Var::new(index))).collect();
    for (var, argument) in variables.iter().zip(&asked.arguments) {
        values[var.index()] = argument.substitute(&mut own_name);
    }
    goal.formula.text(&plan.program, &goal.variables.names, &|term| term.instantiate(&values))
}

/// The instance of a constraint, or the evidence, that a row of `broken` violates.
pub fn instance(plan: &Plan, row: &Row, renaming: &mut Renaming) -> Instance {
    let rule = &plan.rules.rules[row.rule];
    let constraint = match rule.role {
        Role::Constraint(id) => plan.program.constraints[id].name.to_string(),
        Role::Evidence(id) => {
            let evidence = &plan.program.evidence[id];
            let constraint = format!(
                "evidence({},{})",
                atom(&plan.program, &evidence.atom, row, renaming),
                evidence.holds
            );
            return Instance { constraint, bindings: Bindings::default() };
        }
        _ => unreachable!("only constraints and evidence are violated"),
    };
    let mut variables: Vec<Var> = rule.body[..rule.premises].iter().flat_map(Literal::variables).collect();
    variables.sort();
    variables.dedup();
    let variables = rule.choice.as_ref().map_or(&variables, |choice| &choice.instance);
    Instance { constraint, bindings: bindings(plan, row, variables, renaming) }
}

/// The choice of a clause's head, or of none if `annotation` is past the last.
pub fn chosen(plan: &Plan, row: &Row, annotation: u32, renaming: &mut Renaming) -> Chosen {
    let (_, choice) = choice_of(plan, row);
    let ChoiceSource::Clause(id) = choice.source else {
        unreachable!("the choice of a constraint is an instance")
    };
    let clause = &plan.program.clauses[id];
    let items =
        choice.draw.and_then(|_| options(&choice.probabilities[0].value.instantiate(&row.values)).ok());
    let items = items.map(|(items, _)| items).unwrap_or_default();
    let outcomes = if choice.draw.is_some() { items.len() } else { clause.heads.len() };
    let picked = Some(annotation as usize).filter(|&outcome| outcome < outcomes);
    let head = |outcome: usize| {
        let Some(draw) = choice.draw else {
            return atom(&plan.program, &clause.heads[outcome], row, renaming);
        };
        let mut values = row.values.clone();
        values[draw.value.index()] = items[outcome].clone();
        draw.rest.into_iter().for_each(|rest| values[rest.index()] = without(&items, outcome));
        atom_with(&plan.program, &clause.heads[0], &values, renaming)
    };
    let atom =
        picked.map_or(0..outcomes, |outcome| outcome..outcome + 1).map(head).collect::<Vec<_>>().join(" ; ");
    let (file, line) = place(&plan.program, clause.span);
    Chosen {
        atom,
        holds: picked.is_some(),
        is_likeliest: false,
        file,
        line,
        bindings: bindings(plan, row, &choice.instance, renaming),
    }
}

pub fn is_instance(plan: &Plan, row: &Row) -> bool {
    matches!(choice_of(plan, row).1.source, ChoiceSource::Constraint(_))
}

pub fn atom(program: &Program, atom: &Atom, row: &Row, renaming: &mut Renaming) -> String {
    atom_with(program, atom, &row.values, renaming)
}

fn atom_with(program: &Program, atom: &Atom, values: &[Term], renaming: &mut Renaming) -> String {
    let arguments: Terms =
        atom.arguments.iter().map(|argument| renaming.strangers(&argument.instantiate(values))).collect();
    atom_text(&program.predicates[atom.predicate].name, &arguments, &[])
}

/// The statement that a rule comes from.
pub fn statement(plan: &Plan, rule: RuleId) -> Statement {
    let (program, rule) = (&plan.program, &plan.rules.rules[rule]);
    let name = match rule.role {
        Role::Constraint(id) => program.constraints[id].name.to_string(),
        Role::Evidence(id) => program.predicates[program.evidence[id].atom.predicate].signature(),
        _ => plan.rules.predicates[rule.head.predicate].signature(),
    };
    let (file, line) = place(program, rule.span);
    Statement { name, file, line }
}

pub fn place(program: &Program, span: Span) -> (String, usize) {
    let file = &program.sources[span.file];
    (file.name.clone(), file.line(span.start))
}

fn bindings(plan: &Plan, row: &Row, variables: &[Var], renaming: &mut Renaming) -> Bindings {
    let rule = &plan.rules.rules[row.rule];
    let used = variables.iter().filter(|var| rule.used.binary_search(var).is_ok());
    Bindings::new(
        used.map(|&var| (rule.variables.name(var), renaming.strangers(&row.values[var.index()]).to_string())),
    )
}
