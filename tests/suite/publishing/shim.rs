//! Runs the program on a file system that fails on demand. `shim.c` lists the settings.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::run::{Outcome, Scratch};

fn library() -> &'static PathBuf {
    static LIBRARY: OnceLock<PathBuf> = OnceLock::new();
    LIBRARY.get_or_init(|| {
        let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/publishing/shim.c");
        let built = folder.path().join("shim.so");
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", source, "-ldl", "-o"]).arg(&built);
        Outcome::of(&mut compiler, b"").ok();
        // A rename does not disturb another run of the tests that has loaded the library.
        let library = folder.path().with_file_name("publishing-shim.so");
        std::fs::rename(built, &library).unwrap();
        library
    })
}

/// The settings for one run, and its log.
pub struct Shim {
    files: Scratch,
    settings: Vec<(&'static str, String)>,
}

impl Shim {
    pub fn new() -> Self {
        let files = Scratch::new();
        files.write("log", "");
        Self { files, settings: Vec::new() }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.settings.push((name, value.to_string()));
        self
    }

    /// At the `step`th of the steps that are described with the text `only`.
    pub fn fault(self, fault: &str, only: &str, step: usize) -> Self {
        self.with("SHIM_FAULT", fault).with("SHIM_ONLY", only).with("SHIM_STEP", step)
    }

    /// As on the host with this number, where every mount is described as `TYPE SOURCE OPTIONS`.
    pub fn on_host(self, host: usize, mount: &str) -> Self {
        let mut mounts = String::new();
        for line in std::fs::read_to_string("/proc/self/mountinfo").unwrap().lines() {
            mounts += &format!("{} - {mount}\n", line.split_once(" - ").unwrap().0);
        }
        self.files.write("mountinfo", mounts);
        self.files.write("boot_id", format!("{host:08x}-0000-4000-8000-000000000000\n"));
        let folder = self.files.path("").display().to_string();
        self.with("SHIM_PROC", folder)
    }

    fn command(&self, scratch: &Scratch, ranks: usize, arguments: &str) -> Command {
        let mut command = scratch.command(ranks, &format!("{arguments} --threads 2"));
        command
            .env("LD_PRELOAD", library())
            .env("SHIM_ROOT", scratch.path("").canonicalize().unwrap())
            .env("SHIM_LOG", self.files.path("log"))
            // Open MPI would wait a second before it ends the ranks that are left.
            .env("OMPI_MCA_odls_base_sigkill_timeout", "0")
            .envs(self.settings.iter().cloned());
        command
    }

    pub fn run(&self, scratch: &Scratch, ranks: usize, arguments: &str) -> Outcome {
        let outcome = Outcome::of(&mut self.command(scratch, ranks, arguments), b"");
        assert!(!outcome.stderr.contains("while its folder goes"), "{}", outcome.stderr);
        outcome
    }

    pub fn start(&self, scratch: &Scratch, arguments: &str) -> Running {
        let mut command = self.command(scratch, 0, arguments);
        Running(Some(command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()))
    }

    /// The log's lines that start with `what`, without that word.
    pub fn logged(&self, what: &str) -> Vec<String> {
        let log = String::from_utf8(self.files.read("log")).unwrap();
        log.lines().filter_map(|line| Some(line.strip_prefix(what)?.trim().into())).collect()
    }

    /// Waits until the fault `stop` has struck, and returns the process.
    pub fn stopped_process(&self) -> String {
        wait_until(|| !self.logged("fault").is_empty());
        let process = self.logged("fault")[0].split(' ').next().unwrap().to_owned();
        let status = format!("/proc/{process}/status");
        wait_until(|| std::fs::read_to_string(&status).unwrap().contains("(stopped)"));
        process
    }
}

/// A command that is ended if its test fails.
pub struct Running(Option<Child>);

impl Running {
    pub fn has_ended(&mut self) -> bool {
        self.0.as_mut().unwrap().try_wait().unwrap().is_some()
    }

    /// Ends its standard input, and waits for it.
    pub fn finish(mut self) -> Outcome {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take()
            && matches!(child.try_wait(), Ok(None))
        {
            // It is `timeout`, which passes this signal on.
            signal("TERM", &child.id().to_string());
            let _ = child.wait();
        }
    }
}

pub fn signal(name: &str, process: &str) {
    let kill = format!("kill -{name} {process}");
    Command::new("sh").args(["-c", &kill]).status().unwrap();
}

#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}
