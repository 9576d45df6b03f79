//! The `dptrie` command. `cli` starts `serve`, and both put their questions through `ask`.

mod ask;
mod cli;
#[cfg(feature = "serve")]
mod serve;

fn main() -> std::process::ExitCode {
    cli::main()
}
