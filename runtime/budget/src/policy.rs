//! Every share and threshold that decides how much effort something gets, each with its reason.
//!
//! Amounts are [`Work`](crate::Work) or sizes. The few durations apply only once the user's time limit is met or
//! near, or to the progress display. Constants that only tune one algorithm stand beside that algorithm.

/// What each step costs. These were measured once, and need only be right to within a small factor.
pub mod prices {
    use crate::Work;

    /// A row or other output of grounding, with its way into the lineage.
    pub const ROW: Work = Work::nanoseconds(2500);
    /// One step of the grounding machine. This stops a join that gives no rows.
    pub const GROUNDING_STEP: Work = Work::nanoseconds(50);
    /// Applying a unifier takes as long as so many of those, for each stranger of the origins that it touches.
    pub const STEPS_FOR_A_STRANGER: usize = 24;
    /// One step in deciding which names an unknown takes, or which comparisons clash.
    pub const THEORY_STEP: Work = Work::nanoseconds(3000);
    /// Unfolding one proof in the best-first search.
    pub const PROOF_STEP: Work = Work::nanoseconds(12_000);
    /// Reading a gate off the lineage, and simplifying it.
    pub const GATE: Work = Work::nanoseconds(2000);
    /// Making a node of a decision diagram, in a race on two cores.
    pub const NODE: Work = Work::nanoseconds(400);
    /// One step of a search for prime implicants on a diagram.
    pub const IMPLICANT_STEP: Work = Work::nanoseconds(300);
    /// Giving the SAT solver a gate; what each call takes for each of its variables; and one propagation.
    pub const SAT_GATE: Work = Work::nanoseconds(400);
    pub const SAT_VARIABLE: Work = Work::nanoseconds(2);
    pub const SAT_PROPAGATION: Work = Work::nanoseconds(60);
    /// Evaluating a gate of a cycle, to check a model of the SAT solver.
    pub const CYCLE_GATE: Work = Work::nanoseconds(30);
    /// Holding a cube against a set of worlds, in the search for bounds.
    pub const CUBE: Work = Work::nanoseconds(20);
    /// What both passes over tables take for a multiplication, for an entry, and for a product of two tables.
    pub const TABLE_TERM: Work = Work::nanoseconds(2);
    pub const TABLE_ENTRY: Work = Work::nanoseconds(12);
    pub const TABLE_PRODUCT: Work = Work::nanoseconds(2000);
    /// Looking at two neighbours of a variable, in the search for an order of elimination.
    pub const ORDER_STEP: Work = Work::nanoseconds(8);
    /// Describing one member of an explanation and printing it, and the bytes that its description takes.
    pub const DESCRIBING: Work = Work::nanoseconds(600);
    pub const DESCRIBED_BYTES: u64 = 300;
    /// Passing over a question once time is up, and describing and printing it as an answer.
    pub const WRAPPING_UP: Work = Work::nanoseconds(4000);
    /// Drawing a choice in a sampled world, or updating a gate there.
    pub const SAMPLING_STEP: Work = Work::nanoseconds(12);
}

/// What happens around the user's limits.
pub mod limits {
    use std::time::Duration;

    /// How long bounds and explanations may be sought past the time limit, over all goals. It gives even a limit of 0
    /// some result, and keeps the whole overrun below a second.
    pub const GRACE: Duration = Duration::from_millis(700);
    /// Asking the system for the resident memory takes some microseconds, so it is not done at every check.
    pub const MEASURE_MEMORY_EVERY: Duration = Duration::from_millis(10);
    /// How often a thread that waits for others looks at the limits.
    pub const POLL: Duration = Duration::from_millis(10);
    /// Results still have to be printed, which takes about this share of the time that describing them did.
    pub const PRINTING_SHARE: f64 = 0.25;
    /// Explanations and blame are described for this long even if counting has used up the time.
    pub const LEAST_REPORTING: Duration = Duration::from_millis(300);
    /// At most this share of the time that is left is kept free for wrapping up very many questions.
    pub const MOST_WRAPPING_UP_SHARE: f64 = 0.5;
    /// A formula is read off the lineage even when time is up if that takes no longer than this.
    pub const LATE_READING: Duration = Duration::from_millis(100);
    /// Whatever the limits, a goal gets this many answers, and its answers or a proof this much text. That takes milliseconds.
    pub const LEAST_ANSWERS: usize = 1 << 10;
    pub const LEAST_TEXT_BYTES: usize = 1 << 20;
    /// Compiling and reading facts may go this far past the time limit, and may always add this much memory. So even
    /// a limit of 0 reports a broken file, and gives a small program some result.
    pub const PREPARING_GRACE: Duration = Duration::from_millis(500);
    pub const LEAST_PREPARING_BYTES: u64 = 32 << 20;
    /// A loop over rows looks at the limits after this many, which take a few milliseconds and a megabyte or two.
    pub const ROWS_BETWEEN_CHECKS: usize = 1 << 12;
    /// Workers forget what they have recorded only once so many cases have gone, whose records take a few megabytes.
    pub const LEAST_GONE_CASES: usize = 1 << 10;
    /// The command line ends a run that is this far past a limit: by a share of the limit, and a fixed amount more.
    /// That loses all results, so the margins are well beyond what wrapping up takes, even on a busy machine.
    pub const OVERRUN_SHARE: f64 = 0.25;
    pub const OVERRUN_TIME: Duration = Duration::from_secs(3);
    pub const OVERRUN_BYTES: u64 = 128 << 20;
    /// Work without a time limit is called hard after this long. Sampling that is asked for takes about half of it.
    pub const HARD_AFTER: Duration = Duration::from_secs(20);
}

/// How the time limit is shared among the stages of a commit. A stage passes on what it does not use.
pub mod stages {
    /// Exact counting ends here, so that what it leaves open still gets an estimate.
    pub const COUNTING_SHARE: f64 = 0.85;
    /// It ends here if explanations are wanted too, since those are sought after the count.
    pub const COUNTING_SHARE_WITH_EXPLANATIONS: f64 = 0.7;
    /// Of what is then left, explanations may take this much if sampling is to follow.
    pub const EXPLAINING_SHARE: f64 = 0.5;
}

/// How effort is shared among the questions of a commit.
pub mod turns {
    /// Fewer easy questions, or reports, than these take less time than waking threads does.
    pub const MANY_QUESTIONS: usize = 16;
    pub const MANY_REPORTS: usize = 64;
    /// So many questions could not be finished in the time of grace, which they need for wrapping up.
    pub const TOO_MANY_FOR_GRACE: usize = 1 << 17;
    /// From this many hard questions on, a few probes are tried first, each with one in `PROBE_SHARES` of the budget.
    /// If they all fail, so would the others, which then get one such share among them. The rest goes to estimates.
    pub const MANY_HARD: usize = 8;
    pub const PROBES: usize = 2;
    pub const PROBE_SHARES: usize = 8;
    /// A second turn starts from nothing, so it is taken only if it is this many times as long as the first.
    pub const RETRY_FACTOR: usize = 2;
    /// A smaller family of goals is counted together only if its first goal is not quick alone.
    pub const LARGE_FAMILY: usize = 8;
    /// A goal that rests on fewer rows than this is counted alone in microseconds.
    pub const MANY_ROWS: usize = 256;
}

/// The choice between diagrams and tables, and what each may take.
pub mod counting {
    use std::time::Duration;

    use crate::Work;

    /// The nodes of a quick attempt at a diagram, which takes a few milliseconds.
    pub const QUICK_NODES: usize = 1 << 15;
    /// The rounds of a race among variable orders. In the probes, an order may make this many nodes in all.
    pub const PROBE_NODES: [usize; 3] = [1 << 17, 1 << 19, 1 << 21];
    /// In the last probe, the orders that have got furthest may collect their dead nodes a few times. If that lets one
    /// finish, it spares all others a try. Smaller probes have so small a cache that they would only thrash.
    pub const LEADERS: usize = 2;
    pub const LEADERS_COLLECTIONS: u32 = 4;
    /// In the later rounds it may keep this many at once. The first is rarely used up, since the work of a failed
    /// attempt is lost. The last is the most that OxiDD can number.
    pub const FULL_NODES: [usize; 3] = [1 << 25, 1 << 27, 1 << 30];
    /// A round with fewer nodes than this for each gate is not worth a try.
    pub const NODES_PER_GATE: usize = 16;
    /// Tables that take less than this are counted without a race, whose first round costs as much.
    pub const CHEAP_TABLES: Work = Work::milliseconds(25);
    /// Dearer tables wait for a race with this share of their work, which is what a lost race adds.
    pub const RACE_SHARE: f64 = 0.5;
    /// Under a time limit, the race leaves this many times the work of the tables, which is only an estimate.
    pub const TABLES_MARGIN: f64 = 1.5;
    /// The search for an order of elimination may take this share of the work that the best order so far needs.
    pub const ORDER_SHARE: f64 = 0.5;
    /// It first gets only this much, as a diagram may yet make the tables needless.
    pub const FIRST_ORDER_SEARCH: Work = Work::milliseconds(100);
    /// Under a limit it never gets more than this share of what is left.
    pub const MOST_ORDER_SHARE: f64 = 0.1;
    /// Before a race and beside each round, the SAT solver tries to list the cubes of the module, with this share of
    /// the round's work, but within these amounts.
    pub const PROJECTION_SHARE: f64 = 0.125;
    pub const LEAST_PROJECTION: Work = Work::milliseconds(100);
    pub const MOST_PROJECTION: Work = Work::milliseconds(1000);
    /// Where work is limited and bounds are wanted, the race leaves this share to the search for those.
    pub const BOUNDS_SHARE: f64 = 0.5;
    /// Under a time limit, the race has this share to itself before the search for bounds joins it. On one thread it
    /// has the second share, and the search then takes over.
    pub const HEAD_START: f64 = 0.2;
    pub const HEAD_START_ALONE: f64 = 0.7;
    /// The search for bounds gets this long if it starts only when time is up.
    pub const LATE_BOUNDS: Duration = Duration::from_millis(200);
    /// If memory ends the race and nothing else is limited, the search for bounds gets this much.
    pub const BOUNDS_IN_PLACE_OF_MEMORY: Work = Work::milliseconds(4000);
}

/// The search for explanations.
pub mod explaining {
    use crate::Work;

    /// What `run` spends in a commit on explanations that no diagram gave, unless `--patience` says otherwise. The
    /// best-first search gets as much.
    pub const PATIENCE: Work = Work::milliseconds(3000);
    /// Each question may take this share of the patience that is left, so the likeliest goal gets the most.
    pub const QUESTION_SHARE: f64 = 0.5;
    /// The SAT solver and the race for a diagram take turns. Before a round of the race, the solver gets this many
    /// times its work: much where there are hypotheses, which it is good at, and little where a long list is wanted
    /// without them, which is what diagrams are good at.
    pub const SOLVER_FACTOR_WITH_HYPOTHESES: f64 = 8.0;
    pub const SOLVER_FACTOR: f64 = 0.5;
    pub const SOLVER_FACTOR_FOR_LONG_LISTS: f64 = 0.005;
    /// A round of that race may take this share of what is left. Its failure gives nothing, and the solver's gives some.
    pub const RACE_SHARE: f64 = 0.6;
    /// A search that has found nothing at a limit gets this much more to find any explanation at all.
    pub const LAST_RESORT: Work = Work::milliseconds(400);
    /// Up to this length, each component of the constraints keeps a list of its own, which later commits can reuse.
    /// Joining longer lists takes too much memory, so then each goal is explained together with all components.
    pub const SHORT_LIST: usize = 1 << 10;
    /// Up to this many implicants of a diagram are sought one by one. For more, it is cheaper to build the set of all.
    pub const FEW: usize = 32;
    /// The search for one of those may take this many steps beyond the size of the diagram.
    pub const MOST_IMPLICANT_STEPS: usize = 1 << 18;
    /// Where choices both help and hurt, the set of all can be vastly larger than the diagram. It is given up after
    /// this many steps.
    pub const MOST_BINATE_STEPS: usize = 1 << 23;
    /// Listing equally likely explanations is cheaper than finding the first in their fixed order, up to about this
    /// many more than are wanted.
    pub const SPARE_TIES: usize = 256;
    /// With more explanations than this, their hypotheses are found, and they are described, on all threads.
    pub const MANY: usize = 128;
    /// The work for counting again those figures of ranked hypotheses that a subtraction has lost.
    pub const RECOUNTS: Work = Work::milliseconds(200);
}

/// Best states.
pub mod best {
    use crate::Work;

    /// Summing and maximising may each take this many products. The second then keeps some hundred megabytes.
    pub const MOST_TERMS: usize = 1 << 22;
    /// So many states beyond those that are wanted are listed if they tie with the last, to put those in a fixed order.
    pub const SPARE_TIES: usize = 64;
    /// About how often the search by counts uses its compilation for each state.
    pub const COUNTS_FOR_EACH: usize = 8;
    /// States that were found without a count wait this long for one, which gives their posteriors, unless
    /// `--patience` says otherwise.
    pub const PATIENCE: Work = Work::milliseconds(3000);
}

/// Estimates.
pub mod sampling {
    use std::time::Duration;

    use crate::Work;

    /// How much to sample without a time limit: when asked to, and when memory has run out. It is about 10 and 3
    /// seconds on two cores.
    pub const ASKED_FOR: Work = Work::milliseconds(20_000);
    pub const IN_PLACE_OF_MEMORY: Work = Work::milliseconds(6000);
    /// Sampling gets this long even if time is up.
    pub const LEAST_TIME: Duration = Duration::from_millis(250);
    /// The share for the components of the constraints that no goal needs yet.
    pub const SHARE_ASIDE: f64 = 0.1;
    /// Without evidence, the goals of a family this small are each sampled as if they were evidence, which serves
    /// rare ones too.
    pub const FEW_GOALS: usize = 2;
    /// The share of the budget for the pilot run, and of the memory for the populations.
    pub const PILOT_SHARE: f64 = 0.5;
    pub const MEMORY_SHARE: f64 = 0.125;
    /// Sampling starts from this many explanations of the evidence, and seeks them with this much work, but at most
    /// this share of its budget.
    pub const EXPLANATIONS: usize = 3;
    pub const EXPLAINING: Work = Work::milliseconds(300);
    pub const EXPLAINING_SHARE: f64 = 0.1;
    /// An explanation whose worlds hold this share of the evidence, as the pilot run saw it, is sampled on its own.
    pub const WEIGHTY_SHARE: f64 = 0.01;
    /// The progress display gets rough figures after this long, from this much sampling.
    pub const PREVIEW_DELAY: Duration = Duration::from_secs(2);
    pub const PREVIEW: Work = Work::milliseconds(1000);
}

/// How deep to ground a program whose terms, strangers or numbers may grow without end.
pub mod deepening {
    use crate::Work;

    /// Deep enough for the terms of most programs that end.
    pub const FIRST_DEPTH: u32 = 4;
    /// A few turns of a recursion that computes integers.
    pub const FIRST_ROUNDS: u32 = 16;
    /// Grounding a term this deep takes about a second.
    pub const DEEPEST: u32 = 2000;
    /// Where strangers meet hypotheses, the names for them multiply with each level and each generation.
    pub const DEEPEST_WITH_NAMES: u32 = 45;
    pub const MOST_GENERATIONS: u32 = 9;
    /// Strangers that form mere chains, as the events of a process do, may have this many generations. They count as
    /// chains while the rows grow by no more than this factor from one depth to the next.
    pub const LONGEST_CHAIN: u32 = 200;
    pub const CHAIN_GROWTH: usize = 3;
    /// A recursion on integers is followed for a few seconds, and for as long as it takes to pass each fact. If the
    /// bounds need no more, it is followed for a moment, in case it ends.
    pub const MOST_ROUNDS: usize = 1 << 15;
    pub const ROUNDS_PER_FACT: usize = 8;
    pub const MOST_ROUNDS_IF_SETTLED: usize = 1 << 11;
    pub const MOST_NEW_ROWS_IF_SETTLED: usize = 10_000;
    /// If the places that are cut off multiply, grounding stops before they would pass these.
    pub const MOST_CUTS: f64 = 3000.0;
    pub const MOST_CUTS_WITH_STRANGERS: f64 = 300.0;
    pub const MOST_CUTS_OF_INTEGERS: f64 = 1e6;
    /// Bounds this close agree in every digit of a snapshot.
    pub const CLOSED: f64 = 1e-12;
    /// The answers of a goal whose bounds are waited for.
    pub const LEADING_ANSWERS: usize = 10;
    /// Bounds that this many depths in a row did not move are counted again only while rows times answers is small.
    pub const STALLS: u32 = 2;
    pub const CHEAP_COUNT: usize = 100_000;
    /// Once there are bounds and no time limit, a further depth may take `GROWTH` times the work of all before it,
    /// but at least these amounts: for counting, and for a further generation of unknown numbers.
    pub const GROWTH: usize = 4;
    pub const LEAST_COUNTING: Work = Work::milliseconds(4000);
    pub const LEAST_GENERATION: Work = Work::milliseconds(1000);
    /// A commit first tries the depth at which grounding last came to an end. New facts can make that depth explode,
    /// so it may take only `GROWTH` times the work that is in the dataflow, and this much, before deepening starts over.
    pub const LEAST_RESUMPTION: Work = Work::milliseconds(200);
}

/// The search that grounds only the likeliest proofs, where unknowns make the hypothesis space too large.
pub mod best_first {
    use std::time::Duration;

    use crate::Work;

    /// The width of the first pass, and how much wider each is than the last.
    pub const FIRST_WIDTH: usize = 32;
    pub const GROWTH: usize = 4;
    /// The widest pass takes some hundred megabytes. A run that has no limit, and did not ask for the search, gets a
    /// narrower one.
    pub const WIDEST: usize = 1 << 16;
    pub const WIDEST_UNASKED: usize = 1 << 10;
    /// The proofs that the first pass proposes, and the origins that it admits. Both grow with each pass.
    pub const FIRST_PROOFS: usize = 16;
    pub const FIRST_ORIGINS: usize = 256;
    /// The search seeks no more explanations than this, however many are asked for.
    pub const MOST_EXPLANATIONS: usize = 1 << 12;
    /// Factoring is the search's job. Grounding joins in only if that is done, or from this round on.
    pub const FACTORING_ROUND: u32 = 3;
    /// The levels of terms, generations of strangers and rounds for what the constraints bring in.
    pub const TERMS: u32 = 40;
    pub const STRANGERS: u32 = 2;
    pub const ROUNDS: u32 = 1 << 10;
    /// Counting the proofs of a pass may take this much, or as much as all before it.
    pub const LEAST_COUNTING: Work = Work::milliseconds(400);
    /// Exact work cannot be paused. So under a time limit the search starts beside it, in time to use its patience,
    /// but leaves it at least this share alone.
    pub const HEAD_START: f64 = 0.1;
    /// How long the search may take to find anything once time is up.
    pub const LEAST_TIME: Duration = Duration::from_millis(300);
    /// It gets one in this many shares of the memory limit even if exact work has taken all.
    pub const LEAST_MEMORY_SHARES: u64 = 8;
    /// What `explain` first spends on grounding the whole hypothesis space, which alone can show a list to be complete.
    /// If that succeeds, the search gets as much to add bounds.
    pub const WHOLE_GROUNDING: Work = Work::milliseconds(100);
}
