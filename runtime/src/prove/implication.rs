//! What is left of a constraint or a negation as its body is matched.

use abduce_compiler::Span;
use abduce_compiler::program::ConstraintId;
use abduce_compiler::term::{Bindings, Term, Var};

use super::equations::Equations;
use super::literal::{Conjunction, Instance, Literal, map_all, shared_variables};

#[derive(Clone)]
pub struct Implication {
    pub variables: usize,
    pub conditions: Equations,
    pub body: Conjunction,
    /// The negated literals of the body, which have moved to the head.
    pub excuses: Vec<Conjunction>,
    pub head: Vec<Conjunction>,
    /// The body's variables. Any others are existential in the head.
    pub universals: Vec<Term>,
    pub instance: Option<Instance<ConstraintId>>,
    pub span: Span,
}

impl Implication {
    pub fn new(
        variables: usize,
        body: Conjunction,
        head: Vec<Conjunction>,
        instance: Option<Instance<ConstraintId>>,
        span: Span,
    ) -> Implication {
        let outside: Vec<Var> = head.iter().flatten().flat_map(Literal::variables).collect();
        let (conditions, excuses, universals) = Default::default();
        let mut implication = Implication {
            variables,
            conditions,
            body: Vec::new(),
            excuses,
            head,
            universals,
            instance,
            span,
        };
        implication.add_premises(body, &outside);
        implication
    }

    pub fn map(&self, change: &mut impl FnMut(&Term) -> Term) -> Implication {
        let [excuses, head] = [&self.excuses, &self.head]
            .map(|side| side.iter().map(|literals| map_all(literals, change)).collect());
        Implication {
            conditions: self.conditions.map(change),
            body: map_all(&self.body, change),
            excuses,
            head,
            universals: self.universals.iter().map(&mut *change).filter(Term::has_variables).collect(),
            instance: self.instance.as_ref().map(|instance| instance.map(change)),
            ..*self
        }
    }

    fn add_premises(&mut self, premises: Conjunction, outside: &[Var]) {
        self.universals.extend(shared_variables(&premises, outside).into_iter().map(Term::var));
        for literal in premises.into_iter().rev() {
            match literal {
                Literal::Not(alternatives) => self.excuses.extend(alternatives),
                positive => self.body.insert(0, positive),
            }
        }
    }

    /// Bindings for the universal variables, under which the conditions hold.
    pub fn bindings(&self) -> Option<Bindings> {
        let mut bindings = Bindings::unbound(self.variables);
        bindings.unify_all(&self.conditions.left, &self.conditions.right, true).then_some(bindings)
    }

    pub fn under(&self, bindings: &Bindings) -> Implication {
        Implication {
            variables: bindings.values().len(),
            conditions: Equations::of(bindings),
            ..self.map(&mut |term| bindings.resolve(term))
        }
    }

    /// What is left once the literal at `position` is taken for `premises`, and two lists are made equal.
    pub fn resolved(
        &self,
        position: usize,
        mut bindings: Bindings,
        equal: [&[Term]; 2],
        premises: Conjunction,
    ) -> Option<Implication> {
        bindings.unify_all(equal[0], equal[1], true).then_some(())?;
        let mut rest = self.clone();
        rest.body.remove(position);
        rest.add_premises(premises, &equal[0].iter().flat_map(Term::variables).collect::<Vec<_>>());
        Some(rest.under(&bindings))
    }
}
