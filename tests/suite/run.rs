//! Runs programs, alone or under a launcher, always with a timeout and only on loopback.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub const DPTRIE: &str = env!("CARGO_BIN_EXE_dptrie");

/// How to ask for this many ranks: a build without MPI uses no launcher.
pub const RANKS: [usize; 4] = if cfg!(feature = "mpi") { [0, 1, 2, 3] } else { [0; 4] };

/// Makes Open MPI use TCP and its `pt2pt` windows, as it does between hosts.
#[cfg(feature = "mpi")]
pub const OVER_TCP: &[(&str, &str)] = &[("OMPI_MCA_btl", "self,tcp"), ("OMPI_MCA_osc", "pt2pt")];

/// The launcher of the MPI that the tests were built with.
pub fn mpirun() -> String {
    std::env::var("MPIRUN").unwrap_or_else(|_| "mpirun".into())
}

/// The name and version of the MPI that the tests run with, such as `Open MPI v4.1.4, …`.
#[cfg(feature = "mpi")]
pub fn library() -> String {
    dptrie::rsmpi::environment::library_version().unwrap()
}

/// `program` on `ranks` MPI ranks, or without a launcher for 0.
pub fn command(ranks: usize, program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new("timeout");
    command.args(["--kill-after=5", "300"]);
    if ranks > 0 {
        command.args([&mpirun(), "-n", &ranks.to_string()]);
    }
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"AWS_") {
            command.env_remove(name);
        }
    }
    command.arg(program).env_remove("DPTRIE_TOKEN").envs([
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
        ("OMPI_MCA_hwloc_base_binding_policy", "none"),
        ("OMPI_MCA_btl_tcp_if_include", "lo"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
        ("HYDRA_IFACE", "lo"),
        ("UCX_NET_DEVICES", "lo"),
        ("FI_TCP_IFACE", "lo"),
        ("FI_NET_IFACE", "lo"),
        ("FI_SOCKETS_IFACE", "lo"),
        ("NO_PROXY", "127.0.0.1"),
        ("no_proxy", "127.0.0.1"),
        // With these, no client of S3 looks for credentials on the network.
        ("AWS_ACCESS_KEY_ID", "test-key"),
        ("AWS_SECRET_ACCESS_KEY", "test-secret"),
        // A test that starts no S3 server stays on loopback too. Nothing can listen at port 0.
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:0"),
    ]);
    command
}

pub struct Outcome {
    pub status: i32,
    pub bytes: Vec<u8>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(command: &mut Command, input: &[u8]) -> Self {
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            Self::from(child.wait_with_output().unwrap())
        })
    }

    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}\n{}", self.stdout, self.stderr);
        self.stdout
    }
}

impl From<std::process::Output> for Outcome {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let outcome = Self {
            status: output.status.code().unwrap_or(-1),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
            bytes: output.stdout,
        };
        assert_ne!(outcome.status, 124, "timed out\n{}", outcome.stderr);
        outcome
    }
}

impl Outcome {
    /// The product spoke once, with all these words, and ended with this status.
    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) {
        let errors: Vec<&str> =
            self.stderr.lines().filter(|line| line.starts_with("error:")).collect();
        assert_eq!((self.status, errors.len()), (status, 1), "{}", self.stderr);
        assert!(words.iter().all(|word| errors[0].contains(word)), "{words:?} in {}", errors[0]);
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
    }

    #[track_caller]
    pub fn json(self) -> Vec<serde_json::Value> {
        self.ok().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// A scratch folder that commands run in.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        path
    }

    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = self
            .path("")
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    /// `dptrie` with arguments that are separated by spaces.
    pub fn command(&self, ranks: usize, arguments: &str) -> Command {
        let mut command = command(ranks, DPTRIE);
        command
            .args(arguments.split(' ').filter(|argument| !argument.is_empty()))
            .current_dir(self.path(""));
        command
    }

    pub fn run(&self, ranks: usize, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(ranks, arguments), b"")
    }

    /// A shell script, in which `$DPTRIE` is the program.
    pub fn shell(&self, script: &str) -> Outcome {
        let mut command = command(0, "bash");
        command
            .args(["-o", "pipefail", "-ec", script])
            .env("DPTRIE", DPTRIE)
            .env("MPIRUN", mpirun());
        Outcome::of(command.current_dir(self.path("")), b"")
    }
}

/// Says that a test cannot run here, past the harness, which hides what a passing test prints. In CI
/// every test must run, so there it fails.
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
#[track_caller]
pub fn skip(why: &str) {
    let is_ci = std::env::var_os("CI").is_some_and(|value| !value.is_empty() && value != "false");
    assert!(!is_ci, "this test cannot run, and CI must not skip it: {why}");
    let line = format!("SKIPPED {}: {why}\n", std::thread::current().name().unwrap());
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

#[cfg(any(feature = "mpi", feature = "serve"))]
mod processes {
    use std::time::{Duration, Instant};

    #[track_caller]
    pub fn eventually(condition: impl Fn() -> bool) {
        let started = Instant::now();
        while !condition() {
            assert!(started.elapsed() < Duration::from_secs(30), "it never happened");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    fn read(process: u32, file: &str) -> String {
        std::fs::read_to_string(format!("/proc/{process}/{file}")).unwrap_or_default()
    }

    /// The `dptrie` processes below a process that a test has started.
    pub fn ranks_below(process: u32) -> Vec<u32> {
        if read(process, "comm").trim() == "dptrie" {
            return vec![process];
        }
        let children = read(process, &format!("task/{process}/children"));
        children.split_whitespace().flat_map(|child| ranks_below(child.parse().unwrap())).collect()
    }

    #[cfg(feature = "mpi")]
    pub fn is_running(process: u32) -> bool {
        !read(process, "cmdline").is_empty()
    }

    pub fn signal(process: u32, name: &str) {
        let kill = format!("kill -{name} {process}");
        assert!(std::process::Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}
#[cfg(any(feature = "mpi", feature = "serve"))]
pub use processes::*;

/// Whether the slow tests run too. Then others try more cases and more numbers of ranks.
pub fn is_thorough() -> bool {
    std::env::args().any(|argument| argument == "--include-ignored")
}

/// The calling test, alone in its process, on `ranks` MPI ranks.
#[cfg(feature = "mpi")]
pub fn this_test(ranks: usize) -> Command {
    let mut command = command(ranks, std::env::current_exe().unwrap());
    command.args([
        std::thread::current().name().unwrap(),
        "--exact",
        "--include-ignored",
        "--nocapture",
        "--test-threads=1",
    ]);
    command
}

/// Runs the calling test again under the launcher, where `work` runs on every rank.
#[cfg(feature = "mpi")]
pub fn on_mpi_ranks(
    launches: &[(usize, &[(&str, &str)])],
    work: impl FnOnce(&dptrie::Comm, &Path),
) {
    if let Ok(scratch) = std::env::var("DPTRIE_TEST_SCRATCH") {
        // SAFETY: the one test of this process runs on its main thread.
        let session = unsafe { dptrie::Session::start() }.unwrap();
        work(session.world(), Path::new(&scratch));
        std::fs::write(Path::new(&scratch).join(format!("done-{}", session.world().rank())), "")
            .unwrap();
        return session.finish();
    }
    for &(ranks, variables) in launches {
        let (scratch, mut command) = (Scratch::new(), this_test(ranks));
        Outcome::of(
            command.env("DPTRIE_TEST_SCRATCH", scratch.path("")).envs(variables.iter().copied()),
            b"",
        )
        .ok();
        assert!((0..ranks).all(|rank| scratch.path(format!("done-{rank}")).exists()));
    }
}
