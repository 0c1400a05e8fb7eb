//! Findings in SARIF 2.1.0, for code review tools.

use abduce::{Diagnostic, Location};
use serde_json::{Value, json};

pub fn log(diagnostics: &[Diagnostic]) -> Value {
    let rules: Vec<Value> = Diagnostic::codes()
        .map(|(code, summary)| json!({"id": code, "shortDescription": {"text": summary}}))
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
    let related = |(place, note): &(Location, String)| json!({"physicalLocation": physical(place), "message": {"text": note}});
    json!({
        "ruleId": diagnostic.code,
        "level": diagnostic.severity,
        "message": {"text": text},
        "locations": [{"physicalLocation": physical(&diagnostic.location)}],
        "relatedLocations": diagnostic.related.iter().map(related).collect::<Vec<_>>(),
    })
}

fn physical(place: &Location) -> Value {
    let encoded = |byte: u8| match byte {
        b'\\' => "/".to_owned(),
        _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    json!({"artifactLocation": {"uri": place.file.bytes().map(encoded).collect::<String>()}, "region": {"startLine": place.line, "startColumn": place.column}})
}
