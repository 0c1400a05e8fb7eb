//! A compiled program, and what can be asked of it without an engine.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use abduce_compiler::plan::{Needs, Plan};
use abduce_compiler::program::{ConstraintId, Predicate, PredicateId};
use abduce_compiler::term::{Term, Terms};
use abduce_compiler::{File, chance, lower_until};
use abduce_runtime::prove::{ProveError, ProveSettings};
use abduce_runtime::{Change, Given, Role, with_large_stack};

use crate::input::{Includes, Reader};
use crate::limits::{COMPILING, Limits, PLANNING};
use crate::value::{parse_term, with_placeholders};
use crate::{
    Diagnostic, Error, Fact, Format, Location, Options, ProveOptions, ProvedGoal, Source, Transaction, Value,
};

/// Rules, constraints and goals, checked and planned. Clones are cheap, and share their facts.
#[derive(Clone)]
pub struct Program(Arc<Compiled>, Limits);

struct Compiled {
    id: u64,
    plan: Arc<Plan>,
    warnings: Vec<Diagnostic>,
    case_column: Option<String>,
}

/// A relation that a program declares with `:- input`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Input {
    /// Its name.
    pub name: String,
    /// Its number of columns.
    pub arity: usize,
    /// The names of its columns, if the declaration gives them.
    pub columns: Option<Vec<String>>,
    /// Whether the program has facts or clauses for it.
    pub is_stated: bool,
    /// Its declaration.
    pub location: Location,
}

/// A variable that the data may leave unbound, so that it stands for a stranger.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Unknown {
    /// Its name.
    pub variable: String,
    /// Its first occurrence.
    #[serde(flatten)]
    pub location: Location,
}

impl Program {
    /// Compiles a program from one text, which messages call `program`.
    pub fn compile(text: &str) -> Result<Program, Error> {
        Program::from_sources(&[Source::new("program", text)], &[])
    }

    /// Compiles several files as one program. Any `goals` take the place of those in the files.
    /// It reads no file, so `consult` and `include` are errors.
    pub fn from_sources(sources: &[Source], goals: &[&str]) -> Result<Program, Error> {
        Program::build(sources, goals, None, &Limits::default())
    }

    /// The same, where `read` gives the files that the program includes. Their paths start from the including source's name.
    ///
    /// ```
    /// use abduce::{Program, Source};
    ///
    /// let main = Source::new("rules/main.pl", ":- consult(weather). ?- rain.");
    /// let program = Program::from_sources_including(&[main], &[], |path| Ok(Source::new(path.to_string_lossy(), "0.3 :: rain.")))?;
    /// assert_eq!(program.sources()[1].name(), "rules/weather");
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn from_sources_including(
        sources: &[Source],
        goals: &[&str],
        read: impl Fn(&Path) -> Result<Source, Error> + Sync,
    ) -> Result<Program, Error> {
        Program::build(sources, goals, Some(&read), &Limits::default())
    }

    /// Either of those within the limits of time and memory that `options` have. Past one, it fails with [`Error::Stopped`].
    pub fn from_sources_within(
        sources: &[Source],
        goals: &[&str],
        read: Option<&Reader>,
        options: &Options,
    ) -> Result<Program, Error> {
        Program::build(sources, goals, read, &options.limits())
    }

    /// The same program, which reads facts only within the limits of time and memory that `options` have. They count
    /// from now unless they were [started](Options::started) before. Past one, reading fails with [`Error::Stopped`].
    ///
    /// ```
    /// use abduce::{Options, Program, Source};
    ///
    /// let options = Options::new().memory_limit(1 << 30).started();
    /// let rules = Source::new("rules", ":- input sign(kind). 0.5 :: ill :- sign(_). ?- ill.");
    /// let program = Program::from_sources_within(&[rules], &[], None, &options)?;
    /// let table = program.within(&options).read_facts("sign", &Source::new("sign.csv", "kind\ncough\n"))?;
    /// assert_eq!(program.run(table.facts.into_iter().collect(), options)?[0].probability, Some(0.5));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    #[must_use]
    pub fn within(&self, options: &Options) -> Program {
        Program(Arc::clone(&self.0), options.limits())
    }

    /// Fails if a limit keeps so many more bytes of facts from being read. It is for front ends that gather rows themselves.
    #[doc(hidden)]
    pub fn check_room(&self, bytes: usize) -> Result<(), Error> {
        self.1.check_room(bytes)
    }

    pub(crate) fn reading_limits(&self) -> &Limits {
        &self.1
    }

    /// The files that it was compiled from, and those that they include.
    pub fn sources(&self) -> Vec<Source> {
        let files = self.syntax().files.iter().map(|&id| &self.syntax().sources[id]);
        files.map(|file| Source::new(file.name.clone(), file.text.clone())).collect()
    }

    fn build(
        sources: &[Source],
        goals: &[&str],
        read: Option<&Reader>,
        limits: &Limits,
    ) -> Result<Program, Error> {
        static PROGRAMS: AtomicU64 = AtomicU64::new(0);
        let goal = |text: &&str| {
            File::new(
                "--query",
                &if text.trim_end().ends_with('.') { (*text).to_owned() } else { format!("{text} .") },
            )
        };
        // Long lists are walked by recursion.
        with_large_stack(|| {
            let (file, mut includes) =
                (|source: &Source| File::new(source.name(), source.text()), Includes::new(sources, read));
            let (files, goals) = (sources.iter().map(file).collect(), goals.iter().map(goal).collect());
            let (program, errors) = limits.run(COMPILING, |cancellation| {
                let include = &mut |from: &str, name: &str| Ok(includes.find(from, name)?.map(file));
                abduce_compiler::read_until(files, goals, include, cancellation)
            })?;
            if !errors.is_empty() {
                return Err(Error::Program(Diagnostic::locate(&program.sources, errors)));
            }
            let plan = Arc::new(limits.run(PLANNING, |cancellation| {
                lower_until(Arc::new(program), Needs::default(), cancellation)
            })?);
            let mut findings: Vec<Diagnostic> = sources
                .iter()
                .chain(&includes.sources)
                .filter_map(|source| source.warning().cloned())
                .collect();
            let lints = limits.run(COMPILING, |cancellation| abduce_compiler::lint(&plan, cancellation))?;
            findings.extend(Diagnostic::locate(&plan.program.sources, lints));
            if findings.iter().any(|finding| finding.severity == crate::Severity::Error) {
                return Err(Error::Program(findings));
            }
            Ok(Program(
                Arc::new(Compiled {
                    id: PROGRAMS.fetch_add(1, Ordering::Relaxed),
                    plan,
                    warnings: findings,
                    case_column: None,
                }),
                Limits::default(),
            ))
        })
    }

    /// The same rules, to be run on each *case* independently. A file that has this column gives each row to the case
    /// that it names, and so does [`Fact::in_case`]. Other facts serve all cases. A case is there while it has a fact.
    ///
    /// ```
    /// use abduce::{Options, Program, Source};
    ///
    /// let program = Program::compile(":- input sign(kind). 0.5 :: ill :- sign(_). ?- ill.")?.by("patient");
    /// let table = program.read_facts("sign", &Source::new("sign.csv", "patient,kind\np1,cough\np2,cough\np2,rash\n"))?;
    /// let results = program.run(table.facts.into_iter().collect(), Options::new())?;
    /// assert_eq!((results[1].case.as_deref(), results[1].probability), (Some("p2"), Some(0.75)));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    #[must_use]
    pub fn by(&self, column: &str) -> Program {
        let Compiled { id, plan, warnings, .. } = &*self.0;
        let case_column = Some(column.to_owned());
        Program(
            Arc::new(Compiled { id: *id, plan: Arc::clone(plan), warnings: warnings.clone(), case_column }),
            self.1.clone(),
        )
    }

    /// Whether it has a `?-` or a `query`. A `query` may still have no instance, and then gives no result.
    pub fn has_goals(&self) -> bool {
        !self.syntax().goals.is_empty()
    }

    /// The column that it is run [`by`](Self::by).
    pub fn case_column(&self) -> Option<&str> {
        self.0.case_column.as_deref()
    }

    /// What `abduce check` would warn of.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.warnings
    }

    /// Where strangers can arise.
    pub fn unknowns(&self) -> Vec<Unknown> {
        let unknown = |found: abduce_compiler::Unknown| Unknown {
            variable: found.name.into(),
            location: Location::of(&self.syntax().sources, found.span),
        };
        abduce_compiler::unknowns(&self.0.plan).into_iter().map(unknown).collect()
    }

    /// The inputs, in the order of their declarations.
    pub fn inputs(&self) -> Vec<Input> {
        let (syntax, rules) = (self.syntax(), &self.0.plan.rules);
        let input = |(id, input): (PredicateId, &Predicate)| Input {
            name: name_of(input).to_owned(),
            arity: input.arity,
            columns: input
                .columns()
                .map(|columns| columns.iter().map(|column| column.name.to_string()).collect()),
            // One rule of every input reads its facts.
            is_stated: rules.definitions[id].len() > 1
                || syntax.facts.iter().any(|fact| fact.predicate == id),
            location: Location::of(&syntax.sources, input.span),
        };
        syntax.inputs().map(input).collect()
    }

    /// Fails if an input is not among `given`, and the program states no facts for it either.
    pub fn require_facts(&self, given: impl IntoIterator<Item = impl AsRef<str>>) -> Result<(), Error> {
        let given: Vec<PredicateId> =
            given.into_iter().map(|name| self.input(name.as_ref(), None)).collect::<Result<_, _>>()?;
        let missing = self
            .syntax()
            .inputs()
            .zip(self.inputs())
            .filter(|((id, _), input)| !input.is_stated && !given.contains(id));
        let error = |(_, Input { name, location, .. })| {
            let help = format!(
                "pass `--facts DIR` with {name}.csv in it, or `--facts {name}=FILE`; an empty file means no facts"
            );
            Diagnostic::new(
                abduce_compiler::Code::MissingFacts,
                location,
                format!("the input `{name}` has no file and no facts"),
                help,
            )
        };
        let errors: Vec<Diagnostic> = missing.map(error).collect();
        if errors.is_empty() { Ok(()) } else { Err(Error::Input(errors)) }
    }

    /// The names of the constraints, in order.
    pub fn constraints(&self) -> Vec<&str> {
        self.syntax().constraints.values().map(|constraint| &*constraint.name).collect()
    }

    /// The facts that the program itself states for its inputs.
    pub fn stated_facts(&self) -> Vec<Fact> {
        let facts =
            self.syntax().facts.iter().filter(|fact| !self.syntax().predicates[fact.predicate].hidden);
        facts.map(|fact| self.make_fact(fact.predicate, fact.arguments.clone(), Role::Fact)).collect()
    }

    /// The plan, for people: every step as text, or which procedure calls which as DOT. Its form may change.
    pub fn plan(&self, format: Format) -> String {
        if format != Format::Dot {
            return self.0.plan.to_string();
        }
        let edge = |(caller, callee): (String, String)| {
            format!("  {} -> {};\n", Format::quoted(&caller), Format::quoted(&callee))
        };
        format!(
            "digraph plan {{\n  node [shape=box];\n{}}}\n",
            self.0.plan.calls().into_iter().map(edge).collect::<String>()
        )
    }

    /// A row of an input, checked against its declaration.
    pub fn fact(
        &self,
        relation: &str,
        values: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Result<Fact, Error> {
        let mut values: Terms = values.into_iter().map(|value| value.into().0).collect();
        let input = self.input(relation, Some(values.len()))?;
        for (column, value) in
            self.syntax().predicates[input].columns().unwrap_or_default().iter().zip(&mut values)
        {
            *value = column.admit(value).map_err(Error::Value)?;
        }
        values.iter().try_for_each(Value::check)?;
        Ok(self.make_fact(input, values, Role::Fact))
    }

    /// The evidence that `predicate(values)` holds, or does not. It is inserted and retracted like any fact.
    /// The predicate `true` says only that the constraints can be met.
    pub fn evidence(
        &self,
        predicate: &str,
        values: impl IntoIterator<Item = impl Into<Value>>,
        holds: bool,
    ) -> Result<Fact, Error> {
        let values: Terms = values.into_iter().map(|value| value.into().0).collect();
        values.iter().try_for_each(Value::check)?;
        let (id, holds) = match (predicate, self.syntax().truth.filter(|_| values.is_empty())) {
            ("true", Some(truth)) => (truth, holds),
            ("false" | "fail", Some(truth)) => (truth, !holds),
            _ => (self.find("predicate", predicate, Some(values.len()), |_| true)?, holds),
        };
        Ok(self.make_fact(id, values, Role::Evidence(holds)))
    }

    /// An atom such as `dark(B)`, which is asked for as long as it is inserted, as if by `query(dark(B)).`
    ///
    /// ```
    /// use abduce::{Options, Program};
    ///
    /// let program = Program::compile("0.3 :: rain(monday). 0.6 :: rain(friday).")?;
    /// let results = program.run([program.goal("rain(friday)")?].into_iter().collect(), Options::new())?;
    /// assert_eq!(results[0].probability, Some(0.6));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn goal(&self, atom: &str) -> Result<Fact, Error> {
        self.goal_of(&with_placeholders(&parse_term(atom)?))
    }

    pub(crate) fn goal_of(&self, atom: &Term) -> Result<Fact, Error> {
        let one_atom = || {
            Error::Value("a goal that comes and goes is one atom; define a predicate for a formula".into())
        };
        let is_atom = |&(name, _): &(&str, _)| !matches!(name, "," | ";" | "\\+" | "not" | "$VAR");
        let (name, arguments) = atom.as_callable().filter(is_atom).ok_or_else(one_atom)?;
        let id = self.find("predicate", name, Some(arguments.len()), |_| true)?;
        Ok(self.make_fact(id, arguments.into(), Role::Goal))
    }

    /// Runs the paper's proof procedure on each goal.
    pub fn prove(&self, facts: Transaction, options: &ProveOptions) -> Result<Vec<ProvedGoal>, Error> {
        self.require_values()?;
        let (mut rows, mut probabilities) = (Vec::new(), Vec::new());
        for change in facts.into_changes(self)? {
            match change {
                Change::Atom(Given { atom, role: Role::Fact }, true) => rows.push(atom),
                Change::Probability(constraint, probability) => probabilities.push((constraint, probability)),
                _ => {
                    return Err(Error::Value(
                        "the proof procedure covers neither retractions nor evidence".into(),
                    ));
                }
            }
        }
        let (limits, trace) = (options.limits.clone().rest().settings, options.trace.as_deref());
        let (time_limit, memory_limit, monitor) =
            (limits.time_limit, limits.memory_limit, limits.monitor.for_new_engine());
        let settings = ProveSettings {
            lists: options.lists,
            steps: options.steps,
            time_limit,
            memory_limit,
            monitor,
            probabilities,
            trace,
        };
        with_large_stack(|| abduce_runtime::prove::prove(self.syntax(), &rows, &settings)).map_err(
            |ProveError(fault)| Error::Evaluation(Diagnostic::locate(&self.syntax().sources, [*fault])),
        )
    }

    pub(crate) fn id(&self) -> u64 {
        self.0.id
    }

    pub(crate) fn syntax(&self) -> &abduce_compiler::program::Program {
        &self.0.plan.program
    }

    /// The plan for options that need nothing special.
    pub(crate) fn plain_plan(&self) -> &Plan {
        &self.0.plan
    }

    pub(crate) fn plan_for(&self, options: &Options) -> Result<Arc<Plan>, Error> {
        match &self.0.plan {
            plan if plan.needs == options.needs() => Ok(Arc::clone(plan)),
            plan => options.limits().plan(&plan.program, options.needs()).map(Arc::new),
        }
    }

    /// Fails if a probability has yet to be learnt.
    pub(crate) fn require_values(&self) -> Result<(), Error> {
        let errors = abduce_compiler::learning::lacking_values(self.syntax());
        if errors.is_empty() {
            Ok(())
        } else {
            Err(Error::Program(Diagnostic::locate(&self.syntax().sources, errors)))
        }
    }

    pub(crate) fn make_fact(&self, predicate: PredicateId, values: Terms, role: Role) -> Fact {
        let name = self.syntax().predicates[predicate].name.clone();
        Fact {
            program: self.0.id,
            name,
            given: Given { atom: abduce_runtime::Fact::new(predicate, values), role },
            case: None,
        }
    }

    pub(crate) fn input(&self, name: &str, arity: Option<usize>) -> Result<PredicateId, Error> {
        self.find("input", name, arity, Predicate::is_input)
    }

    pub(crate) fn check_probability(&self, name: &str, probability: &Term) -> Result<ConstraintId, Error> {
        let (constraints, name) = (&self.syntax().constraints, abduce_compiler::term::composed(name));
        let Some(id) = constraints.ids().find(|&id| *constraints[id].name == *name) else {
            return Err(Error::unknown(
                "constraint",
                &name,
                constraints.values().map(|constraint| &*constraint.name),
            ));
        };
        chance::probabilities([probability.clone()]).map(|_| id).map_err(|bad| Error::Value(bad.to_string()))
    }

    pub(crate) fn find(
        &self,
        what: &'static str,
        name: &str,
        arity: Option<usize>,
        is_wanted: fn(&Predicate) -> bool,
    ) -> Result<PredicateId, Error> {
        let (syntax, symbol) = (self.syntax(), Term::symbol(name));
        if let Some(id) = arity
            .and_then(|arity| syntax.predicate(&symbol, arity))
            .filter(|&id| is_wanted(&syntax.predicates[id]))
        {
            return Ok(id);
        }
        let candidates =
            || syntax.predicates.iter().filter(|(_, predicate)| !predicate.hidden && is_wanted(predicate));
        let mut namesakes = candidates().filter(|(_, predicate)| predicate.name == symbol);
        match (namesakes.next(), arity) {
            (None, _) => {
                Err(Error::unknown(what, name, candidates().map(|(_, predicate)| name_of(predicate))))
            }
            (Some((_, other)), Some(found)) => {
                Err(Error::Arity { relation: name.to_owned(), expected: other.arity, found })
            }
            (Some(_), None) if namesakes.next().is_some() => Err(Error::Value(format!(
                "several inputs are named `{name}`, so no file can be told to be for one"
            ))),
            (Some((id, _)), None) => Ok(id),
        }
    }
}

fn name_of(predicate: &Predicate) -> &str {
    predicate.name.as_symbol().unwrap_or_default()
}

impl std::fmt::Debug for Program {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_tuple("Program")
            .field(&self.syntax().sources.values().map(|file| &file.name).collect::<Vec<_>>())
            .finish()
    }
}
