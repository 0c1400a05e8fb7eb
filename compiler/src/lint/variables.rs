//! Variables that occur once, and variables that nothing can bind.

use ascent::ascent_run;

use crate::builtin::Builtin;
use crate::normal::{Literal, Role, Rule, RuleId};
use crate::plan::Plan;
use crate::program::{Formula, Variables};
use crate::term::{Term, Var};
use crate::{Code, Diagnostic, Id, Span, closest};

/// A lone variable is left alone where it has a use: as a goal's answer, as "anyone" in a fact, as
/// the existential of a constraint's head, and as what tells the instances of a constraint apart.
pub fn singletons(plan: &Plan) -> Vec<Diagnostic> {
    let program = &plan.program;
    let rules = program.clauses.values().filter(|clause| !clause.body.is_true());
    let mut findings: Vec<_> = rules.flat_map(|clause| lone(&clause.variables, |_, _| true)).collect();
    for constraint in program.constraints.values() {
        // In a constraint only a likely misspelling is worth a warning.
        findings.extend(lone(&constraint.variables, |_, similar| {
            similar.is_some() && constraint.head != Formula::FALSE
        }));
    }
    findings
}

fn lone(variables: &Variables, is_suspect: impl Fn(Var, Option<&str>) -> bool) -> Vec<Diagnostic> {
    let finding = |var: Var| {
        let name = variables.name(var);
        if variables.occurrences[var.index()].len() > 1 || name.starts_with('_') {
            return None;
        }
        // Names such as `Node1` and `Node2` differ on purpose.
        let stem = |name: &str| name.trim_end_matches(|letter: char| letter.is_ascii_digit()).to_owned();
        let others =
            variables.names.iter().take(100).map(AsRef::as_ref).filter(|other| stem(other) != stem(name));
        let similar = closest(name, others);
        let help = match similar {
            Some(similar) => format!("did you mean `{similar}`? If not, write `_{name}`"),
            None => format!("write `_` or `_{name}` if that is meant"),
        };
        let finding =
            Diagnostic::new(Code::Singleton, variables.span(var), format!("`{name}` occurs only once"));
        is_suspect(var, similar).then(|| finding.help(help))
    };
    (0..variables.len()).map(Var::new).filter_map(finding).collect()
}

/// Variables that need a value, where no caller, atom or built-in could give one.
pub fn unbound(plan: &Plan) -> Vec<Diagnostic> {
    let (mut given, mut computed, mut needed) = (Vec::new(), Vec::new(), Vec::new());
    for (id, rule) in plan.rules.rules.iter() {
        let needs = needs(rule);
        if needs.is_empty() {
            continue;
        }
        needed.extend(needs.into_iter().map(|(var, span, purpose)| (id, var, span, purpose)));
        if !matches!(rule.role, Role::Goal(goal) if plan.program.goals[goal].family.is_none()) {
            given.extend(rule.head.variables().map(|var| (id, var)));
        }
        for literal in &rule.body[..rule.premises] {
            match literal {
                Literal::Holds(atom) | Literal::Lists(atom) | Literal::Fact(atom) => {
                    given.extend(atom.variables().map(|var| (id, var)))
                }
                Literal::Builtin(call) => {
                    for mode in call.modes() {
                        let inputs: Vec<Var> =
                            mode.needs.iter().flat_map(|&at| call.arguments[at].variables()).collect();
                        let outputs = mode.grounds.iter().flat_map(|&at| call.arguments[at].variables());
                        // One bound input is enough here, so that a finding is certain.
                        for output in outputs {
                            computed.extend(inputs.iter().map(|&input| (id, input, output)));
                            given.extend(
                                (inputs.is_empty() || !call.builtin.refuses_strangers())
                                    .then_some((id, output)),
                            );
                        }
                    }
                }
                Literal::Fails(_) | Literal::NegatedBuiltin(_) => {}
            }
        }
    }
    let found = ascent_run! {
        relation bound(RuleId, Var) = given;
        relation computed(RuleId, Var, Var) = computed;
        relation needed(RuleId, Var, Span, &'static str) = needed;
        relation unbound(RuleId, Var, Span, &'static str);

        bound(rule, output) <-- bound(rule, input), computed(rule, input, output);
        unbound(rule, var, span, purpose) <-- needed(rule, var, span, purpose), !bound(rule, var);
    };
    let finding = |(rule, var, span, purpose): (RuleId, Var, Span, &str)| {
        let name = plan.rules.rules[rule].variables.name(var);
        Diagnostic::new(Code::Unbound, span, format!("nothing can bind `{name}`, which {purpose}"))
            .help(format!("add a literal to the body that lists the values of `{name}`"))
    };
    found.unbound.into_iter().map(finding).collect()
}

fn needs(rule: &Rule) -> Vec<(Var, Span, &'static str)> {
    let mut needs = Vec::new();
    let mut need =
        |term: &Term, span, purpose| needs.extend(term.variables().map(|var| (var, span, purpose)));
    for probability in rule.choice.iter().flat_map(|choice| choice.probabilities.iter()) {
        need(&probability.value, probability.span, "the probability needs");
    }
    for literal in &rule.body {
        match literal {
            // A variable that only comparisons have is an unknown number, or if it is lone, likely a slip.
            Literal::Builtin(call) | Literal::NegatedBuiltin(call)
                if call.builtin.compares()
                    && !matches!(rule.role, Role::Constraint(_) | Role::Asks(..) | Role::Observes(_)) =>
            {
                let is_lone = |var: &Var| rule.variables.occurrences[var.index()].len() == 1;
                let is_asked = |var: &Var| rule.head.variables().any(|other| other == *var);
                let operands = &call.arguments[usize::from(call.builtin == Builtin::Is)..];
                let slips =
                    operands.iter().flat_map(Term::variables).filter(|var| is_lone(var) && !is_asked(var));
                slips.for_each(|var| need(&Term::var(var), call.span, "this built-in needs"));
            }
            Literal::Builtin(call) | Literal::NegatedBuiltin(call) if call.builtin.refuses_strangers() => {
                let always_needed = |at: &usize| call.modes().iter().all(|mode| mode.needs.contains(at));
                let inputs = (0..call.arguments.len()).filter(always_needed);
                inputs.for_each(|at| need(&call.arguments[at], call.span, "this built-in needs"));
            }
            _ if matches!(rule.role, Role::Constraint(_))
                && !matches!(literal, Literal::Holds(_) | Literal::Fact(_)) =>
            {
                let variables = literal
                    .variables()
                    .filter(|_| !matches!(literal, Literal::Builtin(call) if call.builtin.builds_terms()));
                variables.for_each(|var| {
                    need(&Term::var(var), rule.variables.span(var), "would range over everything")
                });
            }
            _ => {}
        }
    }
    needs
}
