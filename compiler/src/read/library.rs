//! The list predicates, which join a program when it uses them without defining them.

use rustc_hash::FxHashMap;

use super::Reader;
use super::statement::Statement;
use crate::program::{Predicate, PredicateId, PredicateKind};
use crate::syntax::Tree;
use crate::term::Term;
use crate::{Code, Diagnostic, File, FileId, Id, Span, syntax};

const LISTS: &str = concat!(include_str!("lists.alp"), include_str!("apply.alp"));

#[derive(Default)]
pub struct Library {
    /// The library's predicates that are in use. They call each other, never the program's namesakes.
    borrowed: FxHashMap<(Term, usize), PredicateId>,
    unlinked: Vec<(Term, usize)>,
    trees: Vec<Tree>,
    /// Whether the program loads a library by name, as it must for ProbLog.
    pub is_imported: bool,
}

impl Reader {
    pub(super) fn borrow_from_library(
        &mut self,
        name: &Term,
        arity: usize,
        span: Span,
    ) -> Option<PredicateId> {
        let key = (name.clone(), arity);
        if let Some(&predicate) = self.library.borrowed.get(&key) {
            return Some(predicate);
        }
        if !LISTS.contains(&format!("\n{name}(")) {
            return None;
        }
        syntax::parse(FileId::new(0), LISTS)
            .statements
            .iter()
            .find(|tree| defines(Statement::of(tree), &key))?;
        let predicate =
            Predicate { name: name.clone(), arity, kind: PredicateKind::Defined, span, hidden: true };
        let predicate = self.program.predicates.push(predicate);
        self.library.borrowed.insert(key.clone(), predicate);
        self.library.unlinked.push(key);
        Some(predicate)
    }

    /// The library follows SWI-Prolog. This notes a call at `span` to which ProbLog's gives another meaning.
    pub(super) fn note_problog_reading(&mut self, name: &Term, arity: usize, span: Span) {
        let difference = match (name.as_symbol().unwrap_or_default(), arity) {
            ("max_member" | "min_member", 2) => "takes the list first",
            ("scanl", _) => "leaves the starting value out",
            ("select" | "selectchk", 4) => "leaves the other items unbound",
            _ => return,
        };
        if self.library.is_imported && !self.cplint.governs(span) {
            let message = format!("ProbLog's `{name}/{arity}` {difference}, and may give another result");
            let help = "here it is as in SWI-Prolog; define it in the program to have the same in both";
            self.program
                .problog_readings
                .push(Diagnostic::new(Code::ProblogDiffers, span, message).help(help));
        }
    }

    pub(super) fn link_library(&mut self) {
        if self.library.unlinked.is_empty() {
            return;
        }
        let mut trees = std::mem::take(&mut self.library.trees);
        if trees.is_empty() {
            trees = self.parse(File::new("library(lists)", LISTS));
        }
        let own_names = std::mem::take(&mut self.program.names);
        while let Some(key) = self.library.unlinked.pop() {
            self.program.names = self.library.borrowed.clone();
            let clauses: Vec<_> =
                trees.iter().map(Statement::of).filter(|&clause| defines(clause, &key)).collect();
            self.statements(&clauses);
        }
        (self.program.names, self.library.trees) = (own_names, trees);
    }
}

fn defines(statement: Statement, (name, arity): &(Term, usize)) -> bool {
    let Statement::Clause { head, .. } = statement else { return false };
    let head = if let Some((":", [drawing, _])) = head.as_apply() { drawing } else { head };
    head.as_apply()
        .is_some_and(|(head, arguments)| Some(head) == name.as_symbol() && arguments.len() == *arity)
}
