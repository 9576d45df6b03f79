//! Indexes and inputs at URLs, against their local copies.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use dptrie::{Builder, OpenOptions, SharedIndex};

use crate::kinds::{self, Kind, Subject};
use crate::run::{Outcome, RANKS, Scratch};
use crate::servers::{Daemon, Proxy, reply_of};
use crate::{cases, oracle};

/// It has the folder `c`, and its index `idx`.
fn corpus() -> Scratch {
    let scratch = Scratch::new();
    let record = |at: u64| {
        format!(
            "{}\n",
            serde_json::json!({"text": String::from_utf8(cases::prose(900, at % 70)).unwrap(), "set": at % 3})
        )
    };
    scratch.write("c/records.jsonl", (0..200).map(record).collect::<String>());
    scratch.write("c/a b/ü+%20?.txt", "an odd name");
    scratch.write("c/empty", "");
    scratch.write("c/.git/clutter", "left out");
    scratch.write("c/g.fa", ">s\nGATTACA\n");
    scratch.shell("cd c; gzip -k records.jsonl; tar -cf t.tar g.fa; zip -q z.zip g.fa").ok();
    scratch.run(0, "build c -o idx --keep-field set").ok();
    scratch
}

const QUESTIONS: [&str; 9] = [
    "count INDEX a odd zzzz --by set",
    "locate INDEX ab --context 9 --lines --json",
    "docs INDEX --regex a[a-c]+d --where set=1",
    "grep INDEX -n o.d",
    "next INDEX a",
    "top INDEX --length 9",
    "dedup INDEX --quiet",
    "info INDEX",
    "verify INDEX",
];

#[test]
fn every_question_has_its_answers_over_http() {
    let docs: Vec<Vec<u8>> = cases::prose(20_000, 1).chunks(900).map(Vec::from).collect();
    let scratch = Scratch::new();
    let nginx = Daemon::nginx(&scratch, ";");
    for (kind, ranks) in [(Kind::Bytes, 1), (Kind::Words, 2), (Kind::U16, 3)] {
        let name = format!("{kind:?}");
        dptrie::threads(ranks, |world| {
            kind.store_and_remove(
                world,
                &Builder::new().doc_counts(ranks == 2),
                &docs,
                3,
                &scratch.path(&name),
            );
            let url = format!("http://{}/{name}", nginx.address);
            let subject = Subject::open(world, &OpenOptions::new(), url.as_ref(), kind, &docs);
            subject.check(&oracle::patterns(&docs, 20, 1), &kinds::texts(&docs, 3, 1), 12);
            subject.index.close();
            Ok::<_, dptrie::Error>(())
        })
        .unwrap();
    }
}

#[test]
fn commands_take_https_and_mind_its_certificate() {
    let scratch = corpus();
    scratch
        .shell("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE")
        .ok();
    let nginx =
        Daemon::nginx(&scratch, "ssl; ssl_certificate ../cert; ssl_certificate_key ../key;");
    let url = format!("https://{}/idx", nginx.address);
    let run = |ranks: usize, arguments: &str| {
        Outcome::of(
            scratch.command(ranks, arguments).env("SSL_CERT_FILE", scratch.path("cert")),
            b"",
        )
    };
    for (question, ranks) in QUESTIONS.into_iter().zip([0, RANKS[2]].into_iter().cycle()) {
        let expected = scratch.run(0, &question.replace("INDEX", "idx")).ok();
        assert_eq!(run(ranks, &question.replace("INDEX", &url)).ok(), expected, "{question}");
    }
    assert_eq!(
        run(RANKS[2], &format!("count {url}/ odd --load")).ok(),
        scratch.run(0, "count idx odd").ok()
    );
    scratch.run(0, &format!("count {url} a")).fails(1, &[&url, "certificate"]);
    for change in [
        "add URL c",
        "remove URL --name a",
        "update URL",
        "compact URL",
        "build c -o URL",
        "dedup idx --write URL",
    ] {
        run(0, &change.replace("URL", &url)).fails(2, &["only reads URLs"]);
    }
    let against =
        |tests: &str| run(0, &format!("decontaminate c/records.jsonl --against {tests}")).ok();
    for tests in ["c/records.jsonl.gz", "c/records.jsonl.gz:text"] {
        let folder = format!("https://{}/", nginx.address);
        assert_eq!(against(&format!("{folder}{tests}")).replace(&folder, ""), against(tests));
    }
    run(0, &format!("merge {url} -o merged")).ok();
    assert_eq!(scratch.run(0, "count merged a").ok(), scratch.run(0, "count idx a").ok());
}

#[test]
fn an_index_of_an_earlier_format_is_read_whole() {
    let scratch = crate::stored::copy_of("version-2/segments");
    let nginx = Daemon::nginx(&scratch, ";");
    let count = format!("count http://{}/idx e --storage disk", nginx.address);
    assert_eq!(scratch.run(0, &count).ok(), scratch.run(0, "count idx e").ok());
    scratch.write("idx/text", scratch.read("idx/text").to_ascii_uppercase());
    scratch.run(0, &count).fails(1, &["idx/text", "checksum"]);
}

#[test]
fn a_server_at_fault_gets_a_clear_error() {
    let scratch = corpus();
    let locations =
        "; location /whole/ { alias ./idx/; max_ranges 0; } location /closed/ { return 403; }";
    let nginx = Daemon::nginx(&scratch, locations);
    let count = |ranks: usize, path: &str| {
        scratch.run(ranks, &format!("count http://{}/{path} odd", nginx.address))
    };
    count(RANKS[2], "whole").fails(1, &["whole/dptrie.json", "ignores Range"]);
    let build = format!("build http://{}/whole -o new", nginx.address);
    scratch.run(0, &build).fails(1, &["whole/dptrie.json", "ignores Range"]);
    count(0, "closed").fails(1, &["refused", "403"]);
    count(0, "gone").fails(1, &["gone/dptrie.json", "not there"]);
    for flags in ["count idx -f", "build c -o new --tokenizer"] {
        scratch
            .run(0, &format!("{flags} http://{}/c/empty", nginx.address))
            .fails(2, &["local file"]);
    }
    count(0, "a//b").fails(2, &["empty part"]);
    scratch.run(0, "count s3:// a").fails(2, &["no host or bucket"]);
    for url in [
        format!("http://me:hunter2@{}/idx", nginx.address),
        format!("http://{}/idx?key=hunter2", nginx.address),
    ] {
        for command in [
            format!("count {url} a"),
            format!("build {url} -o new"),
            format!("add {url} c"),
            format!("decontaminate c --against {url}:a,"),
        ] {
            let outcome = scratch.run(0, &command);
            assert!(!outcome.stderr.contains("hunter2"), "{}", outcome.stderr);
            outcome.fails(2, &["***"]);
        }
    }
    scratch.shell("cp -r idx cut; truncate -s -1 cut/text; rm idx/suffixes").ok();
    count(RANKS[2], "idx").fails(1, &["idx/suffixes", "not there"]);
    count(0, "cut").fails(1, &["cut/text", "replaced"]);
}

#[test]
fn an_index_that_is_replaced_while_it_is_open_gives_no_wrong_answer() {
    let scratch = Scratch::new();
    let text = cases::prose(400_000, 1);
    scratch.write("t", &text);
    scratch.run(0, "build t -o idx").ok();
    let nginx = Daemon::nginx(&scratch, "; etag off;");
    let url = format!("http://{}/idx", nginx.address);
    let index = SharedIndex::open(&url).unwrap();
    let patterns = oracle::patterns(std::slice::from_ref(&text), 40, 1);
    let expected = |pattern: &[u8]| oracle::scan(std::slice::from_ref(&text), pattern).len() as u64;
    assert_eq!(index.queries().count(&patterns[..1]).unwrap(), [expected(&patterns[0])]);
    assert!(!index.is_outdated());

    // The same lengths under the same names.
    scratch.write("t", text.to_ascii_uppercase());
    scratch.shell("rm -r idx; $DPTRIE build t -o idx").ok();
    let mut refused = 0;
    for pattern in &patterns {
        match index.queries().count(&[pattern]) {
            Ok(counts) => assert_eq!(counts, [expected(pattern)]),
            Err(error) => refused += usize::from(error.to_string().contains("has been replaced")),
        }
    }
    assert!(refused > 20 && index.is_outdated());
    assert_eq!(
        SharedIndex::open(&url).unwrap().queries().exists(&["a", "A"]).unwrap(),
        [false, true]
    );
}

#[test]
fn bad_replies_are_tried_again_up_to_a_bound() {
    let scratch = corpus();
    let nginx = Daemon::nginx(&scratch, "; location /plain/ { alias ./; etag off; }");
    let proxy = Proxy::before(&nginx.address);
    let requests = Arc::new(AtomicUsize::new(0));
    let counted = requests.clone();
    proxy.follow(move |head, reply| match counted.fetch_add(1, Ordering::Relaxed) % 9 {
        0 => reply_of(429, "slow down"),
        2 => reply_of(503, "<html>"),
        4 if head.starts_with("GET") => reply[..reply.len() - 100].into(),
        6 => Vec::new(),
        _ => reply,
    });
    let expected = scratch.run(0, "locate idx odd --context 3").ok();
    scratch.run(0, "build c/records.jsonl -o local").ok();
    for folder in ["", "/plain"] {
        let url = format!("http://{}{folder}", proxy.address);
        assert_eq!(
            scratch.run(0, &format!("locate {url}/idx odd --context 3 --threads 1")).ok(),
            expected
        );
        scratch.run(0, &format!("build {url}/c/records.jsonl -o far --force --threads 1")).ok();
        assert!(scratch.run(0, "extract far 199").ok() == scratch.run(0, "extract local 199").ok());
    }

    // A download that fails is no broken file.
    proxy.follow(|head, reply| match head.to_lowercase().contains("range:") {
        true => reply_of(404, ""),
        false if head.starts_with("GET") => reply[..reply.len() / 2].into(),
        false => reply,
    });
    let build = format!("build http://{}/c/records.jsonl.gz -o half --skip-broken", proxy.address);
    scratch.run(0, &build).fails(1, &["records.jsonl.gz", "not there"]);

    requests.store(0, Ordering::Relaxed);
    let counted = requests.clone();
    proxy.follow(move |_, _| {
        reply_of(500, &format!("hunter{}", counted.fetch_add(1, Ordering::Relaxed)))
    });
    let outcome = scratch.run(0, &format!("count http://{}/idx a --threads 1", proxy.address));
    assert!(!outcome.stderr.contains("hunter") && requests.load(Ordering::Relaxed) == 7);
    outcome.fails(1, &["500", "several tries"]);
}

#[test]
fn one_rank_downloads_an_object() {
    let scratch = Scratch::new();
    let record = |at| format!("{{\"text\": \"{at} {}\"}}\n", "ab".repeat(500));
    let records: String = (0..3000).map(record).collect();
    scratch.write("r.jsonl", records);
    let nginx = Daemon::nginx(&scratch, ";");
    let proxy = Proxy::before(&nginx.address);
    let downloads = Arc::new(AtomicUsize::new(0));
    let counted = downloads.clone();
    proxy.follow(move |head, reply| {
        counted.fetch_add(head.starts_with("GET /r.jsonl ").into(), Ordering::Relaxed);
        reply
    });
    scratch
        .run(RANKS[3], &format!("build http://{}/r.jsonl -o idx --starts words", proxy.address))
        .ok();
    // The first is given up once the format is known.
    assert_eq!(downloads.load(Ordering::Relaxed), 2);
    assert!(scratch.run(0, "extract idx 2999").ok().starts_with("2999 abab"));
}

#[test]
fn a_failure_while_inputs_are_listed_is_not_a_missing_file() {
    let scratch = Scratch::new();
    scratch.write("notes.idx", "plain text");
    scratch.write("notes.npy", "plain text");
    let locations = "; location = /notes.bin { return 403; }
        location /pages/ { error_page 404 =200 /notes.idx; alias ./; }";
    let nginx = Daemon::nginx(&scratch, locations);
    let build = |url: String| scratch.run(0, &format!("build http://{url} -o idx"));
    build(format!("{}/notes.idx", nginx.address)).fails(1, &["notes.bin", "403"]);

    let proxy = Proxy::before(&nginx.address);
    let downloads = AtomicUsize::new(0);
    proxy.follow(move |head, reply| {
        let is_download = head.starts_with("GET /notes.npy ");
        let is_first = is_download && downloads.fetch_add(1, Ordering::Relaxed) == 0;
        if is_first { reply_of(403, "") } else { reply }
    });
    build(format!("{}/notes.npy", proxy.address)).fails(1, &["notes.npy", "403"]);

    // This server answers every path, also that of a manifest.
    scratch.write("a.txt", "banana");
    build(format!("{}/pages/a.txt", nginx.address)).ok();
    assert_eq!(scratch.run(0, "extract idx 0").ok(), "banana");
}

#[test]
fn a_part_of_an_input_is_never_taken_for_all_of_it() {
    let scratch = Scratch::new();
    scratch.write("t", "line\n".repeat(20_000));
    let nginx = Daemon::nginx(&scratch, ";");
    let proxy = Proxy::before(&nginx.address);
    let build = || scratch.run(0, &format!("build http://{}/t -o idx --format raw", proxy.address));
    let text_of = |reply: Vec<u8>| String::from_utf8(reply).unwrap();
    proxy
        .follow(move |_, reply| text_of(reply).replacen("200 OK", "206 Partial Content", 1).into());
    build().fails(1, &["only a part"]);

    proxy.follow(move |head, reply| {
        let reply = text_of(reply).replace("ETag:", "Unsaid:").replace("Last-Modified:", "Unsaid:");
        match head.starts_with("GET /t ") {
            true if head.to_lowercase().contains("range:") => reply.replace("line", "LINE").into(),
            true => reply[..reply.len() / 2].into(),
            false => reply.into(),
        }
    });
    build().fails(1, &["cut short", "ETag"]);
}

#[test]
fn a_count_asks_for_little() {
    let scratch = Scratch::new();
    scratch.write("t", cases::prose(3_000_000, 1));
    scratch.run(0, "build t -o idx").ok();
    let nginx = Daemon::nginx(&scratch, ";");
    let proxy = Proxy::before(&nginx.address);
    let sizes = Arc::new(std::sync::Mutex::new(Vec::new()));
    let noted = sizes.clone();
    proxy.follow(move |_, reply| {
        noted.lock().unwrap().push(reply.len());
        reply
    });
    scratch.run(0, &format!("count http://{}/idx abcd --threads 1", proxy.address)).ok();
    let sizes = sizes.lock().unwrap();
    assert!(sizes.len() <= 9 && sizes.iter().sum::<usize>() < 64 << 10, "{sizes:?}");
}

fn upload(scratch: &Scratch, s3: &Daemon, paths: &str) {
    let script = format!(
        "import boto3, pathlib, sys
s3 = boto3.client('s3', endpoint_url='http://{}', region_name='us-east-1')
s3.create_bucket(Bucket='bucket')
s3.put_object(Bucket='bucket', Key='c/marked/')
s3.put_object(Bucket='bucket', Key='c')
for file in (file for folder in sys.argv[1:] for file in pathlib.Path(folder).rglob('*') if file.is_file()):
    s3.put_object(Bucket='bucket', Key=str(file), Body=file.read_bytes())",
        s3.address
    );
    scratch.write("upload.py", script);
    scratch.shell(&format!("python3 upload.py {paths}")).ok();
}

#[test]
fn s3_holds_indexes_and_inputs() {
    let scratch = corpus();
    let s3 = Daemon::s3(&[]);
    scratch.shell("cp -r idx c/inner").ok();
    upload(&scratch, &s3, "c idx");
    let run = |ranks: usize, arguments: &str| {
        Outcome::of(
            scratch
                .command(ranks, arguments)
                .env("AWS_ENDPOINT_URL", format!("http://{}", s3.address)),
            b"",
        )
    };
    for question in &QUESTIONS[..2] {
        let expected = scratch.run(0, &question.replace("INDEX", "idx")).ok();
        assert_eq!(run(RANKS[2], &question.replace("INDEX", "s3://bucket/idx")).ok(), expected);
    }
    let all = |index: &str| {
        scratch
            .run(0, &format!("locate {index} --regex (?s).* --quiet"))
            .ok()
            .replace("s3://bucket/", "")
    };
    for (ranks, inputs) in [(RANKS[3], "s3://bucket/c"), (0, "s3://bucket/c/ s3://bucket/c/g.fa")] {
        run(ranks, &format!("build {inputs} -o far --force")).ok();
        assert!(all("far") == all("idx"));
    }
    scratch.shell("rm -r c/inner; echo new >c/new; echo changed >c/empty").ok();
    upload(&scratch, &s3, "c");
    run(0, "update far").ok();
    assert_eq!(
        scratch.run(0, "docs far changed").ok().split('\t').nth(3),
        Some("s3://bucket/c/empty")
    );
    run(0, "add far s3://bucket/c --include new").ok();
    assert_eq!(scratch.run(0, "count far new\n").ok(), "new\\n\t2\n");
    run(RANKS[2], "build s3://bucket/none -o new").fails(1, &["s3://bucket/none", "not there"]);
}

#[test]
fn a_variable_that_no_request_can_carry_is_named() {
    let scratch = Scratch::new();
    for (name, value) in [
        ("AWS_SESSION_TOKEN", "test-token\r"),
        ("AWS_ACCESS_KEY_ID", "test-këy"),
        ("AWS_REGION", "test- west"),
    ] {
        let outcome =
            Outcome::of(scratch.command(0, "count s3://bucket/idx a").env(name, value), b"");
        assert!(!outcome.stderr.contains("test-"), "{}", outcome.stderr);
        outcome.fails(2, &[name]);
    }
}

#[test]
fn refused_credentials_are_not_shown() {
    let scratch = Scratch::new();
    let s3 = Daemon::s3(&[("INITIAL_NO_AUTH_ACTION_COUNT", "0")]);
    for (endpoint, status, word) in [
        (format!("http://{}", s3.address), 1, "refused"),
        ("test-secret here".into(), 2, "AWS_ENDPOINT_URL"),
    ] {
        for arguments in ["count s3://bucket/idx a", "build s3://bucket/c/ -o new"] {
            let mut command = scratch.command(0, arguments);
            let outcome = Outcome::of(
                command.env("AWS_ENDPOINT_URL", &endpoint).env("AWS_SESSION_TOKEN", "test-token"),
                b"",
            );
            assert!(!outcome.stderr.contains("test-"), "{}", outcome.stderr);
            outcome.fails(status, &[word]);
        }
    }
}
