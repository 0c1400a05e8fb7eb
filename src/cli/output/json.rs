use std::io::{self, Write};

use abduce::Update;
use serde::Serialize;

#[derive(Serialize)]
pub struct Goals<'a, Goal> {
    pub goals: &'a [Goal],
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
