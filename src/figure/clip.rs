//! Cuts lines and polygons at the frame of a panel.

use crate::plane::Point;

/// The lowest and the highest x, and the same for y.
pub(super) type Frame = [[f64; 2]; 2];

pub(super) fn contains(frame: Frame, at: Point) -> bool {
    (0..2).all(|d| (frame[d][0]..=frame[d][1]).contains(&at[d]))
}

fn between(a: Point, b: Point, share: f64) -> Point {
    if share == 1.0 { b } else { [0, 1].map(|d| a[d] + share * (b[d] - a[d])) }
}

/// The parts of a line that lie in the frame, by Liang and Barsky's method. A point that is not
/// finite, such as the logarithm of zero, breaks the line.
pub(super) fn line(frame: Frame, points: &[Point]) -> Vec<Vec<Point>> {
    let mut parts: Vec<Vec<Point>> = Vec::new();
    for &[a, b] in points.array_windows() {
        let [mut enters, mut leaves] = [0.0_f64, 1.0];
        for d in 0..2 {
            let [low, high] = frame[d].map(|edge| (edge - a[d]) / (b[d] - a[d]));
            if a[d] != b[d] {
                [enters, leaves] = [enters.max(low.min(high)), leaves.min(low.max(high))];
            } else if !(frame[d][0]..=frame[d][1]).contains(&a[d]) {
                leaves = -1.0;
            }
        }
        if enters < leaves && [a, b].as_flattened().iter().all(|x| x.is_finite()) {
            let [from, to] = [enters, leaves].map(|share| between(a, b, share));
            match parts.last_mut() {
                Some(part) if part.last() == Some(&from) => part.push(to),
                _ => parts.push(vec![from, to]),
            }
        }
    }
    parts
}

/// The part of a closed outline that lies in the frame, by Sutherland and Hodgman's method.
pub(super) fn polygon(frame: Frame, outline: &[Point]) -> Vec<Point> {
    let edges = [(0, 0, 1.0), (0, 1, -1.0), (1, 0, 1.0), (1, 1, -1.0)];
    edges.into_iter().fold(outline.to_vec(), |outline, (d, end, sign)| {
        let depth = |at: Point| sign * (at[d] - frame[d][end]);
        let mut kept = Vec::new();
        for (&a, &b) in outline.iter().zip(outline.iter().cycle().skip(1)) {
            kept.extend((depth(a) >= 0.0).then_some(a));
            if depth(a) * depth(b) < 0.0 {
                kept.push(between(a, b, depth(a) / (depth(a) - depth(b))));
            }
        }
        kept
    })
}

#[cfg(test)]
mod tests {
    const UNIT: super::Frame = [[0.0, 1.0]; 2];

    #[test]
    fn a_line_is_drawn_up_to_the_frame_and_again_where_it_returns() {
        let points = [[-1.0, 0.5], [0.5, 0.5], [0.5, 1.5], [0.75, 1.5], [0.75, 0.5]];
        let parts = [vec![[0.0, 0.5], [0.5, 0.5], [0.5, 1.0]], vec![[0.75, 1.0], [0.75, 0.5]]];
        assert_eq!(super::line(UNIT, &points), parts);
    }

    #[test]
    fn a_slanted_side_keeps_its_slope() {
        let cut = super::polygon(UNIT, &[[0.0, 0.0], [2.0, 0.0], [2.0, 1.0]]);
        assert_eq!(cut, [[0.0, 0.0], [1.0, 0.0], [1.0, 0.5]]);
    }
}
