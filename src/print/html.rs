//! The frame of a report, and users' text inside it.

use std::ops::Range;

/// Any bytes as the content of an element or of a quoted attribute.
pub fn escaped(bytes: &[u8]) -> String {
    let mut html = String::with_capacity(bytes.len());
    for character in String::from_utf8_lossy(bytes).chars() {
        match character {
            '&' | '<' | '>' | '"' | '\'' => html += &format!("&#{};", u32::from(character)),
            '\n' | '\r' | '\t' => html.push(character),
            _ if character.is_control() => html.push(char::REPLACEMENT_CHARACTER),
            _ => html.push(character),
        }
    }
    html
}

/// A part of `text`, escaped. If it is longer than `most` bytes, only its two ends are shown. A
/// character that a boundary cuts goes to the part after the boundary.
pub fn clipped(text: &[u8], part: Range<usize>, most: usize) -> String {
    let boundary = |at: usize| {
        let starts_character = |&at: &usize| text.get(at).is_none_or(|byte| byte & 0xc0 != 0x80);
        (at.saturating_sub(3)..=at).rev().find(starts_character).unwrap_or(at)
    };
    let show = |part: Range<usize>| escaped(&text[boundary(part.start)..boundary(part.end)]);
    if part.len() <= most {
        return show(part);
    }
    let (head, tail) = (part.start..part.start + most / 2, part.end - most / 2..part.end);
    format!("{}{GAP}{}", show(head), show(tail))
}

/// Stands for text that is left out.
pub const GAP: &str = r#"<span class="gap"> […] </span>"#;

/// A page without scripts, up to its heading.
pub fn start_of_report(title: &str) -> String {
    let style = concat!(include_str!("colours.css"), include_str!("report.css"));
    format!(
        r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
"#
    )
}

pub const END_OF_REPORT: &str = "</body>\n</html>\n";
