//! Counts in an index behind a web server on loopback that takes 30 ms for each request.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::processes::timed;
use super::{Experiment, experiment, ours};
use crate::lab::{Lab, On};
use crate::program;
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section};
use crate::workload::{Workload, read_range};

pub const EXPERIMENTS: &[Experiment] =
    &[experiment("urls", urls, ours, "Counts in an index at a URL, with 30 ms for each request")];

const DELAY: Duration = Duration::from_millis(30);

/// What the server has answered.
#[derive(Default)]
struct Served {
    requests: AtomicU64,
    bytes: AtomicU64,
}

/// Answers requests for ranges until the client closes the connection.
fn serve(client: &TcpStream, folder: &Path, served: &Served) -> Result<()> {
    client.set_nodelay(true)?;
    let mut reader = BufReader::new(client);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            ensure!(reader.read_line(&mut head)? > 0);
        }
        let file = File::open(folder.join(&head.split(' ').nth(1).context("no path")?[1..]))?;
        let range =
            head.lines().find_map(|line| line.strip_prefix("range: bytes=")?.split_once('-'));
        let (first, last) = range.context("no range")?;
        let len = file.metadata()?.len();
        let first: u64 = first.parse()?;
        let last = last.parse::<u64>()?.min(len - 1);
        let body = read_range(&file, first, last + 1 - first)?;
        served.requests.fetch_add(1, Ordering::Relaxed);
        served.bytes.fetch_add(body.len() as u64, Ordering::Relaxed);
        std::thread::sleep(DELAY);
        let reply = format!(
            "HTTP/1.1 206 Partial Content\r\nContent-Range: bytes {first}-{last}/{len}\r\nContent-Length: {}\r\n\r\n",
            body.len()
        );
        { client }.write_all(&[reply.as_bytes(), &body].concat())?;
    }
}

/// Returns its URL. It lasts as long as the process.
fn start_server(folder: PathBuf, served: Arc<Served>) -> Result<String> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let url = format!("http://{}", listener.local_addr()?);
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let (folder, served) = (folder.clone(), served.clone());
            std::thread::spawn(move || serve(&client, &folder, &served));
        }
    });
    Ok(url)
}

fn urls(lab: &Lab, section: &mut Section) -> Result<()> {
    let served = Arc::<Served>::default();
    let url = start_server(lab.path("far.idx"), served.clone())?;
    let patterns = lab.path("patterns.hex");
    for corpus in &lab.corpora {
        program::build(lab, On::Threads(lab.ranks()), &corpus.text, "far.idx", "--format raw")?;
        for (count, most_seconds) in [(1, 0.5), (1000, 4.0)] {
            fs::write(&patterns, Workload::substrings(&corpus.text, count)?.in_hex())?;
            let ask = |index: &Path| {
                let mut command = Command::new(lab.dptrie()?);
                timed(
                    command
                        .arg("count")
                        .arg(index)
                        .args(["--hex", "-f"])
                        .arg(&patterns)
                        .env("NO_PROXY", "127.0.0.1"),
                )
            };
            let (_, expected) = ask(&lab.path("far.idx"))?;
            let table = section.table(&format!("{count} in one process"), Plot::None);
            let (mut seconds, mut kibibytes) = (0.0, 0.0);
            for _ in 0..lab.repeats() {
                let (took, answers) = ask(url.as_ref())?;
                ensure!(answers == expected, "the counts at the URL differ");
                let [requests, bytes] = [&served.requests, &served.bytes]
                    .map(|it| it.swap(0, Ordering::Relaxed) as f64);
                seconds = table.add(&corpus.name, "seconds", &[took]);
                kibibytes =
                    table.add(&corpus.name, "KiB for each", &[bytes / 1024.0 / count as f64]);
                table.add(&corpus.name, "requests", &[requests]);
            }
            section.target(
                &format!("Seconds for {count}"),
                &corpus.name,
                seconds,
                AtMost(most_seconds),
            );
            if count > 1 {
                section.target("KiB for each of those", &corpus.name, kibibytes, AtMost(64.0));
            }
        }
    }
    Ok(())
}
