use abduce_runtime::{CaseChange, Change};

use crate::cases::UNEXPECTED;
use crate::{Error, Fact, Program, Value};

/// Changes that an [`Engine`](crate::Engine) applies in order, and all or not at all.
///
/// Facts are sets: to insert one that is there, or retract one that is not, changes nothing.
#[derive(Clone, Debug, Default)]
pub struct Transaction {
    pub(crate) facts: Vec<(Fact, bool)>,
    probabilities: Vec<(String, Value)>,
    pub(crate) warnings: Vec<String>,
}

impl Transaction {
    /// No changes.
    pub fn new() -> Transaction {
        Transaction::default()
    }

    /// Adds a fact, a piece of [evidence](Program::evidence) or a [goal](Program::goal).
    pub fn insert(&mut self, fact: Fact) -> &mut Transaction {
        self.facts.push((fact, true));
        self
    }

    /// Takes one of those away. A fact or a piece of evidence may be one that the program states.
    pub fn retract(&mut self, fact: Fact) -> &mut Transaction {
        self.facts.push((fact, false));
        self
    }

    /// Gives every instance of a constraint this probability.
    pub fn set_probability(&mut self, constraint: &str, probability: f64) -> &mut Transaction {
        self.set_probability_to(constraint, probability.into())
    }

    /// The same for a number or an expression as a program would write it, which can be nearer to 1 than an `f64`.
    ///
    /// ```
    /// use abduce::{Options, Program, Transaction};
    ///
    /// let program = Program::compile(":- abducible melts/0. safe @ melts -> false. ?- melts.")?;
    /// let mut changes = Transaction::new();
    /// changes.set_probability_to("safe", "1 - 1e-20".parse()?);
    /// assert_eq!(program.run(changes, Options::new())?[0].probability, Some(1e-20));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn set_probability_to(&mut self, constraint: &str, probability: Value) -> &mut Transaction {
        self.probabilities.push((constraint.to_owned(), probability));
        self
    }

    /// Adds the changes of another, after its own.
    pub fn append(&mut self, other: Transaction) -> &mut Transaction {
        self.facts.extend(other.facts);
        self.probabilities.extend(other.probabilities);
        self.warnings.extend(other.warnings);
        self
    }

    /// The number of changes.
    pub fn len(&self) -> usize {
        self.facts.len() + self.probabilities.len()
    }

    /// Whether there are no changes.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn into_changes(self, program: &Program) -> Result<Vec<Change>, Error> {
        let shared =
            |(case, change): CaseChange| case.map_or(Ok(change), |_| Err(Error::Value(UNEXPECTED.into())));
        self.into_case_changes(program)?.into_iter().map(shared).collect()
    }

    pub(crate) fn into_case_changes(self, program: &Program) -> Result<Vec<CaseChange>, Error> {
        let own = |(fact, comes): (Fact, bool)| {
            if fact.program == program.id() {
                Ok((fact.case, Change::Atom(fact.given, comes)))
            } else {
                Err(Error::ForeignFact)
            }
        };
        let mut changes: Vec<CaseChange> = self.facts.into_iter().map(own).collect::<Result<_, _>>()?;
        for (name, Value(probability)) in self.probabilities {
            changes.push((
                None,
                Change::Probability(program.check_probability(&name, &probability)?, probability),
            ));
        }
        Ok(changes)
    }
}

/// Inserts each fact.
impl Extend<Fact> for Transaction {
    fn extend<I: IntoIterator<Item = Fact>>(&mut self, facts: I) {
        self.facts.extend(facts.into_iter().map(|fact| (fact, true)));
    }
}

/// Inserts each fact.
impl FromIterator<Fact> for Transaction {
    fn from_iter<I: IntoIterator<Item = Fact>>(facts: I) -> Transaction {
        let mut transaction = Transaction::new();
        transaction.extend(facts);
        transaction
    }
}
