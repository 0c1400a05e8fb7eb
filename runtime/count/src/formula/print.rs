//! Formulas as text and as DOT.

use abduce_compiler::Id;

use super::{Formula, GateId, Kind, Lit};

/// How a stage of the engine is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// One definition to a line.
    Text,
    /// A graph for Graphviz.
    Dot,
}

impl Format {
    /// `text` as a DOT string, in which nothing is markup.
    #[doc(hidden)]
    pub fn quoted(text: &str) -> String {
        format!(
            "\"{}\"",
            text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
        )
    }
}

impl Formula {
    /// `leaf` names a choice's outcome or a hypothesis, negated or not.
    pub fn print(&self, title: &str, format: Format, leaf: &dyn Fn(Kind, u32, bool) -> String) -> String {
        let circuit = &self.circuit;
        let signs = circuit.polarities([self.root]);
        // An `And` that mostly stands negated reads better as the `or` of its negated operands.
        let is_or = |gate: GateId| circuit.kind(gate) == Kind::And && !signs[gate].helps;
        let name = |lit: Lit| {
            let gate = lit.gate();
            match circuit.kind(gate) {
                Kind::True => (!lit.is_negated()).to_string(),
                kind @ (Kind::Choice(_) | Kind::Hypothesis(_)) => leaf(kind, 0, lit.is_negated()),
                Kind::Outcome(outcome) => {
                    leaf(circuit.kind(circuit.operands(gate)[0].gate()), outcome, lit.is_negated())
                }
                _ => {
                    format!("{}#{}", if lit.is_negated() != is_or(gate) { "not " } else { "" }, gate.index())
                }
            }
        };
        let is_inner =
            |gate: GateId| matches!(circuit.kind(gate), Kind::And | Kind::Recursive | Kind::Exists);
        let gates = circuit.gates().rev().filter(|&gate| is_inner(gate) && signs[gate] != Default::default());
        let gates = gates.map(|gate| {
            let word = match circuit.kind(gate) {
                Kind::Recursive => "least",
                Kind::Exists => "exists",
                _ if is_or(gate) => "or",
                _ => "and",
            };
            (
                format!("#{}", gate.index()),
                word,
                circuit.operands(gate).iter().map(|lit| lit.negated_if(is_or(gate))).collect(),
            )
        });
        let lines = [(title.to_owned(), "", vec![self.root])].into_iter().chain(gates);

        let mut text = String::new();
        for (head, word, operands) in lines {
            let names: Vec<String> = operands.iter().map(|&lit| name(lit)).collect();
            if format == Format::Text {
                let prefix =
                    if matches!(word, "least" | "exists") { format!("{word} ") } else { String::new() };
                text += &format!("{head} = {prefix}{}\n", names.join(&format!(" {word} ")));
                continue;
            }
            let label = Format::quoted(if word.is_empty() { &head } else { word });
            text += &format!("  {} [shape=ellipse, label={label}];\n", Format::quoted(&head));
            for name in names {
                let (target, style) =
                    name.strip_prefix("not ").map_or((&name[..], ""), |rest| (rest, " [arrowhead=odot]"));
                text += &format!("  {} -> {}{style};\n", Format::quoted(&head), Format::quoted(target));
            }
        }
        if format == Format::Dot {
            format!("digraph lineage {{\n  node [shape=box];\n{text}}}\n")
        } else {
            text
        }
    }
}
