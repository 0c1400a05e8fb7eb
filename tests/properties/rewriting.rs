//! Each rewriting of the plan leaves every result as it was.

use std::sync::Arc;

use abduce_compiler::plan::{Needs, Plan};
use abduce_compiler::{File, lower, read};
use abduce_runtime::results::GoalResult;
use abduce_runtime::{Counting, DiagramKind, Engine, Method, Monitor, Settings};

use crate::generate::{EVERYTHING_CLOSED, Generator};
use crate::{is_close, programs};

/// The results with the texts of their proofs apart, or the messages of the errors.
fn results(plan: Arc<Plan>) -> Result<(Vec<GoalResult>, Vec<String>), String> {
    let settings = Settings {
        selection: abduce_runtime::Selection::top(3),
        patience: Some(abduce_runtime::Work::UNLIMITED),
        packs_lists: false,
        blame: plan.needs.own_instances,
        hypotheses: false,
        counting: Counting { method: Method::Automatic, diagram: DiagramKind::Bdd, threads: 1 },
        estimate: false,
        explains_only: false,
        is_single_run: false,
        seed: 0,
        samples: None,
        time_limit: None,
        memory_limit: u64::MAX,
        depth: None,
        workers: 1,
        cluster: None,
        monitor: Monitor::default(),
    };
    let mut engine = Engine::start(plan, settings).unwrap();
    engine.commit(Vec::new()).map_err(|error| error.to_string())?;
    let mut results: Vec<GoalResult> =
        engine.results().unwrap().into_iter().map(Arc::unwrap_or_clone).collect();
    // A choice that is not listed keeps its prior. Whether such a one is listed follows the lineage's shape.
    results
        .iter_mut()
        .for_each(|result| result.choices.retain(|choice| !is_close(choice.posterior, choice.prior)));
    let explanations =
        results.iter_mut().flat_map(|result| &mut result.answers).flat_map(|answer| &mut answer.explanations);
    let proofs = explanations
        .flat_map(|explanation| std::mem::take(&mut explanation.proof))
        .map(|step| step.text)
        .collect();
    Ok((results, proofs))
}

/// Compares the first `count` programs whose plan prints `mark`.
fn check(count: u64, mark: &str, program: impl Fn(&mut Generator) -> String) {
    let rewritten = |seed: u64| {
        let text = program(&mut Generator::new(seed, EVERYTHING_CLOSED));
        let (program, errors) = read(vec![File::new("program", &text)], Vec::new(), &mut |_, _| Ok(None));
        assert!(errors.is_empty(), "{errors:?}\n{text}");
        let plan =
            lower(Arc::new(program), Needs { own_instances: seed % 2 == 1, proofs: seed.is_multiple_of(3) });
        plan.to_string().contains(mark).then_some((plan, text))
    };
    let mut explained = 0;
    for (plan, text) in (0..).filter_map(rewritten).take(programs(count).end as usize) {
        let (expected, found) = (results(plan.as_written.clone().unwrap()), results(Arc::new(plan)));
        assert_eq!(
            found.as_ref().map(|found| &found.0),
            expected.as_ref().map(|expected| &expected.0),
            "\n{text}"
        );
        // A proof may take another instance, but has nothing that the planner made up.
        let proofs = found.map(|found| found.1).unwrap_or_default();
        assert!(proofs.iter().all(|step| !step.contains('$')), "{proofs:?}\n{text}");
        assert_eq!(proofs.is_empty(), expected.map_or(true, |expected| expected.1.is_empty()), "\n{text}");
        explained += usize::from(!proofs.is_empty());
    }
    assert!(explained > 0);
}

/// `w` is wanted true by the goal, and false by a constraint. `size` makes arithmetic fail for `c`.
fn with_wide_bodies(generator: &mut Generator) -> String {
    let mut model = generator.model();
    model.goal.truncate(1);
    model.goal[0].atom = crate::model::Atom { predicate: "w", arguments: vec!["X"] };
    let [first, second, third] = [(); 3].map(|()| crate::model::join(generator.wide_body(), ", ", ""));
    let text = model.to_string().replace("?- w(X)", "?- node(X), w(X)");
    format!(
        "{text}w(X) :- node(X), {first}.\nw(X) :- node(X), node(V), size(V, N), N > 1, {second}.\nv :- {third}.\n\
         0.6 :: v -> w(a).\nsize(a, 1). size(b, 2). size(c, many).\n"
    )
}

#[test]
fn projections_change_no_result() {
    check(150, "project ", with_wide_bodies);
}

#[test]
fn semijoins_change_no_result() {
    check(150, "semijoin ", with_wide_bodies);
}

#[test]
fn splitting_what_facts_decide_changes_no_result_of_an_open_program() {
    check(60, "$join", |generator| {
        // As written, each way through the hops has a stranger of its own, so no constraint may join them.
        let mut model = generator.model();
        model.constraints.retain(|constraint| constraint.head.is_empty() && constraint.body.len() == 1);
        model.evidence.clear();
        let hops =
            ["edge(X, A), edge(A, B), edge(B, C), node(C)", "edge(A, B), below(B, C), edge(C, X), node(_)"];
        let hops = hops[generator.random.usize(..2)];
        format!(
            "{model}near(X) :- {hops}.\nw(X) :- {hops}, h(Y), not near(Y).\n0.7 :: h(X) -> near(X).\n?- w(X).\n?- h(X), not near(X).\n"
        )
    });
}

#[test]
fn tail_calls_change_no_result() {
    check(100, "tail ", |generator| {
        let model = generator.model();
        let user = [
            "?- far(a).",
            "?- node(X), not far(X).",
            "0.8 :: node(X), h(X) -> far(X).",
            "evidence(far(b), true).",
        ];
        let end = ["p(X)", "edge(X, X), h(X)", "below(X, a)"][generator.random.usize(..3)];
        format!(
            "{model}far(X) :- node(X), {end}.\nfar(X) :- edge(X, Y), far(Y).\n{}\n",
            user[generator.random.usize(..4)]
        )
    });
}

#[test]
fn linear_rules_change_no_result() {
    check(150, "$step", |generator| {
        let model = generator.model();
        let random = &mut generator.random;
        let transitive = ["l(X, Y) :- l(X, Z), l(Z, Y).", "l(X, Y) :- l(Z, Y), l(X, Z)."][random.usize(..2)];
        let more = ["", "l(X, Y) :- l(Y, X).", "l(X, Y) :- l(Y, X), p(X).", "0.5 :: l(X, Y) :- l(Y, X)."]
            [random.usize(..4)];
        let base =
            ["0.4 :: l(X, Y) :- edge(X, Y).", "l(X, Y) :- below(X, Y), h(X).", "l(X, Y) :- edge(X, Y)."]
                [random.usize(..3)];
        let goal = ["l(a, b)", "l(a, Y)", "l(X, b)", "l(X, X)", "not l(b, a), q"][random.usize(..5)];
        format!("{model}{transitive}\n{more}\n{base}\nl(X, Y) :- node(X), node(Y), s(X, Y).\n?- {goal}.\n")
    });
}
