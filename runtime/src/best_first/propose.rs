//! From a whole proof to the origins of its instances.

use abduce_compiler::Id;
use abduce_compiler::normal::Role;
use abduce_compiler::plan::Plan;
use abduce_compiler::term::{Origin, Renaming, Space, Term, Terms, Var};

use super::proof::Proof;
use crate::ground::{Proposal, numbered, rank};

/// Each variable that is still unbound becomes a stranger of the first pick that has it. A pick comes after the pick
/// whose body has its call, so the call is ground by then.
pub fn propose(plan: &Plan, space: Space, proof: &Proof) -> Vec<Proposal> {
    let mut bindings = proof.bindings.clone();
    let mut proposals = Vec::with_capacity(proof.picks.len());
    for pick in proof.picks.values() {
        let route = &plan.routes[pick.route];
        // A goal is called as it was asked.
        let arguments = match plan.rule(route).role {
            Role::Goal(_) => numbered(pick.call.arguments.clone()),
            _ => bindings.resolve_all(&pick.call.arguments),
        };
        let value = |var: &Var| bindings.resolve(&Term::var(Var::new(pick.base + var.index())));
        let (values, mut renaming): (Terms, _) =
            (plan.skolem(route).variables.iter().map(value).collect(), Renaming::default());
        let pattern = values.iter().map(|value| renaming.variables(value)).collect();
        let origin = Origin::new(rank(plan, route, &arguments), space, arguments, pattern);
        for var in values.iter().flat_map(Term::variables) {
            let own = renaming.variables(&Term::var(var)).as_var().expect("a variable stays one");
            bindings.set(var, Term::skolem(&origin, own));
        }
        proposals.push(Proposal { origin, route: pick.route });
    }
    proposals
}
