//! The peers that are Python packages. An experiment leaves out one that `python3` cannot import,
//! and the quick mode leaves out all.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::lab::{Corpus, Lab};

pub fn has(lab: &Lab, module: &str) -> bool {
    let import = || Command::new("python3").args(["-c", &format!("import {module}")]).output();
    let is_there = !lab.options.quick && import().is_ok_and(|output| output.status.success());
    if !is_there {
        eprintln!("  left out the peer {module}");
    }
    is_there
}

/// The seconds that a peer of `peers/ask.py` takes, and its answers.
pub fn ask<A: DeserializeOwned>(
    lab: &Lab,
    peer: &str,
    index: &Path,
    questions: &impl Serialize,
) -> Result<(f64, Vec<A>)> {
    let file = lab.path("questions.json");
    std::fs::write(&file, serde_json::to_vec(questions)?)?;
    let mut python = Command::new("python3");
    let output =
        python.args(["-c", include_str!("../peers/ask.py"), peer]).args([index, &file]).output()?;
    ensure!(output.status.success(), "{peer} failed: {}", String::from_utf8_lossy(&output.stderr));
    let last_line = output.stdout.trim_ascii().rsplit(|&byte| byte == b'\n').next();
    Ok(serde_json::from_slice(last_line.context("the peer printed nothing")?)?)
}

/// The source code, with U+FFFD for its few bytes that are not UTF-8, which infini-gram cannot take.
pub fn code_in_utf8(lab: &Lab) -> Result<Corpus> {
    let text = std::fs::read(lab.corpus("code")?.text)?;
    lab.corpus_of("code-utf8", String::from_utf8_lossy(&text).as_bytes())
}

/// infini-gram's index of a text's bytes, as one document.
pub fn infini_gram_index(lab: &Lab, corpus: &Corpus) -> Result<PathBuf> {
    lab.made(&format!("{}.infini-gram", corpus.name), |index| {
        let (folder, text) =
            (lab.path("infini-gram-input"), std::fs::read_to_string(&corpus.text)?);
        std::fs::create_dir_all(&folder)?;
        std::fs::write(
            folder.join("text.jsonl"),
            format!("{}\n", serde_json::json!({ "text": text })),
        )?;
        let mut python = Command::new("python3");
        python.args(["-m", "infini_gram.indexing", "--token_dtype=u8", "--mem=8", "--ulimit=1024"]);
        let output = python.arg("--data_dir").arg(folder).arg("--save_dir").arg(index).output()?;
        ensure!(
            output.status.success(),
            "infini-gram failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(())
    })
}
