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
fn no_label_holds_a_character_that_xml_forbids() {
    let name = "a\0\u{8}\u{b}\u{1f}\u{fffe}\u{ffff}<\nb";
    let contours = Contours::sample(name, [[0.0, 1.0]; 2], [3; 2], |x, _| Some(x));
    let panel = Panel::new(name, name, name).rows(vec![name.into()]).contours(contours);
    let picture = svg(panel.series(name, Style::Marks, [[0.5, 0.0]])).unwrap();
    assert!(picture.chars().all(|c| c == '\n' || (' '..'\u{fffe}').contains(&c)));
    assert_eq!(picture.matches("\na&lt; b\n").count(), 6);
}

#[test]
fn a_cut_keeps_both_sides_of_a_jump() {
    let mesh = Grid::rectangle([0.0, 1.0], [0.0, 3.0], [1, 3]).build().unwrap();
    let field = Field::project(&Space::new(mesh, 1).unwrap(), |_, y: f64| y + y.floor()).unwrap();
    let pieces = cut::pieces(&field, [0.3, -1.0], [0.3, 2.0]).concat();
    let expected = [[0.0, 0.0], [0.5, 0.5], [1.0, 1.0], [1.0, 2.0], [1.5, 2.5], [2.0, 3.0]];
    assert_eq!(pieces.len(), expected.len());
    for (found, expected) in pieces.as_flattened().iter().zip(expected.as_flattened()) {
        assert!((found - expected).abs() < 1e-5, "{pieces:?}");
    }
}

fn ramp(label: &str, slope: f64) -> Contours {
    Contours::sample(label, [[0.0, 1.0]; 2], [11; 2], |x, _| Some(slope * x))
}

#[test]
fn a_colour_bar_that_clips_says_so() {
    let picture = |top| svg(Panel::new("", "x", "y").contours(ramp("T", 2.0).range([0.0, top])));
    assert!(picture(1.0).unwrap().contains("values from 0 to 2"));
    assert!(!picture(2.0 - 1e-12).unwrap().contains("values from"));
}

#[test]
fn the_extremes_are_those_of_the_field_and_not_of_its_samples() {
    let space = Space::new(Grid::rectangle([0.0, 3.0], [0.0, 1.0], [3, 1]).build().unwrap(), 0);
    let field = Field::project(&space.unwrap(), |x: f64, _| f64::from(x.floor() == 1.0)).unwrap();
    assert!((Contours::of("T", &field, 2).extremes[1] - 1.0).abs() < 1e-12);
}

#[test]
fn values_out_of_bounds_have_their_own_colour() {
    let contours = ramp("T", 2.0).range([0.0, 1.0]).flag_outside([0.0, 1.1]);
    let [below, above] = contours.flagged_outlines().unwrap();
    let [left, right] = extremes(above.iter().map(|point| point[0]));
    assert!(below.is_empty() && (left - 0.55).abs() < 1e-9 && right == 1.0);
    let picture = svg(Panel::new("", "x", "y").contours(contours)).unwrap();
    assert!(
        picture.contains("above 1.1") && picture.contains("#D7191C") && !picture.contains("below")
    );
}

#[test]
fn panels_with_the_same_label_can_share_a_scale() {
    let line =
        |label, top| Panel::new("", "x", label).series("", Style::Line, [[0.0, 0.0], [1.0, top]]);
    let map = |label, top| Panel::new("", "x", "y").contours(ramp(label, top));
    let panels = [
        line("T", 1.0),
        line("T", 5.0),
        line("q", 2.0),
        map("T", 1.0),
        map("T", 3.0),
        map("q", 2.0),
    ];
    let top = |panel: &Panel| match &panel.contours {
        Some(contours) => contours.scale().high,
        None => panel.axes[1].scale(panel.points().map(|point| point[1])).high,
    };
    let tops: Vec<f64> = Figure::new(3, panels).same_scales().panels.iter().map(top).collect();
    assert_eq!(tops, [5.2, 5.2, 2.08, 3.0, 3.0, 2.0]);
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

#[test]
fn guides_have_their_slopes_and_share_one_legend() {
    let errors = [[1.0, 9.0], [0.5, 2.5]];
    let add = |panel: Panel, slope| panel.series("", Style::Line, errors).slope_guide(slope);
    let panel = [2.0, 3.0, 2.0].into_iter().fold(Panel::new("", "h", "error"), add);
    assert_eq!(panel.series[3].name, "slope 2, 3");
    assert_eq!(panel.series[3].pieces[1], [[1.0, 8.0], [0.5, 1.0]]);
}
