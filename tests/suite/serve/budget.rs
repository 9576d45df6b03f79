//! What one request may take.

use serde_json::json;

use super::{serve, serve_after};
use crate::run::{self, RANKS, Scratch};

/// Its one line has 2 MB, 100,000 other documents hold `a`, and one with a long name has as many `c`.
fn heavy_index() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("long", format!("needle {}", "x".repeat(2 << 20)));
    scratch.write("many.jsonl", "{\"text\": \"a b a\"}\n".repeat(100_000));
    scratch.write(
        "named.jsonl",
        json!({"id": "n".repeat(20_000), "text": "c ".repeat(100_000)}).to_string(),
    );
    scratch.run(0, "build long many.jsonl named.jsonl -o idx --starts words").ok();
    scratch
}

/// It counts all those documents 10,000 times over, which takes minutes.
fn slow_request() -> String {
    json!({"patterns": vec!["a"; 10_000], "limit": 0}).to_string()
}

#[test]
fn a_request_past_its_budget_is_refused_and_the_next_is_answered() {
    let scratch = heavy_index();
    for (ranks, flags) in
        [(0, ""), (RANKS[2], "--no-shared-memory"), (RANKS[2], "--comm collective")]
    {
        let refusal = |limit: &str, request_line: &str, body: &str| {
            let server = serve(&scratch, ranks, &format!("{limit} {flags}"));
            let (status, answer) = server.request(request_line, "", body);
            assert_eq!(status, 422, "{answer}");
            // This one has the same limits, so a slow machine may refuse it too.
            run::eventually(|| server.request("GET /v1/count?q=needle", "", "").1["count"] == 1);
            answer["error"].as_str().unwrap().to_owned()
        };
        assert!(
            refusal("--request-memory 1M", "GET /v1/locate?q=needle&lines=true", "")
                .contains("1048576 bytes")
        );
        assert!(
            refusal("--request-seconds 0.2", "POST /v1/docs", &slow_request()).contains("0.2 s")
        );
    }
}

/// The clock ticks for which a process has run.
fn processor_time(process: u32) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    status.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

#[test]
fn work_stops_for_a_client_that_has_gone() {
    let scratch = heavy_index();
    for ranks in [0, RANKS[1]] {
        let server = serve(&scratch, ranks, "");
        let process = run::ranks_below(server.process.id())[0];
        let (body, before) = (slow_request(), processor_time(process));
        let client = server.send("POST /v1/docs", "", body.len(), body.as_bytes());
        run::eventually(|| processor_time(process) > before + 20);
        drop(client);
        run::eventually(|| {
            let before = processor_time(process);
            std::thread::sleep(std::time::Duration::from_millis(500));
            processor_time(process) <= before + 1
        });
    }
}

#[test]
#[ignore = "slow"]
fn many_large_requests_at_once_do_not_end_a_server_with_little_memory() {
    let scratch = heavy_index();
    let server = serve_after(&scratch, "ulimit -v 700000; exec");
    let lines = json!({"patterns": vec!["needle"; 600], "limit": 1, "lines": true}).to_string();
    let docs = json!({"any": vec!["a"; 20], "limit": 1}).to_string();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            for (request_line, body) in
                [("POST /v1/locate", &lines[..]), ("GET /v1/locate?q=c", "")]
            {
                let server = &server;
                scope.spawn(move || {
                    assert!([422, 429].contains(&server.request(request_line, "", body).0))
                });
            }
            scope.spawn(|| {
                assert_eq!(server.request("POST /v1/docs", "", &docs).1["doc_count"], 100_000)
            });
        }
    });
}

#[test]
fn expressions_and_mismatches_are_answered_within_the_budget() {
    let scratch = heavy_index();
    for ranks in [0, RANKS[2]] {
        let server = serve(&scratch, ranks, "--request-memory 1M");
        let get = |target: &str| server.request(&format!("GET /v1/{target}"), "", "");
        let hit = get("locate?q=ne%2Bdle&regex=true").1["hits"][0].clone();
        assert_eq!((&hit["match"], &hit["length"]), (&json!("needle"), &json!(6)));
        assert_eq!(
            get("count?q=noodle&mismatches=2").1,
            json!({"pattern": "noodle", "scanned": true, "count": 1})
        );
        let (status, answer) = get("count?q=a(&regex=true");
        assert!(status == 400 && answer["error"].as_str().unwrap().contains("unclosed group"));
        assert_eq!(get("count?q=x%2B&regex=true").0, 422);

        let server = serve(&scratch, ranks, "--request-seconds 0.2");
        let slow = json!({"patterns": vec!["."; 10_000], "regex": true}).to_string();
        assert_eq!(server.request("POST /v1/count", "", &slow).0, 422);
        let (status, answer) =
            server.request("GET /v1/count?regex=1&q=[xy]*x[xy]%7B3000%7Dy", "", "");
        assert_eq!(status, 422, "{answer}");
    }
}
