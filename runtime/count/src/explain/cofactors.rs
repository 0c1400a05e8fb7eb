//! A diagram as implicants see it: one input at a time, which is given a value or left out.
//!
//! To leave an input out is to go on with the conjunction of its cofactors. For an input that only helps or only hurts,
//! that is just the worse one. For any other, nodes are added to a copy of the diagram.

use abduce_compiler::IdVec;
use smallvec::SmallVec;

use super::inputs::Variable;
use crate::diagrams::compile::{Diagram, Edge, Interner, Level, NodeLimits, PrimeModule};

pub struct Cofactors<'a> {
    diagram: &'a Diagram,
    /// The copy, made when the first conjunction is needed.
    extended: Option<Interner>,
    pub variables: &'a [Variable],
    input_at: IdVec<Level, usize>,
    /// The levels of each input's bits. A formula has a first stretch of them, or all.
    pub levels: Vec<SmallVec<[Level; 2]>>,
}

impl<'a> Cofactors<'a> {
    pub fn new(diagram: &'a Diagram, module: &PrimeModule, variables: &'a [Variable]) -> Cofactors<'a> {
        let input_at = diagram.bits.map(|bit| bit.map_or(usize::MAX, |bit| module.inputs[bit]));
        Cofactors {
            diagram,
            extended: None,
            variables,
            input_at,
            levels: module.levels(diagram, variables.len()),
        }
    }

    pub fn nodes(&self) -> &Diagram {
        self.extended.as_ref().map_or(self.diagram, |extended| &extended.diagram)
    }

    pub fn top_input(&self, edge: Edge) -> usize {
        self.input_at[self.nodes().node(edge).level]
    }

    /// What is left of `edge` for each value of the input at its top.
    pub fn by_value(&self, edge: Edge, input: usize) -> SmallVec<[Edge; 2]> {
        let Variable { costs, fixed, .. } = &self.variables[input];
        let cofactors = self.nodes().cofactors_by_value(edge, &self.levels[input], costs.len());
        fixed.map_or_else(
            || cofactors.clone(),
            |value| smallvec::smallvec![cofactors[value as usize]; costs.len()],
        )
    }

    /// What is left without the input, if that takes no conjunction.
    pub fn plainly_without(&self, input: usize, cofactors: &[Edge]) -> Option<Edge> {
        let worse = self.variables[input].worse_value().map(|value| cofactors[value as usize]);
        worse.or(cofactors.contains(&Edge::FALSE).then_some(Edge::FALSE))
    }

    /// `None` if all conjunctions together would take more than `steps`.
    pub fn conjoin(&mut self, cofactors: &[Edge], steps: usize) -> Option<Edge> {
        let extended = self.extended.get_or_insert_with(|| Interner::new(self.diagram.clone()));
        let limits = NodeLimits { nodes: usize::MAX, steps };
        cofactors.iter().try_fold(Edge::TRUE, |all, &edge| extended.and(all, edge, limits))
    }
}
