//! Paths that are URLs.

use std::borrow::Cow;
use std::path::Path;

const SCHEMES: [&str; 3] = ["s3://", "http://", "https://"];

/// The scheme of a path that starts like a URL, and the rest.
fn split(path: &Path) -> Option<(&'static str, &[u8])> {
    let bytes = path.as_os_str().as_encoded_bytes();
    SCHEMES.into_iter().find_map(|scheme| Some((scheme, bytes.strip_prefix(scheme.as_bytes())?)))
}

/// A folder such as `s3:` keeps the meaning that it had before there were URLs.
pub(crate) fn is_url(path: &Path) -> bool {
    split(path).is_some_and(|(scheme, _)| !Path::new(scheme).is_dir())
}

/// Whether a URL names no host. A name that is joined to it would become one.
pub(crate) fn lacks_host(url: &Path) -> bool {
    split(url).is_some_and(|(_, rest)| rest.first().is_none_or(|&byte| byte == b'/'))
}

/// A path without the password or the query that it has as a URL. The key of an object has no query.
pub(crate) fn without_secrets(path: &Path) -> Cow<'_, str> {
    let Some((scheme, rest)) = split(path) else { return path.to_string_lossy() };
    let mut rest = String::from_utf8_lossy(rest).into_owned();
    let host_end = rest.find('/').unwrap_or(rest.len());
    // A password may hold a slash, so a colon that no port follows counts too.
    let is_port =
        |text: &str| text.bytes().all(|byte| byte.is_ascii_digit()) || text.ends_with(']');
    let has_password = rest[..host_end].rsplit_once(':').is_some_and(|(_, after)| !is_port(after));
    if let Some(at) = rest[..if has_password { rest.len() } else { host_end }].rfind('@') {
        rest.replace_range(..at, "***");
    }
    if let Some(at) = rest.find('?').filter(|_| scheme != "s3://") {
        rest.replace_range(at + 1.., "***");
    }
    format!("{scheme}{rest}").into()
}

/// Whether [`without_secrets`] would hide a part of it.
pub(crate) fn has_secrets(path: &Path) -> bool {
    without_secrets(path) != path.to_string_lossy()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_secrets_are_hidden() {
        for (given, shown) in [
            ("https://me:pass@host/a?key=1/c", "https://***@host/a?***"),
            ("https://me:p@a/s@host/a", "https://***@host/a"),
            ("s3://key:se/cret@bucket/a", "s3://***@bucket/a"),
            ("http://[::1]:80/a@b", "http://[::1]:80/a@b"),
            ("s3://bucket/why?", "s3://bucket/why?"),
            ("a:b@c?d", "a:b@c?d"),
        ] {
            assert_eq!(super::without_secrets(given.as_ref()), shown);
        }
    }
}
