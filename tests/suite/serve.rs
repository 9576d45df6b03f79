//! The server and its page, on loopback.

mod browser;
mod budget;
mod operation;
mod page;
mod pages;
mod visits;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use crate::cli::small_index;
use crate::run::{self, RANKS, Scratch};
use crate::{cases, oracle};

/// A process that we started, and the address that it has announced.
struct Listening {
    process: Child,
    address: String,
    _messages: Box<dyn BufRead + Send + Sync>,
}

impl Drop for Listening {
    fn drop(&mut self) {
        if self.process.try_wait().unwrap().is_none() {
            run::signal(self.process.id(), "TERM");
            self.process.wait().unwrap();
        }
    }
}

fn announced(messages: &mut impl BufRead, prefix: &str) -> String {
    messages
        .lines()
        .find_map(|line| Some(line.unwrap().split_once(prefix)?.1.to_owned()))
        .expect("it starts")
}

fn serve(scratch: &Scratch, ranks: usize, flags: &str) -> Listening {
    start(scratch.command(ranks, &format!("serve idx --listen 127.0.0.1:0 {flags}")))
}

/// A server whose command follows `prelude` in a shell.
fn serve_after(scratch: &Scratch, prelude: &str) -> Listening {
    let mut command = run::command(0, "bash");
    let script = format!("{prelude} \"$0\" serve idx --listen 127.0.0.1:0");
    command.args(["-c", &script, run::DPTRIE]).current_dir(scratch.path(""));
    start(command)
}

fn start(mut command: std::process::Command) -> Listening {
    let mut process = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut messages = BufReader::new(process.stderr.take().unwrap());
    Listening {
        address: announced(&mut messages, "listening on http://"),
        process,
        _messages: Box::new(messages),
    }
}

impl Listening {
    fn send(&self, request_line: &str, headers: &str, len: usize, body: &[u8]) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.address)
        };
        // The server may refuse before it has read everything.
        let _ = stream.write_all(
            &[
                format!("{request_line} HTTP/1.1\r\n{host}{headers}Content-Length: {len}\r\n\r\n")
                    .as_bytes(),
                body,
            ]
            .concat(),
        );
        stream
    }

    fn request(&self, request_line: &str, headers: &str, body: &str) -> (u16, Value) {
        let (mut reader, mut head) = (
            BufReader::new(self.send(request_line, headers, body.len(), body.as_bytes())),
            String::new(),
        );
        while !head.ends_with("\r\n\r\n") {
            assert!(reader.read_line(&mut head).unwrap() > 0);
        }
        let len = head
            .to_lowercase()
            .lines()
            .find_map(|line| line.strip_prefix("content-length:")?.trim().parse().ok())
            .unwrap();
        let mut body = vec![0; len];
        reader.read_exact(&mut body).unwrap();
        (head[9..12].parse().unwrap(), serde_json::from_slice(&body).unwrap_or(Value::Null))
    }

    #[track_caller]
    fn ok(&self, request_line: &str, body: Value) -> Value {
        let (status, answer) = self.request(
            request_line,
            "",
            &if body.is_null() { String::new() } else { body.to_string() },
        );
        assert_eq!(status, 200, "{answer}");
        answer
    }
}

#[test]
fn routes_answer_as_the_command_line_does() {
    let scratch = small_index();
    for (ranks, flags) in [
        (0, ""),
        (0, "--storage memory"),
        (RANKS[2], "--storage disk"),
        (RANKS[3], "--no-shared-memory"),
        (RANKS[2], "--comm collective"),
    ] {
        let server = serve(&scratch, ranks, flags);
        for route in ["exists", "count", "locate", "docs", "next"] {
            let expected =
                scratch.run(0, &format!("{route} idx an zz --json --limit 2 --context 2")).json();
            assert_eq!(
                server.ok(&format!("GET /v1/{route}?q=%61n&limit=2&context=2"), Value::Null),
                expected[0]
            );
            assert_eq!(
                server.ok(
                    &format!("POST /v1/{route}?limit=2"),
                    json!({"patterns": ["an", "zz"], "context": 2})
                ),
                json!(expected)
            );
        }
        assert_eq!(
            server.ok("GET /v1/locate?q=an", Value::Null),
            scratch.run(0, "locate idx an --json").json()[0]
        );
        assert_eq!(
            server.ok("GET /v1/locate?q=tn&lines&both_strands", Value::Null),
            scratch.run(0, "locate idx tn --lines --both-strands --json").json()[0]
        );
        assert_eq!(server.ok("GET /v1/locate?q=nd&lines", Value::Null)["hits"][0]["column"], 10);
        assert_eq!(server.ok("GET /v1/count?q=tnt&both_strands", Value::Null)["count"], 3);
        assert_eq!(
            server.ok("GET /v1/extract?name=b.txt&offset=1&length=4", Value::Null),
            json!({"doc": 1, "name": "b.txt", "length": 7, "offset": 1, "text": "an a"})
        );
        let expected = scratch.run(0, "next idx zan --backoff --json").json();
        assert_eq!(server.ok("GET /v1/next?q=zan&backoff", Value::Null), expected[0]);
        let expected = scratch.run(0, "docs idx --all an --any z ana --without b --json").json();
        assert_eq!(
            server.ok("GET /v1/docs?all=an&any=z&any=ana&without=b", Value::Null),
            expected[0]
        );
        let script = "printf 'é bananas' | $DPTRIE overlap idx - --min-length 3 --sources 2 --context 1 --json";
        let mut expected = scratch.shell(script).json().remove(0);
        expected.as_object_mut().unwrap().remove("name");
        assert_eq!(expected["spans"][0]["highlight"], json!([2, 8]));
        let body = json!({"texts": ["é bananas", ""], "min_length": 3, "sources": 2, "context": 1});
        let empty = json!({"length": 0, "covered": 0, "longest": 0, "spans": []});
        assert_eq!(server.ok("POST /v1/overlap", body), json!([expected, empty]));
        assert_eq!(server.ok("GET /v1/count?q=%FFan+a", Value::Null)["count"], 1);
        assert_eq!(server.ok("GET /v1/count?q=ff61&hex=true", Value::Null)["count"], 1);
        assert_eq!(server.ok("POST /v1/count", json!({"patterns": []})), json!([]));
        assert_eq!(
            server.ok("GET /v1/info", Value::Null),
            scratch.run(0, "info idx --json").json()[0]
        );
    }
}

#[test]
fn concurrent_clients_each_get_their_own_answers() {
    let (scratch, docs) = (Scratch::new(), [cases::prose(60_000, 1)]);
    scratch.write("text", &docs[0]);
    scratch.run(0, "build text -o idx").ok();
    let server = serve(&scratch, RANKS[2], "--no-shared-memory");
    let client = |client: u64| {
        for (number, pattern) in oracle::patterns(&docs, 25, client).iter().enumerate() {
            let hex: String = pattern.iter().map(|byte| format!("{byte:02x}")).collect();
            let answer = server.ok(
                &format!(
                    "GET /v1/{}?hex&q={hex}&limit={}",
                    ["count", "locate"][number % 2],
                    client % 3
                ),
                Value::Null,
            );
            assert_eq!(
                [&answer["pattern"], &answer["count"]],
                [&json!(hex), &json!(oracle::scan(&docs, pattern).len())]
            );
        }
    };
    std::thread::scope(|scope| {
        (0..32).for_each(|number| drop(scope.spawn(move || client(number))))
    });
}

#[test]
fn a_slow_request_does_not_hold_up_the_others() {
    let scratch = Scratch::new();
    scratch.write("text", vec![b'a'; 1 << 20]);
    scratch.run(0, "build text -o idx").ok();
    // This walks a million occurrences for each pattern, and is not over when the test is.
    let slow =
        json!({"patterns": (0..10_000).map(|len| "a".repeat(1 + len % 200)).collect::<Vec<_>>()});
    let slow = slow.to_string();
    for ranks in [0, RANKS[2]] {
        let server = serve(&scratch, ranks, "");
        let mut waiting = server.send("POST /v1/docs", "", slow.len(), slow.as_bytes());
        for len in 1..=10 {
            std::thread::sleep(std::time::Duration::from_millis(30));
            let answer = server.ok(&format!("GET /v1/count?q={}", "a".repeat(len)), Value::Null);
            assert_eq!(answer["count"], (1 << 20) + 1 - len);
        }
        waiting.set_nonblocking(true).unwrap();
        assert_eq!(waiting.read(&mut [0]).unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
    }
}

#[test]
fn a_changed_index_is_picked_up_without_a_dropped_request() {
    for (ranks, flags) in
        [(0, "--storage memory"), (RANKS[2], "--no-shared-memory"), (RANKS[2], "--comm collective")]
    {
        let scratch = Scratch::new();
        for name in ["1", "2", "3"] {
            scratch.write(name, "needle");
        }
        scratch.run(0, "build 1 -o idx").ok();
        let (server, is_done) = (serve(&scratch, ranks, flags), AtomicBool::new(false));
        let count = || server.ok("GET /v1/count?q=needle", Value::Null)["count"].as_u64().unwrap();
        std::thread::scope(|scope| {
            let client = scope.spawn(|| {
                let rounds = (0..20_000).take_while(|_| !is_done.load(Ordering::Relaxed));
                let pause = |_: &u64| std::thread::sleep(std::time::Duration::from_millis(2));
                rounds.map(|_| count()).inspect(pause).collect::<Vec<u64>>()
            });
            for (change, expected) in [
                ("add idx 2", 2),
                ("remove idx --name 1", 1),
                ("compact idx", 1),
                ("build 1 2 3 -o idx --force", 3),
            ] {
                scratch.run(0, change).ok();
                assert_eq!(count(), expected);
                assert_eq!(server.ok("GET /v1/info", Value::Null)["documents"], expected);
            }
            // What is no index does not replace one.
            scratch.write("idx/broken", "{");
            std::fs::rename(scratch.path("idx/broken"), scratch.path("idx/dptrie.json")).unwrap();
            assert_eq!(count(), 3);
            is_done.store(true, Ordering::Relaxed);
            let mut counts = client.join().unwrap();
            counts.dedup();
            let mut states = [1, 2, 1, 3].iter();
            assert!(counts.iter().all(|count| states.any(|state| state == count)), "{counts:?}");
            assert!(!counts.is_empty());
        });
    }
}

/// `info` is answered from the files, so it finds a new index before the ranks look for one.
#[test]
fn an_index_that_has_answered_does_not_give_way_to_an_older_one() {
    for (ranks, flags) in [
        (0, "--storage memory"),
        (RANKS[2], ""),
        (RANKS[2], "--no-shared-memory"),
        (RANKS[2], "--comm collective"),
    ] {
        let scratch = Scratch::new();
        for documents in 1..=5 {
            scratch.write(format!("texts/{documents}"), "needle");
            scratch.run(0, &format!("build texts -o {documents}.idx")).ok();
        }
        let rename = |from: &str, to: &str| {
            std::fs::rename(scratch.path(from), scratch.path(to)).unwrap();
        };
        rename("1.idx", "idx");
        let server = serve(&scratch, ranks, flags);
        rename("idx", "1.idx");
        for (documents, is_damaged) in [(2, false), (3, true), (4, false), (5, true)] {
            rename(&format!("{documents}.idx"), "idx");
            assert_eq!(server.ok("GET /v1/info", Value::Null)["documents"], documents);
            if is_damaged {
                scratch.write("idx/broken", "{");
                rename("idx/broken", "idx/dptrie.json");
            } else {
                std::fs::remove_dir_all(scratch.path("idx")).unwrap();
            }
            for _ in 0..5 {
                let answer = server.ok("GET /v1/count?q=needle", Value::Null);
                assert_eq!(answer["count"], documents, "{ranks} ranks {flags}");
            }
            if is_damaged {
                std::fs::remove_dir_all(scratch.path("idx")).unwrap();
            }
        }
    }
}

#[test]
fn every_limit_has_a_clear_refusal() {
    let scratch = Scratch::new();
    scratch.write("text", [b'a'; 100_001]);
    scratch.run(0, "build text -o idx").ok();
    let server = serve(&scratch, 0, "");
    let [long, longer] =
        [70_000, 900_000].map(|len| format!("GET /v1/count?q={}", "a".repeat(len)));
    let many = json!({"patterns": vec!["a"; 10_001]}).to_string();
    for (request_line, headers, body, status, words) in [
        ("GET /v1/count", "", "", 400, "q="),
        ("GET /v1/count?q=", "", "", 400, "empty"),
        ("GET /v1/count?q=zz&hex=1", "", "", 400, "hexadecimal"),
        ("GET /v1/locate?q=a&limit=-1", "", "", 400, "limit"),
        ("GET /v1/locate?q=a&limit=1&context=4097", "", "", 400, "4096"),
        ("POST /v1/count", "", "{\"patterns\": [1]}", 400, "patterns"),
        ("GET /v1/locate?q=a", "", "", 422, "100000"),
        ("GET /v1/locate?q=a&limit=11000&context=4096", "", "", 422, "contexts"),
        ("POST /v1/count", "", &many, 413, "10000"),
        ("POST /v1/count", "", &" ".repeat((4 << 20) + 1), 413, "body"),
        ("GET /v1/count?q=a&limt=1", "", "", 400, "limt"),
        ("GET /v1/count?q=a b", "", "", 400, "percent-encode"),
        (&long, "", "", 414, "POST"),
        (&longer, "", "", 431, "POST"),
        ("GET /v1/extract?doc=1", "", "", 400, "no document 1"),
        ("GET /v1/count?q=1&ids", "", "", 400, "bytes"),
        ("POST /v1/overlap", "", "{}", 400, "text"),
        ("GET /v1/overlap?text=a&min_length=0", "", "", 400, "length"),
        ("GET /v1/overlap?text=a&min_length=1&sources=200000", "", "", 422, "sources"),
        ("GET /v2/count", "", "", 404, "route"),
        ("DELETE /v1/count", "", "", 405, "GET"),
        ("GET /v1/info", "Host: rebound.example\r\n", "", 403, "localhost"),
    ] {
        let (found, answer) = server.request(request_line, headers, body);
        assert!(
            found == status && answer["error"].as_str().unwrap().contains(words),
            "{request_line:.80}: {found} {}",
            answer["error"]
        );
    }
    assert_eq!(
        server.ok("GET /v1/locate?q=aa", Value::Null)["hits"].as_array().unwrap().len(),
        100_000
    );

    // Requests whose bodies never come keep their places in the queue.
    let waiting: Vec<TcpStream> =
        (0..300).map(|_| server.send("POST /v1/count", "", 1, b"")).collect();
    run::eventually(|| server.request("GET /v1/count?q=a", "", "").0 == 503);
    drop(waiting);
    run::eventually(|| server.request("GET /v1/count?q=a", "", "").0 == 200);
}

#[test]
fn another_address_needs_a_token_and_a_token_is_checked() {
    let scratch = small_index();
    // Refused before anything is bound.
    scratch.run(RANKS[2], "serve idx --listen 0.0.0.0:0").fails(2, &["--token", "--no-auth"]);
    let server = serve(&scratch, 0, "--token sesame");
    for (headers, status) in [
        ("", 401),
        ("Authorization: Bearer sesam\r\n", 401),
        ("Authorization: Basic sesame\r\n", 401),
        ("Authorization: Bearer sesame\r\n", 200),
    ] {
        assert_eq!(
            [
                server.request("GET /v1/count?q=a", headers, "").0,
                server.request("GET /v1/info", headers, "").0
            ],
            [status; 2]
        );
    }
    scratch
        .run(RANKS[2], &format!("serve idx --listen {}", server.address))
        .fails(1, &["in use", "--listen"]);
}

#[test]
fn a_signal_to_any_rank_ends_all_cleanly() {
    let scratch = small_index();
    for (ranks, signal) in [(0, "INT"), (0, "TERM"), (RANKS[3], "TERM"), (RANKS[2], "INT")] {
        let mut server = serve(&scratch, ranks, "--stats stats");
        assert_eq!(server.ok("GET /v1/count?q=ban", Value::Null)["count"], 2);
        run::signal(*run::ranks_below(server.process.id()).last().unwrap(), signal);
        assert!(server.process.wait().unwrap().success());
        std::fs::remove_file(scratch.path("stats")).expect("the ranks came to their orderly end");
    }
}

#[test]
fn a_hangup_stops_the_server_unless_it_runs_under_nohup() {
    let scratch = small_index();
    let hang_up = |server: &Listening| run::signal(run::ranks_below(server.process.id())[0], "HUP");
    let [mut plain, kept] = ["exec env --default-signal=HUP", "exec nohup"]
        .map(|prelude| serve_after(&scratch, prelude));
    hang_up(&kept);
    hang_up(&plain);
    assert!(plain.process.wait().unwrap().success());
    std::thread::sleep(std::time::Duration::from_millis(500));
    assert_eq!(kept.ok("GET /v1/count?q=ban", Value::Null)["count"], 2);
}

#[test]
#[ignore = "slow"]
fn idle_connections_make_room_and_are_closed_in_the_end() {
    let scratch = small_index();
    let server = serve_after(&scratch, "ulimit -n 64; exec");
    let mut idle: Vec<_> = (0..100).map(|_| TcpStream::connect(&server.address).unwrap()).collect();
    assert_eq!(server.ok("GET /v1/count?q=ban", Value::Null)["count"], 2);
    // The latest was not closed for want of room, and half a head does not keep it open.
    let mut in_use = server.send("GET /v1/count?q=ban", "", 0, b"");
    let mut late = TcpStream::connect(&server.address).unwrap();
    for stream in [&mut idle[99], &mut late] {
        stream.write_all(b"GET /v1/cou").unwrap();
    }
    for stream in [&mut idle[99], &mut late] {
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
    }
    // One that has asked before stays open, though it has been idle for longer.
    in_use
        .write_all(b"GET /v1/info HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        .unwrap();
    assert_eq!(std::io::read_to_string(in_use).unwrap().matches("200 OK").count(), 2);
    assert_eq!(server.ok("GET /v1/count?q=ban", Value::Null)["count"], 2);
}

#[cfg(feature = "tokenizers")]
#[test]
fn text_is_taken_as_it_is_meant() {
    let texts = ["sea level rises. The sea level falls."];
    let scratch = crate::meanings::index_of(&texts, "--tokenizer byte-level.json");
    for (ranks, flags) in [(0, ""), (RANKS[2], "--comm collective")] {
        let server = serve(&scratch, ranks, flags);
        let count = |query: &str| server.ok(&format!("GET /v1/count?{query}"), Value::Null);
        let both = count("q=sea+level");
        assert_eq!((&both["count"], both["tokens"].as_array().unwrap().len()), (&json!(2), 2));
        assert_eq!(count("q=sea+level&exact_tokens")["count"], 1);
        assert!(count("q=sea+")["warning"].as_str().unwrap().contains("blank"));
        let overlap = server.ok("POST /v1/overlap", json!({"text": "sea level falls."}));
        assert_eq!((&overlap["covered"], &overlap["short"]), (&overlap["length"], &json!(true)));
    }
}

#[test]
fn filters_totals_and_samples_are_those_of_the_command_line() {
    let scratch = crate::survey::index_with_fields();
    let server = serve(&scratch, RANKS[2], "--no-shared-memory");
    for (request, command) in [
        (
            "count?q=sea&by=meta.year&where=source=web",
            "count idx sea --by meta.year --where source=web",
        ),
        (
            "docs?q=sea&where=source=book&where=source=null",
            "docs idx sea --where source=book --where source=null",
        ),
        ("locate?q=sea&sample=2&seed=5", "locate idx sea --sample 2 --seed 5"),
    ] {
        let expected = scratch.run(0, &format!("{command} --json")).json();
        assert_eq!(server.ok(&format!("GET /v1/{request}"), Value::Null), expected[0]);
    }
    let body = json!({"texts": ["the sea level"], "min_length": 6, "where": ["source=web"]});
    assert_eq!(server.ok("POST /v1/overlap", body)[0]["covered"], 7);
    for request in [
        "count?q=a&by=sorce",
        "count?q=a&where=source",
        "locate?q=a&sample=1&limit=1",
        "docs?q=a&sample=1",
    ] {
        assert_eq!(server.request(&format!("GET /v1/{request}"), "", "").0, 400, "{request}");
    }
}
