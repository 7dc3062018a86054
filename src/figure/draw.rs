//! Lays out a figure and draws it with plotters.

use plotters::coord::Shift;
use plotters::coord::ranged1d::{BoldPoints, ValueFormatter};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Scale;
use super::contours::Band;
use super::pen::Pen;
use super::{Contours, Figure, Panel, Series, Style, clip, letter, printable};
use crate::error::{Error, Result, ensure, input};
use crate::files::{plain, round_to_digits};
use crate::plane::Point;

/// Plotters rounds to whole units, so a pixel is this many of them.
const ZOOM: i32 = 4;

// In pixels.
const TITLE: i32 = 28;
const LEFT: i32 = 62;
const BELOW: i32 = 42;
const BAR: i32 = 76;
const LEGEND_ROW: i32 = 17;
/// A generous width of a letter, since the viewer chooses the font.
const LETTER: f64 = 6.6;

/// For values flagged as too low and too high. They lie beside dark purple and beside yellow.
const FLAGS: [RGBColor; 2] = [RGBColor(255, 150, 215), RGBColor(215, 25, 28)];

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Pixel = (i32, i32);

impl<E: std::error::Error + Send + Sync> From<DrawingAreaErrorKind<E>> for Error {
    fn from(error: DrawingAreaErrorKind<E>) -> Self {
        input!("cannot draw the figure: {error}")
    }
}

/// Where the parts of a panel go, in pixels.
struct Layout {
    scales: [Scale; 2],
    left: i32,
    plot: Pixel,
    /// The corner of each legend entry, from the corner of the legend: the series, then the notes.
    legend: Vec<Pixel>,
}

pub(super) fn figure(figure: &Figure) -> Result<String> {
    ensure!(!figure.panels.is_empty(), "a figure needs a panel");
    let columns = figure.columns.min(figure.panels.len());
    let width = [600, 440, 330, 240][columns.min(4) - 1];
    let layouts: Vec<Layout> =
        figure.panels.iter().map(|panel| Layout::new(panel, width)).collect();
    let heights: Vec<i32> = layouts
        .chunks(columns)
        .map(|row| row.iter().map(Layout::height).fold(0, i32::max))
        .collect();
    let size = (width * columns as i32, heights.iter().sum::<i32>());
    let zoomed = ((ZOOM * size.0) as u32, (ZOOM * size.1) as u32);
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, zoomed).into_drawing_area();
        root.fill(&WHITE)?;
        for (index, (panel, layout)) in figure.panels.iter().zip(&layouts).enumerate() {
            let (row, column) = (index / columns, (index % columns) as i32);
            let corner = (column * width, heights[..row].iter().sum());
            let title = match figure.panels.len() {
                1 => panel.title.clone(),
                _ => format!("({}) {}", letter(index), panel.title),
            };
            draw_panel(&part(&root, corner, (width, heights[row])), panel, layout, &title)?;
        }
        root.present()?;
    }
    let dimensions = |width, height| format!("width=\"{width}\" height=\"{height}\"");
    Ok(svg.replacen(&dimensions(ZOOM * size.0, ZOOM * size.1), &dimensions(size.0, size.1), 1))
}

impl Layout {
    fn new(panel: &Panel, width: i32) -> Self {
        let scales = [0, 1].map(|d| panel.axes[d].scale(panel.points().map(|point| point[d])));
        let longest = panel.rows.iter().map(|name| name.chars().count()).max();
        let left = longest
            .map_or(LEFT, |letters| (12 + (0.9 * LETTER * letters as f64) as i32).min(width / 2));
        let room = f64::from(width - left - if panel.contours.is_some() { BAR } else { 16 });
        let aspect = match (panel.to_scale, &panel.contours) {
            (true, _) => (scales[1].width() / scales[0].width()).clamp(0.1, 10.0),
            (false, Some(_)) => 1.0,
            (false, None) => (230.0 / room).clamp(0.55, 0.85),
        };
        let across = room.min(420.0 / aspect);
        let mut next = (0, 0);
        let place = |name: String| {
            let length = 40 + (LETTER * name.chars().count() as f64) as i32;
            if next.0 > 0 && next.0 + length > width - 30 {
                next = (0, next.1 + LEGEND_ROW);
            }
            let corner = next;
            next.0 += length;
            corner
        };
        let names = panel.series.iter().map(|series| series.name.clone());
        let notes = panel.contours.iter().flat_map(notes).map(|note| note.0);
        let legend = names.filter(|name| !name.is_empty()).chain(notes).map(place).collect();
        Self { scales, left, plot: (across as i32, (across * aspect) as i32), legend }
    }

    /// Where the sample of a legend entry starts.
    fn entry(&self, (across, down): Pixel) -> Pixel {
        (30 + across, TITLE + self.plot.1 + BELOW + LEGEND_ROW / 2 + down)
    }

    fn height(&self) -> i32 {
        TITLE + self.plot.1 + BELOW + self.legend.last().map_or(4, |last| last.1 + LEGEND_ROW + 6)
    }
}

fn zoom((x, y): Pixel) -> Pixel {
    (ZOOM * x, ZOOM * y)
}

fn part<'a>(area: &Area<'a>, corner: Pixel, size: Pixel) -> Area<'a> {
    area.clone().shrink(zoom(corner), zoom(size))
}

fn font(pixels: f64) -> TextStyle<'static> {
    // The SVG backend divides sizes by 1.24.
    ("sans-serif", 1.24 * pixels * f64::from(ZOOM)).into()
}

fn write(area: &Area<'_>, text: &str, at: Pixel, style: &TextStyle<'_>, align: HPos) -> Result<()> {
    Ok(area.draw_text(&printable(text), &style.pos(Pos::new(align, VPos::Center)), zoom(at))?)
}

fn draw_panel(area: &Area<'_>, panel: &Panel, layout: &Layout, title: &str) -> Result<()> {
    let ([x, y], left, (width, height)) = (layout.scales, layout.left, layout.plot);
    let centre = (left + width / 2, TITLE + height / 2);
    write(area, title, (centre.0, TITLE / 2), &font(12.5), HPos::Center)?;
    write(area, &panel.axes[0].label, (centre.0, TITLE + height + 31), &font(12.0), HPos::Center)?;
    let upright = font(12.0).transform(FontTransform::Rotate270);
    write(area, &panel.axes[1].label, (11, centre.1), &upright, HPos::Center)?;

    let framed = part(area, (0, TITLE), (left + width, height + BELOW));
    let mut chart = ChartBuilder::on(&framed)
        .x_label_area_size(ZOOM * BELOW)
        .y_label_area_size(ZOOM * left)
        .build_cartesian_2d(x, y)?;
    let grid = if panel.to_scale { TRANSPARENT } else { BLACK.mix(0.1) };
    chart
        .configure_mesh()
        .x_labels((width / 45).clamp(3, 7) as usize)
        .y_labels(if panel.rows.is_empty() { (height / 32).clamp(2, 7) as usize } else { 0 })
        .bold_line_style(grid.stroke_width(3))
        .axis_style(BLACK.stroke_width(3))
        .set_all_tick_mark_size(ZOOM * 3)
        .label_style(font(11.0))
        .draw()?;
    for (row, name) in (0..).zip(&panel.rows) {
        let down = y.map(&-f64::from(row), (TITLE + height, TITLE));
        write(area, name, (left - 6, down), &font(11.0), HPos::Right)?;
        area.draw(&PathElement::new(
            [(left, down), (left + width, down)].map(zoom),
            grid.stroke_width(3),
        ))?;
    }
    if let Some(contours) = &panel.contours {
        let bands = contours.bands()?;
        let polygon = |outline: &[Point], fill: ShapeStyle| {
            Polygon::new(outline.iter().map(|&[x, y]| (x, y)).collect::<Vec<_>>(), fill)
        };
        chart.draw_series(bands.iter().map(|band| polygon(&band.outline, fill(band))))?;
        for (outline, colour) in contours.flagged_outlines()?.iter().zip(FLAGS) {
            chart.draw_series((!outline.is_empty()).then(|| polygon(outline, colour.filled())))?;
        }
        let mask = &contours.mask;
        chart.draw_series((!mask.is_empty()).then(|| polygon(mask, WHITE.filled())))?;
        draw_colour_bar(area, contours, &bands, layout)?;
        for ((text, colour), &corner) in
            notes(contours).iter().rev().zip(layout.legend.iter().rev())
        {
            let (x, y) = layout.entry(corner);
            if let Some(colour) = colour {
                area.draw(&Rectangle::new(
                    [(x + 8, y - 5), (x + 22, y + 5)].map(zoom),
                    colour.filled(),
                ))?;
            }
            write(
                area,
                text,
                (x + if colour.is_some() { 27 } else { 8 }, y),
                &font(11.5),
                HPos::Left,
            )?;
        }
    }
    let origin = area.get_base_pixel();
    draw_series(area, panel, layout, |[x, y]| {
        let (across, down) = chart.backend_coord(&(x, y));
        (across - origin.0, down - origin.1)
    })
}

/// Draws the series, as far as they lie within the axes, and their legend.
fn draw_series(
    area: &Area<'_>,
    panel: &Panel,
    layout: &Layout,
    to_area: impl Fn(Point) -> Pixel,
) -> Result<()> {
    let scales = layout.scales;
    let frame = scales.map(|scale| [scale.low, scale.high]);
    let (mut number, mut legend, mut strokes) = (0, layout.legend.iter(), Vec::new());
    for Series { name, style, pieces } in &panel.series {
        let finite = pieces.iter().flatten().flatten().all(|x| x.is_finite());
        ensure!(finite, "the series `{name}` of `{}` is not finite everywhere", panel.title);
        let pen = Pen { style: *style, number, on_contours: panel.contours.is_some() };
        number += usize::from(matches!(style, Style::Line | Style::Marks | Style::MarkedLine));
        if !name.is_empty()
            && let Some(&corner) = legend.next()
        {
            let (x, y) = layout.entry(corner);
            pen.draw(area, &[(x, y), (x + 22, y)].map(zoom), &[zoom((x + 11, y))])?;
            write(area, name, (x + 27, y), &font(11.5), HPos::Left)?;
        }
        strokes.push((pen, pieces));
    }
    // A dashed guide lets a line show through, but a line would hide the guide.
    strokes.sort_by_key(|stroke| stroke.0.style == Style::Guide);
    for (pen, pieces) in strokes {
        for piece in pieces {
            let positions: Vec<Point> =
                piece.iter().map(|point| [0, 1].map(|d| scales[d].position(point[d]))).collect();
            for part in clip::line(frame, &positions) {
                let mut line: Vec<Pixel> = part.into_iter().map(&to_area).collect();
                line.dedup();
                pen.draw(area, &line, &[])?;
            }
            let visible = positions.into_iter().filter(|&at| clip::contains(frame, at));
            pen.draw(area, &[], &visible.map(&to_area).collect::<Vec<_>>())?;
        }
    }
    Ok(())
}

/// What the legend says of values that the colour bar does not hold, with their colours.
fn notes(contours: &Contours) -> Vec<(String, Option<RGBColor>)> {
    // To a thousandth of the scale, which is what counts as clipped.
    let unit = 10.0_f64.powf((contours.scale().width().log10() - 3.0 + 1e-9).floor());
    let number = |x: f64| plain(round_to_digits((x / unit).round() * unit, 12)).replace('-', "−");
    let flag = |end: usize| {
        let text = format!("{} {}", ["below", "above"][end], number(contours.flags[end]));
        contours.flagged()[end].then_some((text, Some(FLAGS[end])))
    };
    let has_flags = contours.flags.iter().any(|flag| flag.is_finite());
    let [least, most] = contours.extremes;
    let span = (least <= most && (has_flags || contours.clipped().contains(&true)))
        .then(|| (format!("values from {} to {}", number(least), number(most)), None));
    [flag(0), flag(1), span].into_iter().flatten().collect()
}

fn fill(Band { colour, .. }: &Band) -> ShapeStyle {
    RGBColor(colour.r, colour.g, colour.b).filled()
}

fn draw_colour_bar(
    area: &Area<'_>,
    contours: &Contours,
    bands: &[Band],
    &Layout { left, plot, .. }: &Layout,
) -> Result<()> {
    let (left, scale) = (left + plot.0 + 8, contours.scale());
    let strip = part(area, (left, TITLE), (10, plot.1));
    let mut bar = ChartBuilder::on(&strip).build_cartesian_2d(0.0..1.0, scale)?;
    bar.draw_series(
        bands.iter().map(|band| Rectangle::new([(0.0, band.start), (1.0, scale.high)], fill(band))),
    )?;
    let ends = [(TITLE + plot.1, 9, bands.first()), (TITLE, -9, bands.last())];
    for (end, (y, tip, band)) in ends.into_iter().enumerate() {
        let flag = contours.flagged()[end].then(|| FLAGS[end].filled());
        if let Some(colour) = flag.or(band.filter(|_| contours.clipped()[end]).map(fill)) {
            area.draw(&Polygon::new(
                [(left, y), (left + 10, y), (left + 5, y + tip)].map(zoom),
                colour,
            ))?;
        }
    }
    let mut letters = 0;
    for tick in scale.key_points(BoldPoints((plot.1 / 26).clamp(3, 7) as usize)) {
        let (y, text) = (scale.map(&tick, (TITLE + plot.1, TITLE)), scale.format_ext(&tick));
        letters = letters.max(text.chars().count());
        area.draw(&PathElement::new(
            [(left + 10, y), (left + 13, y)].map(zoom),
            BLACK.stroke_width(3),
        ))?;
        write(area, &text, (left + 15, y), &font(10.0), HPos::Left)?;
    }
    let upright = font(11.0).transform(FontTransform::Rotate270);
    let beside = (22 + (LETTER * letters as f64) as i32).min(BAR - 16);
    write(area, &contours.label, (left + beside, TITLE + plot.1 / 2), &upright, HPos::Center)
}
