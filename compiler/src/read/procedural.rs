//! What Prolog and ProbLog can do only by running goals in order, and how to say it declaratively.

use crate::syntax::Tree;
use crate::{Code, Diagnostic, Span};

/// The error for a literal that the program does not define, if it is a procedural built-in.
pub fn literal(name: &str, arity: usize, span: Span) -> Option<Diagnostic> {
    let named = |what: &str| format!("`{name}/{arity}`, which {what},");
    let (feature, instead) = match (name, arity) {
        ("!", 0) => ("the cut".into(), "make the clauses exclude each other with `not` or a comparison"),
        ("->" | "*->", 2) => ("if-then-else".into(), "write `(If, Then ; not If, Else)`"),
        (":", 2) => return Some(scope(span)),
        ("consult" | "ensure_loaded" | "include" | "use_module", 1) => return Some(consult(span)),
        ("call" | "call_nc" | "try_call", 1..) => return Some(call(span)),
        ("once" | "ignore" | "cut" | "memberchk" | "selectchk", 1..=3) => {
            (named("keeps the first solution"), "say which solution you mean: the one that no other precedes")
        }
        ("findall" | "bagof" | "setof" | "all" | "all_or_none" | "aggregate_all" | "aggregate", 3..=6) => (
            named("collects solutions"),
            "for \"all\" write `not (p(X), not q(X))`; to count, recurse over a list",
        ),
        ("forall", 2) => (named("loops over solutions"), "write `not (Condition, not Goal)`"),
        ("maplist" | "foldl" | "include" | "exclude" | "partition" | "apply", 2..) => {
            (named("calls a goal built at run time"), "write the recursion over the list as two clauses")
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
        ("subquery" | "subquery_in_scope", 2..) | ("possible", 1) => {
            (named("runs inference inside a rule"), "run that query first, and pass its result in as a fact")
        }
        ("clause", 2 | 3) => (named("reads the program"), "state what it should find as facts"),
        ("create_scope" | "find_scope" | "call_in_scope" | "module", 2..) => return Some(scope(span)),
        ("select_uniform" | "select_weighted" | "sample_uniform1" | "sw", 2..=5) => (
            named("samples from a list"),
            "write an annotated disjunction, or `P::pick(List)` with `P` from its length",
        ),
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
        ("t", [_, _, ..]) => {
            ("learning a probability for each value", "write a clause with `t(_)` for each value")
        }
        ("?", []) => ("a decision fact", "declare it `abducible`, or run once for each decision"),
        _ => return None,
    };
    Some(unsupported(probability.span, feature, instead))
}

pub fn call(span: Span) -> Diagnostic {
    unsupported(span, "`call`, or a variable as a goal,", "write a clause for each goal that it stands for")
}

pub fn scope(span: Span) -> Diagnostic {
    unsupported(span, "a scope or module", "make the scope an argument of the predicate")
}

pub fn python(span: Span) -> Diagnostic {
    unsupported(span, "a Python module", "compute the values beforehand, and pass them with `--facts`")
}

pub fn consult(span: Span) -> Diagnostic {
    unsupported(span, "loading another file", "name every file on the command line: `abduce run a.pl b.pl`")
}

fn unsupported(span: Span, feature: &str, instead: &str) -> Diagnostic {
    Diagnostic::new(Code::Procedural, span, format!("{feature} is not supported")).help(instead)
}
