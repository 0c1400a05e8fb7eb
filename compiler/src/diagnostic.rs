//! What the compiler has to say about a program.

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

macro_rules! codes {
    ($($severity:ident $variant:ident $name:literal $summary:literal,)*) => {
        /// A kind of finding. Its name never changes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum Code {
            $(#[doc = $summary] $variant,)*
        }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$variant => $name,)* }
            }

            pub fn summary(self) -> &'static str {
                match self { $(Code::$variant => $summary,)* }
            }

            pub fn severity(self) -> Severity {
                match self { $(Code::$variant => Severity::$severity,)* }
            }
        }
    };
}

codes! {
    Error Syntax "syntax" "The text is not a statement of the language.",
    Error Limit "limit" "The program is past a size limit.",
    Error Procedural "procedural" "A procedural feature of Prolog or ProbLog is used.",
    Error Declaration "declaration" "A declaration is malformed, or contradicts another.",
    Error UndefinedPredicate "undefined-predicate" "A predicate has no clauses, and is neither input nor abducible.",
    Error ArityClash "arity-clash" "A predicate is used with the wrong number of arguments.",
    Error ColumnType "column-type" "A value does not fit the type of its column.",
    Error AbducibleHead "abducible-head" "An abducible is the head of a clause.",
    Error Probability "probability" "A probability is not a number from 0 to 1.",
    Error DuplicateName "duplicate-name" "Two constraints have one name.",
    Error Unbound "unbound-variable" "Nothing can bind a variable that needs a value.",
    Error Arithmetic "arithmetic" "A built-in cannot be computed on these values.",
    Error NegativeLoop "negative-loop" "A ground atom depends on its own negation.",
    Error ImpossibleEvidence "impossible-evidence" "The evidence holds in no world.",
    Error NotCovered "not-covered" "The proof procedure does not cover something that the program uses.",
    Error Include "include" "A file that the program includes cannot be read.",
    Error RecursiveAggregate "recursive-aggregate" "The goal of an aggregate depends on its result.",
    Error Encoding "encoding" "A file is not text in a known encoding.",
    Error MissingFacts "missing-facts" "An input has no file and no facts.",
    Error Header "header" "The header of a facts file is missing, or lacks a column.",
    Error Row "row" "A row of a facts file, or a line of the stream, is malformed.",
    Error Cell "cell" "A cell is empty, ambiguous or of the wrong type.",
    Warning Singleton "singleton-variable" "A named variable occurs only once.",
    Warning TypeClash "type-clash" "A variable or constant cannot fit the columns that it stands in.",
    Warning Unreachable "unreachable" "No goal or constraint can reach a rule, an input or an abducible.",
    Warning NeverFires "never-fires" "The body of a constraint can never hold.",
    Warning NeverBroken "never-broken" "The head of a constraint holds whenever its body does.",
    Warning ImpossibleGoal "impossible-goal" "A goal can never hold.",
    Warning FreeHypothesis "free-hypothesis" "No constraint restrains anything that a goal assumes.",
    Warning StrangerArithmetic "stranger-arithmetic" "A stranger could reach a built-in that needs its value.",
    Warning EndlessNesting "endless-nesting" "Terms or strangers may nest without end.",
    Warning UnknownCode "unknown-code" "A comment silences something that is no warning.",
    Warning GuessedEncoding "guessed-encoding" "A file is not UTF-8, and is read as Windows-1252.",
    Warning SkippedLine "skipped-line" "A title or a repeated header is passed over.",
    Warning SuspectCell "suspect-cell" "A cell is read in a way that its author may not expect.",
    Warning LiteralOrder "literal-order" "ProbLog would run a test before its variable is bound.",
    Warning AmbiguousDelimiter "ambiguous-delimiter" "Two delimiters fit the rows of a file without a header.",
    Warning NumberForms "number-forms" "Columns that are joined have one number as an integer and as a float.",
    Warning BooleanForms "boolean-forms" "Columns and rules that are joined spell a truth value in two ways.",
    Warning LostDigits "lost-digits" "A time or a number has more digits than a float keeps.",
    Warning MultipliedPrior "multiplied-prior" "Each value that `between/3` lists is a chance of its own.",
    Warning SolutionOrder "solution-order" "ProbLog may list the solutions in another order, or some more than once.",
    Warning ProblogDiffers "problog-differs" "ProbLog gives a query, an operator or a library predicate another meaning.",
}

/// One finding, with where it is and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct Diagnostic {
    pub span: Span,
    pub code: Code,
    pub message: String,
    /// Other places that take part.
    pub related: Vec<(Span, String)>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(code: Code, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span, code, message: message.into(), related: Vec::new(), help: None }
    }

    pub fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.help = Some(help.into());
        self
    }

    pub fn related(mut self, span: Span, note: impl Into<String>) -> Diagnostic {
        self.related.push((span, note.into()));
        self
    }

    pub fn is_error(&self) -> bool {
        self.code.severity() == Severity::Error
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let reach = (name.chars().count() / 3).min(3);
    let near =
        candidates.into_iter().filter(|other| other.len().abs_diff(name.len()) <= reach && other.len() < 200);
    let scored = near.map(|other| (strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase()), other));
    scored.filter(|&(distance, _)| distance <= reach).min().map(|(_, other)| other)
}
