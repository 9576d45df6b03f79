//! The commands in the manual print what it says.

use crate::run::Scratch;

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs");

/// Runs the commands of a page's `console` blocks in order, in a copy of the sample data.
fn run_page(page: &str) {
    let (scratch, page) =
        (Scratch::new(), std::fs::read_to_string(format!("{DOCS}/{page}")).unwrap());
    scratch.shell(&format!("cp -r '{DOCS}/sample/.' .")).ok();
    let blocks = page.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let blocks = blocks.filter(|block| cfg!(feature = "mpi") || !block.contains("mpirun"));
    let examples: Vec<&str> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let (command, expected) = example.split_once('\n').unwrap_or((example, ""));
        let command = command.replace("mpirun ", "$MPIRUN ").replace("dptrie ", "\"$DPTRIE\" ");
        let printed = scratch.shell(&format!("exec 2>&1; {command}")).ok();
        let lines =
            |text: &str| text.lines().map(|line| line.trim_end().to_owned()).collect::<Vec<_>>();
        assert_eq!(lines(&printed), lines(expected), "{command}");
    }
}

#[test]
fn the_guide_is_true() {
    run_page("guide.md");
}

#[test]
fn the_examples_of_the_commands_are_true() {
    run_page("commands.md");
}

#[test]
fn the_examples_of_matching_are_true() {
    run_page("matching.md");
}

#[test]
fn the_examples_of_cleaning_are_true() {
    run_page("cleaning.md");
}

#[test]
fn the_examples_of_changes_are_true() {
    run_page("changing.md");
}

#[test]
fn the_examples_of_the_readme_are_true() {
    run_page("../README.md");
}
