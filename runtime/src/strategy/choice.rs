//! Chooses how the goals are answered, and says which options cannot be followed.

use abduce_budget::Work;
use abduce_budget::policy::{best_first, explaining};
use abduce_compiler::plan::Plan;

use crate::query::Explaining;
use crate::session::{Evaluation, Probabilities};
use crate::settings::Settings;

pub struct Strategy {
    pub(super) route: Route,
    pub(super) evaluation: Evaluation,
    pub(super) search: Search,
    pub caveats: Vec<Caveat>,
}

/// What is grounded.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    /// The whole hypothesis space, as deeply as is useful.
    Whole,
    /// The same. Where a limit leaves that far from exact, the likeliest proofs improve on it.
    WholeThenBestFirst,
    /// The likeliest proofs, and the whole space only if that is small or they prove nothing.
    BestFirst,
}

/// How far the best-first search goes.
#[derive(Clone, Copy)]
pub(super) struct Search {
    pub patience: Work,
    pub widest: usize,
    /// Whether its first round runs to its end whatever the patience, as nothing else would give a result.
    pub needs_result: bool,
    /// Whether it also takes up goals that only the depth limit keeps from being exact.
    pub looks_deeper: bool,
}

/// An option that is not followed, or not for every goal.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Caveat {
    #[error("probabilities are worked out after all, since {0} cannot do without them")]
    NeedsProbabilities(&'static str),
    #[error("probabilities are counted after all, since no explanation is asked for")]
    NothingToExplain,
    #[error("{0} cannot be given, since a best-first search works out no probability")]
    NoProbabilities(&'static str),
    #[error("the whole hypothesis space is grounded, since the best-first search does not cover aggregates")]
    NoBestFirst,
    #[error(
        "if grounding has to be cut off, goals get bounds and no estimate, since a sample cannot see past the cut"
    )]
    MayBeCutOff,
}

/// An option that a task cannot be given.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("`{task}` does not go with {option}")]
pub struct Refusal {
    task: &'static str,
    option: &'static str,
}

impl Strategy {
    pub fn for_goals(plan: &Plan, settings: &Settings) -> Strategy {
        let (selection, mut caveats) = (settings.selection, Vec::new());
        let has_unknowns = plan.open && plan.program.has_abducibles();
        let can_search = has_unknowns && plan.program.first_collection().is_none();
        let route = match can_search {
            true if settings.explains_only && selection.is_plain() => Route::BestFirst,
            true => Route::WholeThenBestFirst,
            false => Route::Whole,
        };
        caveats
            .extend((settings.explains_only && has_unknowns && !can_search).then_some(Caveat::NoBestFirst));

        let needs = [
            (settings.estimate, "estimates"),
            (settings.blame, "blame"),
            (settings.hypotheses, "ranked hypotheses"),
        ];
        let need = needs.into_iter().find_map(|(is_asked, what)| is_asked.then_some(what));
        let usual = if settings.estimate { Probabilities::Sampled } else { Probabilities::Counted };
        let (probabilities, caveat) = match need {
            _ if !settings.explains_only => (usual, None),
            _ if route == Route::BestFirst => (Probabilities::Skipped, need.map(Caveat::NoProbabilities)),
            Some(what) => (usual, Some(Caveat::NeedsProbabilities(what))),
            None if !selection.is_wanted() => (usual, Some(Caveat::NothingToExplain)),
            None => (Probabilities::Skipped, None),
        };
        caveats.extend(caveat);
        let may_be_cut_off = !plan.nestings.is_empty() || plan.has_counters();
        caveats.extend(
            (probabilities == Probabilities::Sampled && may_be_cut_off).then_some(Caveat::MayBeCutOff),
        );

        // A run gives a few explanations on the side. Whoever asks for explanations as such waits for them.
        let insists = settings.explains_only || !selection.is_plain();
        let patience =
            settings.patience.unwrap_or(if insists { Work::UNLIMITED } else { explaining::PATIENCE });
        let evaluation = Evaluation {
            probabilities,
            counting: Work::UNLIMITED,
            explaining: Explaining { patience, insists },
        };

        // The best-first search may have no end, so only a time limit can stand in for its patience.
        let (is_asked_for, is_timed) = (route == Route::BestFirst, settings.time_limit.is_some());
        let search = Search {
            patience: if is_asked_for && is_timed {
                Work::UNLIMITED
            } else {
                settings.patience.unwrap_or(explaining::PATIENCE)
            },
            widest: if is_asked_for || is_timed { best_first::WIDEST } else { best_first::WIDEST_UNASKED },
            needs_result: is_asked_for,
            // Whoever sets the depth wants the bounds of that depth. Snapshots are made with unlimited patience, and
            // hold the bounds that deepening gives.
            looks_deeper: settings.depth.is_none() && settings.patience != Some(Work::UNLIMITED),
        };
        Strategy { route, evaluation, search, caveats }
    }

    /// Best states, suggestions and learning are exact, ground the whole space, and list no explanations.
    pub fn check_inquiry(settings: &Settings, task: &'static str) -> Result<(), Refusal> {
        let selection = settings.selection;
        let given = [
            ("a cluster", settings.cluster.is_some()),
            ("estimates", settings.estimate),
            ("a best-first search", settings.explains_only),
            ("blame", settings.blame),
            ("ranked hypotheses", settings.hypotheses),
            ("ties", selection.ties),
            ("a count of explanations", selection.count),
            ("a filter on explanations", selection.max_size.is_some() || selection.min_probability.is_some()),
        ];
        given
            .into_iter()
            .find(|&(_, is_given)| is_given)
            .map_or(Ok(()), |(option, _)| Err(Refusal { task, option }))
    }
}
