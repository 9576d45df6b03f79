//! What the experiments share: the corpora with their arrays and indexes, and a way to start ranks.

use std::cell::RefCell;
use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use dptrie::Layout;
use serde::de::DeserializeOwned;

use crate::baselines::SuffixArray;
use crate::worker::{Ask, Build, Built, Contender, Job, Race};
use crate::workload::Workload;
use crate::{Options, corpora};

/// The longest that one launch may take.
const TIMEOUT_SECONDS: &str = "14400";

#[derive(Clone)]
pub struct Corpus {
    pub name: String,
    pub text: PathBuf,
    pub len: u64,
    /// Tells this text from others, in later runs too.
    identity: u64,
}

fn hash_of(value: impl Hash) -> u64 {
    BuildHasherDefault::<DefaultHasher>::default().hash_one(value)
}

impl Corpus {
    fn new(name: &str, text: PathBuf) -> Result<Self> {
        let found = text.metadata().with_context(|| format!("cannot read {}", text.display()))?;
        let (text, len) = (text.canonicalize()?, found.len());
        let identity = hash_of((&text, len, found.modified()?));
        Ok(Self { name: name.into(), text, len, identity })
    }

    pub fn build(&self) -> Build {
        Build { inputs: vec![self.text.clone()], ..Build::default() }
    }

    /// Whether the baselines that run on one core can take it.
    pub fn fits_one_core(&self) -> bool {
        self.len < i32::MAX as u64
    }
}

/// Where a job runs.
#[derive(Clone, Copy)]
pub enum On {
    Mpi(usize),
    /// Open MPI, made to use TCP on loopback.
    Tcp(usize),
    Threads(usize),
}

pub struct Lab {
    pub options: Options,
    pub corpora: Vec<Corpus>,
    scratch: tempfile::TempDir,
    libsais_seconds: RefCell<HashMap<String, Vec<f64>>>,
}

impl Lab {
    pub fn new(mut options: Options) -> Result<Self> {
        std::fs::create_dir_all(&options.out)?;
        // Inside the output folder, which all hosts must see.
        let scratch =
            tempfile::Builder::new().prefix("scratch-").tempdir_in(options.out.canonicalize()?)?;
        options.repeats = if options.quick { 1 } else { options.repeats };
        let mut lab =
            Self { options, corpora: Vec::new(), scratch, libsais_seconds: RefCell::default() };
        lab.corpora = match &lab.options.text {
            Some(text) => vec![Corpus::new("text", text.clone())?],
            None if lab.options.quick => vec![lab.corpus_of("dna", &corpora::generated("dna"))?],
            None => lab
                .options
                .corpus
                .iter()
                .map(|name| Corpus::new(name, corpora::fetch(name)?))
                .collect::<Result<_>>()?,
        };
        Ok(lab)
    }

    pub fn ranks(&self) -> usize {
        self.options.ranks as usize
    }

    pub fn repeats(&self) -> usize {
        self.options.repeats as usize
    }

    /// 1, 2, 4 and so on, and last all ranks.
    pub fn doubling_ranks(&self) -> impl Iterator<Item = usize> {
        let next = |&ranks: &usize| (ranks < self.ranks()).then(|| self.ranks().min(2 * ranks));
        std::iter::successors(Some(1), next)
    }

    /// The start of a corpus that gives so many ranks the share that all ranks have of the whole.
    pub fn scaled_to(&self, corpus: &Corpus, ranks: usize) -> Result<Corpus> {
        let share = corpus.len / self.ranks() as u64;
        self.prefix(corpus, if ranks == self.ranks() { corpus.len } else { share * ranks as u64 })
    }

    /// `full`, or `quick` in the quick mode.
    pub fn size<T>(&self, full: T, quick: T) -> T {
        if self.options.quick { quick } else { full }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    /// A file in the scratch folder, which `make` writes the first time.
    pub fn made(&self, name: &str, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        let path = self.path(name);
        if path.exists() { Ok(path) } else { make(&path).map(|()| path) }
    }

    pub fn corpus_of(&self, name: &str, text: &[u8]) -> Result<Corpus> {
        let path = self.made(name, |path| Ok(std::fs::write(path, text)?))?;
        Ok(Corpus { identity: hash_of(text), ..Corpus::new(name, path)? })
    }

    /// One of our corpora, whichever were chosen; or the user's text, or a stand-in.
    pub fn corpus(&self, name: &str) -> Result<Corpus> {
        match &self.options.text {
            Some(_) => Ok(self.corpora[0].clone()),
            None if self.options.quick => self.corpus_of(name, &corpora::generated(name)),
            None => Corpus::new(name, corpora::fetch(name)?),
        }
    }

    pub fn prefix(&self, corpus: &Corpus, len: u64) -> Result<Corpus> {
        if len >= corpus.len {
            return Ok(corpus.clone());
        }
        let name = format!("{}-{len}", corpus.name);
        let path = self.made(&name, |path| corpora::copy_prefix(&corpus.text, len, path))?;
        Ok(Corpus { identity: hash_of((corpus.identity, len)), ..Corpus::new(&name, path)? })
    }

    /// The file of the corpus's patterns and their counts. The ranks count them together, and the
    /// cache keeps them for the next run.
    pub fn workload(&self, corpus: &Corpus) -> Result<PathBuf> {
        self.made(&format!("{}.workload", corpus.name), |path| {
            let given = self.options.queries.as_deref().map(Workload::of_lines).transpose()?;
            let identity = hash_of((corpus.identity, given.as_ref().map(Workload::patterns)));
            let name = format!("workload-{identity:016x}");
            let cached = self
                .size(Some(name), None)
                .map(|name| anyhow::Ok(corpora::cache()?.join(name)))
                .transpose()?;
            if cached.as_ref().is_some_and(|cached| std::fs::copy(cached, path).is_ok()) {
                return Ok(());
            }
            let drawn = || Workload::substrings(&corpus.text, self.size(1_000_000, 5000));
            given.map_or_else(drawn, Ok)?.save(path)?;
            let job = Job::Oracle { workload: path.into(), text: corpus.text.clone() };
            self.run::<bool>(On::Mpi(self.ranks()), job)?;
            if let Some(cached) = cached {
                let copy = tempfile::NamedTempFile::new_in(corpora::cache()?)?;
                std::fs::copy(path, copy.path())?;
                copy.persist(cached)?;
            }
            Ok(())
        })
    }

    /// A few of those patterns, enough to check a build.
    pub fn sample(&self, corpus: &Corpus) -> Result<PathBuf> {
        let workload = self.workload(corpus)?;
        self.made(&format!("{}.sample", corpus.name), |path| {
            Workload::load(&workload)?.select(0..self.size(50_000, 2000)).save(path)
        })
    }

    /// Times libsais on the corpus once more, and keeps its arrays.
    pub fn run_libsais(&self, corpus: &Corpus) -> Result<f64> {
        let (seconds, arrays) = SuffixArray::timed_with_lcps(&std::fs::read(&corpus.text)?)?;
        for (extension, array) in ["sa", "lcp"].into_iter().zip(arrays) {
            self.made(&format!("{}.{extension}", corpus.name), |path| {
                Ok(std::fs::write(path, &*array)?)
            })?;
        }
        self.libsais_seconds.borrow_mut().entry(corpus.name.clone()).or_default().push(seconds);
        Ok(seconds)
    }

    /// As many times of libsais as there are repeats, all from this run.
    pub fn libsais_seconds(&self, corpus: &Corpus) -> Result<Vec<f64>> {
        loop {
            let known =
                self.libsais_seconds.borrow().get(&corpus.name).cloned().unwrap_or_default();
            if known.len() >= self.repeats() {
                return Ok(known);
            }
            self.run_libsais(corpus)?;
        }
    }

    /// The files of the suffix and LCP arrays: libsais's, or ours if the text is too large for it.
    pub fn arrays(&self, corpus: &Corpus) -> Result<[PathBuf; 2]> {
        let [sa, lcp] =
            ["sa", "lcp"].map(|extension| self.path(&format!("{}.{extension}", corpus.name)));
        if !lcp.exists() && corpus.fits_one_core() {
            self.run_libsais(corpus)?;
        } else if !lcp.exists() {
            self.build(
                On::Mpi(self.ranks()),
                Build { export: Some((sa.clone(), Some(lcp.clone()), 5)), ..corpus.build() },
            )?;
        }
        Ok([sa, lcp])
    }

    /// A build from the arrays, whose answers are checked.
    pub fn import(&self, corpus: &Corpus) -> Result<Build> {
        Ok(Build {
            arrays: Some(self.arrays(corpus)?),
            check: Some(self.sample(corpus)?),
            ..corpus.build()
        })
    }

    /// A stored index; `None` is the default depth.
    pub fn index(
        &self,
        corpus: &Corpus,
        layout: Layout,
        max_depth: Option<usize>,
    ) -> Result<PathBuf> {
        self.made(
            &format!("{}.{}.{}", corpus.name, layout.name(), max_depth.unwrap_or(0)),
            |path| {
                self.build(
                    On::Mpi(self.ranks()),
                    Build { layout, max_depth, output: Some(path.into()), ..self.import(corpus)? },
                )
                .map(drop)
            },
        )
    }

    /// `program` under the launcher, or alone for threads, with a timeout.
    pub fn command(&self, on: On, program: &Path) -> Command {
        let mut command = Command::new("timeout");
        command.arg(TIMEOUT_SECONDS);
        if let On::Mpi(ranks) | On::Tcp(ranks) = on {
            command.args(self.options.launcher.split_whitespace()).args(["-n", &ranks.to_string()]);
            command.args(
                self.options
                    .hostfile
                    .iter()
                    .flat_map(|file| ["-hostfile".as_ref(), file.as_os_str()]),
            );
            command.envs([
                ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
                ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
                ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ]);
        }
        if let (On::Tcp(_), None) = (on, &self.options.hostfile) {
            command.envs([("OMPI_MCA_btl", "self,tcp"), ("OMPI_MCA_osc", "pt2pt")]);
            command.envs([
                ("OMPI_MCA_btl_tcp_if_include", "lo"),
                ("OMPI_MCA_oob_tcp_if_include", "lo"),
            ]);
        }
        if let On::Threads(_) = on {
            // Freed memory then leaves the process, so that a rise in its size is one in use.
            command.env("MALLOC_MMAP_THRESHOLD_", "131072");
        }
        command.arg(program).stdin(std::process::Stdio::null());
        command
    }

    /// The `dptrie` program, which is built beside this one.
    pub fn dptrie(&self) -> Result<PathBuf> {
        let path = std::env::current_exe()?.with_file_name("dptrie");
        ensure!(
            path.exists(),
            "{} is missing; build it with cargo build --release --workspace",
            path.display()
        );
        Ok(path)
    }

    /// The program of an earlier release, if `DPTRIE_RELEASED` names one.
    pub fn released(&self) -> Option<PathBuf> {
        std::env::var_os("DPTRIE_RELEASED").map(PathBuf::from)
    }

    pub fn run<T: DeserializeOwned>(&self, on: On, job: Job) -> Result<T> {
        let (job_file, answer) = (self.path("job.json"), self.path("answer.json"));
        std::fs::write(
            &job_file,
            serde_json::to_vec(&(job, if let On::Threads(ranks) = on { ranks } else { 0 }))?,
        )?;
        let status = self
            .command(on, &std::env::current_exe()?)
            .arg("worker")
            .args([&job_file, &answer])
            .status()?;
        ensure!(status.success(), "the ranks failed ({status})");
        Ok(serde_json::from_slice(&std::fs::read(&answer)?)?)
    }

    pub fn build(&self, on: On, build: Build) -> Result<Built> {
        self.run(on, Job::Build(build))
    }

    /// For each contender and heat, the nanoseconds for a pattern in each repeat.
    pub fn race(
        &self,
        on: On,
        corpus: &Corpus,
        contenders: Vec<Contender>,
        heats: Vec<(Ask, usize)>,
    ) -> Result<Vec<Vec<Vec<f64>>>> {
        let ([positions, _], workload) = (self.arrays(corpus)?, self.workload(corpus)?);
        let repeats = self.size(2 * self.repeats() + 3, 1);
        self.run(
            on,
            Job::Race(Race {
                text: corpus.text.clone(),
                positions,
                workload,
                contenders,
                heats,
                repeats,
            }),
        )
    }
}
