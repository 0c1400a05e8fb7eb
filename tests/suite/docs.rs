//! Runs the examples of the README and the docs.
//!
//! Each page gets a scratch folder with a copy of `examples`. A block fenced as `prolog` must compile.
//! One with a file's name after its language is written to that file. In a `console` block each `$ abduce`
//! line is run, and must print what follows it, up to any line of `...`.

use std::path::Path;

use crate::support::{ROOT, Scratch, abduce, files, finish};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for path in std::fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()) {
        let target = to.join(path.file_name().unwrap());
        if path.is_dir() { copy(&path, &target) } else { _ = std::fs::copy(path, target).unwrap() }
    }
}

/// Returns how many commands it ran.
fn run_console(scratch: &Scratch, block: &str) -> usize {
    let steps: Vec<&str> = block.split("$ abduce ").skip(1).collect();
    for step in &steps {
        let (command, expected) = step.split_once('\n').unwrap();
        let (command, input) = command
            .split_once(" < ")
            .map_or((command, String::new()), |(command, file)| (command, scratch.read(file)));
        let output = finish(
            abduce(scratch.path(), &command.split(' ').collect::<Vec<_>>()).spawn().unwrap(),
            input.as_bytes(),
        );
        let printed = output.stderr + &output.stdout;
        let shown = expected
            .split_once("...\n")
            .map_or(printed.len(), |(start, _)| printed.floor_char_boundary(start.len()));
        assert_eq!(
            printed[..shown].trim_end(),
            expected.split("...\n").next().unwrap().trim_end(),
            "abduce {command}"
        );
    }
    steps.len()
}

#[test]
fn examples_print_what_the_pages_say() {
    let mut commands = 0;
    for page in [files("docs", "md"), files(".", "md")].concat() {
        let scratch = Scratch::with(&[]);
        copy(&Path::new(ROOT).join("examples"), &scratch.path().join("examples"));
        for block in std::fs::read_to_string(&page).unwrap().split("```").skip(1).step_by(2) {
            let (fence, text) = block.split_once('\n').unwrap();
            match fence.split_once(' ') {
                Some((_, name)) => scratch.write(name, text),
                None if fence == "console" => commands += run_console(&scratch, text),
                None if fence == "prolog" => {
                    _ = abduce::Program::compile(text)
                        .unwrap_or_else(|error| panic!("{}: {error}", page.display()))
                }
                None => {}
            }
        }
    }
    assert!(commands >= 10, "only {commands} commands were found");
}
