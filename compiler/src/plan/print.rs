//! The plan as text.

use std::fmt::{self, Display, Formatter};

use super::{Action, Columns, Plan, ProcedureId, Route, Stance, Step};
use crate::normal::{Literal, Role, Rule};
use crate::program::Atom;
use crate::term::{Named, Term, Var, atom_text};

impl Display for Plan {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let bindings = if self.open {
            "open: bodies are explored, then committed"
        } else {
            "closed: data bind every variable"
        };
        let spaces = if self.separate_goals { "one for each goal" } else { "shared by all goals" };
        writeln!(out, "{bindings}\nhypothesis space: {spaces}")?;
        for (predicate, indexes) in self.indexes.iter().filter(|(_, indexes)| !indexes.is_empty()) {
            let predicate = &self.rules.predicates[predicate];
            let indexes: Vec<String> =
                indexes.iter().map(|&index| mode(&predicate.name, predicate.arity, index)).collect();
            writeln!(out, "index {}", indexes.join(", "))?;
        }
        for (id, procedure) in self.procedures.iter().filter(|(_, procedure)| !procedure.routes.is_empty()) {
            writeln!(out, "\n{}", self.procedure_name(id))?;
            procedure.routes.iter().try_for_each(|&route| self.print_route(out, &self.routes[route]))?;
        }
        Ok(())
    }
}

impl Plan {
    /// An atom of a rule, with its variables named as in the source.
    pub fn atom_text(&self, rule: &Rule, atom: &Atom) -> String {
        let name = &self.rules.predicates[atom.predicate].name;
        unquoted(&atom_text(name, &atom.arguments, &rule.variables.names))
    }

    /// Each procedure with each procedure, input and abducible that it reads.
    pub fn calls(&self) -> std::collections::BTreeSet<(String, String)> {
        let callee = |(step, literal): (&Step, &Literal)| match step.action {
            Action::Call { procedure, .. } | Action::Judge(procedure) | Action::Negate(procedure) => {
                Some(self.procedure_name(procedure))
            }
            _ => literal.atom().map(|atom| self.rules.predicates[atom.predicate].signature()),
        };
        let calls = |route: &Route| {
            self.literals(route)
                .filter_map(callee)
                .map(|callee| (self.procedure_name(route.procedure), callee))
                .collect::<Vec<_>>()
        };
        self.routes.values().flat_map(calls).collect()
    }

    fn print_route(&self, out: &mut Formatter, route: &Route) -> fmt::Result {
        let rule = self.rule(route);
        let names = &rule.variables.names;
        let title = match &rule.role {
            Role::Clause | Role::Goal(_) => self.atom_text(rule, &rule.head),
            Role::Constraint(id) => format!("constraint {}", self.program.constraints[*id].name),
            Role::Evidence(id) | Role::Observes(id) => {
                let evidence = &self.program.evidence[*id];
                format!("evidence({},{})", self.atom_text(rule, &evidence.atom), evidence.holds)
            }
            Role::Asks(goal, arguments) => {
                let predicate = self.rules.goals[*goal].predicate;
                format!(
                    "ask {}",
                    self.atom_text(rule, &Atom { predicate, arguments: arguments.clone(), span: rule.span })
                )
            }
        };
        writeln!(out, "  {title}{}", if route.watched && !self.open { "  (depth-limited)" } else { "" })?;
        self.literals(route).try_for_each(|(step, literal)| self.print_step(out, rule, step, literal))?;
        let list = |variables: &[Var]| {
            variables.iter().map(|&var| rule.variables.name(var)).collect::<Vec<_>>().join(",")
        };
        for &unknown in route.unknowns.iter().filter(|_| !matches!(rule.role, Role::Asks(..))) {
            let others: Vec<Var> =
                rule.used.iter().copied().filter(|var| !route.unknowns.contains(var)).collect();
            writeln!(
                out,
                "    skolem  {0} = stranger_{0}({1})",
                rule.variables.name(unknown),
                list(&others)
            )?;
        }
        if let Some(choice) = &rule.choice {
            let probability = Named(&choice.probabilities[choice.outcome].value, names);
            writeln!(out, "    choose  {probability} for each ({})", list(&choice.instance))?;
        }
        Ok(())
    }

    fn print_step(&self, out: &mut Formatter, rule: &Rule, step: &Step, literal: &Literal) -> fmt::Result {
        let text = match literal {
            Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fact(atom) => self.atom_text(rule, atom),
            Literal::Fails(atom) => format!("not {}", self.atom_text(rule, atom)),
            Literal::Builtin(call) => call.text(&rule.variables.names, Term::clone),
            Literal::NegatedBuiltin(call) => format!("not {}", call.text(&rule.variables.names, Term::clone)),
        };
        let index = |columns| {
            let name = literal
                .atom()
                .map_or_else(Term::nil, |atom| self.rules.predicates[atom.predicate].name.clone());
            format!("  by {}", mode(&name, literal.arguments().len(), columns))
        };
        let through = |procedure| format!("  by {}", self.procedure_name(procedure));
        let (verb, means) = match step.action {
            Action::Lookup(columns) => ("lookup", index(columns)),
            Action::Match(columns) => ("match", index(columns)),
            Action::Assume => ("assume", String::new()),
            Action::Forgo => ("forgo", String::new()),
            Action::Call { procedure, .. } => ("call", through(procedure)),
            Action::Judge(procedure) => ("judge", through(procedure)),
            Action::Negate(procedure) => ("negate", through(procedure)),
            Action::Compute => ("compute", String::new()),
        };
        writeln!(out, "    {verb:<7} {text}{means}")
    }

    fn procedure_name(&self, id: ProcedureId) -> String {
        let procedure = &self.procedures[id];
        let predicate = &self.rules.predicates[procedure.predicate];
        let stance = match procedure.stance {
            _ if procedure.crisp => "crisp",
            Stance::Assume => "assuming",
            Stance::Match => "matching",
        };
        format!("{} {stance}", mode(&predicate.name, predicate.arity, procedure.bound))
    }
}

/// `name(+,-)`, with `+` for each bound column.
fn mode(name: &Term, arity: usize, bound: Columns) -> String {
    let columns: Vec<&str> =
        (0..arity).map(|column| if bound.contains(column) { "+" } else { "-" }).collect();
    let name = unquoted(&name.to_string());
    if arity == 0 { name } else { format!("{name}({})", columns.join(",")) }
}

/// Made-up names start with `$`, and read better without their quotes.
fn unquoted(text: &str) -> String {
    if text.starts_with("'$") { text.replacen('\'', "", 2) } else { text.to_owned() }
}
