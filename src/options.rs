//! How to evaluate.

use std::sync::Arc;
use std::time::Duration;

use abduce_budget::Preparation;
use abduce_compiler::plan::Needs;
use abduce_runtime::prove::Trace;
use abduce_runtime::{Cluster, Counting, Selection, Settings, Work};

use crate::limits::Limits;
use crate::{DiagramKind, Method, Monitor};

/// The settings of an [`Engine`](crate::Engine).
///
/// ```
/// let options = abduce::Options::new().top(1).blame(true).workers(2);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) settings: Settings,
    proofs: bool,
    /// Once they have been [started](Self::started).
    limits: Limits,
}

impl Default for Options {
    fn default() -> Options {
        Options::new()
    }
}

impl Options {
    /// The [`top`](Self::top) that asks for every explanation.
    pub const ALL: usize = usize::MAX;

    /// Three explanations for each answer, and no limit but half the machine's memory.
    pub fn new() -> Options {
        let settings = Settings {
            selection: Selection::top(3),
            patience: None,
            packs_lists: false,
            blame: false,
            hypotheses: false,
            counting: Counting {
                method: Method::Automatic,
                diagram: DiagramKind::Bdd,
                threads: std::thread::available_parallelism().map_or(1, usize::from),
            },
            estimate: false,
            explains_only: false,
            is_single_run: false,
            seed: 0,
            samples: None,
            time_limit: None,
            memory_limit: abduce_runtime::default_memory_limit(),
            depth: None,
            workers: 1,
            cluster: None,
            monitor: Monitor::default(),
        };
        Options { settings, proofs: false, limits: Limits::default() }
    }

    /// How many explanations to find for each answer. 0 computes none, and [`Options::ALL`] all.
    pub fn top(mut self, count: usize) -> Options {
        self.settings.selection.top = count;
        self
    }

    /// Whether to list the explanations too that are as likely as the last of the [`top`](Self::top).
    pub fn ties(mut self, wanted: bool) -> Options {
        self.settings.selection.ties = wanted;
        self
    }

    /// Leaves out the explanations that relax or choose more than this many things.
    pub fn max_size(mut self, size: usize) -> Options {
        self.settings.selection.max_size = Some(size);
        self
    }

    /// Leaves out the explanations that are less likely than this. What is not above 0 leaves out none.
    pub fn min_probability(mut self, least: f64) -> Options {
        self.settings.selection.min_probability = (least > 0.0).then_some(least.min(1.0));
        self
    }

    /// Whether to count the explanations that pass those two filters, however many are listed.
    pub fn count(mut self, wanted: bool) -> Options {
        self.settings.selection.count = wanted;
        self
    }

    /// Whether to keep long lists packed, in a tenth of the memory. An answer's `explanations` may then have only the first
    /// hundred or so. [`all_explanations`](crate::Answer::all_explanations), snapshots, tables and serialising give all.
    pub fn packed(mut self, wanted: bool) -> Options {
        self.settings.packs_lists = wanted;
        self
    }

    /// Whether to report blame.
    pub fn blame(mut self, wanted: bool) -> Options {
        self.settings.blame = wanted;
        self
    }

    /// Whether to rank the hypotheses of each goal.
    pub fn hypotheses(mut self, wanted: bool) -> Options {
        self.settings.hypotheses = wanted;
        self
    }

    /// Whether each explanation comes with a proof.
    pub fn proofs(mut self, wanted: bool) -> Options {
        self.proofs = wanted;
        self
    }

    /// The kind of decision diagram.
    pub fn diagram(mut self, kind: DiagramKind) -> Options {
        self.settings.counting.diagram = kind;
        self
    }

    /// The way of counting. Every way gives the same results, so this is for checking and for measuring.
    pub fn method(mut self, method: Method) -> Options {
        self.settings.counting.method = method;
        self
    }

    /// How much each commit may search for explanations that did not come with a count. It is an amount of work that
    /// takes about this long on one core, so the results do not depend on the machine or its load. By default it is
    /// 3 seconds for a plain [`top`](Self::top) of a run, and else without end.
    pub fn patience(mut self, time: Duration) -> Options {
        self.settings.patience = Some(Work::lasting(time));
        self
    }

    /// Whether to sample in place of exact inference: for the time limit, or without one for about 10 seconds.
    pub fn estimate(mut self, wanted: bool) -> Options {
        self.settings.estimate = wanted;
        self
    }

    /// Whether only explanations are sought, as by [`Program::explain`](crate::Program::explain). Probabilities are then bounds.
    pub fn best_first(mut self, wanted: bool) -> Options {
        self.settings.explains_only = wanted;
        self
    }

    /// Ends sampling after about this many worlds. With no time limit in the way, a seed then repeats a result.
    pub fn samples(mut self, count: u64) -> Options {
        self.settings.samples = Some(count);
        self
    }

    /// The seed of sampling, which is 0 by default.
    pub fn seed(mut self, seed: u64) -> Options {
        self.settings.seed = seed;
        self
    }

    /// The time that each commit may take. Past it, results are bounds and estimates.
    pub fn time_limit(mut self, limit: Duration) -> Options {
        self.settings.time_limit = Some(limit);
        Options { limits: Limits::default(), ..self }
    }

    /// The resident memory, in bytes, that the engine may add to its process; under [`Monitor::of_process`],
    /// that the whole process may take. Past it, results are bounds and estimates.
    pub fn memory_limit(mut self, bytes: u64) -> Options {
        self.settings.memory_limit = bytes;
        Options { limits: Limits::default(), ..self }
    }

    /// How deeply terms and strangers may nest. By default grounding goes deeper while that stays cheap.
    pub fn depth(mut self, depth: u32) -> Options {
        self.settings.depth = Some(depth);
        self
    }

    /// The threads of this process, from 1 to 256. By default one grounds, and every core counts.
    pub fn workers(mut self, count: usize) -> Options {
        self.settings.workers = count.clamp(1, 256);
        self.settings.counting.threads = self.settings.workers;
        self
    }

    /// Makes this process number `process` of a cluster, whose processes listen at `hosts` (`host:port`).
    /// Process 0 opens an [`Engine`](crate::Engine), and the others [`serve`](crate::Program::serve).
    /// Nothing is encrypted or authenticated, so the network must be trusted.
    pub fn cluster(mut self, hosts: impl IntoIterator<Item = impl Into<String>>, process: usize) -> Options {
        self.settings.cluster = Some(Cluster { hosts: hosts.into_iter().map(Into::into).collect(), process });
        self
    }

    /// A handle through which another thread can follow the work, or interrupt it.
    pub fn monitor(mut self, monitor: Monitor) -> Options {
        self.settings.monitor = monitor;
        Options { limits: Limits::default(), ..self }
    }

    /// Has the limits of time and memory count from now, for all that these options and their clones are passed to:
    /// [compiling](crate::Program::from_sources_within), [reading facts](crate::Program::within), and one task such as a
    /// run. Without this, each of those has the limits to itself, as a commit and a case of a run always do.
    /// Setting a limit or the monitor afterwards undoes it.
    pub fn started(self) -> Options {
        Options { limits: self.limits(), ..self }
    }

    /// The limits as they were started, or else from now.
    pub(crate) fn limits(&self) -> Limits {
        let Settings { time_limit, memory_limit, monitor, .. } = &self.settings;
        let begin = || Preparation::begin(*time_limit, *memory_limit, monitor);
        Limits(Some(self.limits.0.clone().unwrap_or_else(begin)))
    }

    /// The options for an engine that gets the whole limits at each commit.
    pub(crate) fn for_each_commit(self) -> Options {
        Options { limits: Limits::default(), ..self }
    }

    /// The options for an engine that gets what is left of limits that were started.
    pub(crate) fn rest(mut self) -> Options {
        if let Some(limits) = self.limits.0.take() {
            (self.settings.time_limit, self.settings.memory_limit) =
                (limits.time_left(), limits.memory_for_engine());
        }
        self
    }

    pub(crate) fn needs(&self) -> Needs {
        Needs { own_instances: self.settings.blame || self.settings.hypotheses, proofs: self.proofs }
    }
}

/// The settings of [`Program::prove`](crate::Program::prove).
#[derive(Clone)]
#[must_use]
pub struct ProveOptions {
    pub(crate) limits: Options,
    pub(crate) lists: bool,
    pub(crate) steps: u64,
    pub(crate) trace: Option<Arc<Trace>>,
}

impl Default for ProveOptions {
    fn default() -> ProveOptions {
        ProveOptions::new()
    }
}

impl ProveOptions {
    /// Lists every derivation, in at most 100 million steps for each goal.
    pub fn new() -> ProveOptions {
        ProveOptions { limits: Options::new(), lists: true, steps: 100_000_000, trace: None }
    }

    /// Whether to count the derivations without keeping them.
    pub fn count_only(mut self, wanted: bool) -> ProveOptions {
        self.lists = !wanted;
        self
    }

    /// The transitions that each goal may take.
    pub fn steps(mut self, limit: u64) -> ProveOptions {
        self.steps = limit;
        self
    }

    /// Takes the time limit, the memory limit and the monitor of `options`.
    pub fn limits(mut self, options: Options) -> ProveOptions {
        self.limits = options;
        self
    }

    /// Is told each transition: the number of branches still open, its name, and what it applies to.
    pub fn trace(mut self, trace: impl Fn(usize, &str, &str) + Send + Sync + 'static) -> ProveOptions {
        self.trace = Some(Arc::new(trace));
        self
    }
}

/// Options may be cloned for several engines, each of which has its own memory and its own cluster.
pub fn own_settings(options: Options) -> Settings {
    Settings { monitor: options.settings.monitor.for_new_engine(), ..options.settings }
}

pub fn check_process(options: &Options, leads: bool) -> Result<(), crate::ClusterError> {
    let (process, hosts) =
        options.settings.cluster.as_ref().map_or((0, 1), |cluster| (cluster.process, cluster.hosts.len()));
    match process {
        _ if process >= hosts => {
            Err(crate::ClusterError::Start(format!("there is no process {process} among {hosts} hosts")))
        }
        _ if (process == 0) != leads => {
            Err(crate::ClusterError::Start("process 0 opens the engine, and only the others serve".into()))
        }
        _ => Ok(()),
    }
}
