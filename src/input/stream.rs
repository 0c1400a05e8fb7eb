//! The lines of `abduce stream`.

use abduce_compiler::program::ColumnType;
use abduce_compiler::term::{Term, composed};
use abduce_compiler::{FileId, Id, syntax, time};
use serde_json::value::RawValue;

use super::cell::{self, Habits};
use super::doubt::Doubt;
use super::json::{self, Members, parse};
use super::{column_label, column_type};
use crate::value::{ground, with_placeholders};
use crate::{Error, Fact, Program, Transaction, Value};

const FORMS: &str =
    "a line is `+fact.`, `-fact.`, `set(constraint, probability).` or `commit.`, or one of those as JSON";

impl Transaction {
    /// Adds what one line of the stream says, and returns whether that is to commit.
    ///
    /// ```
    /// use abduce::{Program, Transaction};
    ///
    /// let program = Program::compile(":- input edge/2.")?;
    /// let mut changes = Transaction::new();
    /// assert!(!changes.read_line(&program, "+edge(a, b).")?);
    /// assert!(!changes.read_line(&program, r#"{"delete": "edge", "row": ["b", "c"]}"#)?);
    /// assert!(changes.read_line(&program, "commit.")?);
    /// assert_eq!(changes.len(), 2);
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn read_line(&mut self, program: &Program, line: &str) -> Result<bool, Error> {
        if line.trim_start().starts_with('{') {
            return self.read_json(program, line);
        }
        let parsed = syntax::parse(FileId::new(0), &composed(line));
        if let Some(error) = parsed.errors.first() {
            return Err(Error::Value(error.message.clone()));
        }
        if parsed.statements.len() > 1 {
            return Err(Error::Value("a line holds one statement, and this has several".into()));
        }
        let Some(tree) = parsed.statements.first() else { return Ok(false) };
        let statement = if is_about_goal(program, tree) { with_placeholders(tree) } else { ground(tree)? };
        let count = self.facts.len();
        match statement.as_callable() {
            Some(("commit", [])) => return Ok(true),
            Some((sign @ ("+" | "-"), [fact])) => self.change(fact_of(program, fact)?, sign == "+"),
            Some((":", [case, change])) if let Some((sign @ ("+" | "-"), [fact])) = change.as_callable() => {
                self.change(in_case(program, fact_of(program, fact)?, case)?, sign == "+")
            }
            Some(("set", [name, value])) if let Some(name) = name.as_symbol() => {
                self.set(program, name, value.clone())?
            }
            _ => return Err(Error::Value(FORMS.into())),
        };
        self.warnings.extend(self.facts.get(count).and_then(|(fact, _)| rounded_time(program, fact, line)));
        Ok(false)
    }

    /// Takes the warnings about the [lines](Self::read_line) that were read since the last call, such as that a time
    /// has lost digits.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    fn read_json(&mut self, program: &Program, line: &str) -> Result<bool, Error> {
        let Members(mut members) =
            serde_json::from_str(line).map_err(|error| Error::Value(json::syntax_message(&error)))?;
        members.sort_by(|a, b| a.0.cmp(&b.0));
        let mut members: Vec<(&str, &RawValue)> =
            members.iter().map(|(key, value)| (key.as_str(), *value)).collect();
        let has_atom = members.iter().any(|(key, _)| matches!(*key, "row" | "ask" | "drop" | "evidence"));
        let case =
            members.iter().position(|(key, _)| *key == "case" && has_atom).map(|at| members.remove(at).1);
        let case = case.map(json::scalar).transpose().map_err(Error::Value)?;
        let own =
            |fact: Option<Fact>| if let Some(case) = &case { in_case(program, fact, case) } else { Ok(fact) };
        let mut warnings = Vec::new();
        let mut json_fact = |relation: &str, row| own(json_fact(program, relation, row, &mut warnings)?);
        match *members {
            [("commit", wanted)] if parse(wanted) == Some(true) => return Ok(true),
            [("insert", name), ("row", row)] if let Some(name) = parse::<String>(name) => {
                self.change(json_fact(&name, row)?, true)
            }
            [("delete", name), ("row", row)] if let Some(name) = parse::<String>(name) => {
                self.change(json_fact(&name, row)?, false)
            }
            [("ask", goal)] if let Some(goal) = parse::<String>(goal) => {
                self.change(own(Some(program.goal(&goal)?))?, true)
            }
            [("drop", goal)] if let Some(goal) = parse::<String>(goal) => {
                self.change(own(Some(program.goal(&goal)?))?, false)
            }
            [("evidence", atom), ("holds", holds)]
                if let (Some(atom), Some(holds)) = (parse::<String>(atom), parse::<Option<bool>>(holds)) =>
            {
                for value in [true, false] {
                    self.change(own(evidence(program, &atom, value.into())?)?, holds == Some(value));
                }
                &mut *self
            }
            [("probability", value), ("set", name)]
                if let (Some(name), Some(value)) = (parse::<String>(name), cell::number(value.get())) =>
            {
                self.set(program, &name, value)?
            }
            _ => return Err(Error::Value(FORMS.into())),
        };
        self.warnings.extend(warnings);
        Ok(false)
    }

    fn change(&mut self, fact: Option<Fact>, comes: bool) -> &mut Transaction {
        self.facts.extend(fact.map(|fact| (fact, comes)));
        self
    }

    fn set(
        &mut self,
        program: &Program,
        constraint: &str,
        probability: Term,
    ) -> Result<&mut Transaction, Error> {
        program.check_probability(constraint, &probability)?;
        Ok(self.set_probability_to(constraint, Value(probability)))
    }
}

/// `None` for `evidence(Atom, none)`, which observes nothing.
pub(super) fn fact_of(program: &Program, fact: &Term) -> Result<Option<Fact>, Error> {
    let values = |terms: &[Term]| terms.iter().cloned().map(Value).collect::<Vec<_>>();
    let (atom, holds) = match fact.as_callable().ok_or_else(|| Error::Value(FORMS.into()))? {
        ("query", [atom]) if !has_query_input(program) => return program.goal_of(atom).map(Some),
        ("evidence", [atom]) => (atom, Some(true)),
        ("evidence", [atom, truth]) => match truth.as_symbol() {
            Some("true") => (atom, Some(true)),
            Some("false") => (atom, Some(false)),
            Some("none") => (atom, None),
            _ => {
                return Err(Error::Value(
                    "evidence is `true` or `false`, or `none` for what was not observed".into(),
                ));
            }
        },
        (relation, arguments) => return program.fact(relation, values(arguments)).map(Some),
    };
    let (atom, holds) = if let Some(("\\+" | "not", [inner])) = atom.as_callable() {
        (inner, holds.map(|holds| !holds))
    } else {
        (atom, holds)
    };
    let (predicate, arguments) =
        atom.as_callable().ok_or_else(|| Error::Value(format!("`{atom}` is not an atom")))?;
    // A misspelt atom is an error even where it is not observed.
    let evidence = program.evidence(predicate, values(arguments), holds.unwrap_or(true))?;
    Ok(holds.map(|_| evidence))
}

fn evidence(program: &Program, atom: &str, truth: Value) -> Result<Option<Fact>, Error> {
    fact_of(program, &Value::compound("evidence", [atom.parse()?, truth]).0)
}

/// Whether a line asks or drops a goal, which may have variables.
fn is_about_goal(program: &Program, line: &syntax::Tree) -> bool {
    match line.as_apply() {
        Some((":", [case, change])) => ground(case).is_ok() && is_about_goal(program, change),
        Some(("+" | "-", [atom])) => {
            matches!(atom.as_apply(), Some(("query", [_]))) && !has_query_input(program)
        }
        _ => false,
    }
}

fn has_query_input(program: &Program) -> bool {
    program.input("query", Some(1)).is_ok()
}

/// A warning, if the line gives a fact a time that has lost digits.
fn rounded_time(program: &Program, fact: &Fact, line: &str) -> Option<String> {
    let input = &program.syntax().predicates[fact.given.atom.input];
    (0..input.arity).find(|&column| column_type(input, column) == ColumnType::Timestamp)?;
    Some(warning(Doubt::RoundedTime, time::first_rounded(line)?, &format!("`{}`", input.name)))
}

fn warning(doubt: Doubt, text: &str, label: &str) -> String {
    format!("{}; {}", doubt.message(text, label), doubt.help())
}

fn json_fact(
    program: &Program,
    relation: &str,
    row: &RawValue,
    warnings: &mut Vec<String>,
) -> Result<Option<Fact>, Error> {
    if relation == "evidence" {
        let form = || Error::Value("a row of evidence is the atom as a string, and `true` or `false`".into());
        let (atom, truth): (String, &RawValue) = parse(row).ok_or_else(form)?;
        let unobserved =
            || parse::<String>(truth).filter(|word| word == "none").map(|word| Value::from(&*word));
        return evidence(
            program,
            &atom,
            parse::<bool>(truth).map(Value::from).or_else(unobserved).ok_or_else(form)?,
        );
    }
    let input = program.input(relation, parse::<Vec<&RawValue>>(row).map(|cells| cells.len()))?;
    let extended = program.with_case_column(input, true, |name| json::has_column(row.get(), name));
    let columns = extended.as_ref().unwrap_or(&program.syntax().predicates[input]);
    let (values, doubts) =
        json::row(program, columns, row, &Habits::unknown()).map_err(|fault| Error::Value(fault.message))?;
    for (doubt, column, cell) in doubts {
        warnings.push(warning(doubt, cell.get().trim_matches('"'), &column_label(columns, column)));
    }
    Ok(Some(program.fact_of_row(input, values)))
}

fn in_case(program: &Program, fact: Option<Fact>, case: &Term) -> Result<Option<Fact>, Error> {
    let fact = fact.map(|fact| fact.in_case(&super::case_name(case)));
    program.case_column().map(|_| fact).ok_or_else(|| Error::Value(crate::cases::UNEXPECTED.into()))
}
