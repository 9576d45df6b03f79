//! `dptrie top`.

use dptrie::{Frequent, Result};

use super::args::Top;
use super::job::Job;
use super::print::{Output, Stream, publish};
use super::progress::observed;
use super::terminal::escape;
use crate::ask::json::{append, text_field};

/// Collective.
pub fn top(job: &Job<'_>, args: &Top) -> Result<()> {
    let mut output = job.on_root(|| Output::create(args.output.as_deref()))?.unwrap_or_default();
    let index = job.open(&args.index, &job.open_options(&args.opening))?;
    let find = || observed(job, |observer| index.top_observed(args.length, args.limit, observer));
    let strings = job.timed("query", find)?;
    let print = if args.json { json_line } else { row };
    job.on_root(|| {
        let mut stream = Stream::new(&mut output);
        let _ = strings.iter().try_for_each(|string| stream.print(|held| print(string, held)));
        stream.finish()?;
        publish(output.stage()?)
    })
    .map(drop)
}

fn json_line(Frequent { text, tokens, count, .. }: &Frequent, output: &mut Vec<u8>) {
    output.push(b'{');
    text_field(output, "text", text);
    if let Some(tokens) = tokens {
        append(output, format_args!(",\"tokens\":{}", serde_json::json!(tokens)));
    }
    append(output, format_args!(",\"count\":{count}}}\n"));
}

fn row(Frequent { text, count, .. }: &Frequent, output: &mut Vec<u8>) {
    escape(text, &[], output);
    append(output, format_args!("\t{count}\n"));
}
