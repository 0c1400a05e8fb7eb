//! Combines diagrams gate by gate.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashSet;

use super::order::Layout;
use super::{Algebra, GaveUp, Level};
use crate::formula::{Circuit, GateId, Kind, Lit};

pub struct Builder<'a, A: Algebra> {
    pub algebra: &'a A,
    pub circuit: &'a Circuit,
    pub values: IdVec<GateId, Option<A::Function>>,
    /// The uses that are still to come, after which a value is dropped.
    pub uses: IdVec<GateId, u32>,
    /// What the root asserts, and so may be taken as given in its other conjuncts.
    pub asserted: FxHashSet<Lit>,
    /// The conjunctions that only an `Exists` uses. They are never built whole.
    bodies: FxHashSet<GateId>,
    /// The highest level that each gate depends on.
    tops: IdVec<GateId, Level>,
    /// Is told the share of the work that is done, and says whether to go on.
    report: &'a dyn Fn(f64) -> Result<(), GaveUp>,
    done: f64,
    steps: f64,
}

pub fn build<A: Algebra>(
    algebra: &A,
    layout: &Layout,
    report: &dyn Fn(f64) -> Result<(), GaveUp>,
) -> Result<A::Function, GaveUp> {
    let (circuit, root) = (&layout.formula.circuit, layout.formula.root);
    let uses = circuit.uses(&[root]);
    let mut builder = Builder {
        algebra,
        circuit,
        values: circuit.table(None),
        asserted: asserted(circuit, root, &uses),
        bodies: bodies(circuit, &uses),
        uses,
        tops: circuit.table(Level::new(layout.order.len())),
        report,
        done: 0.0,
        steps: circuit
            .gates()
            .map(|gate| circuit.operands(gate).len().saturating_sub(1))
            .sum::<usize>()
            .max(1) as f64,
    };
    layout.order.iter().for_each(|(level, &gate)| builder.tops[gate] = level);

    let mut result = Ok(());
    circuit.for_each_component(|members| {
        if result.is_ok() && builder.uses[members[0]] > 0 {
            let below = members
                .iter()
                .flat_map(|&gate| circuit.operands(gate))
                .map(|operand| builder.tops[operand.gate()])
                .min();
            members.iter().for_each(|&gate| builder.tops[gate] = below.unwrap_or(builder.tops[gate]));
            result = if builder.bodies.contains(&members[0]) { Ok(()) } else { builder.component(members) };
        }
    });
    result.and_then(|()| builder.value(root))
}

/// The literals whose values are conjoined to give the root's. A conjunction on a cycle gets its value from
/// the cycle's equations, so its operands are not among them.
fn asserted(circuit: &Circuit, root: Lit, uses: &IdVec<GateId, u32>) -> FxHashSet<Lit> {
    let operands = is_own_conjunction(circuit, root, uses).then(|| circuit.operands(root.gate()));
    operands.into_iter().flatten().copied().collect()
}

fn bodies(circuit: &Circuit, uses: &IdVec<GateId, u32>) -> FxHashSet<GateId> {
    let quantifiers = circuit.gates().filter(|&gate| uses[gate] > 0 && circuit.kind(gate) == Kind::Exists);
    let bodies = quantifiers.map(|gate| circuit.operands(gate)[0]);
    bodies.filter(|&body| is_own_conjunction(circuit, body, uses)).map(Lit::gate).collect()
}

fn is_own_conjunction(circuit: &Circuit, lit: Lit, uses: &IdVec<GateId, u32>) -> bool {
    circuit.is_conjunction(lit) && uses[lit.gate()] == 1
}

impl<A: Algebra> Builder<'_, A> {
    pub fn value(&self, lit: Lit) -> Result<A::Function, GaveUp> {
        let value = self.values[lit.gate()]
            .as_ref()
            .expect("operands are built first, and kept until their last use");
        if lit.is_negated() { self.algebra.not(value) } else { Ok(value.clone()) }
    }

    /// Counts some steps as done.
    pub fn advance(&mut self, steps: f64) -> Result<(), GaveUp> {
        self.done += steps / self.steps;
        (self.report)(self.done)
    }

    fn component(&mut self, members: &[GateId]) -> Result<(), GaveUp> {
        let gate = members[0];
        if self.circuit.is_cycle(members) {
            self.solve_cycle(members)?;
            members.iter().for_each(|&member| self.release(member));
            return Ok(());
        }
        let body = self
            .circuit
            .operands(gate)
            .first()
            .map(|body| body.gate())
            .filter(|body| self.bodies.contains(body));
        let operands = self.circuit.operands(body.unwrap_or(gate));
        self.values[gate] = Some(match self.circuit.kind(gate) {
            Kind::Choice(_) | Kind::Hypothesis(_) => self.algebra.variable(self.tops[gate])?,
            Kind::Exists => self.quantify(operands)?,
            _ => self.conjoin(
                operands
                    .iter()
                    .map(|&lit| Ok((self.tops[lit.gate()], self.value(lit)?)))
                    .collect::<Result<_, _>>()?,
            )?,
        });
        self.release(body.unwrap_or(gate));
        Ok(())
    }

    fn release(&mut self, gate: GateId) {
        for operand in self.circuit.operands(gate) {
            self.uses[operand.gate()] -= 1;
            if self.uses[operand.gate()] == 0 {
                self.values[operand.gate()] = None;
            }
        }
    }

    /// Joins neighbours in the order, then neighbouring pairs, and so on, so that few steps are on large diagrams.
    fn conjoin(&mut self, mut parts: Vec<(Level, A::Function)>) -> Result<A::Function, GaveUp> {
        parts.sort_by_key(|&(top, _)| Reverse(top));
        let mut parts: Vec<A::Function> = parts.into_iter().map(|(_, part)| part).collect();
        while parts.len() > 1 {
            let mut rest = std::mem::take(&mut parts).into_iter();
            while let Some(first) = rest.next() {
                parts.push(match rest.next() {
                    Some(second) => self.advance(1.0).and_then(|()| self.algebra.and(&first, &second))?,
                    None => first,
                });
            }
        }
        Ok(parts.pop().unwrap_or_else(|| self.algebra.constant(true)))
    }

    /// Bucket elimination: each hypothesis, lowest first, is quantified from just the conjuncts that have it.
    fn quantify(&mut self, conjuncts: &[Lit]) -> Result<A::Function, GaveUp> {
        type Bucket<F> = (BTreeSet<Level>, Vec<(Level, F)>);
        let mut buckets: BTreeMap<Option<Level>, Bucket<A::Function>> = BTreeMap::new();
        let file = |buckets: &mut BTreeMap<_, Bucket<_>>, mut hypotheses: BTreeSet<Level>, part| {
            let bucket = buckets.entry(hypotheses.pop_last()).or_default();
            bucket.0.append(&mut hypotheses);
            bucket.1.push(part);
        };
        for &conjunct in conjuncts {
            (self.report)(self.done)?;
            file(
                &mut buckets,
                self.hypotheses_below(conjunct),
                (self.tops[conjunct.gate()], self.value(conjunct)?),
            );
        }
        while let Some((Some(level), (others, mut parts))) =
            buckets.last_entry().filter(|last| last.key().is_some()).map(|last| last.remove_entry())
        {
            parts.sort_by_key(|&(top, _)| Reverse(top));
            let (top, last) = parts.pop().expect("a bucket has a part");
            let others_conjoined = self.conjoin(parts)?;
            let rest = self.algebra.and_exists(&others_conjoined, &last, level)?;
            file(&mut buckets, others, (top, rest));
            self.advance(1.0)?;
        }
        self.conjoin(buckets.remove(&None).unwrap_or_default().1)
    }

    fn hypotheses_below(&self, root: Lit) -> BTreeSet<Level> {
        let (mut seen, mut pending, mut found) = (FxHashSet::default(), vec![root.gate()], BTreeSet::new());
        while let Some(gate) = pending.pop() {
            match self.circuit.kind(gate) {
                Kind::Hypothesis(_) => _ = found.insert(self.tops[gate]),
                Kind::Exists => {}
                _ => pending.extend(
                    self.circuit
                        .operands(gate)
                        .iter()
                        .map(|lit| lit.gate())
                        .filter(|&gate| seen.insert(gate)),
                ),
            }
        }
        found
    }
}
