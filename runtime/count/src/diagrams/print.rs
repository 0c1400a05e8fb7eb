//! A tree of modules and its diagrams, as text or DOT.

use abduce_compiler::Id;

use super::modules::{Input, Module, ModuleId, ModuleTree, Solved, Value};
use crate::diagrams::compile::Edge;
use crate::formula::{ChoiceId, Format};

/// A node's name, its label, and its links, each with a label, a target and whether it is negated.
type Line = (String, String, Vec<(&'static str, String, bool)>);

impl ModuleTree {
    pub fn print(&self, title: &str, format: Format, name: &dyn Fn(ChoiceId, u32) -> String) -> String {
        let target = |module: ModuleId| match &self.modules[module] {
            Module::Choice(choice) => name(*choice, 0),
            _ => format!("#{}", module.index()),
        };
        let root = match self.root {
            Value::Constant(value) => ("", "true".to_owned(), !value),
            Value::Module(module, negated) => ("", target(module), negated),
        };
        let mut lines: Vec<Line> = vec![(title.to_owned(), String::new(), vec![root])];
        for (id, module) in self.modules.iter().rev() {
            match module {
                Module::Choice(_) => {}
                Module::All(parts) => lines.push((
                    target(id),
                    "all of".into(),
                    parts.iter().map(|&(part, negated)| ("", target(part), negated)).collect(),
                )),
                Module::Prime { solved: Solved::Roughly(_), .. } => {
                    lines.push((target(id), "too large, bounds only".into(), Vec::new()))
                }
                Module::Prime { prime_module, inputs, solved: Solved::Exactly(diagram) } => {
                    let ranges = prime_module.bit_ranges(inputs.len());
                    let link = |label, edge: Edge| {
                        let to = if edge.is_constant() {
                            "true".to_owned()
                        } else {
                            format!("{}.{}", target(id), edge.node())
                        };
                        (label, to, edge.is_negated())
                    };
                    lines.push((target(id), "diagram".into(), vec![link("", diagram.root)]));
                    for edge in diagram.edges().rev() {
                        let node = diagram.node(edge);
                        let Some(bit) = diagram.bits[node.level] else { continue };
                        let test = match inputs[prime_module.inputs[bit]] {
                            Input::Module(module) => target(module),
                            Input::Choice(choice) => {
                                name(choice, (bit.index() - ranges[prime_module.inputs[bit]].start) as u32)
                            }
                        };
                        lines.push((
                            link("", edge).1,
                            format!("if {test}"),
                            vec![link("then", node.high), link("else", node.low)],
                        ));
                    }
                }
            }
        }
        match format {
            Format::Text => lines.iter().map(as_text).collect(),
            Format::Dot => format!(
                "digraph diagram {{\n  node [shape=box];\n{}}}\n",
                lines.iter().map(as_dot).collect::<String>()
            ),
        }
    }
}

fn as_text((name, label, links): &Line) -> String {
    let link = |(label, to, negated): &(&str, String, bool)| {
        let to = if *negated { format!("not {to}").replace("not true", "false") } else { to.clone() };
        format!("{label} {to}").trim_start().to_owned()
    };
    let links: Vec<String> = links.iter().map(link).collect();
    format!(
        "{name} = {}\n",
        format!("{label} {}", links.join(if label == "all of" { ", " } else { " " })).trim()
    )
}

fn as_dot((name, label, links): &Line) -> String {
    let shown = if label.is_empty() {
        name.clone()
    } else if name.contains('.') {
        label.clone()
    } else {
        format!("{name}: {label}")
    };
    let mut text = format!("  {} [shape=ellipse, label={}];\n", Format::quoted(name), Format::quoted(&shown));
    for (label, to, negated) in links {
        let (style, head) =
            (if *label == "else" { "dashed" } else { "solid" }, if *negated { "odot" } else { "normal" });
        text += &format!(
            "  {} -> {} [style={style}, arrowhead={head}];\n",
            Format::quoted(name),
            Format::quoted(to)
        );
    }
    text
}
