//! Servers that a test starts on loopback: nginx, an S3 server, and a proxy that spoils replies.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::run::{self, Scratch};

/// A process that we started, which listens at an address.
pub struct Daemon {
    process: Child,
    pub address: String,
}

impl Daemon {
    /// Waits until `address` tells where the process listens. It is `None` if the process ends first.
    fn start(mut command: Command, address: impl Fn() -> Option<String>) -> Option<Self> {
        let mut process = command.stdout(Stdio::null()).spawn().unwrap();
        // The command's own timeout ends this.
        while process.try_wait().unwrap().is_none() {
            if let Some(address) = address() {
                return Some(Self { process, address });
            }
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        None
    }

    /// It serves the scratch folder. `directives` follow `listen ADDRESS`.
    pub fn nginx(scratch: &Scratch, directives: &str) -> Self {
        // It cannot choose a port, and another test may take a free one first.
        let try_a_port = |_| {
            let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
            let root = scratch.path("");
            let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
                .map(|it| format!("{it}_temp_path nginx;"));
            let configuration = format!(
                "daemon off; master_process off; pid nginx/{address}.pid; events {{}}
                 http {{ access_log off; {} server {{ root {root:?}; listen {address} {directives} }} }}",
                temporary.concat()
            );
            let file = scratch.write(format!("nginx/{address}.conf"), configuration);
            let mut command = run::command(0, "/usr/sbin/nginx");
            command
                .args(["-e", "stderr", "-p"])
                .arg(root)
                .arg("-c")
                .arg(file)
                .stderr(Stdio::null());
            // It writes this file once it listens.
            let pid_file = scratch.path(format!("nginx/{address}.pid"));
            Self::start(command, || pid_file.exists().then(|| address.to_string()))
        };
        (0..5).find_map(try_a_port).expect("nginx starts")
    }

    /// A page of its listings has three objects.
    pub fn s3(variables: &[(&str, &str)]) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut command = run::command(0, "python3");
        command
            .args(["-m", "moto.server", "-H", "127.0.0.1", "-p", "0"])
            .stderr(log.reopen().unwrap());
        command.env("MOTO_S3_DEFAULT_MAX_KEYS", "3").envs(variables.iter().copied());
        let announced = || {
            let log = std::fs::read_to_string(&log).ok()?;
            Some(log.split_once("Running on http://")?.1.split_once('\n')?.0.to_owned())
        };
        Self::start(command, announced).expect("moto starts")
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        run::signal(self.process.id(), "TERM");
        self.process.wait().unwrap();
    }
}

/// Gets the head of a request and the true reply, and gives what is sent.
type Rule = Arc<dyn Fn(&str, Vec<u8>) -> Vec<u8> + Send + Sync>;

pub struct Proxy {
    pub address: String,
    rule: Arc<Mutex<Rule>>,
    has_ended: Arc<AtomicBool>,
}

pub fn reply_of(status: u16, body: &str) -> Vec<u8> {
    format!(
        "HTTP/1.1 {status} No\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .into()
}

fn pass_on(client: TcpStream, server: &str, rule: &Mutex<Rule>) -> std::io::Result<()> {
    let mut reader = BufReader::new(&client);
    let mut head = String::new();
    let mut body = Vec::new();
    loop {
        let mut line = String::new();
        if reader.read_line(&mut line)? == 0 {
            return Ok(());
        }
        match line.to_lowercase().split_once(':') {
            _ if line == "\r\n" => break,
            Some(("connection", _)) => continue,
            Some(("content-length", len)) => body.resize(len.trim().parse().unwrap(), 0),
            _ => {}
        }
        head += &line;
    }
    reader.read_exact(&mut body)?;
    let mut server = TcpStream::connect(server)?;
    server.write_all(&[head.as_bytes(), b"Connection: close\r\n\r\n", &body].concat())?;
    let mut reply = Vec::new();
    server.read_to_end(&mut reply)?;
    let rule = rule.lock().unwrap().clone();
    (&client).write_all(&rule(&head, reply))
}

impl Proxy {
    pub fn before(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let proxy = Self {
            address,
            rule: Arc::new(Mutex::new(Arc::new(|_, reply| reply))),
            has_ended: Arc::default(),
        };
        let (server, rule, has_ended) =
            (server.to_owned(), proxy.rule.clone(), proxy.has_ended.clone());
        std::thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !has_ended.load(Ordering::Relaxed)) {
                let (server, rule) = (server.clone(), rule.clone());
                std::thread::spawn(move || pass_on(client?, &server, &rule));
            }
        });
        proxy
    }

    pub fn follow(&self, rule: impl Fn(&str, Vec<u8>) -> Vec<u8> + Send + Sync + 'static) {
        *self.rule.lock().unwrap() = Arc::new(rule);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.has_ended.store(true, Ordering::Relaxed);
        let _ = TcpStream::connect(&self.address);
    }
}
