//! Sentential decision diagrams, by sddrs.
//!
//! The vtree is right-linear, so each node decides one variable. sddrs has no quantification and does
//! not show a node's children, but its DOT export carries the whole diagram, and both go through that.

use abduce_compiler::{Id, IdVec};
use rustc_hash::FxHashMap;
use sddrs::literal::literal::Polarity;
use sddrs::manager::SddManager;
use sddrs::manager::options::{GarbageCollection, SddOptions, VTreeStrategy};
use sddrs::sdd::SddRef;

use super::frozen::Interner;
use super::{Algebra, Diagram, Edge, GaveUp, Level};
use crate::formula::ChoiceId;

pub struct Sdd {
    manager: SddManager,
    bits: IdVec<Level, Option<ChoiceId>>,
    capacity: usize,
}

/// The lines of an export: what each node is labelled with, and where its edges lead.
#[derive(Default)]
struct Export<'a> {
    labels: FxHashMap<&'a str, &'a str>,
    targets: FxHashMap<&'a str, Vec<&'a str>>,
    root: &'a str,
}

impl Sdd {
    pub const BYTES_PER_NODE: u64 = 1024;

    pub fn new(bits: IdVec<Level, Option<ChoiceId>>, capacity: usize) -> Sdd {
        let names: Vec<String> = (0..=bits.len()).map(|level| level.to_string()).collect();
        let options = SddOptions::builder()
            .vtree_strategy(VTreeStrategy::RightLinear)
            .garbage_collection(GarbageCollection::Off);
        Sdd { manager: SddManager::new(&options.variables(names).build()), bits, capacity }
    }

    pub fn freeze(&self, function: &SddRef) -> Result<Diagram, GaveUp> {
        // A lone literal is not exported, so the function is tied to a spare variable below all others.
        let spare = Level::new(self.bits.len());
        if function.is_constant() {
            let mut constant = Diagram::new(self.bits.clone());
            constant.root = Edge::TRUE.negated_if(function.is_false());
            return Ok(constant);
        }
        let mut text = Vec::new();
        self.manager.draw_sdd(&mut text, &self.and(function, &self.variable(spare)?)?).map_err(|_| GaveUp)?;
        let text = String::from_utf8_lossy(&text);
        let (export, mut interner) = (Export::parse(&text), Interner::new(Diagram::new(self.bits.clone())));
        interner.diagram.root =
            export.decision(export.root, spare, &mut interner, &mut FxHashMap::default()).ok_or(GaveUp)?;
        // The export names nodes by hashes, so the copy is checked against the original.
        if self.is_same(&self.thaw(&interner.diagram, None)?, function)? {
            Ok(interner.diagram)
        } else {
            Err(GaveUp)
        }
    }

    /// The function of a diagram, for some value of the variable `quantified`.
    fn thaw(&self, diagram: &Diagram, quantified: Option<Level>) -> Result<SddRef, GaveUp> {
        // Quantifying does not commute with negation, so a node is copied once for each sign.
        let mut values = vec![self.constant(true), self.constant(false)];
        for node in diagram.edges().flat_map(|edge| [edge, !edge]).map(|edge| diagram.node(edge)) {
            let (mut high, mut low) = (values[node.high.index()].clone(), values[node.low.index()].clone());
            if quantified != Some(node.level) {
                let variable = self.variable(node.level)?;
                (high, low) = (self.and(&variable, &high)?, self.and(&self.not(&variable)?, &low)?);
            }
            values.push(self.or(&high, &low)?);
        }
        Ok(values.swap_remove(diagram.root.index()))
    }

    fn within_capacity(&self, function: SddRef) -> Result<SddRef, GaveUp> {
        if self.manager.total_sdds() > self.capacity as u64 { Err(GaveUp) } else { Ok(function) }
    }
}

impl<'a> Export<'a> {
    fn parse(text: &'a str) -> Export<'a> {
        let mut export = Export::default();
        for (subject, attributes) in text.lines().filter_map(|line| line.trim().split_once(" [")) {
            if let Some((from, to)) = subject.split_once(" -> ") {
                export.targets.entry(from).or_default().push(to);
            } else if let Some(label) = attributes.split('"').nth(1) {
                export.labels.insert(subject, label);
            } else if export.root.is_empty() {
                export.root = subject;
            }
        }
        export
    }

    fn decision(
        &self,
        name: &'a str,
        spare: Level,
        interner: &mut Interner,
        known: &mut FxHashMap<&'a str, Edge>,
    ) -> Option<Edge> {
        if let Some(&edge) = known.get(name) {
            return Some(edge);
        }
        let (mut level, mut children) = (spare, [Edge::FALSE; 2]);
        for &element in self.targets.get(name)? {
            let (prime, sub) = self.labels.get(element)?.strip_prefix("<f0>")?.split_once("| <f1>")?;
            let is_negated;
            (level, is_negated) = literal(prime)?;
            children[usize::from(is_negated)] = match sub.trim() {
                "⊥" => Edge::FALSE,
                "" => self.decision(
                    self.targets.get(&*format!("{element}:f1"))?.first()?,
                    spare,
                    interner,
                    known,
                )?,
                _ => (literal(sub)? == (spare, false)).then_some(Edge::TRUE)?,
            };
        }
        let edge = interner.node(level, children[0], children[1]);
        known.insert(name, edge);
        Some(edge)
    }
}

fn literal(label: &str) -> Option<(Level, bool)> {
    Some((Level::new(label.trim().trim_start_matches('¬').parse().ok()?), label.contains('¬')))
}

impl Algebra for Sdd {
    type Function = SddRef;

    fn constant(&self, value: bool) -> SddRef {
        if value { self.manager.tautology() } else { self.manager.contradiction() }
    }

    fn variable(&self, level: Level) -> Result<SddRef, GaveUp> {
        self.manager.literal(&level.index().to_string(), Polarity::Positive).ok_or(GaveUp)
    }

    fn not(&self, function: &SddRef) -> Result<SddRef, GaveUp> {
        self.within_capacity(self.manager.negate(function))
    }

    fn and(&self, left: &SddRef, right: &SddRef) -> Result<SddRef, GaveUp> {
        self.within_capacity(self.manager.conjoin(left, right))
    }

    fn or(&self, left: &SddRef, right: &SddRef) -> Result<SddRef, GaveUp> {
        self.within_capacity(self.manager.disjoin(left, right))
    }

    /// sddrs can make two nodes for one function.
    fn is_same(&self, left: &SddRef, right: &SddRef) -> Result<bool, GaveUp> {
        Ok(left == right
            || self.and(left, &self.not(right)?)?.is_false() && self.and(&self.not(left)?, right)?.is_false())
    }

    fn and_exists(&self, left: &SddRef, right: &SddRef, level: Level) -> Result<SddRef, GaveUp> {
        self.thaw(&self.freeze(&self.and(left, right)?)?, Some(level))
    }
}
