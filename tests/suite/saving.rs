//! The files that commands write: a report and a snapshot. What stands at their names must stay what it is.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::process::Command;

use crate::support::{Scratch, abduce};

const WRITE_BOTH: &str = "test . --accept --junit report.xml";
/// Each with something that its text has.
const WRITTEN: [(&str, &str); 2] = [("report.xml", "<testsuite"), ("rules.snapshot", "probability 0.5")];

fn rules() -> Scratch {
    Scratch::with(&[("rules.alp", "0.5 :: rain. ?- rain.")])
}

#[test]
fn a_file_keeps_its_mode() {
    for (name, text) in WRITTEN {
        let scratch = rules();
        let path = scratch.path().join(name);
        scratch.write(name, "old");
        fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
        assert_eq!(scratch.run(WRITE_BOTH).status, 0);
        assert!(scratch.read(name).contains(text));
        assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }
}

#[test]
fn a_link_stays_and_its_target_is_written() {
    for (name, text) in WRITTEN {
        for kind in ["symbolic", "dangling", "hard"] {
            let scratch = rules();
            let (path, target) = (scratch.path().join(name), scratch.path().join("target"));
            if kind != "dangling" {
                scratch.write("target", "stale ".repeat(1000));
            }
            if kind == "hard" { fs::hard_link(&target, &path) } else { symlink("target", &path) }.unwrap();
            assert_eq!(scratch.run(WRITE_BOTH).status, 0);
            let written = scratch.read("target");
            assert!(written.contains(text) && !written.contains("stale"), "{kind} {name}");
            assert_eq!(path.is_symlink(), kind != "hard");
        }
    }
}

#[test]
fn a_pipe_gets_the_report() {
    let scratch = rules();
    let pipe = scratch.path().join("report.xml");
    assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let reader = std::thread::spawn({
        let pipe = pipe.clone();
        move || fs::read_to_string(pipe).unwrap()
    });
    assert_eq!(scratch.run(WRITE_BOTH).status, 0);
    assert!(pipe.metadata().unwrap().file_type().is_fifo());
    assert!(reader.join().unwrap().contains("<testsuite"));
}

#[test]
fn a_report_to_the_commands_own_output_follows_what_it_printed() {
    let scratch = rules();
    let log = File::create(scratch.path().join("report.xml")).unwrap();
    assert!(
        abduce(scratch.path(), &Vec::from_iter(WRITE_BOTH.split(' ')))
            .stdout(log)
            .status()
            .unwrap()
            .success()
    );
    let log = scratch.read("report.xml");
    assert!(log.starts_with("written") && log.contains("<testsuite"), "{log}");
}
