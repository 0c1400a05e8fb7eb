//! Directives: `abducible`, `input`, and those of other systems that change nothing here.

use super::statement::Statement;
use super::{Read, Reader, Scope, refuse};
use crate::program::{Atom, Clause, Column, ColumnType, Formula, PredicateId, PredicateKind};
use crate::syntax::{Tree, TreeKind};
use crate::term::Term;
use crate::{Code, Diagnostic, Span};

impl Reader {
    pub(super) fn declare(&mut self, statement: &Statement) -> Read<()> {
        let Statement::Directive(directive) = statement else { return Ok(()) };
        let Some((name, arguments)) = directive.as_apply() else { return Ok(()) };
        let declare_item = match (name, arguments) {
            ("abducible", _) => Reader::declare_abducible,
            ("input", _) => Reader::declare_input,
            ("dynamic", _) => Reader::declare_dynamic,
            ("unknown" | "set_prolog_flag", [.., policy]) => {
                self.undefined_is_false |= matches!(policy.as_apply(), Some(("fail", [])));
                return Ok(());
            }
            _ => return Ok(()),
        };
        for item in arguments.iter().flat_map(items) {
            if let Err(error) = declare_item(self, item) {
                self.errors.push(*error);
            }
        }
        Ok(())
    }

    fn declare_abducible(&mut self, item: &Tree) -> Read<()> {
        if let Some((name, arity)) = signature(item) {
            return self.declare_as(name, arity, PredicateKind::Abducible, item.span).map(drop);
        }
        let (name, arguments) = pattern(item, "`abducible name/arity`")?;
        let mut scope = Scope::default();
        let arguments = scope.terms(arguments);
        if arguments.iter().all(|term| term.as_var().is_some()) && scope.variables.len() == arguments.len() {
            return self.declare_as(name, arguments.len(), PredicateKind::Abducible, item.span).map(drop);
        }
        // Only the atoms that fit the pattern may be assumed, as in cplint's `abducible a(1).`
        let predicate = self.declare_as(name, arguments.len(), PredicateKind::Defined, item.span)?;
        let assumed = match self.partly_abducible.get(&predicate) {
            Some(&assumed) => assumed,
            None => self.add_hidden(name.clone(), predicate, PredicateKind::Abducible),
        };
        self.partly_abducible.insert(predicate, assumed);
        let atom = |predicate| Atom { predicate, arguments: arguments.clone(), span: item.span };
        self.program.clauses.push(Clause::plain(
            atom(predicate),
            Formula::Atom(atom(assumed)),
            scope.variables,
        ));
        Ok(())
    }

    fn declare_input(&mut self, item: &Tree) -> Read<()> {
        if let Some((name, arity)) = signature(item) {
            return self.declare_as(name, arity, PredicateKind::Input(None), item.span).map(drop);
        }
        let (name, trees) = pattern(item, "`input name/arity` or `input name(column, column: type)`")?;
        let mut columns: Vec<Column> = Vec::new();
        for tree in trees.iter().take(crate::limits::ARITY + 1) {
            let column = column(tree)?;
            if columns.iter().any(|other| other.name.to_lowercase() == column.name.to_lowercase()) {
                let message = format!("`{name}` has two columns named `{}`", column.name);
                return refuse(
                    Code::Declaration,
                    tree.span,
                    message,
                    "a header could not tell them apart; rename one",
                );
            }
            columns.push(column);
        }
        let kind = PredicateKind::Input(Some(columns).filter(|columns| !columns.is_empty()));
        self.declare_as(name, trees.len(), kind, item.span).map(drop)
    }

    fn declare_dynamic(&mut self, item: &Tree) -> Read<()> {
        let Some((name, arity)) = signature(item) else {
            return refuse(
                Code::Declaration,
                item.span,
                "this is not a predicate",
                "write `dynamic name/arity`",
            );
        };
        self.declare_as(name, arity, PredicateKind::Defined, item.span).map(drop)
    }

    fn declare_as(
        &mut self,
        name: &Term,
        arity: usize,
        kind: PredicateKind,
        span: Span,
    ) -> Read<PredicateId> {
        super::clause::ensure_definable(name, arity, span)?;
        let Some(known) = self.program.predicate(name, arity) else {
            return self.add_predicate(name, arity, kind, span);
        };
        let first = &self.program.predicates[known];
        if first.kind == kind {
            return Ok(known);
        }
        let error =
            Diagnostic::new(Code::Declaration, span, format!("`{name}/{arity}` is declared in two ways"));
        Err(error.related(first.span, "first declared here").help("keep one of the declarations").into())
    }
}

fn items(tree: &Tree) -> &[Tree] {
    if let TreeKind::List(items, None) = &tree.kind { items } else { tree.operands(",") }
}

fn signature(item: &Tree) -> Option<(&Term, usize)> {
    let ("/", [name, arity]) = item.as_apply()? else { return None };
    match (&name.kind, &arity.kind) {
        (TreeKind::Apply(name, none), TreeKind::Constant(arity)) if none.is_empty() => {
            Some((name, arity.as_int()?.try_into().ok()?))
        }
        _ => None,
    }
}

fn pattern<'a>(item: &'a Tree, form: &str) -> Read<(&'a Term, &'a [Tree])> {
    match &item.kind {
        TreeKind::Apply(name, arguments) if name.as_symbol() != Some("/") => Ok((name, arguments)),
        _ => refuse(Code::Declaration, item.span, "this is not a predicate", format!("write {form}")),
    }
}

fn column(tree: &Tree) -> Read<Column> {
    let (name, kind, is_optional) = match tree.as_apply() {
        Some((":", [name, kind])) => match kind.as_apply() {
            Some(("optional", [])) => (name, ColumnType::Any, true),
            Some(("optional", [kind])) => (name, column_type(kind)?, true),
            _ => (name, column_type(kind)?, false),
        },
        _ => (tree, ColumnType::Any, false),
    };
    match (&name.kind, name.as_apply()) {
        (_, Some((name, []))) => Ok(Column { name: name.into(), kind, is_optional }),
        (TreeKind::Variable(name), _) => Ok(Column { name: name.clone(), kind, is_optional }),
        _ => refuse(Code::Declaration, name.span, "this is not a column", "write `name` or `name: type`"),
    }
}

fn column_type(tree: &Tree) -> Read<ColumnType> {
    let named = |kind: &ColumnType| matches!(tree.as_apply(), Some((name, [])) if name == kind.name());
    ColumnType::ALL.into_iter().find(named).map_or_else(
        || {
            let known = ColumnType::ALL.map(ColumnType::name).join(", ");
            refuse(
                Code::Declaration,
                tree.span,
                "this is not a column type",
                format!("the types are {known}, and each may follow `optional`"),
            )
        },
        Ok,
    )
}
