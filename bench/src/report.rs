//! Writes `report.md` and its plots.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;

use crate::plot;
use crate::results::{Plot, Results, Table, Target, distinct, figure, median, quantile};

pub fn write(results: &Results, folder: &Path) -> Result<()> {
    let mut page = String::from("# Results\n\n");
    let machines = distinct(results.sections.iter().map(|section| &section.machine)).join("; ");
    writeln!(page, "Written by `dptrie-bench` on {machines}.")?;
    writeln!(
        page,
        "A figure is the median of its repeats, with the least and the greatest in brackets. Every answer was checked.\n"
    )?;
    writeln!(
        page,
        "## Targets\n\n| Measure | Target | Measured | Experiment |\n|---|---|---|---|"
    )?;
    for section in &results.sections {
        for measure in distinct(section.targets.iter().map(|target| &target.measure)) {
            let targets: Vec<&Target> =
                section.targets.iter().filter(|target| target.measure == measure).collect();
            let shown = |target: &&Target| {
                let text = format!("{} {}", target.on, figure(target.value));
                if target.is_met() { text } else { format!("**{text} (missed)**") }
            };
            let measured = targets.iter().map(shown).collect::<Vec<_>>().join(", ");
            writeln!(
                page,
                "| {measure} | {} | {measured} | [{1}](#{1}) |",
                targets[0].bound, section.name
            )?;
        }
    }
    for section in &results.sections {
        writeln!(page, "\n## {}\n\n{}.", section.name, section.about)?;
        for (number, table) in (1..).zip(&section.tables) {
            if !matches!(table.plot, Plot::OnlyLines(_)) {
                write_table(&mut page, table)?;
            }
            if table.plot != Plot::None {
                let file = format!("{}-{number}.svg", section.name);
                plot::draw(table, &folder.join(&file))?;
                writeln!(page, "\n![{}]({file})", table.title)?;
            }
        }
    }
    Ok(std::fs::write(folder.join("report.md"), page)?)
}

fn write_table(page: &mut String, table: &Table) -> Result<()> {
    let columns = table.columns();
    let corner = if let Plot::Lines(axis) | Plot::LogLines(axis) = &table.plot { axis } else { "" };
    writeln!(
        page,
        "\n**{}**\n\n| {corner} | {} |\n|---|{}",
        table.title,
        columns.join(" | "),
        "---:|".repeat(columns.len())
    )?;
    for row in table.rows() {
        let shown = |column: &&str| match table.cell(row, column) {
            None => String::new(),
            Some([only]) => figure(*only),
            Some(samples) => format!(
                "{} ({}–{})",
                figure(median(samples)),
                figure(quantile(samples, 0.0)),
                figure(quantile(samples, 1.0))
            ),
        };
        writeln!(
            page,
            "| {row} | {} |",
            columns.iter().map(shown).collect::<Vec<_>>().join(" | ")
        )?;
    }
    Ok(())
}
