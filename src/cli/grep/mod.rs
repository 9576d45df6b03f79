//! `dptrie grep`: the index tells which files may match, and the ranks search those as ripgrep would.

mod chosen;
mod files;
mod patterns;
mod printed;
mod printer;

use std::ffi::OsStr;
use std::ops::{ControlFlow, Range};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use dptrie::internal::free_memory;
use dptrie::{Error, Index, Result};
use dptrie_rma::Rank;

use self::chosen::Chooser;
use self::files::{File, Files};
use self::patterns::Patterns;
use self::printer::{Printer, Setting, Totals};
use super::args::Grep;
use super::job::Job;
use super::terminal;
use crate::corpus::MAX_RECORD_BYTES;
use crate::error::shown;
use crate::query::LineSearch;

/// What a rank searches in a round, in bytes.
const SHARE: u64 = 8 << 20;
/// Less is not worth another rank.
const SMALLEST_SHARE: u64 = 256 << 10;

/// Tells whether any line was found. Collective.
pub fn grep(job: &Job<'_>, args: &Grep) -> Result<bool> {
    let started = Instant::now();
    super::process::keep_freed_memory();
    let (given, paths) = patterns_and_paths(args);
    let mut files = Files::new(Chooser::new(&paths, &args.choosing)?, args.choosing.max_filesize);
    let index = job.open(&args.index, &job.open_options(&args.opening).expected_patterns(1))?;
    let patterns = Patterns::new(&given, &args.matching, index.segments().scheme().nfc)?;
    let filter = args.choosing.only.filter();
    let queries = index.routed().only(&filter);
    let may_want = &|line: &[u8]| patterns.may_match(line);
    let lines = patterns.tree.as_ref().map(|expression| LineSearch { expression, may_want });
    let mut list = files.next(&job.world, queries, lines)?;
    if !files.is_narrowed && terminal::stderr_is_seen() {
        job.note("the index cannot rule out files for this search, so all are read");
    }
    if let Some(first) = list.first().map(|file| Path::new(OsStr::from_bytes(&file.name)))
        && !paths.is_empty()
        && first.symlink_metadata().is_err()
    {
        job.warn(&format!(
            "the index has {}, which is not here; paths count from the folder that build was run in",
            shown(first)
        ));
    }
    let of_root = [terminal::stdout_is_seen(), files.chooser.is_one_file()].map(u8::from);
    let of_root = job.world.broadcast(Rank::ROOT, &of_root);
    let setting = Setting {
        is_seen: of_root[0] == 1,
        is_one_file: of_root[1] == 1,
        is_quiet: job.options.quiet,
        // Its buffer grows, and is printed.
        longest_line: MAX_RECORD_BYTES.min(free_memory() as usize / 4 / job.world.ranks_on_host()),
    };
    let printer = Printer::new(args, setting, &patterns.matcher, job.world.is_root());
    let mut search = FileSearch { job, index: &index, printer, totals: Totals::default() };

    while job.timed("query", || search.all(&list))? && files.has_more {
        list = files.next(&job.world, queries, lines)?;
    }
    let is_read = job.on_root(|| {
        search.printer.sum_up(search.totals, started.elapsed());
        search.printer.printed().release();
        search.printer.printed().is_read.clone()
    })?;
    Ok(job.world.any(search.totals.files > 0 || is_read == Some(false)))
}

/// With `-e`, the argument in the pattern's place is a path.
fn patterns_and_paths(args: &Grep) -> (Vec<String>, Vec<PathBuf>) {
    if args.regexp.is_empty() {
        return (args.pattern.iter().cloned().collect(), args.paths.clone());
    }
    let paths = args.pattern.iter().map(PathBuf::from).chain(args.paths.iter().cloned());
    (args.regexp.clone(), paths.collect())
}

/// Takes a round's files off a list, and cuts them into a share for each rank.
fn next_shares<'a>(files: &mut &'a [File], ranks: usize) -> Vec<&'a [File]> {
    let mut total = 0;
    for file in files.iter() {
        total += file.cost();
        if total >= SHARE * ranks as u64 {
            break;
        }
    }
    let share = total.div_ceil(ranks as u64).clamp(SMALLEST_SHARE, SHARE);
    let mut shares = Vec::with_capacity(ranks);
    for _ in 0..ranks {
        let mut len = 0;
        let mut cost = 0;
        while len < files.len() && cost < share {
            cost += files[len].cost();
            len += 1;
        }
        shares.push(files.split_off(..len).expect("there are so many"));
    }
    shares
}

struct FileSearch<'a> {
    job: &'a Job<'a>,
    index: &'a Index,
    printer: Printer<'a>,
    /// Those of all ranks.
    totals: Totals,
}

impl FileSearch<'_> {
    /// Searches rank 0's files, and tells whether more are wanted. Collective.
    fn all(&mut self, mut files: &[File]) -> Result<bool> {
        let world = &self.job.world;
        while world.any(!files.is_empty()) {
            let shares = next_shares(&mut files, world.size());
            let packed: Vec<Vec<u8>> = shares.iter().map(|share| File::pack(share)).collect();
            let own = self.share(&File::unpack(world.exchange(&packed).items()))?;
            if world.any(!world.is_root() && self.printer.printed().is_stopped()) {
                self.totals.add(world.all_gather_one(own)[0]);
                if !world.is_root() {
                    self.printer.printed().held.clear();
                }
                let of_others = self.share(&shares[1..].concat())?;
                self.gather(of_others);
            } else {
                self.gather(own);
            }
            let is_stopped = self.job.on_root(|| {
                self.printer.printed().release();
                Ok(self.printer.printed().is_stopped())
            })?;
            if world.any(is_stopped == Some(true))
                || (self.job.options.quiet && self.totals.files > 0)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Gives rank 0 what the others have printed, and all ranks the totals. Collective.
    fn gather(&mut self, own: Totals) {
        let world = &self.job.world;
        let held = &mut self.printer.printed().held;
        let sent = if world.is_root() { Vec::new() } else { std::mem::take(held) };
        held.extend_from_slice(world.gather_at_root(&sent).items());
        for totals in world.all_gather_one(own) {
            self.totals.add(totals);
        }
    }

    /// Each rank searches its own files, unless its output is stopped. Collective.
    fn share(&mut self, files: &[File]) -> Result<Totals> {
        let texts: Vec<Range<u64>> = files.iter().map(|file| file.bytes.clone()).collect();
        let mut totals = Totals::default();
        let mut outcome = Ok(());
        self.index.routed().each_text(&texts, &mut |at, text| {
            match self.printer.search(&files[at].name, text) {
                Ok(of_file) => totals.add(of_file),
                Err(_) if self.printer.printed().is_stopped() => return ControlFlow::Break(()),
                Err(_) => {
                    outcome = Err(Error::Input(format!(
                        "cannot search {:?}, where a line with its context has more than {} MiB or than fits in memory; use \
                         dptrie locate --regex, or leave the file out with -g",
                        String::from_utf8_lossy(&files[at].name),
                        MAX_RECORD_BYTES >> 20
                    )));
                    return ControlFlow::Break(());
                }
            }
            ControlFlow::Continue(())
        })?;
        self.job.world.agree(outcome).map(|()| totals)
    }
}
