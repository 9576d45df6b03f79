//! The files of the page.

const SCRIPT: &str = "text/javascript; charset=utf-8";

/// The path, the type and the content of each.
const FILES: [(&str, &str, &str); 12] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    (
        "/style.css",
        "text/css; charset=utf-8",
        concat!(include_str!("../print/colours.css"), include_str!("page/style.css")),
    ),
    ("/address.js", SCRIPT, include_str!("page/address.js")),
    ("/breaks.js", SCRIPT, include_str!("page/breaks.js")),
    ("/charts.js", SCRIPT, include_str!("page/charts.js")),
    ("/hits.js", SCRIPT, include_str!("page/hits.js")),
    ("/overlap.js", SCRIPT, include_str!("page/overlap.js")),
    ("/page.js", SCRIPT, include_str!("page/page.js")),
    ("/search.js", SCRIPT, include_str!("page/search.js")),
    ("/server.js", SCRIPT, include_str!("page/server.js")),
    ("/shared.js", SCRIPT, include_str!("page/shared.js")),
    ("/viewer.js", SCRIPT, include_str!("page/viewer.js")),
];

/// The page loads nothing from anywhere else, and only its own script and style run.
pub const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
                          connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; \
                          frame-ancestors 'none'; require-trusted-types-for 'script'";

/// The type and the content of the file at a path.
pub fn file(path: &str) -> Option<(&'static str, &'static str)> {
    FILES.into_iter().find(|file| file.0 == path).map(|(_, kind, content)| (kind, content))
}
