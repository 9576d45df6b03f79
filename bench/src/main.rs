//! `dptrie-bench`: runs the experiments, checks their answers, and writes a report.

mod baselines;
mod corpora;
mod experiments;
mod lab;
mod peers;
mod plot;
mod program;
mod report;
mod results;
mod worker;
mod workload;

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, Parser, Subcommand};

use crate::lab::{Lab, On};
use crate::results::Results;

/// Runs the experiments of dptrie. Without a command, all that need only this host.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    /// List the experiments
    List,
    /// Fetch a corpus, and print its path
    Corpus { name: String },
    /// Write the report again from a folder's results.json
    Report { folder: PathBuf },
    /// What the ranks run
    #[command(hide = true)]
    Worker { job: PathBuf, answer: PathBuf },
}

#[derive(Args)]
struct Options {
    /// The experiments to run; their results replace earlier ones in the output folder
    experiments: Vec<String>,
    /// Where results.json, report.md and the plots go
    #[arg(long, default_value = "bench-results")]
    out: PathBuf,
    /// The corpora to use
    #[arg(long, value_delimiter = ',', default_value = "english,dna,code")]
    corpus: Vec<String>,
    /// Use this text instead of the corpora
    #[arg(long, value_name = "FILE")]
    text: Option<PathBuf>,
    /// Use these patterns, one a line, instead of seeded substrings
    #[arg(long, value_name = "FILE")]
    queries: Option<PathBuf>,
    /// The MPI ranks of the experiments that have one number of them, and the most of the others
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u32).range(2..))]
    ranks: u32,
    /// Passed to the launcher
    #[arg(long, value_name = "FILE")]
    hostfile: Option<PathBuf>,
    /// The launcher, with any arguments of its own
    #[arg(long, env = "MPIRUN", default_value = "mpirun")]
    launcher: String,
    /// How often each time is taken
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    repeats: u32,
    /// How long a peer may take to build its index before it is left out
    #[arg(long, value_name = "SECONDS", default_value_t = 900)]
    peer_seconds: u32,
    /// Small generated texts and one repeat: checks the harness and the answers, measures nothing
    /// useful
    #[arg(long)]
    quick: bool,
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    match cli.command {
        Some(Command::List) => experiments::all()
            .for_each(|experiment| println!("{:18}{}", experiment.name, experiment.about)),
        Some(Command::Corpus { name }) => println!("{}", corpora::fetch(&name)?.display()),
        Some(Command::Report { folder }) => report::write(&Results::load(&folder)?, &folder)?,
        Some(Command::Worker { job, answer }) => worker::main(&job, &answer)?,
        None => run(cli.options)?,
    }
    Ok(())
}

fn run(options: Options) -> Result<()> {
    let asked = options.experiments.clone();
    if let Some(unknown) =
        asked.iter().find(|&name| experiments::all().all(|known| known.name != name))
    {
        bail!("there is no experiment {unknown:?}; `dptrie-bench list` names them");
    }
    let names: Vec<&str> = experiments::all().map(|known| known.name).collect();
    let lab = Lab::new(options)?;
    let hosts: String = lab.run(On::Mpi(lab.ranks()), worker::Job::Survey)?;
    let mut results = Results::load(&lab.options.out)?;
    for experiment in experiments::all() {
        if asked.contains(&experiment.name.into())
            || (asked.is_empty() && (experiment.applies)(&lab))
        {
            let started = std::time::Instant::now();
            let mut section =
                results::Section::new(experiment.name, experiment.about, &lab, &hosts);
            (experiment.run)(&lab, &mut section)?;
            eprintln!("{}: {:.0} s", experiment.name, started.elapsed().as_secs_f64());
            section.targets.iter().for_each(|target| eprintln!("  {target}"));
            results.replace(section, &names);
            results.save(&lab.options.out)?;
            report::write(&results, &lab.options.out)?;
        }
    }
    println!("{}", lab.options.out.join("report.md").display());
    Ok(())
}
