//! `dptrie serve` under load, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use dptrie::Layout;

use crate::lab::{Lab, On};
use crate::results::Bound::AtMost;
use crate::results::{Plot, Section, quantile};
use crate::worker::memory;
use crate::workload::Workload;

const CLIENTS: usize = 64;
/// What `/proc` counts time in, on every Linux.
const TICKS_PER_SECOND: f64 = 100.0;

/// Ends the launcher that we started, and with it the ranks.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = Command::new("sh").args(["-c", &format!("kill {}", self.0.id())]).status();
        let _ = self.0.wait();
    }
}

/// The `dptrie` processes below a process.
fn ranks_below(process: &str) -> Vec<String> {
    let read =
        |file: &str| std::fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default();
    if read("comm").trim() == "dptrie" {
        return vec![process.into()];
    }
    read(&format!("task/{process}/children")).split_whitespace().flat_map(ranks_below).collect()
}

fn cpu_seconds(process: &str) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat"))?;
    let ticks = status
        .rsplit_once(") ")
        .context("no status")?
        .1
        .split(' ')
        .skip(11)
        .take(2)
        .map(str::parse::<f64>);
    Ok(ticks.sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

/// Asks one count after the other on one connection, and returns the milliseconds of each.
fn client(address: &str, workload: &Workload, until: Instant) -> Result<Vec<f64>> {
    let stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    let (mut reader, mut times) = (BufReader::new(&stream), Vec::new());
    for (pattern, &count) in workload
        .patterns()
        .iter()
        .zip(&workload.counts)
        .cycle()
        .take_while(|_| Instant::now() < until)
    {
        let hex: String = pattern.iter().map(|byte| format!("{byte:02x}")).collect();
        let (started, mut head) = (Instant::now(), String::new());
        (&stream).write_all(
            format!("GET /v1/count?hex&q={hex} HTTP/1.1\r\nHost: {address}\r\n\r\n").as_bytes(),
        )?;
        while !head.ends_with("\r\n\r\n") {
            ensure!(reader.read_line(&mut head)? > 0, "the server dropped a request");
        }
        let len = head
            .lines()
            .find_map(|line| line.strip_prefix("content-length: "))
            .context("an answer has no length")?;
        let mut body = vec![0; len.parse()?];
        reader.read_exact(&mut body)?;
        times.push(started.elapsed().as_secs_f64() * 1e3);
        let answer: serde_json::Value = serde_json::from_slice(&body)?;
        ensure!(
            answer["count"] == count && answer["pattern"] == hex,
            "the server gave a wrong answer: {answer}"
        );
    }
    Ok(times)
}

pub fn serve(lab: &Lab, section: &mut Section) -> Result<()> {
    let corpus = lab.corpus("english")?;
    let (index, workload) =
        (lab.index(&corpus, Layout::Pointer, None)?, Workload::load(&lab.workload(&corpus)?)?);
    let mut command = lab.command(On::Mpi(2), &lab.dptrie()?);
    command
        .args(["serve", "--no-shared-memory", "--quiet", "--listen", "127.0.0.1:0"])
        .arg(index)
        .env_remove("DPTRIE_TOKEN");
    let mut server = Running(command.stderr(Stdio::piped()).spawn()?);
    let mut messages = BufReader::new(server.0.stderr.take().context("no pipe")?).lines();
    let address = messages
        .find_map(|line| Some(line.ok()?.strip_prefix("listening on http://")?.to_owned()))
        .context("the server did not start")?;
    let ranks = ranks_below(&server.0.id().to_string());
    ensure!(ranks.len() == 2, "cannot find the server's ranks on this host");

    let duration = Duration::from_secs(lab.size(60, 1));
    let workloads: Vec<Workload> = (0..CLIENTS)
        .map(|client| workload.select((client..workload.counts.len()).step_by(CLIENTS)))
        .collect();
    let (until, megabytes) = (Instant::now() + duration, || {
        ranks.iter().map(|rank| Ok(memory(rank, "VmRSS")? as f64 / 1e6)).sum::<Result<f64>>()
    });
    let (times, early) = std::thread::scope(|scope| {
        let clients: Vec<_> = workloads
            .iter()
            .map(|workload| scope.spawn(|| client(&address, workload, until)))
            .collect();
        std::thread::sleep(duration / 6);
        let early = megabytes();
        (
            clients
                .into_iter()
                .map(|client| client.join().expect("a client does not panic"))
                .collect::<Result<Vec<_>>>(),
            early,
        )
    });
    let (times, early, late) = (times?.concat(), early?, megabytes()?);

    std::thread::sleep(Duration::from_millis(200));
    let (before, rest) =
        (ranks.iter().map(|rank| cpu_seconds(rank)).collect::<Result<Vec<f64>>>()?, duration / 6);
    std::thread::sleep(rest);
    let table = section.table(&format!("{CLIENTS} clients for {} s on the same cores as two ranks; every answer right, none dropped", duration.as_secs()), Plot::None);
    let rows = [
        ("counts a second", times.len() as f64 / duration.as_secs_f64()),
        ("median, ms", quantile(&times, 0.5)),
        ("99th percentile, ms", quantile(&times, 0.99)),
        ("memory after a sixth of the time, MB", early),
        ("memory at the end, MB", late),
    ];
    rows.into_iter().for_each(|(row, value)| _ = table.add(row, &corpus.name, &[value]));
    for (number, (rank, before)) in ranks.iter().zip(before).enumerate() {
        let percent = (cpu_seconds(rank)? - before) / rest.as_secs_f64() * 100.0;
        section.target(
            "An idle server: percent of a core",
            &format!("rank {number}"),
            percent,
            AtMost(5.0),
        );
    }
    Ok(())
}
