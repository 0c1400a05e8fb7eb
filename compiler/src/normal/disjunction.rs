//! Formulas as alternatives of conjunctions, and which variables a negation keeps to itself.

use rustc_hash::FxHashMap;

use crate::builtin::Builtin;
use crate::program::Formula;
use crate::term::Var;

/// Past this many alternatives, a conjunction's further disjunctions stay whole.
const MOST_ALTERNATIVES: usize = 256;

/// The alternatives of `formula`, each a list of atoms, built-ins, negations and, rarely, disjunctions.
pub fn alternatives(formula: &Formula) -> Vec<Vec<&Formula>> {
    let mut alternatives = multiply_out(formula);
    for parts in &mut alternatives {
        let mut kept: Vec<&Formula> = Vec::with_capacity(parts.len());
        for &part in parts.iter() {
            if !kept.contains(&part) {
                kept.push(part);
            }
        }
        *parts = kept;
    }
    alternatives
}

fn multiply_out(formula: &Formula) -> Vec<Vec<&Formula>> {
    match formula {
        Formula::Or(parts) => parts.iter().flat_map(multiply_out).collect(),
        Formula::And(parts) => parts.iter().fold(vec![Vec::new()], |mut so_far, part| {
            let mut options = multiply_out(part);
            if so_far.len() > 1 && so_far.len() * options.len() > MOST_ALTERNATIVES {
                options = vec![vec![part]];
            }
            if let [only] = &options[..] {
                so_far.iter_mut().for_each(|before| before.extend(only));
                return so_far;
            }
            so_far
                .iter()
                .flat_map(|before| options.iter().map(move |option| [&before[..], option].concat()))
                .collect()
        }),
        _ => vec![vec![formula]],
    }
}

/// For each part, its variables that are not local to it. `outside` are the variables used elsewhere.
pub fn shared_variables(parts: &[&Formula], outside: &[Var]) -> Vec<Vec<Var>> {
    let mut variables: Vec<Vec<Var>> = parts.iter().map(|part| part.variables()).collect();
    if parts.iter().all(|part| !has_scope(part)) {
        return variables;
    }
    let mut uses = FxHashMap::<Var, usize>::default();
    for &var in variables.iter().flatten().chain(outside) {
        *uses.entry(var).or_default() += 1;
    }
    for (part, variables) in parts.iter().zip(&mut variables).filter(|(part, _)| has_scope(part)) {
        let inner = match part {
            Formula::Or(_) | Formula::And(_) => free_variables(part, &[]),
            _ => Vec::new(),
        };
        variables.retain(|var| uses[var] > 1 || inner.contains(var));
    }
    variables
}

/// The variables of `formula` that are local to none of its negations.
pub fn free_variables(formula: &Formula, outside: &[Var]) -> Vec<Var> {
    let free_in = |parts: &Vec<&Formula>| shared_variables(parts, outside).concat();
    let mut free: Vec<Var> = alternatives(formula).iter().flat_map(free_in).collect();
    free.sort();
    free.dedup();
    free
}

fn has_scope(part: &Formula) -> bool {
    match part {
        Formula::Atom(_) => false,
        Formula::Builtin(call) => call.builtin == Builtin::Unequal,
        _ => true,
    }
}
