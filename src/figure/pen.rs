//! The colours, lines and marks of series.

use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::Style;
use super::draw::{Area, Pixel};
use crate::error::Result;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];

/// Blue and green are hard to see on contours.
const ON_CONTOURS: [RGBColor; 3] = [PALETTE[1], RGBColor(255, 170, 220), RGBColor(255, 255, 255)];

/// On contours, a faint line that spans fewer units than this fades with its size.
const SMALL: f64 = 30.0;

/// A style, and the number of a colour and a mark.
pub(super) struct Pen {
    pub style: Style,
    pub number: usize,
    /// Contours are dark in places and light in others, so marks and thin lines get an edge there.
    pub on_contours: bool,
}

impl Pen {
    pub fn draw(&self, area: &Area<'_>, line: &[Pixel], marks: &[Pixel]) -> Result<()> {
        let palette = if self.on_contours { &ON_CONTOURS[..] } else { &PALETTE };
        let colour = palette[self.number % palette.len()];
        if line.len() >= 2 {
            self.stroke(area, line, colour)?;
        }
        marks.iter().try_for_each(|&at| self.mark(area, at, colour))
    }

    fn stroke(&self, area: &Area<'_>, line: &[Pixel], colour: RGBColor) -> Result<()> {
        let solid = |style: ShapeStyle| area.draw(&PathElement::new(line, style));
        match self.style {
            Style::Line | Style::MarkedLine => {
                if self.on_contours && colour == WHITE {
                    solid(BLACK.stroke_width(11))?;
                }
                solid(colour.stroke_width(7))?;
            }
            Style::Faint => {
                let reach =
                    |&(x, y): &Pixel| f64::from(x - line[0].0).hypot(f64::from(y - line[0].1));
                let size = line.iter().map(reach).fold(0.0, f64::max);
                let opacity = if self.on_contours { (size / SMALL).min(1.0).powi(2) } else { 1.0 };
                // A middle grey shows on the dark bands as well as on the light ones.
                let grey = if self.on_contours { 165 } else { 70 };
                if opacity >= 0.02 {
                    let opacity = (100.0 * opacity).round() / 100.0;
                    solid(RGBColor(grey, grey, grey).mix(opacity).stroke_width(2))?;
                }
            }
            Style::Stream => {
                solid(BLACK.mix(0.3).stroke_width(5))?;
                solid(WHITE.stroke_width(2))?;
                if let Some(head) = arrowhead(line) {
                    area.draw(&Polygon::new(head, WHITE.filled()))?;
                    let edge = [&head[..], &head[..1]].concat();
                    area.draw(&PathElement::new(edge, BLACK.mix(0.6).stroke_width(2)))?;
                }
            }
            Style::Guide => {
                if self.on_contours {
                    solid(WHITE.stroke_width(5))?;
                }
                area.draw(&DashedPathElement::new(line.to_vec(), 20, 14, BLACK.stroke_width(5)))?;
            }
            Style::Marks | Style::Rings => {}
        }
        Ok(())
    }

    fn mark(&self, area: &Area<'_>, (x, y): Pixel, colour: RGBColor) -> Result<()> {
        let filled = |grown: i32, colour: RGBColor| {
            let (fill, half) = (colour.filled(), 11 + grown);
            match self.number % 3 {
                0 => area.draw(&Circle::new((x, y), 12 + grown, fill)),
                1 => area.draw(&Rectangle::new([(x - half, y - half), (x + half, y + half)], fill)),
                _ => area.draw(&TriangleMarker::new((x, y), 16 + 2 * grown, fill)),
            }
        };
        match self.style {
            Style::Line | Style::Guide | Style::Faint | Style::Stream => {}
            Style::Rings if self.on_contours => {
                area.draw(&Circle::new((x, y), 32, WHITE.stroke_width(13)))?;
                area.draw(&Circle::new((x, y), 32, BLACK.stroke_width(5)))?;
            }
            Style::Rings => area.draw(&Circle::new((x, y), 20, BLACK.stroke_width(5)))?,
            Style::Marks | Style::MarkedLine if self.on_contours => {
                filled(6, if colour == WHITE { BLACK } else { WHITE })?;
                filled(2, colour)?;
            }
            Style::Marks | Style::MarkedLine => filled(0, colour)?,
        }
        Ok(())
    }
}

/// A triangle that points along a line, a little before its middle. At the middle itself, a line
/// that comes in and goes out again has its sharpest turn.
fn arrowhead(line: &[Pixel]) -> Option<[Pixel; 3]> {
    let place = 2 * line.len() / 5;
    let (&(x, y), &behind) = (line.get(place)?, line.get(place.checked_sub(2)?)?);
    let (sin, cos) = f64::from(y - behind.1).atan2(f64::from(x - behind.0)).sin_cos();
    let corner = |(along, across): (f64, f64)| {
        (x + (along * cos - across * sin) as i32, y + (along * sin + across * cos) as i32)
    };
    Some([(18.0, 0.0), (-12.0, 11.0), (-12.0, -11.0)].map(corner))
}
