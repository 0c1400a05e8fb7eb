use std::io::{self, Write};

use abduce::Update;
use serde::Serialize;

use super::Results;

#[derive(Serialize)]
pub struct Goals<'a, Goal> {
    pub goals: &'a [Goal],
}

#[derive(Serialize)]
pub struct Suggestions<'a> {
    pub suggestions: &'a [abduce::Suggestion],
}

#[derive(Serialize)]
pub struct Reply<'a> {
    pub commit: u64,
    #[serde(flatten)]
    pub update: Option<&'a Update>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<&'a str>,
}

pub fn line(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    // The serialiser writes in tiny pieces, which should not each go through a trait object.
    let mut out = io::BufWriter::new(out);
    serde_json::to_writer(&mut out, value)?;
    out.write_all(b"\n").and_then(|()| out.flush())
}

/// The same line as that of [`Goals`].
pub fn goals(out: &mut dyn Write, results: impl Results) -> io::Result<()> {
    let mut out = io::BufWriter::new(out);
    out.write_all(br#"{"goals":["#)?;
    for (position, result) in results.enumerate() {
        out.write_all(if position > 0 { b"," } else { b"" })?;
        serde_json::to_writer(&mut out, &result?)?;
    }
    out.write_all(b"]}\n").and_then(|()| out.flush())
}
