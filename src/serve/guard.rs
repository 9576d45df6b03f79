//! Who gets answers.

use std::net::IpAddr;

use axum::http::{HeaderMap, StatusCode, header};

use super::refusal::Refusal;

pub enum Guard {
    /// Whoever names the server by an address or as localhost. That keeps out web pages whose
    /// domain has been pointed at this host.
    Loopback,
    Token(String),
    Open,
}

impl Guard {
    pub(super) fn check(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok());
        match self {
            Self::Token(token) if !bears(header(header::AUTHORIZATION), token) => {
                Err(Refusal::new(
                    StatusCode::UNAUTHORIZED,
                    "send the server's token as Authorization: Bearer TOKEN",
                ))
            }
            Self::Loopback if !header(header::HOST).is_none_or(is_no_domain) => Err(Refusal::new(
                StatusCode::FORBIDDEN,
                "without a token this server answers only as localhost or by its address; start \
                 it with --token or --no-auth",
            )),
            _ => Ok(()),
        }
    }
}

fn bears(authorization: Option<&str>, token: &str) -> bool {
    let given = match authorization.and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => given.trim(),
        _ => "",
    };
    // Every byte is compared, so that the time does not tell how many were right.
    let mut differences = token.len() ^ given.len();
    for (expected, given) in token.bytes().zip(given.bytes()) {
        differences = std::hint::black_box(differences | usize::from(expected ^ given));
    }
    differences == 0
}

fn is_no_domain(host: &str) -> bool {
    let name = match host.strip_prefix('[') {
        Some(address) => address.split(']').next(),
        None => host.split(':').next(),
    };
    name.is_some_and(|name| {
        name.eq_ignore_ascii_case("localhost") || name.parse::<IpAddr>().is_ok()
    })
}
