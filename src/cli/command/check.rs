//! `abduce check`.

use abduce::Severity;
use serde_json::json;

use crate::cli::arguments::{Check, Findings};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::output::{self, count, sarif};
use crate::cli::terminal;

pub fn check(Check { rules, format }: &Check) -> Outcome {
    let (diagnostics, unknowns) = match rules.compile_quietly() {
        Ok(program) => (program.warnings().to_vec(), Some(program.unknowns())),
        Err(error) if error.diagnostics().is_empty() => return Err(error.into()),
        Err(error) => (error.diagnostics().to_vec(), None),
    };
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
    if *format == Findings::Text {
        terminal::show_diagnostics(&diagnostics);
    }
    terminal::print(|out| match format {
        Findings::Json => output::json::line(
            out,
            &json!({"diagnostics": diagnostics, "unknowns": unknowns.unwrap_or_default()}),
        ),
        Findings::Sarif => output::json::line(out, &sarif::log(&diagnostics)),
        Findings::Text => {
            match unknowns.as_deref() {
                None => {}
                Some([]) => writeln!(out, "No unknowns: the data bind every variable.")?,
                Some(unknowns) => {
                    writeln!(out, "Unknowns, each of which may stand for a stranger:")?;
                    unknowns.iter().try_for_each(|unknown| {
                        writeln!(out, "  {}  {}", unknown.location, unknown.variable)
                    })?;
                }
            }
            writeln!(out, "{}, {}", count(errors, "error"), count(diagnostics.len() - errors, "warning"))
        }
    })?;
    if errors > 0 || rules.reading.deny.is_some() && !diagnostics.is_empty() {
        Err(Failure::Reported)
    } else {
        Ok(())
    }
}
