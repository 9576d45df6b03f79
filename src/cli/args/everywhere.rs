//! The flags that every command takes.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use dptrie::Variant;

use super::values::{one_of, size};

#[derive(Args)]
#[command(next_help_heading = "Ranks and reports")]
pub struct Everywhere {
    /// What carries the gets; auto is mpi if a launcher started several tasks, else threads
    #[arg(long, global = true, value_enum, default_value_t = Transport::Auto)]
    pub transport: Transport,
    /// Ranks of the threads transport [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
    /// Read other ranks with gets or with MPI_Alltoallv; auto takes gets where they are not dear
    #[arg(long, global = true, default_value = "auto", value_parser = one_of(Variant::ALL, Variant::name))]
    pub comm: Variant,
    /// Let queries too use gets between the ranks of one host
    #[arg(long, global = true)]
    pub no_shared_memory: bool,
    /// Give each rank one contiguous slice, and search equal patterns as often as they come
    #[arg(long, global = true)]
    pub no_balance: bool,
    /// End the job if a rank waits this long for another; 0 waits for ever
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = Everywhere::STALL_TIMEOUT)]
    pub stall_timeout: u32,
    /// Write times, memory and traffic as JSON
    #[arg(long, global = true, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Print no progress and no notes; warnings and errors still appear
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Split transfers at this size, for tests
    #[arg(long, global = true, hide = true, value_parser = size)]
    pub transfer_limit: Option<u64>,
}

impl Everywhere {
    pub const STALL_TIMEOUT: u32 = 600;
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Transport {
    Auto,
    Threads,
    Mpi,
    Fabric,
}
