//! The `dptrie` command.

fn main() -> std::process::ExitCode {
    dptrie::command::main(&std::env::args_os().skip(1).collect::<Vec<_>>()).into()
}
