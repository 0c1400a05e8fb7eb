//! `abduce test`.

#![expect(clippy::disallowed_methods, reason = "JUnit reports say how long each test took")]

use std::path::Path;
use std::time::Instant;

use abduce::Source;

use super::scenarios::{Case, SNAPSHOT_ENDING, cases, explain, files_below, is_rule_set};
use crate::cli::arguments::Test;
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::count;
use crate::cli::output::junit::{self, Tested};
use crate::cli::save::save;
use crate::cli::terminal;

const HEADING: &str = "abduce snapshot format";
const VERSION: u32 = 1;
/// How much is shown of a snapshot that is missing.
const MISSING_LINES: usize = 8;

pub fn test(test: &Test) -> Outcome {
    let files = files_below(&test.folder)?;
    let all: Vec<Case> =
        files.iter().filter(|path| is_rule_set(path)).flat_map(|rules| cases(rules, test)).collect();
    let chosen: Vec<&Case> = all
        .iter()
        .filter(|case| test.filter.as_ref().is_none_or(|filter| case.name.contains(filter)))
        .collect();

    let mut outcomes = Vec::new();
    for case in &chosen {
        let start = Instant::now();
        let verdict = judge(case, test);
        terminal::print(|out| match &verdict {
            Ok(word) => writeln!(out, "{word:<8}{}", case.name),
            Err(reason) => writeln!(out, "FAILED  {}\n{}", case.name, reason.trim_end()),
        })?;
        outcomes.push(Tested { name: &case.name, time: start.elapsed(), failure: verdict.err() });
    }

    // A rule set that does not compile has not said which scenarios are its own.
    let is_claimed = |path: &Path| {
        all.iter().any(|case| {
            case.snapshot == path || case.setup.is_err() && case.snapshot.file_name() == path.file_name()
        })
    };
    let stale: Vec<_> = files
        .iter()
        .filter(|path| path.extension().is_some_and(|ending| ending == SNAPSHOT_ENDING) && !is_claimed(path))
        .collect();
    let failed = outcomes.iter().filter(|outcome| outcome.failure.is_some()).count();
    terminal::print(|out| {
        stale.iter().try_for_each(|path| {
            writeln!(out, "stale   {}: no test has this snapshot; delete it", path.display())
        })?;
        writeln!(out, "{} passed, {failed} failed", outcomes.len() - failed)
    })?;
    if let Some(path) = &test.junit {
        save(path, &junit::report(&outcomes)).map_err(Failure::Fault)?;
    }
    match chosen.len() {
        0 => Err(Failure::Fault(format!("there is no test to run in {}", test.folder.display()))),
        _ if failed > 0 || test.reading.deny.is_some() && !stale.is_empty() => Err(Failure::Reported),
        _ => Ok(()),
    }
}

/// A word for how a test passed, or why it failed.
fn judge(case: &Case, test: &Test) -> Result<&'static str, String> {
    let results = case.setup.as_ref()?.run(test).map_err(|failure| explain(&failure))?;
    let (now, path) = (format!("{HEADING} {VERSION}\n\n{results}"), case.snapshot.display());
    let stored = match case.snapshot.exists().then(|| Source::read(&case.snapshot, None)) {
        Some(Err(error)) if !test.accept => return Err(error.to_string()),
        stored => stored.and_then(Result::ok),
    };
    let stored = stored.as_ref().map(Source::text);
    let version =
        stored.and_then(|text| text.lines().next()?.strip_prefix(HEADING)?.trim().parse::<u32>().ok());
    if let Some(version) = version.filter(|&version| version > VERSION) {
        return Err(format!(
            "{path} has format {version}, and this abduce knows only up to {VERSION}; upgrade it"
        ));
    }
    if stored.is_some_and(|stored| stored.trim_end().lines().map(str::trim_end).eq(now.trim_end().lines())) {
        return Ok("ok");
    }
    if test.accept {
        return save(&case.snapshot, &now).map(|()| "written");
    }
    let Some(stored) = stored else {
        let lines: Vec<&str> = results.lines().collect();
        let shown: String = lines.iter().take(MISSING_LINES).map(|line| format!("+{line}\n")).collect();
        let rest = lines
            .len()
            .checked_sub(MISSING_LINES + 1)
            .map(|rest| format!("and {} more\n", count(rest + 1, "line")));
        return Err(format!(
            "{path} is missing; if these results are right, pass --accept\n{shown}{}",
            rest.unwrap_or_default()
        ));
    };
    let diff =
        similar::TextDiff::from_lines(stored, &now).unified_diff().header("snapshot", "now").to_string();
    Err(format!("{path} differs; if the new results are right, pass --accept\n{diff}"))
}
