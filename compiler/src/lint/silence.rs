//! `% abduce: allow(code, ...)` for the statement that it ends or precedes, and `allow-file(...)`.

use crate::program::Program;
use crate::{Code, Diagnostic, Severity, Span, closest};

pub fn apply(program: &Program, findings: &mut Vec<Diagnostic>) {
    let mut allowed: Vec<(Code, Span)> = Vec::new();
    let mut mistakes = Vec::new();
    for &comment in &program.comments {
        let text =
            program.sources[comment.file].text[comment.range()].trim_start_matches(['%', '/', '*', ' ']);
        let Some((verb, rest)) = text.strip_prefix("abduce:").and_then(|text| text.split_once('(')) else {
            continue;
        };
        let scope = match verb.trim() {
            "allow" => statement_of(program, comment),
            "allow-file" => Some(Span { start: 0, end: u32::MAX, ..comment }),
            _ => continue,
        };
        for name in rest.split(')').next().unwrap_or_default().split(',').map(str::trim) {
            match warnings().find(|code| code.name() == name) {
                Some(code) => allowed.extend(scope.map(|scope| (code, scope))),
                None => mistakes.push(unknown_code(comment, name)),
            }
        }
    }
    findings.extend(mistakes);
    // Libraries are not the author's to mend.
    let is_library = |span: Span| program.sources[span.file].name.starts_with("library(");
    findings.retain(|finding| {
        let is_allowed =
            allowed.iter().any(|&(code, scope)| code == finding.code && scope.contains(finding.span));
        finding.is_error() || !is_allowed && !is_library(finding.span)
    });
}

/// The statement that a comment stands in or ends the line of, or else the next one.
fn statement_of(program: &Program, comment: Span) -> Option<Span> {
    let (statements, file) = (&program.statements, &program.sources[comment.file]);
    let next = statements.partition_point(|statement| *statement < comment);
    let touches =
        |before: &Span| before.file == comment.file && file.line(before.end) >= file.line(comment.start);
    statements[..next].last().copied().filter(touches).or(statements.get(next).copied())
}

fn warnings() -> impl Iterator<Item = Code> {
    Code::ALL.iter().copied().filter(|code| code.severity() == Severity::Warning)
}

fn unknown_code(comment: Span, name: &str) -> Diagnostic {
    let help = match closest(name, warnings().map(Code::name)) {
        Some(similar) => format!("did you mean `{similar}`?"),
        None => "use the code in a warning's brackets; errors cannot be silenced".to_owned(),
    };
    Diagnostic::new(Code::UnknownCode, comment, format!("`{name}` is not the code of a warning")).help(help)
}
