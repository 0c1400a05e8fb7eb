//! A folder of real data. Each group has `rules.alp`, a folder of CSV files for each instance, and maybe
//! `problog.pl`. An instance may have `model.xml` for SCRAM. Or an instance is a whole program, `model.pl`,
//! maybe with `model.bif` and `seen.txt` for pyAgrum. Or it lists [stories](unknowns::stories) in `expected.json`.
//! Or it is a circuit, with `gate.csv`, `feeds.csv`, and a file `seen*.csv` for each scenario to [diagnose](explaining).

use std::ffi::OsStr;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use crate::table::Peer;
use crate::{Arguments, Outcome, explaining, inquiries, live, unknowns};

pub fn run(arguments: &Arguments, data: &Path) -> Outcome {
    let scratch = tempfile::tempdir()?;
    let (problog, limit) = (scratch.path().join("problog.pl"), arguments.time_limit.to_string());
    for group in entries(data)?.into_iter().filter(|group| group.is_dir()) {
        let (mut ratios, mut listing_ratios) = (Vec::new(), Vec::new());
        for instance in entries(&group)?.into_iter().filter(|instance| instance.is_dir()) {
            let (name, model) =
                (instance.strip_prefix(data)?.display().to_string(), instance.join("model.xml"));
            if !arguments.wants(&name) {
                continue;
            }
            if instance.join("model.pl").is_file() {
                ratios.extend(self::model(arguments, &name, &instance)?);
                continue;
            }
            let listed = fs::read_to_string(instance.join("expected.json")).unwrap_or_default();
            if listed.contains("\"at least\"") {
                unknowns::stories(
                    arguments,
                    &name,
                    &group.join("rules.alp"),
                    &serde_json::from_str(&listed)?,
                )?;
                continue;
            }
            if listed.contains("\"digest\"") {
                let mut scenarios = entries(&instance)?;
                scenarios.retain(|path| {
                    path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("seen"))
                });
                listing_ratios.extend(explaining::diagnoses(
                    arguments,
                    &name,
                    &group.join("rules.alp"),
                    &instance,
                    &scenarios,
                )?);
                continue;
            }
            let peer = match fs::read_to_string(group.join("problog.pl")) {
                _ if model.is_file() => Some(Peer::Scram(&model)),
                Ok(rules) => fs::write(&problog, facts_as_text(&instance)? + &rules)
                    .map(|()| Some(Peer::Problog(&problog)))?,
                Err(_) => None,
            };
            let options = ["--facts".as_ref(), instance.as_os_str(), "--time-limit".as_ref(), limit.as_ref()];
            let command = || arguments.abduce("run", &group.join("rules.alp"), options);
            let (plain, ratio) = arguments.compare(&name, command().args(["--top", "0"]), peer)?;
            ratios.extend(ratio);
            if plain < arguments.time_limit {
                arguments.compare_explained(&name, &mut command(), plain)?;
                if model.is_file() {
                    listing_ratios.extend(explaining::cut_sets(
                        arguments,
                        &name,
                        &group.join("rules.alp"),
                        &instance,
                        plain,
                    )?);
                }
            }
        }
        for (task, ratios) in [("counting", ratios), ("listing", listing_ratios)] {
            let Some(least) = ratios.iter().copied().reduce(f64::min) else { continue };
            let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
            println!(
                "{}, {task}: {mean:.1}x the peer in the geometric mean of {}, and at least {least:.1}x",
                group.strip_prefix(data)?.display(),
                ratios.len()
            );
        }
    }
    Ok(())
}

/// Measures the whole program in a folder, and returns how many times faster than pyAgrum it is.
pub fn model(arguments: &Arguments, name: &str, folder: &Path) -> Outcome<Option<f64>> {
    let (program, limit) = (folder.join("model.pl"), arguments.time_limit.to_string());
    let mut command =
        arguments.abduce("run", &program, ["--top", "0", "--time-limit", &limit].map(OsStr::new));
    let peer = folder.join("model.bif").is_file().then_some(Peer::Pyagrum(folder));
    let (fresh, ratio) = arguments.compare(name, &mut command, peer)?;
    live::observations(arguments, name, &program, fresh)?;
    if folder.join("model.bif").is_file() {
        inquiries::network(arguments, name, &program, fresh)?;
    }
    Ok(ratio)
}

fn facts_as_text(instance: &Path) -> Outcome<String> {
    let mut text = String::new();
    for table in
        entries(instance)?.into_iter().filter(|path| path.extension().is_some_and(|ending| ending == "csv"))
    {
        let name = table.file_stem().unwrap_or_default().to_string_lossy();
        fs::read_to_string(&table)?.lines().skip(1).try_for_each(|row| writeln!(text, "{name}({row})."))?;
    }
    Ok(text)
}

fn entries(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
