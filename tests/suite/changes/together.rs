//! Two commands that write one index at the same time.

use std::process::Stdio;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use dptrie::{Builder, Comm, DocId, Error, Event, Layout, Phase, Removal};

use super::commands::{info, names};
use crate::run::{Outcome, Scratch};

fn two_segments() -> Scratch {
    let scratch = Scratch::new();
    for name in ["a", "b", "c", "late"] {
        scratch.write(name, format!("any {name}"));
    }
    scratch.run(0, "build a b -o idx").ok();
    scratch.run(0, "add idx c").ok();
    scratch
}

/// A builder that lets `other` happen once, when it has sorted or marked.
fn interrupted_by<'a>(other: impl FnOnce() + Send + 'a) -> Builder<'a> {
    let other = Mutex::new(Some(other));
    Builder::new().observer(move |event| {
        if let Event::Finished(Phase::Sort | Phase::Remove, _) = event
            && let Some(other) = other.lock().unwrap().take()
        {
            other();
        }
    })
}

#[test]
fn a_rewrite_takes_an_add_along() {
    type Change = fn(Builder<'_>, &std::path::Path) -> dptrie::Result<()>;
    let changes: [(Change, &[&str]); 6] = [
        (|it, idx| it.compact(&Comm::solo(), idx).map(drop), &["a", "b", "c"]),
        (
            |it, idx| it.merge(idx).output(idx, true).build(&Comm::solo()).map(drop),
            &["a", "b", "c"],
        ),
        (
            |it, idx| {
                it.merge(idx).layout(Layout::Bp).output(idx, true).build(&Comm::solo()).map(drop)
            },
            &["a", "b", "c"],
        ),
        (|it, idx| it.remove(&Comm::solo(), idx, &Removal::new().name("a")).map(drop), &["b", "c"]),
        (
            |it, idx| {
                it.remove(&Comm::solo(), idx, &Removal::new().name("b").purge(true)).map(drop)
            },
            &["a", "c"],
        ),
        (|it, idx| it.update(&Comm::solo(), idx).map(drop), &["b", "c", "a"]),
    ];
    for (change, left) in changes {
        let scratch = two_segments();
        scratch.write("a", "any other a");
        let add = || drop(scratch.run(0, "add idx late").ok());
        change(interrupted_by(add), &scratch.path("idx")).unwrap();
        assert_eq!(names(&scratch), [left, &["late"]].concat());
        scratch.run(0, "verify idx").ok();
        scratch.run(0, "update idx").ok();
        assert_eq!(names(&scratch).len(), left.len() + 1);
    }
}

#[test]
fn an_add_stands_if_its_merge_fails() {
    let scratch = two_segments();
    for _ in 0..6 {
        scratch.run(0, "add idx c").ok();
    }
    // Only a merge reads this page.
    let mut text = scratch.read("idx/text.2");
    text[0] ^= 1;
    scratch.write("idx/text.2", text);
    let outcome = scratch.run(0, "add idx late");
    assert!(outcome.stderr.contains("warning: idx is changed as asked"), "{}", outcome.stderr);
    outcome.ok();
    assert_eq!(info(&scratch)["segments"], 9);
    assert_eq!(scratch.run(0, "extract idx --name late").ok(), "any late");
}

#[test]
fn a_new_build_is_never_undone() {
    let scratch = two_segments();
    let world = &Comm::solo();
    let path = &scratch.path("idx");
    let rebuild = |flags: &'static str| {
        let scratch = &scratch;
        interrupted_by(move || {
            drop(scratch.run(0, &format!("build b c -o idx --force {flags}")).ok())
        })
    };
    for outcome in [
        rebuild("").compact(world, path).map(drop),
        rebuild("").remove(world, path, &Removal::new().name("b")).map(drop),
        rebuild("--layout bp").document("", "any").add_to(path).build(world).map(drop),
    ] {
        assert!(matches!(&outcome, Err(Error::Io(it)) if it.contains("meanwhile")), "{outcome:?}");
    }
    assert_eq!(names(&scratch), ["b", "c"]);
}

#[test]
fn a_second_edit_waits_and_does_not_trust_old_numbers() {
    let scratch = two_segments();
    let path = &scratch.path("idx");
    let waiting = AtomicBool::new(false);
    let remove = |removal: Removal| {
        let is_cancelled = || {
            waiting.store(true, Ordering::Relaxed);
            false
        };
        Builder::new().cancel_when(is_cancelled).remove(&Comm::solo(), path, &removal)
    };
    for (purged, removal, is_done) in
        [("a", Removal::new().doc(DocId(1)), false), ("b", Removal::new().name("c"), true)]
    {
        waiting.store(false, Ordering::Relaxed);
        let second = std::thread::scope(|scope| {
            let mut second = None;
            let start = || {
                let cancelled = Builder::new().cancel_when(|| true).compact(&Comm::solo(), path);
                assert!(matches!(cancelled, Err(Error::Cancelled(_))));
                second = Some(scope.spawn(|| remove(removal)));
                while !waiting.load(Ordering::Relaxed) {
                    std::thread::yield_now();
                }
            };
            if purged == "b" {
                scratch.run(0, "add idx late").ok();
                scratch.run(0, "compact idx").ok();
            }
            let purge = Removal::new().name(purged).purge(true);
            interrupted_by(start).remove(&Comm::solo(), path, &purge).unwrap();
            second.unwrap().join().unwrap()
        });
        assert_eq!(second.is_ok(), is_done, "{second:?}");
    }
    assert_eq!(names(&scratch), ["late"]);
}

#[test]
fn many_commands_at_once_lose_nothing() {
    let scratch = Scratch::new();
    for number in 0..12 {
        scratch.write(format!("old/{number:02}"), "any");
        scratch.write(format!("new/{number:02}"), "any");
    }
    scratch.run(0, "build old -o idx").ok();
    let start = |arguments: String| {
        let mut command = scratch.command(0, &format!("{arguments} --threads 1"));
        command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
    };
    let commands = (0..12).flat_map(|number| {
        let other = match number % 4 {
            0 => format!("remove idx --name old/{number:02}"),
            1 => format!("remove idx --name old/{number:02} --purge"),
            2 => "compact idx".into(),
            _ => "add idx new/03 --skip-existing".into(),
        };
        let flag = if number == 3 { "--replace" } else { "" };
        [format!("add idx new/{number:02} {flag}"), other]
    });
    for command in commands.map(start).collect::<Vec<_>>() {
        Outcome::from(command.wait_with_output().unwrap()).ok();
    }
    let mut found = names(&scratch);
    found.sort();
    let old = (0..12).filter(|number| number % 4 > 1).map(|number| format!("old/{number:02}"));
    assert!((0..12).map(|number| format!("new/{number:02}")).chain(old).eq(found));
    assert!(info(&scratch)["segments"].as_u64() <= Some(8));
    scratch.run(0, "verify idx").ok();
}
