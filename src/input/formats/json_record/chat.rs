//! The texts of a list of strings or of chat messages.
//!
//! A message and a part of one are alike here: an object that gives its reasoning, its content and
//! its calls of tools, in that order. A key whose value is null counts as missing, since Parquet
//! gives each object the keys of all others.

use std::borrow::Cow;

use serde::de::IgnoredAny;

use super::spelling::{append_compact, append_string, with_plain_letters};
use super::values::{Object, elements, unescaped};

/// Of these, and of the next, the first that has text counts. Some writers fill several alike.
const REASONING: [&str; 5] =
    ["reasoning_content", "reasoning", "thinking", "reasoning_details", "tool_plan"];
const CONTENT: [&str; 4] = ["content", "value", "text", "parts"];
/// The keys of a call, or of a list of calls.
const CALLS: [&str; 8] = [
    "tool_calls",
    "tool_call",
    "function_calls",
    "function_call",
    "functionCall",
    "function",
    "custom",
    "toolUse",
];
const ARGUMENTS: [&str; 4] = ["arguments", "args", "input", "parameters"];
/// The objects in which Gemini and Bedrock wrap results and code, each with the key of its text.
const WRAPPED: [(&str, &str); 7] = [
    ("functionResponse", "response"),
    ("function_response", "response"),
    ("executableCode", "code"),
    ("executable_code", "code"),
    ("codeExecutionResult", "output"),
    ("code_execution_result", "output"),
    ("toolResult", "content"),
];
/// The roles whose content is what a tool returned.
const TOOLS: [&str; 5] = ["tool", "function", "ipython", "observation", "function_response"];
/// Words in the types of parts that are known to have no text.
const MEDIA: [&str; 5] = ["image", "audio", "video", "file", "document"];
/// How deep lists and messages may be nested.
const DEEPEST: u32 = 10;

#[derive(Default)]
pub(super) struct Transcript<'j> {
    pub texts: Vec<Cow<'j, [u8]>>,
    /// The messages and parts that have no text.
    pub textless: u64,
}

fn object_of(value: &str) -> Option<Object<'_>> {
    value.starts_with('{').then(|| serde_json::from_str(value).ok())?
}

fn present<'j>(object: &Object<'j>, key: &str) -> Option<&'j str> {
    object.member(key).filter(|value| *value != "null")
}

/// A short string without escapes, such as a role or a type. It is empty if there is none.
fn word<'j>(object: &Object<'j>, key: &str) -> &'j str {
    present(object, key).unwrap_or_default().trim_matches('"')
}

/// Appends a value as compact JSON, without the members that are null.
fn append_data(value: &str, depth: u32, json: &mut Vec<u8>) {
    if depth >= DEEPEST || !value.contains("null") {
        return append_compact(value, json);
    }
    if let Some(object) = object_of(value) {
        json.push(b'{');
        for (number, (key, value)) in object.0.iter().filter(|it| it.1 != "null").enumerate() {
            if number > 0 {
                json.push(b',');
            }
            append_string(key, json);
            json.push(b':');
            append_data(value, depth + 1, json);
        }
        json.push(b'}');
    } else if value.starts_with('[') {
        json.push(b'[');
        for (number, element) in elements(value).enumerate() {
            if number > 0 {
                json.push(b',');
            }
            append_data(element, depth + 1, json);
        }
        json.push(b']');
    } else {
        append_compact(value, json);
    }
}

/// Whether what a tool returned is a list of strings or parts, and not data of its own making.
fn is_parts(value: &str) -> bool {
    let is_part = |element: &str| match object_of(element) {
        Some(part) => {
            ["text", "json", "image"].iter().any(|key| present(&part, key).is_some())
                || MEDIA.iter().any(|media| word(&part, "type").contains(media))
        }
        None => element.starts_with(['"', 'n']),
    };
    value.starts_with('[') && elements(value).all(is_part)
}

impl<'j> Transcript<'j> {
    /// `None` unless the value is a list of strings or messages.
    pub fn of(value: &'j str) -> Option<Self> {
        if !value.starts_with('[') {
            return None;
        }
        let mut transcript = Self::default();
        let (mut has_known, mut has_unknown) = (false, false);
        for element in elements(value) {
            let is_known = transcript.take(element, 1);
            // An object of no known kind may stand among messages, but nothing else may.
            if !is_known && !element.starts_with('{') {
                return None;
            }
            has_known |= is_known;
            has_unknown |= !is_known;
        }
        (has_known || !has_unknown).then_some(transcript)
    }

    /// Takes the texts of a value, and tells whether it has a form that text can have.
    fn take(&mut self, value: &'j str, depth: u32) -> bool {
        match value.as_bytes()[0] {
            b'"' => {
                self.texts.push(unescaped(value));
                true
            }
            b'n' => true,
            b'[' if depth < DEEPEST => elements(value)
                .all(|element| self.take(element, depth + 1) || element.starts_with('{')),
            b'{' if depth < DEEPEST => {
                object_of(value).is_some_and(|message| self.take_message(&message, depth + 1))
            }
            _ => false,
        }
    }

    fn take_message(&mut self, message: &Object<'j>, depth: u32) -> bool {
        // Most messages have only a role and a string, and need no search for the other keys.
        if let [(role, _), (content, text)] = &message.0[..]
            && **role == *b"role"
            && **content == *b"content"
            && text.starts_with('"')
        {
            return self.take(text, depth);
        }
        let (texts_before, textless_before) = (self.texts.len(), self.textless);
        let kind = word(message, "type");
        self.take_reasoning(message, kind, depth);
        let has_content = self.take_content(message, kind, depth);
        self.take_tools(message, kind, depth);

        // An empty string keeps its line only if the message has nothing else.
        let has_text = self.texts[texts_before..].iter().any(|text| !text.is_empty());
        let content_is_empty = CONTENT.iter().any(|key| message.member(key) == Some("\"\""));
        if self.texts.len() == texts_before && content_is_empty {
            self.texts.push(Cow::Borrowed(b""));
        }
        if self.texts.len() == texts_before && self.textless == textless_before {
            self.textless += 1;
        }
        has_text || has_content || MEDIA.iter().any(|media| kind.contains(media))
    }

    fn take_reasoning(&mut self, message: &Object<'j>, kind: &str, depth: u32) {
        let summary = kind.starts_with("reasoning").then_some("summary");
        let values = REASONING.into_iter().chain(summary).filter_map(|key| present(message, key));
        for value in values.filter(|value| *value != "\"\"") {
            let before = self.texts.len();
            self.take(value, depth);
            if self.texts.len() > before {
                return;
            }
        }
    }

    /// Tells whether the message has a field for its content, in a form that text can have.
    fn take_content(&mut self, message: &Object<'j>, kind: &str, depth: u32) -> bool {
        let is_result = kind.ends_with("tool_result")
            || ["role", "from"].iter().any(|key| TOOLS.contains(&word(message, key)));
        let mut has_content = false;
        for value in CONTENT.iter().filter_map(|key| message.member(key)) {
            let before = self.texts.len();
            if matches!(value, "null" | "\"\"") {
                has_content = true;
            } else if is_result {
                self.take_result(value, depth);
                has_content = true;
            } else {
                let textless = self.textless;
                has_content |= self.take(value, depth);
                // A message may answer with a number, or with an object of any form.
                if !has_content && self.texts.len() == before && message.member("role").is_some() {
                    self.textless = textless;
                    self.take_data(value);
                }
            }
            if self.texts.len() > before {
                break;
            }
        }
        if let Some(refusal) = present(message, "refusal") {
            self.take_string(refusal);
        }
        // Anthropic's document of plain text.
        if let Some(source) = present(message, "source").and_then(object_of)
            && word(&source, "type") == "text"
            && let Some(data) = present(&source, "data")
        {
            self.take_string(data);
        }
        has_content
    }

    /// Takes the calls of tools that a message makes or is, and the results that it wraps.
    fn take_tools(&mut self, message: &Object<'j>, kind: &str, depth: u32) {
        let has_arguments = || ARGUMENTS[..2].iter().any(|key| present(message, key).is_some());
        if kind.ends_with("tool_use") || kind.ends_with("_call") || has_arguments() {
            self.take_name_and_arguments(message);
        }
        self.take_calls_in(message, depth);
        let output = if kind.ends_with("_output") { "output" } else { "json" };
        if let Some(result) = present(message, output) {
            self.take_result(result, depth);
        }
        for (key, inner_key) in WRAPPED {
            if let Some(wrapper) = present(message, key).and_then(object_of)
                && let Some(result) = present(&wrapper, inner_key)
            {
                self.take_result(result, depth);
            }
        }
    }

    fn take_calls_in(&mut self, object: &Object<'j>, depth: u32) {
        for calls in CALLS.iter().filter_map(|key| present(object, key)) {
            self.take_calls(calls, depth + 1);
        }
    }

    /// Takes a call, a list of them, or a string that spells them.
    fn take_calls(&mut self, value: &'j str, depth: u32) {
        if depth >= DEEPEST {
            return;
        }
        if let Some(call) = object_of(value) {
            self.take_name_and_arguments(&call);
            self.take_calls_in(&call, depth);
        } else if value.starts_with('[') {
            for call in elements(value) {
                self.take_calls(call, depth + 1);
            }
        } else if value.starts_with('"') && !matches!(value, "\"[]\"" | "\"null\"") {
            self.take_arguments(value);
        }
    }

    fn take_name_and_arguments(&mut self, call: &Object<'j>) {
        if let Some(name) = present(call, "name") {
            self.take_string(name);
        }
        if let Some(arguments) = ARGUMENTS.iter().find_map(|key| present(call, key)) {
            self.take_arguments(arguments);
        }
    }

    /// Arguments are JSON, or a string that holds JSON.
    fn take_arguments(&mut self, value: &'j str) {
        if value.starts_with('"')
            && value.contains("\\\\u")
            && let Ok(json) = str::from_utf8(&unescaped(value))
            && serde_json::from_str::<IgnoredAny>(json).is_ok()
        {
            self.texts.push(with_plain_letters(json).into());
        } else {
            self.take_data(value);
        }
    }

    fn take_result(&mut self, value: &'j str, depth: u32) {
        if is_parts(value) {
            self.take(value, depth);
        } else {
            self.take_data(value);
        }
    }

    /// Takes a string as its text, and any other value as JSON.
    fn take_data(&mut self, value: &'j str) {
        if value.starts_with('"') {
            return self.take_string(value);
        }
        let mut json = Vec::new();
        append_data(value, 0, &mut json);
        self.texts.push(json.into());
    }

    /// Takes a value if it is a string that is not empty.
    fn take_string(&mut self, value: &'j str) {
        if value.starts_with('"') && value.len() > 2 {
            self.texts.push(unescaped(value));
        }
    }
}
