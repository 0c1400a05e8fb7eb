//! From trees to a [`Program`]: what each statement is, and which predicate each name means.
//!
//! Declarations and clause heads are read first, so that statements may come in any order.

mod aggregate;
mod calls;
mod clause;
mod cplint;
mod declaration;
mod draw;
mod files;
mod formula;
mod library;
mod powers;
mod procedural;
mod question;
mod scopes;
mod statement;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::files::Include;
use self::statement::Statement;
use crate::program::{Predicate, PredicateId, PredicateKind, Program, Variables};
use crate::syntax::{Tree, TreeKind};
use crate::term::{Term, Var};
use crate::{Cancellation, Cancelled, Code, Diagnostic, File, Id, Span, limits};

/// Reads `files` as one program. Any `queries` take the place of its goals.
/// The program is whole only if there are no diagnostics, all of which are errors.
pub fn read(files: Vec<File>, queries: Vec<File>, include: &mut Include) -> (Program, Vec<Diagnostic>) {
    read_until(files, queries, include, &Cancellation::default()).expect("nothing cancels it")
}

pub fn read_until(
    files: Vec<File>,
    queries: Vec<File>,
    include: &mut Include,
    cancellation: &Cancellation,
) -> Result<(Program, Vec<Diagnostic>), Cancelled> {
    let mut reader = Reader { cancellation: cancellation.clone(), ..Reader::default() };
    let [mut trees, queries] = reader.gather(files, queries, include);
    cancellation.check()?;
    reader.has_gaps = !reader.errors.is_empty();
    reader.program.statements = trees.iter().map(|tree| tree.span).collect();

    let mut statements: Vec<Statement> = trees.iter().map(|tree| reader.statement(tree)).collect();
    if !queries.is_empty() {
        statements.retain(|statement| !statement.is_goal());
        statements.extend(queries.iter().map(Statement::of_query));
    }
    reader.statements(&statements);
    // The library is small, and linking counts on finding it whole.
    std::mem::take(&mut reader.cancellation).check()?;
    trees.extend(queries);
    reader.link_library();
    while reader.link_calls(&trees) {
        cancellation.check()?;
        reader.link_library();
    }
    cancellation.check()?;
    reader.close_calls();
    trees.iter().take(1).for_each(|first| _ = reader.truth(first.span));

    let Reader { program, mut errors, .. } = reader;
    errors.sort();
    errors.dedup();
    errors.truncate(limits::ERRORS);
    Ok((program, errors))
}

type Read<T> = Result<T, Box<Diagnostic>>;

#[derive(Default)]
struct Reader {
    program: Program,
    errors: Vec<Diagnostic>,
    /// Whether a statement was lost to a syntax error, so that its predicate may seem undefined.
    has_gaps: bool,
    /// Whether ProbLog's `:- unknown(fail)` makes undefined predicates false.
    undefined_is_false: bool,
    /// For a predicate with negative heads, the hidden ones that hold the reasons for and against.
    contested: FxHashMap<PredicateId, [PredicateId; 2]>,
    /// Predicates of which only some atoms are abducible, with the hidden abducible behind them.
    partly_abducible: FxHashMap<PredicateId, PredicateId>,
    constraint_names: FxHashMap<Box<str>, Span>,
    undefined: FxHashSet<(Term, usize)>,
    /// The names in the heads and declarations that were refused. It is no further error that one is undefined.
    refused: FxHashSet<Term>,
    library: library::Library,
    dispatchers: Vec<calls::Dispatcher>,
    cplint: cplint::Cplint,
    cancellation: Cancellation,
}

/// The variables of the statement being read.
#[derive(Clone, Default)]
struct Scope {
    variables: Variables,
    by_name: FxHashMap<Box<str>, Var>,
    /// Empty unless some literal has a scope of its own.
    mentions: Vec<scopes::Mention>,
    compared: FxHashMap<Box<str>, aggregate::Compared>,
}

impl Reader {
    fn statements(&mut self, statements: &[Statement]) {
        let passes = [Reader::declare, Reader::declare_heads, Reader::define];
        for (pass, gives_names) in passes.into_iter().zip([true, true, false]) {
            for (position, statement) in statements.iter().enumerate() {
                if self.cancellation.check_at(position).is_err() {
                    return;
                }
                let errors = self.errors.len();
                if let Err(error) = pass(self, statement) {
                    self.errors.push(*error);
                }
                if gives_names && self.errors.len() > errors {
                    self.note_refusal(statement);
                }
            }
        }
    }

    fn note_refusal(&mut self, statement: &Statement) {
        let (Statement::Directive(naming) | Statement::Clause { head: naming, .. }) = statement else {
            return;
        };
        // What is wrong with it may hide which of its parts is the predicate, so every name counts.
        naming.walk(&mut |part| {
            if let TreeKind::Apply(name, _) = &part.kind {
                self.refused.insert(name.clone());
            }
            true
        });
    }

    fn define(&mut self, statement: &Statement) -> Read<()> {
        match *statement {
            Statement::Directive(directive) => self.check_single_var(directive),
            Statement::Clause { head, body, is_map_query, span } => {
                self.clause(head, body, is_map_query, span)
            }
            Statement::Constraint { label, body, head, span } => self.constraint(label, body, head, span),
            Statement::Goal(goal, span) => self.goal(goal, span),
            Statement::Query { goal, family, span } => self.query(goal, family, span),
            Statement::Evidence { arguments, family, span } => self.evidence(arguments, family, span),
        }
    }

    fn add_predicate(
        &mut self,
        name: &Term,
        arity: usize,
        kind: PredicateKind,
        span: Span,
    ) -> Read<PredicateId> {
        if arity > limits::ARITY {
            let message = format!("`{name}` has more than {} arguments", limits::ARITY);
            return Err(Diagnostic::new(Code::Limit, span, message)
                .help("split it into several relations")
                .into());
        }
        let id =
            self.program.predicates.push(Predicate { name: name.clone(), arity, kind, span, hidden: false });
        self.program.names.insert((name.clone(), arity), id);
        Ok(id)
    }

    /// A predicate that prints as `name`, but that the program cannot mention.
    fn add_hidden(&mut self, name: Term, like: PredicateId, kind: PredicateKind) -> PredicateId {
        self.program.predicates.push(Predicate { name, kind, hidden: true, ..self.program.predicates[like] })
    }
}

impl Scope {
    fn term(&mut self, tree: &Tree) -> Term {
        tree.to_term(&mut |name, span| {
            if let Some(&var) = self.by_name.get(name) {
                self.variables.occurrences[var.index()].push(span);
                return var;
            }
            let var = self.variables.add(name, span);
            if name != "_" {
                self.by_name.insert(name.into(), var);
            }
            var
        })
    }

    fn terms(&mut self, trees: &[Tree]) -> crate::term::Terms {
        trees.iter().map(|tree| self.term(tree)).collect()
    }
}

fn refuse<T>(code: Code, span: Span, message: impl Into<String>, help: impl Into<String>) -> Read<T> {
    Err(Diagnostic::new(code, span, message).help(help).into())
}
