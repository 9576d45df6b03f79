//! Draws a table as an SVG: medians as bars or lines, with whiskers for the spread.

use std::path::Path;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::results::{Plot, Table, figure, median, quantile};

const WIDTH: u32 = 760;
const PLOT_HEIGHT: u32 = 340;
const LEGEND_ROW: u32 = 20;
const FONT: &str = "sans-serif";

/// Colours that readers with a colour deficiency can tell apart (Okabe and Ito).
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(204, 121, 167),
    RGBColor(90, 90, 90),
    RGBColor(200, 190, 40),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

pub fn draw(table: &Table, path: &Path) -> Result<()> {
    let rows = table.rows();
    let root = SVGBackend::new(
        path,
        (WIDTH, PLOT_HEIGHT + LEGEND_ROW * rows.len().div_ceil(2) as u32 + 8),
    )
    .into_drawing_area();
    root.fill(&WHITE)?;
    let (area, legend) = root.split_vertically(PLOT_HEIGHT);
    draw_series(table, &area)?;
    for (index, row) in (0..).zip(&rows) {
        let (x, y) = (70 + index % 2 * 345, index / 2 * LEGEND_ROW as i32);
        legend.draw(&Rectangle::new(
            [(x, y + 2), (x + 12, y + 14)],
            COLOURS[index as usize % COLOURS.len()].filled(),
        ))?;
        legend.draw(&Text::new(*row, (x + 18, y + 3), (FONT, 16)))?;
    }
    Ok(root.present()?)
}

fn draw_series(table: &Table, area: &Area<'_>) -> Result<()> {
    let (rows, columns) = (table.rows(), table.columns());
    let (axis, is_log) = match &table.plot {
        Plot::Lines(axis) | Plot::OnlyLines(axis) => (&axis[..], false),
        Plot::LogLines(axis) => (&axis[..], true),
        _ => ("", false),
    };
    // Columns stand at equal distances, which suits names and powers of two alike.
    let scale = |value: f64| if is_log { value.max(1e-3).log10() } else { value };
    let values: Vec<f64> =
        table.cells.iter().flat_map(|cell| &cell.samples).map(|&value| scale(value)).collect();
    let (least, most) = (quantile(&values, 0.0), quantile(&values, 1.0));
    let heights =
        if is_log { least.floor()..most.floor() + 1.0 } else { 0.0..most.max(1e-9) * 1.1 };
    let mut chart = ChartBuilder::on(area)
        .caption(&table.title, (FONT, 18))
        .margin(10)
        .x_label_area_size(if axis.is_empty() { 26 } else { 42 })
        .y_label_area_size(66)
        .build_cartesian_2d(-0.5..columns.len() as f64 - 0.5, heights.clone())?;
    let is_whole = |value: f64| (value - value.round()).abs() < 1e-6;
    let column_at = |&x: &f64| {
        columns
            .get(x.round() as usize)
            .filter(|_| is_whole(x))
            .map_or(String::new(), |&column| column.into())
    };
    let value_at = |&y: &f64| match is_log {
        true if is_whole(y) => format!("{}", 10f64.powi(y.round() as i32)),
        true => String::new(),
        false => format!("{}", (y * 1e6).round() / 1e6),
    };
    chart
        .configure_mesh()
        .disable_x_mesh()
        .max_light_lines(0)
        .set_all_tick_mark_size(4)
        .x_labels(columns.len().min(12) + 1)
        .y_labels(if is_log { (heights.end - heights.start) as usize + 1 } else { 7 })
        .x_label_formatter(&column_at)
        .y_label_formatter(&value_at)
        .x_desc(axis)
        .label_style((FONT, 15))
        .draw()?;

    let bar = 0.8 / rows.len() as f64;
    for (index, row) in rows.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        let shift = if table.plot == Plot::Bars { (index as f64 + 0.5) * bar - 0.4 } else { 0.0 };
        let cells: Vec<(f64, &[f64])> = (0..)
            .zip(&columns)
            .filter_map(|(x, column)| Some((f64::from(x) + shift, table.cell(row, column)?)))
            .collect();
        let points = cells.iter().map(|&(x, samples)| (x, scale(median(samples))));
        if table.plot == Plot::Bars {
            chart.draw_series(points.map(|(x, y)| {
                Rectangle::new([(x - bar * 0.46, 0.0), (x + bar * 0.46, y)], colour.filled())
            }))?;
            let label = |&(x, samples): &(f64, &[f64])| {
                let text = figure(median(samples));
                EmptyElement::at((x, quantile(samples, 1.0)))
                    + Text::new(text.clone(), (-3 * text.len() as i32, -13), (FONT, 13))
            };
            chart.draw_series(cells.iter().map(label))?;
        } else {
            chart.draw_series(
                LineSeries::new(points, colour.filled().stroke_width(2))
                    .point_size(if columns.len() > 20 { 0 } else { 3 }),
            )?;
        }
        let whisker = |&(x, samples): &(f64, &[f64])| {
            PathElement::new([0.0, 1.0].map(|end| (x, scale(quantile(samples, end)))), BLACK)
        };
        chart.draw_series(cells.iter().filter(|(_, samples)| samples.len() > 1).map(whisker))?;
    }
    Ok(())
}
