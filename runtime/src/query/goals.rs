//! The goals that are asked, their answers, and which of them are out of date.

use std::collections::BTreeMap;

use abduce_compiler::Id;
use abduce_compiler::program::GoalId;
use abduce_compiler::term::{Renaming, Terms, Var};
use abduce_count::{Selection, Wants};
use rustc_hash::{FxHashMap, FxHashSet};

use super::generality::OpenAnswers;
use super::view::{Finding, Question, Subject, View};
use crate::ground::{Asked, Keyed, LinkKind, Row};
use crate::lineage::{Graph, NodeId, RowId};

/// Goals are reported in this order.
pub type GoalKey = (GoalId, Terms);

#[derive(Default)]
pub struct Goals {
    pub by_node: FxHashMap<NodeId, Goal>,
    pub unsolved: FxHashSet<NodeId>,
    /// The goals that are no longer asked, or were asked of a dataflow that is gone.
    pub dropped: Vec<GoalKey>,
}

pub struct Goal {
    pub asked: Keyed<Asked>,
    askers: i64,
    pub solved: Option<Solved>,
}

pub struct Solved {
    pub whole: Finding,
    pub answers: Vec<SolvedAnswer>,
}

pub struct SolvedAnswer {
    pub values: Terms,
    pub rows: Vec<RowId>,
    /// `None` if it is the goal's only way to hold.
    pub own: Option<Box<Finding>>,
    /// `None` if no answer is more general.
    pub most_general: Option<Box<Finding>>,
}

/// A goal's answers, before they are solved.
pub struct Outline {
    node: NodeId,
    /// Each with its values, its rows, and whether it has a question for itself and for `most_general`.
    answers: Vec<(Terms, Vec<RowId>, bool, bool)>,
}

impl Goal {
    pub fn key(&self) -> GoalKey {
        (self.asked.goal, self.asked.arguments.clone())
    }
}

impl Solved {
    /// The finding of each answer, which is that of the whole goal if there is only one.
    pub fn of_answers(&self) -> impl Iterator<Item = &Finding> {
        self.answers.iter().map(|answer| answer.own.as_deref().unwrap_or(&self.whole))
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        let own = self.answers.iter().flat_map(|answer| answer.own.iter().chain(&answer.most_general));
        own.map(|finding| &**finding).chain([&self.whole])
    }
}

impl Goals {
    pub fn follow(&mut self, graph: &mut Graph, mut asked: Vec<(Keyed<Asked>, i32)>, reached: &[NodeId]) {
        self.unsolved.extend(reached);
        asked.sort_by_key(|&(_, change)| change < 0);
        for (asked, change) in asked {
            let node =
                graph.find(asked.key).filter(|node| self.by_node.contains_key(node)).unwrap_or_else(|| {
                    let node = graph.pin(asked.key);
                    self.by_node.insert(node, Goal { asked, askers: 0, solved: None });
                    self.unsolved.insert(node);
                    node
                });
            let Some(goal) = self.by_node.get_mut(&node) else { continue };
            goal.askers += i64::from(change);
            if goal.askers == 0 {
                self.dropped.extend(self.by_node.remove(&node).map(|goal| goal.key()));
                self.unsolved.remove(&node);
                graph.unpin(node);
            }
        }
    }

    pub fn drop_all(&mut self) {
        self.dropped.extend(self.by_node.drain().map(|(_, goal)| goal.key()));
        self.unsolved.clear();
    }

    /// Appends the questions of every unsolved goal.
    pub fn outline(&self, view: View, questions: &mut Vec<Question>) -> Vec<Outline> {
        let mut nodes: Vec<NodeId> = self.unsolved.iter().copied().collect();
        nodes.sort_unstable();
        nodes.into_iter().map(|node| outline(view, node, &self.by_node[&node].asked, questions)).collect()
    }

    /// Takes the findings of those questions, and returns the goals that they belong to.
    pub fn learn(&mut self, outlines: Vec<Outline>, findings: Vec<Finding>) -> FxHashSet<NodeId> {
        let mut findings = findings.into_iter();
        for Outline { node, answers } in outlines {
            let (Some(goal), Some(whole)) = (self.by_node.get_mut(&node), findings.next()) else { break };
            let mut next_if = |wanted: bool| wanted.then(|| findings.next().map(Box::new)).flatten();
            let answer = |(values, rows, own, general)| SolvedAnswer {
                values,
                rows,
                own: next_if(own),
                most_general: next_if(general),
            };
            goal.solved = Some(Solved { whole, answers: answers.into_iter().map(answer).collect() });
        }
        std::mem::take(&mut self.unsolved)
    }
}

fn outline(view: View, node: NodeId, asked: &Asked, questions: &mut Vec<Question>) -> Outline {
    let (graph, variables) = (&view.lineage.graph, answer_variables(view, asked));
    let all: Vec<RowId> = graph[node].rows.to_vec();
    // A row that was cut off may stand for any answer.
    let is_cut =
        |&row: &RowId| !variables.is_empty() && graph.links(row).any(|(link, _)| link.kind == LinkKind::Cut);
    let (cut, whole): (Vec<RowId>, Vec<RowId>) = all.iter().partition(|row| is_cut(row));
    let mut by_values: BTreeMap<Terms, Vec<RowId>> = BTreeMap::new();
    for row in whole {
        by_values
            .entry(answer_values(&graph[row].row, &variables, &mut Renaming::default()))
            .or_insert_with(|| cut.clone())
            .push(row);
    }

    let (explanations, blame, has_one_answer) =
        (view.settings.selection, view.settings.blame, by_values.len() == 1);
    let mut ask = |rows: &[RowId], unless, wants| {
        questions.push(Question {
            space: asked.space,
            subject: Subject::Rows { rows: rows.to_vec(), unless },
            wants,
        });
    };
    ask(
        &all,
        Vec::new(),
        Wants { explanations: if has_one_answer { explanations } else { Selection::default() }, blame },
    );
    let open = OpenAnswers::among(by_values.keys());
    let answer = |(values, rows): (&Terms, &Vec<RowId>)| {
        if !has_one_answer {
            ask(rows, Vec::new(), Wants { explanations, blame: false });
        }
        let unless: Vec<Vec<RowId>> =
            open.more_general_than(values).map(|other| by_values[other].clone()).collect();
        // Beyond the depth limit there may be more general answers, so nothing can be said.
        let has_general = !unless.is_empty() && !view.theories.is_cut(asked.space);
        if has_general {
            ask(rows, unless, Wants::default());
        }
        (values.clone(), rows.clone(), !has_one_answer, has_general)
    };
    Outline { node, answers: by_values.iter().map(answer).collect() }
}

/// The named variables of a goal that asking it leaves open.
pub fn answer_variables(view: View, asked: &Asked) -> Vec<Var> {
    let names = &view.plan.program.goals[asked.goal].variables;
    let open = view.plan.rules.goals[asked.goal]
        .variables
        .iter()
        .zip(&asked.arguments)
        .filter(|(_, value)| value.has_variables());
    open.map(|(&var, _)| var).filter(|&var| names.name(var) != "_").collect()
}

pub fn answer_values(row: &Row, variables: &[Var], renaming: &mut Renaming) -> Terms {
    variables.iter().map(|var| renaming.strangers(&row.values[var.index()])).collect()
}
