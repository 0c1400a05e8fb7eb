//! The best state, and the best thing to observe next.

use std::sync::Arc;

use abduce_compiler::plan::{Needs, Plan};
use abduce_compiler::program::{Predicate, PredicateId, placeholder};
use abduce_compiler::term::{Term, Terms};
use abduce_runtime::{Over, Pattern, Strategy, best_by_cases, case_order};

use crate::options::own_settings;
use crate::value::{parse_term, with_placeholders};
use crate::{BestStates, Error, Options, Program, Suggestion, Transaction};

impl Program {
    /// The [`top`](Options::top) likeliest states in which each goal holds, or without a goal the evidence.
    ///
    /// A state gives values to the atoms of `over`, each `name/arity` or an atom with variables, and all else is summed
    /// out. By default it does so to the `map_query` clauses; if there are none, to the abducibles; if none, to all choices.
    ///
    /// ```
    /// use abduce::{Options, Program, Transaction};
    ///
    /// let program = Program::compile("0.1 :: flu. 0.3 :: cold. cough :- flu ; cold. ?- cough.")?;
    /// let found = program.best(Transaction::new(), &[], Options::new())?;
    /// assert_eq!((&found[0].best[0].atoms[..], found[0].best[0].probability), (&["cold".to_owned()][..], 0.27));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn best(
        &self,
        facts: Transaction,
        over: &[&str],
        options: Options,
    ) -> Result<Vec<BestStates>, Error> {
        check_exact(&options, "best")?;
        let (syntax, (plan, assumed)) = (self.syntax(), self.plan_about(over, true, &options)?);
        let over = match over {
            [_, ..] => Over::Atoms(assumed),
            [] if !syntax.map_queries.is_empty() => Over::MapQueries,
            [] if syntax.has_abducibles() => Over::Atoms(vec![placeholder("_")]),
            [] => Over::Choices,
        };
        if self.case_column().is_none() {
            let found = self.start_on(plan, options)?.best(facts.into_changes(self)?, over);
            return found.map_err(|error| self.error_of(error));
        }
        self.require_values()?;
        let found = best_by_cases(&plan, &own_settings(options), facts.into_case_changes(self)?, over);
        let mut results = Vec::new();
        for (cases, outcome) in found.map_err(|error| self.error_of(error))? {
            let own = outcome.unwrap_or_else(|error| {
                let mut failed = BestStates::default();
                match self.error_of(error) {
                    Error::Limit(limit) => failed.limit = Some(limit),
                    error => failed.error = Some(error.to_string()),
                }
                vec![failed]
            });
            for case in cases {
                results.extend(own.iter().map(|found| (Arc::clone(&case), found.clone())));
            }
        }
        results.sort_by(|a, b| case_order(&a.0).cmp(&case_order(&b.0)));
        results.iter_mut().for_each(|(case, found)| found.case = Some(case.to_string()));
        Ok(results.into_iter().map(|(_, found)| found).collect())
    }

    /// Ranks the instances of some atoms by what observing each would tell about the goals or, if the goal is `true`,
    /// about the hypotheses. One whose outcome is certain is left out.
    ///
    /// ```
    /// use abduce::{Options, Program, Transaction};
    ///
    /// let program = Program::compile("0.5 :: flu. sign(fever) :- flu. 0.5 :: sign(rash). ?- flu.")?;
    /// let ranked = program.suggest(Transaction::new(), &["sign(S)"], Options::new())?;
    /// assert_eq!((&*ranked[0].observe, ranked[0].bits, ranked[1].bits), ("sign(fever)", 1.0, 0.0));
    /// # Ok::<(), abduce::Error>(())
    /// ```
    pub fn suggest(
        &self,
        facts: Transaction,
        observe: &[&str],
        options: Options,
    ) -> Result<Vec<Suggestion>, Error> {
        check_exact(&options, "suggest")?;
        if self.case_column().is_some() {
            return Err(Error::Value("a suggestion is for one case".into()));
        }
        let (plan, assumed) = self.plan_about(observe, false, &options)?;
        let goals = &plan.program.goals;
        if plan.separate_goals && (goals.len() > 1 || goals.values().any(|goal| goal.family.is_some())) {
            return Err(Error::Value(
                "with unknowns, a suggestion is for one goal of the form `?- Goal.`".into(),
            ));
        }
        let found = self.start_on(plan, options)?.suggest(facts.into_changes(self)?, assumed);
        found.map_err(|error| self.error_of(error))
    }

    /// A plan that grounds these atoms too, and the patterns of those among them that are hypotheses.
    fn plan_about(
        &self,
        atoms: &[&str],
        keeps_goals_apart: bool,
        options: &Options,
    ) -> Result<(Arc<Plan>, Vec<Pattern>), Error> {
        let (mut syntax, mut assumed) = (self.syntax().clone(), Vec::new());
        if syntax.goals.is_empty() {
            syntax.ask_only_truth();
        }
        for text in atoms {
            let (predicate, arguments) = self.pattern(text)?;
            let Predicate { name, arity, .. } = &self.syntax().predicates[predicate];
            // Where only some atoms are abducible, a hidden namesake stands for those.
            let is_namesake =
                |other: &Predicate| (&other.name, other.arity) == (name, *arity) && other.is_abducible();
            let has_clauses = syntax.clauses.values().any(|clause| {
                let is_assumption = matches!(clause.body.atoms()[..], [only] if is_namesake(&syntax.predicates[only.predicate]));
                !is_assumption && clause.heads.iter().any(|head| head.predicate == predicate)
            });
            match !has_clauses && syntax.predicates.values().any(is_namesake) {
                true => assumed.push(Term::compound(name.clone(), arguments)),
                false => syntax.probe(predicate, &arguments),
            }
        }
        let (has_probes, syntax) = (!syntax.probes.is_empty(), Arc::new(syntax));
        let needs = Needs { own_instances: keeps_goals_apart && !has_probes, proofs: false };
        let plan = options.limits().plan(&syntax, needs)?;
        if has_probes && plan.separate_goals {
            return Err(Error::Value(
                "where hypotheses have unknowns or terms may nest, only abducibles can be chosen or observed; \
                 let facts bind each variable of the rules"
                    .into(),
            ));
        }
        Ok((Arc::new(plan), assumed))
    }

    /// Reads `name/arity`, or an atom.
    fn pattern(&self, text: &str) -> Result<(PredicateId, Terms), Error> {
        let term = with_placeholders(&parse_term(text)?);
        let (name, arguments): (&str, Terms) = match term.as_callable() {
            Some(("/", [name, arity]))
                if let (Some(name), Some(arity @ 0..=1024)) = (name.as_symbol(), arity.as_int()) =>
            {
                (name, (0..arity).map(|_| placeholder("_")).collect())
            }
            Some((name, arguments)) if !matches!(name, "/" | "," | ";" | "\\+" | "not" | "$VAR") => {
                (name, arguments.into())
            }
            _ => return Err(Error::Value(format!("`{text}` is neither `name/arity` nor one atom"))),
        };
        Ok((self.find("predicate", name, Some(arguments.len()), |_| true)?, arguments))
    }
}

/// Refuses the options that only a run has.
pub fn check_exact(options: &Options, task: &'static str) -> Result<(), Error> {
    Strategy::check_inquiry(&options.settings, task).map_err(|refusal| Error::Value(refusal.to_string()))
}
