//! Numbers as summaries and reports show them.

use indicatif::HumanCount;

pub fn counted(count: u64, singular: &str) -> String {
    format!("{} {singular}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

/// Only nothing is shown as 0.0%, and only all as 100.0%.
pub fn percent(part: u64, whole: u64) -> String {
    let percent = match part {
        0 => 0.0,
        _ if part == whole => 100.0,
        _ => (100.0 * part as f64 / whole as f64).clamp(0.1, 99.9),
    };
    format!("{percent:.1}%")
}
