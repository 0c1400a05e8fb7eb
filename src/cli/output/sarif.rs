//! Findings in SARIF 2.1.0, for code review tools.

use std::path::{MAIN_SEPARATOR, Path};

use abduce::{Diagnostic, Location};
use serde_json::{Value, json};

pub fn log(diagnostics: &[Diagnostic]) -> Value {
    let rules: Vec<Value> = Diagnostic::codes()
        .map(|(code, summary)| json!({"id": code, "shortDescription": message(summary)}))
        .collect();
    let driver = json!({"name": "abduce", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
    let results: Vec<Value> = diagnostics.iter().map(result).collect();
    json!({"version": "2.1.0", "runs": [{"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}]})
}

fn result(diagnostic: &Diagnostic) -> Value {
    let text = [Some(&*diagnostic.message), diagnostic.help.as_deref()]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join("\nhelp: ");
    // No two related locations may be equal, which their ids see to.
    let related = |(id, (place, note)): (usize, &(Location, String))| json!({"id": id, "physicalLocation": physical(place), "message": message(note)});
    json!({
        "ruleId": diagnostic.code,
        "level": diagnostic.severity,
        "message": message(&text),
        "locations": [{"physicalLocation": physical(&diagnostic.location)}],
        "relatedLocations": diagnostic.related.iter().enumerate().map(related).collect::<Vec<_>>(),
    })
}

/// A single brace would start a placeholder (section 3.11.5).
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

fn physical(place: &Location) -> Value {
    json!({"artifactLocation": {"uri": uri(&place.file)}, "region": {"startLine": place.line, "startColumn": place.column}})
}

/// A relative reference may not start with a slash (3.4.3), and a `file:` URI may not have `..` (3.10.2).
fn uri(file: &str) -> String {
    let path = Path::new(file);
    if !path.has_root() {
        return encoded(file, "");
    }
    let whole = if file.contains("..") { path.canonicalize() } else { std::path::absolute(path) };
    let whole = whole.map_or(file.into(), |whole| whole.to_string_lossy().into_owned());
    // Windows has `C:\folder` and `\\host\share`, and marks either as verbatim once it is canonical.
    let whole = whole.replacen(r"\\?\UNC\", r"\\", 1);
    match whole.trim_start_matches(r"\\?\") {
        shared if shared.starts_with(r"\\") => format!("file:{}", encoded(shared, ":")),
        local => format!("file:///{}", encoded(local.trim_start_matches('/'), ":")),
    }
}

fn encoded(path: &str, also_plain: &str) -> String {
    let encode = |byte: u8| match char::from(byte) {
        MAIN_SEPARATOR => "/".to_owned(),
        letter if byte.is_ascii_alphanumeric() || "/-._~".contains(letter) || also_plain.contains(letter) => {
            letter.to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    path.bytes().map(encode).collect()
}
