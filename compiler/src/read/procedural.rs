//! What Prolog and ProbLog can do only by running goals in order, and how to say it declaratively.

use crate::syntax::Tree;
use crate::{Code, Diagnostic, Span};

/// The error for a literal that the program does not define, if it is a procedural built-in.
pub fn literal(name: &str, arity: usize, span: Span) -> Option<Diagnostic> {
    let named = |what: &str| format!("`{name}/{arity}`, which {what},");
    let (feature, instead) = match (name, arity) {
        ("!", 0) => ("the cut".into(), "make the clauses exclude each other with `not` or a comparison"),
        (":", 2) => return Some(scope(span)),
        ("consult" | "ensure_loaded" | "include" | "use_module", 1) => {
            ("loading a file inside a rule".into(), "give it a statement of its own: `:- consult(file).`")
        }
        ("call_nc" | "try_call", 1..) | ("apply", 2) => {
            (named("steers how a goal is called"), "write `call`")
        }
        ("once" | "ignore" | "cut", 1..=3) => {
            (named("keeps the first solution"), "say which solution you mean: the one that no other precedes")
        }
        ("aggregate" | "aggregate_all" | "findall", 3..=6) => {
            (named("is no aggregate known here"), "write `aggregate_all/3` or `findall/3`")
        }
        (
            "assert" | "asserta" | "assertz" | "retract" | "retractall" | "recorda" | "recordz" | "recorded",
            1..=3,
        ) => (named("changes the program"), "declare an `input`, and change its facts with `abduce stream`"),
        ("var" | "nonvar" | "ground" | "simple" | "copy_term" | "subsumes_term" | "subsumes_chk", 1 | 2)
        | ("numbervars" | "varnumbers", 2 | 3) => {
            (named("asks what is bound so far"), "leave it out: the order of literals does not matter")
        }
        ("write" | "writeln" | "writenl" | "print" | "format" | "debugprint" | "error", 1..)
        | ("nl" | "halt", 0) => {
            (named("has a side effect"), "leave it out, and ask for the value with a `query`")
        }
        ("subquery" | "subquery_in_scope" | "prob" | "mc_prob" | "mc_sample" | "mc_sample_arg", 2..)
        | ("possible", 1) => {
            (named("runs inference inside a rule"), "run that query first, and pass its result in as a fact")
        }
        ("clause", 2 | 3) => (named("reads the program"), "state what it should find as facts"),
        ("create_scope" | "find_scope" | "call_in_scope" | "module", 2..) => return Some(scope(span)),
        ("sample_uniform1" | "sw", 2..=5) => {
            (named("samples from a list"), "write `select_uniform` or `select_weighted`")
        }
        ("random" | "random_between" | "random_member", 1..=3) => {
            (named("draws as it runs"), "write a probabilistic clause")
        }
        ("load_external" | "call_external", 1 | 2) => return Some(python(span)),
        ("csv_load" | "sqlite_load", 1..) => (named("loads data"), "declare an `input`, and pass `--facts`"),
        ("catch" | "throw" | "op" | "initialization" | "cmd_args", 1..=3) => {
            (named("steers Prolog"), "leave it out")
        }
        _ => return None,
    };
    Some(unsupported(span, &feature, instead))
}

/// The error for an annotation that belongs to one of ProbLog's other tasks.
pub fn annotation(probability: &Tree) -> Option<Diagnostic> {
    let (feature, instead) = match probability.as_apply()? {
        ("t", [_, _, ..]) => (
            "learning a probability for each value",
            "write `t(_)` or `t(0.5)` to learn one for all values, or repeat the statement for each value",
        ),
        ("uniform", [_, _, _])
        | (
            "gaussian" | "normal" | "beta" | "gamma" | "dirichlet" | "exponential" | "uniform_dens" | "user",
            [_, _, ..],
        ) => (
            "a continuous distribution",
            "cut its range into a few values, and write `discrete(X, [Value:Probability, ...])`",
        ),
        (
            "poisson" | "binomial" | "geometric" | "multinomial" | "negative_binomial" | "pascal",
            [_, _, ..],
        ) => (
            "a distribution over counts",
            "list the values that matter, as in `discrete(X, [Value:Probability, ...])`",
        ),
        ("?", []) => ("a decision fact", "declare it `abducible`, or run once for each decision"),
        _ => return None,
    };
    Some(unsupported(probability.span, feature, instead))
}

pub fn committed_choice(span: Span, variable: &str) -> Diagnostic {
    let feature = format!("an if-then-else that keeps the first value of `{variable}`");
    unsupported(
        span,
        &feature,
        "for each value write `(If, Then ; not If, Else)`, or bind it before the test",
    )
}

pub fn free_variables(name: &str, span: Span) -> Diagnostic {
    unsupported(span, &format!("`{name}/3` with a free variable"), "bind it outside, or write `findall/3`")
}

pub fn single_var(what: &str, span: Span) -> Diagnostic {
    let instead = "turn the setting off, and put what the instances share in a statement without variables";
    unsupported(span, &format!("{what} under `single_var`"), instead)
}

pub fn conditional_compilation(span: Span) -> Diagnostic {
    unsupported(span, "a statement under `:- if`", "keep the branch that you mean")
}

pub fn other_clause(operator: &str, span: Span) -> Diagnostic {
    match operator {
        "~" => unsupported(
            span,
            "a distributional clause",
            "write `value(X) : discrete(X, [Value:Probability, ...])`",
        ),
        _ => unsupported(
            span,
            "a grammar rule",
            "write a clause with two more arguments: the input, and what is left of it",
        ),
    }
}

pub fn scope(span: Span) -> Diagnostic {
    unsupported(span, "a scope or module", "make the scope an argument of the predicate")
}

pub fn python(span: Span) -> Diagnostic {
    unsupported(span, "a Python module", "compute the values beforehand, and pass them with `--facts`")
}

fn unsupported(span: Span, feature: &str, instead: &str) -> Diagnostic {
    Diagnostic::new(Code::Procedural, span, format!("{feature} is not supported")).help(instead)
}
