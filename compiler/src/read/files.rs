//! From files to the statements that count: what they include, and of cplint's files only the model.
//!
//! Around its model, such a file has *host* code for Prolog, which may draw charts or time runs. A clause of that counts
//! only if the model calls it, and a syntax error in it only if it is in such a clause.

use rustc_hash::FxHashSet;

use super::statement::Statement;
use super::{Reader, powers, procedural};
use crate::syntax::{self, Tree, TreeKind};
use crate::{Code, Diagnostic, File, FileId, Span, limits};

/// Gives the file that the first names by a path, or `None` if the program has it already, or why it cannot be had.
pub type Include<'a> = dyn FnMut(&str, &str) -> Result<Option<File>, String> + 'a;

const BEGINNINGS: [&str; 4] = ["begin_lpad", "begin_plp", "begin_in", "begin_bg"];
const ENDS: [&str; 4] = ["end_lpad", "end_plp", "end_in", "end_bg"];
/// Each takes a goal that lacks its last arguments.
const CLOSURES: [&str; 10] = [
    "call",
    "maplist",
    "convlist",
    "foldl",
    "scanl",
    "include",
    "exclude",
    "partition",
    "max_member",
    "min_member",
];

#[derive(Default)]
pub struct Gathered {
    /// Each with whether it is host code.
    statements: Vec<(Tree, bool)>,
    /// The syntax errors of host code, each with the first word of its statement.
    errors: Vec<(String, Diagnostic)>,
    /// The names and arities that are declared or defined. `:- name.` is a denial where it is one of them.
    own: FxHashSet<(String, usize)>,
    /// Whether the statement at hand is in one of cplint's files, or in a file that such a one includes.
    is_in_cplint: bool,
    /// cplint's setting of that name, as the directives so far leave it.
    single_var: bool,
}

impl Reader {
    pub(super) fn parse(&mut self, file: File) -> Vec<Tree> {
        let (_, parsed) = self.parse_leniently(file);
        self.errors.extend(parsed.errors);
        parsed.statements
    }

    /// The statements of the files and of all that they include, and then the `queries`.
    pub(super) fn gather(
        &mut self,
        files: Vec<File>,
        queries: Vec<File>,
        include: &mut Include,
    ) -> [Vec<Tree>; 2] {
        let mut gathered = Gathered::default();
        let parsed: Vec<_> = files.into_iter().map(|file| self.parse_file(file, &mut gathered)).collect();
        parsed.into_iter().for_each(|file| self.take(file, false, &mut gathered, include));
        let mut queries: Vec<Tree> = queries.into_iter().flat_map(|file| self.parse(file)).collect();
        if self.cplint.files.is_empty() {
            queries.iter_mut().for_each(|query| self.read_powers(query));
        } else {
            self.drop_idle_host_code(&mut gathered, &queries);
        }
        [gathered.statements.into_iter().map(|(tree, _)| tree).collect(), queries]
    }

    /// Groups the powers of a statement that is not cplint's.
    fn read_powers(&mut self, statement: &mut Tree) {
        let text = &self.program.sources[statement.span.file].text;
        if text[statement.span.range()].contains(['*', '^']) {
            self.program.problog_readings.extend(powers::regrouped(statement, text));
            powers::move_signs(statement, text);
        }
    }

    fn parse_leniently(&mut self, file: File) -> (FileId, syntax::Parsed) {
        let bytes =
            file.text.len() + self.program.sources.values().map(|file| file.text.len()).sum::<usize>();
        let long_line = file.text.lines().position(|line| line.len() > limits::LINE_BYTES);
        let refusal = match long_line {
            _ if bytes > limits::PROGRAM_BYTES => Some((0, "the program", limits::PROGRAM_BYTES)),
            Some(line) => Some((file.line_start(line + 1) as u32, "this line", limits::LINE_BYTES)),
            None => None,
        };
        let id: FileId = self.program.sources.push(file);
        if let Some((start, what, limit)) = refusal {
            let message = format!("{what} is longer than {} MiB", limit >> 20);
            let error = Diagnostic::new(Code::Limit, Span { file: id, start, end: start }, message);
            self.errors.push(error.help("move the data to facts files"));
            return (id, syntax::Parsed::default());
        }
        // A cancellation is noticed again once all files are gathered.
        let mut parsed =
            syntax::parse_until(id, &self.program.sources[id].text, &self.cancellation).unwrap_or_default();
        self.program.comments.append(&mut parsed.comments);
        (id, parsed)
    }

    fn parse_file(&mut self, file: File, gathered: &mut Gathered) -> (FileId, syntax::Parsed) {
        let (id, parsed) = self.parse_leniently(file);
        self.program.files.push(id);
        // Most programs have no such statement, and may have very many clauses.
        let is_in_doubt =
            |tree: &Tree| matches!(Statement::of(tree), Statement::Constraint { head: None, .. });
        if self.program.files.len() > 1 || parsed.statements.iter().any(is_in_doubt) {
            gathered
                .own
                .extend(parsed.statements.iter().flat_map(defined).map(|(name, arity)| (name.into(), arity)));
        }
        (id, parsed)
    }

    fn take(
        &mut self,
        (id, parsed): (FileId, syntax::Parsed),
        is_for_host: bool,
        gathered: &mut Gathered,
        include: &mut Include,
    ) {
        let word = |tree, gathered: &Gathered| {
            directive(tree)
                .filter(|(name, arguments)| !gathered.own.contains(&((*name).into(), arguments.len())))
        };
        let is_cplint = parsed
            .statements
            .iter()
            .any(|tree| matches!(word(tree, gathered), Some((name, [])) if BEGINNINGS.contains(&name)));
        self.cplint.files.extend(is_cplint.then_some(id));
        let includer = (gathered.is_in_cplint, gathered.single_var);
        gathered.is_in_cplint |= is_cplint;
        self.cplint.other_files.extend((!gathered.is_in_cplint).then_some(id));
        // Where each stretch of the file starts, and whether it is host code.
        let (mut stretches, mut conditions) = (vec![(0, is_cplint || is_for_host)], Vec::new());
        for tree in &parsed.statements {
            let is_host = stretches.last().is_some_and(|&(_, is_host)| is_host);
            match word(tree, gathered) {
                Some((name, [])) if is_cplint && BEGINNINGS.contains(&name) => {
                    stretches.push((tree.span.start, false))
                }
                Some((name, [])) if is_cplint && ENDS.contains(&name) => {
                    stretches.push((tree.span.start, true))
                }
                Some(("if", [_])) => conditions.push(tree.span),
                Some(("endif", [])) if conditions.pop().is_some() => {}
                _ if !conditions.is_empty() && (is_host || directive(tree).is_some()) => {}
                _ if !conditions.is_empty() => {
                    self.errors.push(procedural::conditional_compilation(tree.span))
                }
                Some((name, [setting, value]))
                    if is_cplint && name.starts_with("set_") && is_atom(setting, "single_var") =>
                {
                    gathered.single_var = is_atom(value, "true")
                }
                Some((name, _))
                    if name == "action"
                        || is_cplint && name.starts_with("set_") && name != "set_prolog_flag" => {}
                found if let Some(paths) = included(tree, found) => {
                    self.program
                        .includes
                        .extend(paths.iter().any(|path| path_of(path).is_some()).then_some(tree.span));
                    paths.iter().for_each(|path| self.include(path, is_host, gathered, include));
                }
                _ => {
                    let mut tree = tree.clone();
                    if !gathered.is_in_cplint {
                        self.read_powers(&mut tree);
                    }
                    self.cplint.single_var.extend(gathered.single_var.then_some(tree.span));
                    gathered.statements.push((tree, is_host));
                }
            }
        }
        (gathered.is_in_cplint, gathered.single_var) = includer;
        if let Some(&open) = conditions.first() {
            self.errors.push(
                Diagnostic::new(Code::Syntax, open, "this is never closed").help("end it with `:- endif.`"),
            );
        }
        for (error, start) in parsed.errors.iter().zip(&parsed.broken) {
            let is_host = stretches
                .iter()
                .rfind(|&&(from, _)| from <= start.start)
                .is_some_and(|&(_, is_host)| is_host);
            // The parser gives up after so many errors, and the model may lie beyond.
            match is_host && parsed.errors.len() < limits::ERRORS {
                true => {
                    gathered.errors.push((self.program.sources[id].text[start.range()].into(), error.clone()))
                }
                false => self.errors.push(error.clone()),
            }
        }
    }

    fn include(&mut self, path: &Tree, is_for_host: bool, gathered: &mut Gathered, include: &mut Include) {
        let found = match path_of(path) {
            _ if matches!(path.as_apply(), Some(("library", [_]))) => {
                self.library.is_imported = true;
                Ok(None)
            }
            Some(name) if name.ends_with(".py") => return self.errors.push(procedural::python(path.span)),
            Some(name) => include(&self.program.sources[path.span.file].name, &name),
            None => Err("this is not the name of a file".into()),
        };
        match found {
            Ok(file) => {
                let parsed = file.map(|file| self.parse_file(file, gathered));
                parsed.into_iter().for_each(|parsed| self.take(parsed, is_for_host, gathered, include));
            }
            // Whatever the model needs of it is reported as undefined.
            Err(_) if is_for_host => {}
            Err(reason) => self.errors.push(Diagnostic::new(Code::Include, path.span, reason).help(
                "a path starts from the folder of this file, and a program that is given as text can include none",
            )),
        }
    }

    fn drop_idle_host_code(&mut self, gathered: &mut Gathered, queries: &[Tree]) {
        let statement = |tree| self.statement(tree);
        // These are no Prolog, and so can only be meant for the model.
        let is_for_model = |tree| match statement(tree) {
            Statement::Directive(body) => {
                matches!(body.as_apply(), Some(("abducible" | "input" | "unknown", _)))
            }
            Statement::Constraint { label, head, .. } => {
                head.is_some() || label.probability.is_some() || label.name.is_some()
            }
            Statement::Clause { .. } => false,
            other => !other.is_goal() || queries.is_empty(),
        };
        let mut is_kept: Vec<bool> =
            gathered.statements.iter().map(|(tree, is_host)| !is_host || is_for_model(tree)).collect();
        let kept = gathered
            .statements
            .iter()
            .zip(&is_kept)
            .filter(|(_, is_kept)| **is_kept)
            .map(|((tree, _), _)| tree);
        let mut pending: Vec<&Tree> = kept.chain(queries).collect();
        let mut called = FxHashSet::<(&str, Option<usize>)>::default();
        while !pending.is_empty() {
            for tree in pending.drain(..) {
                let calling =
                    if let Statement::Clause { body, .. } = statement(tree) { body } else { Some(tree) };
                calling.into_iter().for_each(|body| note_calls(body, &mut called));
            }
            let is_called =
                |(name, arity)| called.contains(&(name, Some(arity))) || called.contains(&(name, None));
            for ((tree, _), is_kept) in
                gathered.statements.iter().zip(&mut is_kept).filter(|(_, is_kept)| !**is_kept)
            {
                *is_kept = defined(tree).into_iter().any(is_called);
                pending.extend((*is_kept && directive(tree).is_none()).then_some(tree));
            }
        }
        let lost = gathered.errors.drain(..).filter(|(word, _)| called.iter().any(|(name, _)| name == word));
        let lost: Vec<Diagnostic> = lost.map(|(_, error)| error).collect();
        self.errors.extend(lost);
        let mut is_kept = is_kept.into_iter();
        gathered.statements.retain(|_| is_kept.next() == Some(true));
    }

    /// In cplint's files `evidence/1` is an ordinary predicate.
    pub(super) fn statement<'a>(&self, tree: &'a Tree) -> Statement<'a> {
        match Statement::of(tree) {
            Statement::Evidence { arguments: [_], family, span }
                if self.cplint.files.contains(&span.file) =>
            {
                let head = tree.as_apply().filter(|_| family.is_some()).map_or(tree, |(_, sides)| &sides[0]);
                Statement::Clause { head, body: family, is_map_query: false, span }
            }
            other => other,
        }
    }
}

fn is_atom(tree: &Tree, name: &str) -> bool {
    matches!(tree.as_apply(), Some((own, [])) if own == name)
}

fn directive(tree: &Tree) -> Option<(&str, &[Tree])> {
    let (":-", [body]) = tree.as_apply()? else { return None };
    body.as_apply()
}

/// The paths that a statement includes, given what it is as a directive.
fn included<'a>(tree: &'a Tree, directive: Option<(&str, &'a [Tree])>) -> Option<&'a [Tree]> {
    let paths = match (directive, tree.as_apply()?) {
        (Some(("consult" | "include" | "ensure_loaded", [paths]) | ("use_module", [paths, ..])), _) => paths,
        (_, (":-", [paths @ Tree { kind: TreeKind::List(..), .. }])) => paths,
        _ => return None,
    };
    Some(if let TreeKind::List(items, None) = &paths.kind { items } else { std::slice::from_ref(paths) })
}

fn path_of(tree: &Tree) -> Option<String> {
    match (&tree.kind, tree.as_apply()) {
        (_, Some((name, []))) => Some(name.into()),
        (_, Some(("/", [folder, rest]))) => Some(format!("{}/{}", path_of(folder)?, path_of(rest)?)),
        (TreeKind::Constant(text), _) if let crate::term::View::String(text) = text.view() => {
            Some(text.into())
        }
        _ => None,
    }
}

/// The predicates that a statement defines or declares.
fn defined(tree: &Tree) -> Vec<(&str, usize)> {
    let mut found = Vec::new();
    let (part, is_declaration) = match Statement::of(tree) {
        Statement::Clause { head, .. } => (head, false),
        Statement::Directive(body)
            if matches!(body.as_apply(), Some(("abducible" | "input" | "dynamic", _))) =>
        {
            (body, true)
        }
        _ => return found,
    };
    part.walk(&mut |part| match part.as_apply() {
        Some(("/", [name, Tree { kind: TreeKind::Constant(arity), .. }])) if is_declaration => {
            found
                .extend(name.as_apply().zip(arity.as_int()).map(|((name, _), arity)| (name, arity as usize)));
            false
        }
        Some(("abducible" | "input" | "dynamic" | "," | ";" | ":" | "::" | "\\+", _)) | None => true,
        Some((name, arguments)) => {
            found.push((name, arguments.len()));
            false
        }
    });
    found
}

/// Any term may be called. One whose arity is `None` may get more arguments.
fn note_calls<'a>(body: &'a Tree, called: &mut FxHashSet<(&'a str, Option<usize>)>) {
    body.walk(&mut |part| {
        if let Some((name, arguments)) = part.as_apply() {
            called.insert((name, Some(arguments.len())));
            let closure = arguments.first().and_then(Tree::as_apply).filter(|_| CLOSURES.contains(&name));
            called.extend(closure.map(|(name, _)| (name, None)));
        }
        true
    });
}
