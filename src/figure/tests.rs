use super::*;
use crate::{Grid, Space};

fn svg(panel: Panel) -> Result<String> {
    Figure::new(1, [panel]).svg()
}

#[test]
fn a_profile_keeps_both_sides_of_a_jump() {
    let space = Space::new(Grid::interval([0.0, 2.0], 2).build().unwrap(), 1).unwrap();
    let field = Field::from_nodal_values(&space, &[1.0, 2.0, 4.0, 3.0]).unwrap();
    let csv = Figure::new(1, [Panel::new("", "x", "T").profile("DG", &field)]).csv().unwrap();
    assert_eq!(csv, "panel,series,x,y,value\na,DG,0,1,\na,DG,1,2,\na,DG,1,4,\na,DG,2,3,\n");
}

#[test]
fn a_contour_lies_where_the_function_has_its_level() {
    let cone = Contours::sample("r", [[-1.0, 1.0]; 2], [81; 2], |x, y| Some(1.0 - x.hypot(y)));
    for band in &cone.range([0.0, 1.0]).bands().unwrap()[1..] {
        assert!(band.outline.len() > 4);
        assert!(band.outline.iter().all(|[x, y]| (1.0 - x.hypot(*y) - band.start).abs() < 2e-3));
    }
}

#[test]
fn text_stays_text() {
    let picture = svg(Panel::new("<b> & \u{1}", "x", "y").series("", Style::Line, [[0.0, 1.0]]));
    assert!(picture.unwrap().contains("&lt;b&gt; &amp;\u{20}\n"));
}

#[test]
fn nan_is_not_drawn_as_if_it_were_nothing() {
    assert!(svg(Panel::new("", "x", "y").series("s", Style::Line, [[0.0, f64::NAN]])).is_err());
    let contours = Contours::sample("T", [[0.0, 1.0]; 2], [3; 2], |x, _| Some((x - 0.5).sqrt()));
    assert!(svg(Panel::new("", "x", "y").contours(contours)).is_err());
}

#[test]
fn flat_and_empty_data_still_give_a_picture() {
    for value in [None, Some(0.0), Some(7.0)] {
        let contours = Contours::sample("T", [[0.0, 1.0]; 2], [3; 2], |_, _| value);
        assert!(!svg(Panel::new("", "x", "y").contours(contours)).unwrap().contains("NaN"));
    }
    assert!(svg(Panel::new("", "x", "y").log_y().series("", Style::Marks, [[1.0, 0.0]])).is_ok());
}
