//! What a plan needs if strangers may meet arithmetic.
//!
//! In a rule that is wanted false, `U is T + 30` must not make a new unknown, whose value a proof could pick so as
//! to escape. There `U` is bound to the [computed](Term::computed) expression, which unifies with nothing. That does
//! no harm to positive literals, which bind `U` first if they can. But a negated one is wanted true, and may
//! have to unify the value. So it is given an *alias*: an unknown of its own, which must have the same value.

use std::sync::Arc;

use crate::analysis::classes::Classes;
use crate::analysis::openness::openness;
use crate::builtin::Builtin;
use crate::normal::{Literal, Role, Rule, RuleId, Rules};
use crate::plan::{NumberRules, Plan, Stance};
use crate::program::{Atom, BuiltinCall, Predicate, Variables};
use crate::term::{Term, Terms, Var};

/// The rules with their unknown numbers marked, if there may be any.
pub fn with_unknown_numbers(plan: &Plan) -> Option<Rules> {
    let classes = plan.open.then(|| Classes::of(plan, &openness(plan))).filter(Classes::has_numbers)?;
    let mut rules = Rules::clone(&plan.rules);
    for id in rules.rules.ids() {
        let rule = &mut rules.rules[id];
        rule.numbers = rule.used.iter().copied().filter(|&var| classes.is_number(id, var)).collect();
    }
    let matching =
        plan.routes.values().filter(|route| plan.procedures[route.procedure].stance == Stance::Match);
    let mut wanted_false: Vec<RuleId> = matching.map(|route| route.rule).collect();
    wanted_false.sort();
    wanted_false.dedup();
    for id in wanted_false {
        for position in 0..rules.rules[id].body.len() {
            add_aliases(&mut rules, id, position, |var| classes.is_computed(id, var));
        }
    }
    Some(rules)
}

/// Turns `not p(U)` into `not (V is an alias of U, p(V))`.
fn add_aliases(rules: &mut Rules, id: RuleId, position: usize, is_computed: impl Fn(Var) -> bool) {
    let rule = rules.rules[id].clone();
    let (literal, mut variables) = (&rule.body[position], Variables::clone(&rule.variables));
    let (span, mut given) = (literal.span(), Vec::from_iter(literal.variables()));
    given.sort();
    given.dedup();
    let mut alias = |var: Var| (var, variables.add(rule.variables.name(var), span));
    let aliases: Vec<(Var, Var)> =
        given.iter().copied().filter(|&var| is_computed(var)).map(&mut alias).collect();
    let mut rename = |leaf: &Term| match aliases.iter().find(|&&(var, _)| leaf.as_var() == Some(var)) {
        Some(&(_, alias)) => Term::var(alias),
        None => leaf.clone(),
    };
    let arguments = literal.arguments().iter().map(|term| term.substitute(&mut rename)).collect();
    let wanted = match literal {
        _ if aliases.is_empty() => return,
        Literal::Fails(atom) => Literal::Holds(Atom { arguments, ..atom.clone() }),
        Literal::Builtin(call) if call.builtin == Builtin::Unequal => {
            Literal::Builtin(BuiltinCall { builtin: Builtin::Equal, arguments, span })
        }
        _ => return,
    };
    let equation = |&(var, alias): &(Var, Var)| {
        let arguments = [alias, var].map(Term::var).into_iter().collect();
        Literal::Builtin(BuiltinCall { builtin: Builtin::Alias, arguments, span })
    };
    let body: Vec<Literal> = aliases.iter().map(equation).chain([wanted]).collect();
    let name = format!("$part{}", rules.predicates.len());
    let predicate = rules.add_predicate(Predicate::made_up(&name, given.len(), span));
    let head = Atom { predicate, arguments: given.iter().copied().map(Term::var).collect(), span };
    let and_aliases =
        |own: &[Var]| own.iter().copied().chain(aliases.iter().map(|&(_, alias)| alias)).collect();
    rules.rules[id].body[position] = Literal::Fails(head.clone());
    rules.add_rule(Rule {
        role: Role::Clause,
        head,
        premises: body.len(),
        body,
        choice: None,
        used: and_aliases(&given),
        numbers: and_aliases(&rule.numbers),
        variables: Arc::new(variables),
        ..rule
    });
}

pub fn add_number_rules(plan: &mut Plan) {
    let Some(model) = plan.rules.rules.values().find(|rule| !rule.numbers.is_empty()).cloned() else {
        return;
    };
    let rules = Arc::make_mut(&mut plan.rules);
    let [clash, step] = [rules.broken, rules.agenda].map(|predicate| {
        let head = Atom { predicate, arguments: Terms::new(), span: model.span };
        let (body, premises, choice, used, numbers) = Default::default();
        rules.rules.push(Rule {
            role: Role::Clause,
            head,
            body,
            premises,
            choice,
            used,
            numbers,
            ..model.clone()
        })
    });
    plan.numbers = Some(NumberRules { clash, step });
}
