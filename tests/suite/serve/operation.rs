//! What those who run a server need: health, metrics, a log, a prefix, and an index at a URL.

use serde_json::{Value, json};

use super::serve;
use crate::cli::small_index;
use crate::run::RANKS;
use crate::servers::Daemon;

#[test]
fn a_server_behind_nginx_has_its_prefix_its_metrics_and_its_log() {
    let scratch = small_index();
    for ranks in [0, RANKS[2]] {
        let server = serve(&scratch, ranks, "--prefix /search/ --token hunter2 --log-requests log");
        let address = server.address.strip_suffix("/search").unwrap();
        let nginx =
            Daemon::nginx(&scratch, &format!("; location / {{ proxy_pass http://{address}; }}"));
        let get = |path: &str, flags: &str| {
            scratch
                .shell(&format!(
                    "curl -sL -w '%{{http_code}}' {flags} 'http://{}{path}'",
                    nginx.address
                ))
                .ok()
        };
        let token = "-H 'Authorization: Bearer hunter2'";
        assert_eq!(get("/search/health", ""), "{\"status\":\"ok\"}\n200");
        assert!(get("/search", "").ends_with("</html>\n200"));
        assert_eq!(get("/search/v1/count?q=an", token), "{\"pattern\":\"an\",\"count\":5}\n200");
        assert!(get("/search/v1/count?q=an&token=hunter2", "").ends_with("401"));
        assert!(get("/search/metrics", "").ends_with("401"));
        assert!(
            get("/v1/count?q=an", token).ends_with("404")
                && get("/search/hunter2", token).ends_with("404")
        );
        let metrics = get("/search/metrics", token);
        for line in [
            r#"dptrie_requests_total{route="/v1/count",status="200"} 1"#,
            r#"dptrie_requests_total{route="other",status="404"} 2"#,
            r#"dptrie_request_duration_seconds_bucket{route="/v1/count",le="+Inf"} 2"#,
            "dptrie_index_documents 2",
        ] {
            assert!(metrics.lines().any(|it| it == line), "{line} in {metrics}");
        }
        crate::run::eventually(|| scratch.read("log").split(|&byte| byte == b'\n').count() > 9);
        let log = String::from_utf8(scratch.read("log")).unwrap();
        let logged: Value = serde_json::from_str(log.lines().nth(3).unwrap()).unwrap();
        let facts = ["client", "method", "route", "status", "bytes"].map(|key| logged[key].clone());
        assert_eq!(json!(facts), json!(["127.0.0.1", "GET", "/v1/count", 200, 27]));
        assert!(!log.contains("hunter2"));
        std::fs::remove_file(scratch.path("log")).unwrap();
    }
    scratch
        .run(0, "serve idx --listen 127.0.0.1:0 --log-requests gone/log")
        .fails(1, &["gone/log"]);
    scratch.run(0, "serve idx --prefix /a/../b").fails(2, &["--prefix"]);
}

#[cfg(feature = "remote")]
#[test]
fn an_index_at_a_url_is_served_and_followed() {
    let scratch = small_index();
    let nginx = Daemon::nginx(&scratch, ";");
    let start =
        |ranks| {
            super::start(scratch.command(
                ranks,
                &format!("serve http://{}/idx --listen 127.0.0.1:0", nginx.address),
            ))
        };
    let servers = [0, RANKS[2]].map(start);
    let count =
        |server: &super::Listening| server.ok("GET /v1/count?q=an", Value::Null)["count"].take();
    assert_eq!(servers.each_ref().map(count), [5, 5]);
    scratch.write("more", "an");
    scratch.run(0, "add idx more").ok();
    crate::run::eventually(|| servers.each_ref().map(count) == [6, 6]);
}

#[cfg(feature = "remote")]
#[test]
fn no_request_waits_for_the_look_at_a_remote_manifest() {
    use std::sync::atomic::{AtomicUsize, Ordering};

    static LOOKS: AtomicUsize = AtomicUsize::new(0);
    static ANSWERED: AtomicUsize = AtomicUsize::new(0);
    let scratch = small_index();
    let nginx = Daemon::nginx(&scratch, ";");
    let proxy = crate::servers::Proxy::before(&nginx.address);
    let serve = format!("serve http://{}/idx --listen 127.0.0.1:0", proxy.address);
    let server = super::start(scratch.command(0, &serve));
    let count = || server.ok("GET /v1/count?q=an", Value::Null)["count"].take();
    assert_eq!(count(), 5);
    // The store keeps silent until the test is over. Its client would give up after 30 s and look again.
    proxy.follow(|head, reply| {
        if head.contains("dptrie.json") {
            LOOKS.fetch_add(1, Ordering::Relaxed);
            crate::run::eventually(|| ANSWERED.load(Ordering::Relaxed) > 0);
        }
        reply
    });
    crate::run::eventually(|| LOOKS.load(Ordering::Relaxed) > 0);
    assert_eq!(count(), 5);
    crate::run::signal(server.process.id(), "TERM");
    crate::run::eventually(|| std::net::TcpStream::connect(&server.address).is_err());
    ANSWERED.store(1, Ordering::Relaxed);
    assert_eq!(LOOKS.load(Ordering::Relaxed), 1);
}
