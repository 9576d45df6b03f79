//! Chat messages that call tools.

use super::super::reading::*;
use super::texts;
use crate::inputs::noted;

const MESSAGES: Options = |builder| builder.text_field("messages");

#[test]
fn calls_results_and_reasoning_are_text() {
    let call = "weather\n{\"city\":\"Zürich\"}";
    let cases = [
        // OpenAI
        (
            r#"{"content": null, "tool_calls": [{"id": "c1", "type": "function", "function":
            {"name": "weather", "arguments": "{\"city\":\"Z\\u00fcrich\"}"}}]}"#,
            call,
        ),
        (
            r#"{"content": "", "function_call":
            {"name": "weather", "arguments": {"city": "Zürich", "day": null}}}"#,
            call,
        ),
        (r#"{"type": "function_call", "name": "weather", "arguments": {"city": "Zürich"}}"#, call),
        (r#"{"type": "function_call_output", "output": "mild"}"#, "mild"),
        (r#"{"role": "tool", "name": "weather", "content": {"degrees": 9}}"#, "{\"degrees\":9}"),
        (r#"{"role": "tool", "content": [{"degrees": 9}]}"#, "[{\"degrees\":9}]"),
        (
            r#"{"content": "Yes.", "name": "ann", "reasoning_content": "Hm.", "reasoning": "Hm."}"#,
            "Hm.\nYes.",
        ),
        (r#"{"type": "reasoning", "summary": [{"text": "Hm."}]}"#, "Hm."),
        // Anthropic
        (
            r#"{"content": [{"type": "tool_use", "name": "weather", "input": {"city": "Zürich"}}]}"#,
            call,
        ),
        (
            r#"{"content": [{"type": "thinking", "thinking": "Hm.", "signature": "x"},
            {"type": "tool_result", "content": [{"type": "text", "text": "mild"}]}]}"#,
            "Hm.\nmild",
        ),
        // Gemini
        (r#"{"parts": [{"functionCall": {"name": "weather", "args": {"city": "Zürich"}}}]}"#, call),
        (
            r#"{"parts": [{"text": "So:"}, {"functionResponse": {"response": {"degrees": 9}}},
            {"executableCode": {"code": "print(9)"}}]}"#,
            "So:\n{\"degrees\":9}\nprint(9)",
        ),
        // ShareGPT
        (
            r#"{"from": "function_call", "value": {"name": "weather", "arguments": {"city": "Zürich"}}}"#,
            call,
        ),
        (r#"{"from": "observation", "value": "mild"}, {"from": "gpt", "value": ""}"#, "mild\n"),
    ];
    for (messages, expected) in cases {
        let record = format!("{{\"messages\": [{messages}]}}");
        assert_eq!(texts("x.json", &record, MESSAGES), [expected], "{messages}");
    }
}

#[test]
fn what_has_no_text_is_counted() {
    let record = r#"{"messages": [{"content": [{"type": "image_url", "image_url": {"url": "u"}}, {"text": "Look"}]}]}"#;
    let records = format!("{record}\n").repeat(900);
    assert_eq!(texts("x.jsonl", &records, MESSAGES), ["Look"; 900]);
    noted(
        &[("x.jsonl", records.as_bytes())],
        MESSAGES,
        &["x.jsonl, line 1", "no text", "899 more"],
    );
    refused(file("x.jsonl", br#"{"messages": [{"said": "a"}]}"#, MESSAGES), &["neither"]);
    let deep =
        format!("{{\"messages\": {}{}}}", "[{\"content\":".repeat(50) + "\"a\"", "}]".repeat(50));
    noted(&[("x.jsonl", deep.as_bytes())], MESSAGES, &["no text"]);
}
