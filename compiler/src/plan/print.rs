//! The plan as text.

use std::fmt::{self, Display, Formatter};

use super::bundle::Bundle;
use super::columns::Columns;
use super::route::{Action, ProcedureId, Route, Step};
use super::whole::{Plan, Stance};
use crate::Id;
use crate::normal::{Literal, Role, Rule};
use crate::program::{Atom, PredicateId};
use crate::term::{Named, Term, Var};

impl Display for Plan {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let bindings = if self.open {
            "open: bodies are explored, then made ground"
        } else {
            "closed: data bind every variable"
        };
        let spaces = if self.separate_goals { "one for each goal" } else { "shared by all goals" };
        writeln!(out, "{bindings}\nhypothesis space: {spaces}")?;
        for (predicate, indexes) in self.indexes.iter().filter(|(_, indexes)| !indexes.is_empty()) {
            let indexes: Vec<String> = indexes.iter().map(|&index| self.mode(predicate, index)).collect();
            writeln!(out, "index {}", indexes.join(", "))?;
        }
        for (id, procedure) in self.procedures.iter().filter(|(_, procedure)| !procedure.routes.is_empty()) {
            writeln!(out, "\n{}", self.procedure_name(id))?;
            let given: Vec<usize> = procedure.bound.iter().collect();
            let triggered = procedure
                .bundles
                .iter()
                .filter_map(|bundle| if let Bundle::Triggered(key) = bundle { Some(*key) } else { None });
            for key in triggered.chain(Some(procedure.selector.columns).filter(|&key| key != Columns::NONE)) {
                let selected = key.iter().map(|position| given[position]).collect();
                writeln!(out, "  rules by {}", self.mode(procedure.predicate, selected))?;
            }
            procedure.routes.iter().try_for_each(|&route| self.print_route(out, &self.routes[route]))?;
        }
        Ok(())
    }
}

impl Plan {
    /// An atom of a rule, with its variables named as in the source.
    pub fn atom_text(&self, rule: &Rule, atom: &Atom) -> String {
        let arguments: Vec<String> =
            atom.arguments.iter().map(|term| Named(term, &rule.variables.names).to_string()).collect();
        self.applied(atom.predicate, &arguments)
    }

    /// Each procedure with each procedure, input and abducible that it reads.
    pub fn calls(&self) -> std::collections::BTreeSet<(String, String)> {
        let callee = |(step, literal): (&Step, &Literal)| match step.action {
            Action::Call { procedure, .. }
            | Action::Exclude(procedure)
            | Action::Negate(procedure)
            | Action::Tail(procedure) => Some(self.procedure_name(procedure)),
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
            Role::Gathers(_) => format!("gather for {}", self.atom_text(rule, &rule.head)),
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
        for &unknown in route.unknowns.iter().filter(|_| !matches!(rule.role, Role::Asks(..))) {
            let others: Vec<Var> =
                rule.used.iter().copied().filter(|var| !route.unknowns.contains(var)).collect();
            writeln!(
                out,
                "    skolem   {0} = stranger_{0}({1})",
                rule.variables.name(unknown),
                list(rule, &others)
            )?;
        }
        if let Some(skolem) =
            route.skolem.map(|id| &self.skolems[id]).filter(|skolem| skolem.routes.len() > 1)
        {
            writeln!(
                out,
                "    share    ({}) among {} alternatives",
                list(rule, &skolem.variables),
                skolem.routes.len()
            )?;
        }
        if let Some(choice) = &rule.choice {
            let probability = Named(&choice.probabilities[choice.outcome].value, names);
            writeln!(out, "    choose   {probability} for each ({})", list(rule, &choice.instance))?;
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
            literal
                .atom()
                .map(|atom| format!("  by {}", self.mode(atom.predicate, columns)))
                .unwrap_or_default()
        };
        let through = |procedure| format!("  by {}", self.procedure_name(procedure));
        let (verb, means) = match step.action {
            Action::Lookup(columns) => ("lookup", index(columns)),
            Action::Match(columns) => ("match", index(columns)),
            Action::Assume => ("assume", String::new()),
            Action::Call { procedure, .. } if self.procedures[procedure].is_part => {
                (if step.binds.is_empty() { "semijoin" } else { "project" }, through(procedure))
            }
            Action::Call { procedure, .. } => ("call", through(procedure)),
            Action::Exclude(procedure) => ("antijoin", through(procedure)),
            Action::Negate(procedure) => ("negate", through(procedure)),
            Action::Tail(procedure) => ("tail", through(procedure)),
            Action::Compute => ("compute", String::new()),
            Action::Compare => ("compare", String::new()),
        };
        let live = if step.live.is_empty() {
            String::new()
        } else {
            format!("  keeping {}", list(rule, &step.live))
        };
        writeln!(out, "    {verb:<8} {text}{means}{live}")
    }

    fn procedure_name(&self, id: ProcedureId) -> String {
        let procedure = &self.procedures[id];
        let stance = match procedure.stance {
            _ if procedure.deterministic => "deterministic",
            Stance::Assume => "assuming",
            Stance::Match => "matching",
        };
        format!("{} {stance}", self.mode(procedure.predicate, procedure.bound))
    }

    /// `name(+,-)`, with `+` for each bound column.
    fn mode(&self, predicate: PredicateId, bound: Columns) -> String {
        let sign = |column| String::from(if bound.contains(column) { "+" } else { "-" });
        self.applied(predicate, &(0..self.rules.predicates[predicate].arity).map(sign).collect::<Vec<_>>())
    }

    fn applied(&self, predicate: PredicateId, arguments: &[String]) -> String {
        let mut name = self.rules.predicates[predicate].name.to_string();
        // Made-up names start with `$`, and read better without their quotes.
        if name.starts_with("'$") {
            name = name.replacen('\'', "", 2);
        } else if self.rules.copies.contains_key(&predicate) {
            name = format!("{name}$step{}", predicate.index());
        }
        if arguments.is_empty() { name } else { format!("{name}({})", arguments.join(",")) }
    }
}

fn list(rule: &Rule, variables: &[Var]) -> String {
    variables.iter().map(|&var| rule.variables.name(var)).collect::<Vec<_>>().join(",")
}
