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

/// The byte that infini-gram puts between documents.
pub const BETWEEN: u8 = 0xff;

/// A corpus as infini-gram can take it: in UTF-8, and with [`BETWEEN`] in place of every 500th line
/// feed. Its indexer does not finish on one long document.
pub fn in_documents(lab: &Lab, name: &str) -> Result<Corpus> {
    let mut text =
        String::from_utf8_lossy(&std::fs::read(lab.corpus(name)?.text)?).into_owned().into_bytes();
    text.iter_mut()
        .filter(|byte| **byte == b'\n')
        .skip(499)
        .step_by(500)
        .for_each(|byte| *byte = BETWEEN);
    lab.corpus_of(&format!("{name}-documents"), &text)
}

/// infini-gram's index of the bytes of such a text, unless it is not installed or takes too long.
pub fn infini_gram_index(lab: &Lab, corpus: &Corpus) -> Result<Option<PathBuf>> {
    const TIMED_OUT: i32 = 124;
    let index = lab.path(&format!("{}.infini-gram", corpus.name));
    if index.exists() || !has(lab, "infini_gram") {
        return Ok(index.exists().then_some(index));
    }
    let (folder, text) = (lab.path("infini-gram-input"), std::fs::read(&corpus.text)?);
    let record =
        |text| format!("{}\n", serde_json::json!({ "text": String::from_utf8_lossy(text) }));
    std::fs::create_dir_all(&folder)?;
    let records: String = text.split(|&byte| byte == BETWEEN).map(record).collect();
    std::fs::write(folder.join("text.jsonl"), records)?;

    let mut python = Command::new("timeout");
    python.args([&lab.options.peer_seconds.to_string(), "python3", "-m", "infini_gram.indexing"]);
    python.args(["--token_dtype=u8", "--mem=8", "--ulimit=1024", "--data_dir"]).arg(folder);
    let output = python.arg("--save_dir").arg(&index).output()?;
    if output.status.code() == Some(TIMED_OUT) {
        eprintln!("  left out infini-gram, whose index of {} takes too long", corpus.name);
        return Ok(std::fs::remove_dir_all(&index).map(|()| None)?);
    }
    ensure!(output.status.success(), "infini-gram: {}", String::from_utf8_lossy(&output.stderr));
    Ok(Some(index))
}
