//! A headless Chromium that can reach only loopback.

use std::io::BufReader;
use std::process::Stdio;

use serde_json::{Value, json};

use super::{Listening, announced};
use crate::run::{self, Scratch};

pub struct Browser {
    driver: Listening,
    session: String,
}

impl Browser {
    pub fn start(scratch: &Scratch) -> Self {
        let mut process =
            run::command(0, "chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut messages = BufReader::new(process.stdout.take().unwrap());
        let port = announced(&mut messages, "started successfully on port ");
        let address = format!("127.0.0.1:{}", port.trim_end_matches('.'));
        let driver = Listening { process, address, _messages: Box::new(messages) };
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
                     --disable-background-networking --disable-component-update --window-size=1100,800";
        let mut flags: Vec<String> = flags.split(' ').map(String::from).collect();
        flags.extend([
            format!("--user-data-dir={}", scratch.path("profile").display()),
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1".into(),
        ]);
        flags.extend(rustix::process::geteuid().is_root().then(|| "--no-sandbox".into()));
        let wanted =
            json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}});
        let session = driver.ok("POST /session", wanted)["value"]["sessionId"].take();
        Self { driver, session: format!("/session/{}", session.as_str().unwrap()) }
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        self.driver.ok(&format!("POST {}/{path}", self.session), body)["value"].take()
    }

    #[track_caller]
    fn on_element(&self, css: &str, action: &str, body: Value) {
        let found = self.post("element", json!({"using": "css selector", "value": css}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("element/{id}/{action}"), body);
    }

    pub fn open(&self, url: &str) {
        self.post("url", json!({ "url": url }));
    }

    #[track_caller]
    pub fn click(&self, css: &str) {
        self.on_element(css, "click", json!({}));
    }

    #[track_caller]
    pub fn press(&self, css: &str, keys: &str) {
        self.on_element(css, "value", json!({ "text": keys }));
    }

    /// Replaces the content of a field at once.
    pub fn paste(&self, css: &str, text: &str) {
        let script =
            "const field = document.querySelector(arguments[0]); field.value = arguments[1];
                      field.dispatchEvent(new Event('input'))";
        self.post("execute/sync", json!({"script": script, "args": [css, text]}));
    }

    /// `back` or `refresh`.
    pub fn navigate(&self, how: &str) {
        self.post(how, json!({}));
    }

    pub fn resize(&self, width: u32, height: u32) {
        let size =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": true});
        self.post(
            "goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": size}),
        );
    }

    /// The value of an expression, in which `it` is the first element that matches.
    #[track_caller]
    pub fn value(&self, css: &str, expression: &str) -> Value {
        let script =
            format!("const it = document.querySelector(arguments[0]); return {expression}");
        self.post("execute/sync", json!({"script": script, "args": [css]}))
    }

    pub fn is_shown(&self, css: &str) -> bool {
        self.value(css, "it.checkVisibility()") == true
    }

    /// Whether its top corners are inside the window.
    pub fn is_on_screen(&self, css: &str) -> bool {
        let inside = "box => box.top >= 0 && box.top + 20 < innerHeight && box.left >= 0 && box.right <= innerWidth";
        self.value(css, &format!("[it.getBoundingClientRect()].every({inside})")) == true
    }

    /// The text of each element that matches, with the line breaks that a reader sees.
    pub fn texts(&self, css: &str) -> Vec<String> {
        let script = "return [...document.querySelectorAll(arguments[0])].map(it => it.innerText)";
        serde_json::from_value(self.post("execute/sync", json!({"script": script, "args": [css]})))
            .unwrap()
    }

    #[track_caller]
    pub fn wait_for(&self, css: &str, texts: &[&str]) {
        let started = std::time::Instant::now();
        while self.texts(css) != texts && started.elapsed().as_secs() < 30 {
            std::thread::sleep(std::time::Duration::from_millis(50));
        }
        assert_eq!(self.texts(css), texts);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.driver.request(&format!("DELETE {}", self.session), "", "");
    }
}
