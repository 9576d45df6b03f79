//! The processes between a launcher and this one, as `/proc` shows them. What cannot be read there
//! counts as unknown, and proves nothing.

use std::io::IsTerminal;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::{Path, PathBuf};

/// How the names of launchers and their daemons start.
const LAUNCHERS: [&str; 8] =
    ["mpirun", "mpiexec", "orte", "prte", "hydra_pmi_proxy", "slurmstepd", "flux-shell", "palsd"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Process(u32);

impl Process {
    fn path(self, file: &str) -> PathBuf {
        format!("/proc/{}/{file}", self.0).into()
    }

    fn read(self, file: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.path(file)).unwrap_or_default()).into_owned()
    }

    fn status(self, field: &str) -> Option<String> {
        self.read("status").lines().find_map(|line| Some(line.strip_prefix(field)?.trim().into()))
    }

    fn parent(self) -> Option<Self> {
        self.status("PPid:")?.parse().ok().filter(|&id| id != 0).map(Self)
    }

    /// Whether it has the name of a launcher.
    pub fn launches(self) -> bool {
        let name = self.read("comm");
        LAUNCHERS.iter().any(|launcher| name.starts_with(launcher))
    }

    fn started_with(self, settings: &[String]) -> bool {
        let environment = self.read("environ");
        settings.iter().all(|setting| environment.split('\0').any(|other| other == setting))
    }

    fn is_on_terminal(self, descriptor: i32) -> bool {
        let device = std::fs::read_link(self.path(&format!("fd/{descriptor}"))).unwrap_or_default();
        let device = device.to_string_lossy();
        device.starts_with("/dev/pts/") || device.starts_with("/dev/tty")
    }

    /// A shell that takes commands from a terminal ignores the signal of Ctrl-Z, and one that runs
    /// a script does not.
    fn is_interactive_shell(self) -> bool {
        let ignored = self.status("SigIgn:").and_then(|mask| u64::from_str_radix(&mask, 16).ok());
        self.is_on_terminal(0) && ignored.is_some_and(|mask| mask >> (libc::SIGTSTP - 1) & 1 == 1)
    }

    /// A profiler preloads MPI into every wrapper, so then the library is no sign of a rank.
    fn is_rank(self) -> bool {
        let is_mpi =
            |line: &str| ["/libmpi.so", "/libmpich.so"].iter().any(|name| line.contains(name));
        self.read("maps").lines().any(is_mpi) && !self.read("environ").contains("LD_PRELOAD=")
    }

    fn runs_batch_script(self) -> bool {
        let title = self.read("cmdline");
        title.starts_with("slurmstepd") && title.contains(".batch]")
    }

    fn holds(self, file: &Path) -> bool {
        let descriptors = self.path("fd").read_dir().into_iter().flatten().flatten();
        descriptors.filter_map(|entry| entry.path().read_link().ok()).any(|held| held == file)
    }

    /// Whether this launcher reads our `stream`, and writes it to a terminal.
    pub fn forwards_to_terminal(self, stream: BorrowedFd<'_>) -> bool {
        let descriptor = stream.as_raw_fd();
        let own = std::fs::read_link(format!("/proc/self/fd/{descriptor}")).unwrap_or_default();
        let is_its_pipe = own.to_string_lossy().starts_with("pipe:") && self.holds(&own);
        // Open MPI can be told to copy the output to files as well.
        let is_option =
            |word: &str| matches!(word.trim_start_matches('-'), "output" | "output-filename");
        let program = std::env::args_os().next().unwrap_or_default();
        let command = self.read("cmdline");
        let mut options = command.split('\0').take_while(|&word| word != program);
        let copies_to_files = options.any(|word| word.starts_with('-') && is_option(word));
        (stream.is_terminal() || is_its_pipe) && self.is_on_terminal(descriptor) && !copies_to_files
    }
}

pub(super) struct Ancestry {
    /// The ancestors that were started with the launcher's variables, from the parent upwards.
    pub wrappers: Vec<Process>,
    /// The ancestor above them, which set the variables.
    pub launcher: Option<Process>,
}

impl Ancestry {
    pub fn of_variables(settings: &[String]) -> Self {
        let mut wrappers = Vec::new();
        let mut next = Process(std::process::id()).parent();
        while let Some(wrapper) =
            next.filter(|next| !next.launches() && next.started_with(settings))
        {
            wrappers.push(wrapper);
            next = wrapper.parent();
        }
        Self { wrappers, launcher: next }
    }

    /// Whether the variables were certainly meant for another process.
    pub fn has_only_inherited(&self) -> bool {
        self.wrappers.iter().any(|wrapper| wrapper.is_interactive_shell() || wrapper.is_rank())
            || self.launcher.is_some_and(Process::runs_batch_script)
    }
}
