//! On files that Gmsh wrote, from tests/meshes/plate.geo.

use proptest::prelude::*;
use rstest::rstest;

use super::*;
use crate::testing::{mutated, seeded};
use crate::{Boundary, Coefficient, Error, Heat, Space};

fn read(bytes: &[u8]) -> Result<(Mesh, Vec<String>)> {
    super::read(bytes, Options { curved: true, periodic: false })
}

fn file(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/meshes/{name}.msh", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn text(name: &str) -> String {
    String::from_utf8(file(name)).unwrap()
}

/// A temperature that depends on the cells, the regions, the boundaries and the quadrature points.
fn answer(bytes: &[u8], source: f64) -> f64 {
    let space = Space::new(read(bytes).unwrap().0, 1).unwrap();
    let conductivity = Coefficient::from(1.0).except_in(space.mesh(), "30", 3.0).unwrap();
    let heat = Heat::new(&space)
        .conductivity(conductivity)
        .source(move |x: f64, y: f64| source * (5.0 * x * y).sin());
    let heat = heat.boundary("hot wall", Boundary::temperature(1.0)).unwrap();
    heat.boundary("côté froid", Boundary::temperature(0.0))
        .unwrap()
        .steady()
        .unwrap()
        .at(0.5, 0.4)
        .unwrap()
}

/// Two slabs in series have T = 1 − ¾x in the first. With a source, only another reading can tell
/// whether the cells and their quadrature points are the same.
#[track_caller]
fn assert_same_as_plain(bytes: &[u8]) {
    approx::assert_abs_diff_eq!(answer(bytes, 0.0), 0.625, epsilon = 1e-11);
    approx::assert_abs_diff_eq!(
        answer(bytes, 1.0),
        answer(&file("plain-4.1"), 1.0),
        epsilon = 1e-11
    );
}

#[rstest]
fn every_way_of_saving_gives_the_same_answer(
    #[values(
        "plain",
        "binary",
        "mixed-orientation",
        "extra-groups",
        "parametric",
        "partitioned",
        "partitioned-binary",
        "second-order"
    )]
    way: &str,
    #[values("2.2", "4.1")] version: &str,
) {
    let bytes = file(&format!("{way}-{version}"));
    assert_same_as_plain(&bytes);
    let warnings = read(&bytes).unwrap().1;
    assert!(warnings.is_empty(), "{warnings:?}");
}

#[rstest]
fn all_cell_shapes_hold_the_exact_solution(
    #[values(
        "plain-2.2",
        "clockwise",
        "mixed-cells",
        "quadrilaterals",
        "third-order-mixed",
        "sixth-order-mixed",
        "tenth-order-incomplete"
    )]
    name: &str,
) {
    approx::assert_abs_diff_eq!(answer(&file(name), 0.0), 0.625, epsilon = 1e-11);
    assert!(read(&file(name)).unwrap().1.is_empty());
}

#[rstest]
fn an_editors_changes_do_not_matter(#[values("plain-2.2", "plain-4.1")] name: &str) {
    let text = text(name);
    assert_same_as_plain(text.replace('\n', " \t\r\n").as_bytes());
    assert_same_as_plain(format!("\u{feff}{text}$Comments\n$Nodes\n$EndComments").as_bytes());
    assert_same_as_plain(
        &format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    assert_same_as_plain(text.replace('\n', "\r").as_bytes());
    assert_same_as_plain(text.replace("2.2 0 8", "2.000000 0 8").as_bytes());
    assert_same_as_plain(
        format!("A plate\n{}", text.replace("\n$Nodes", "\nits $Nodes:\n$Nodes")).as_bytes(),
    );
    assert_same_as_plain(&encoding_rs::WINDOWS_1252.encode(&text).0);
}

#[test]
fn tags_may_have_gaps_and_any_order() {
    let mut section = "";
    let plain = text("plain-2.2");
    let renumber = |line| {
        let line: &str = line;
        section = if line.starts_with('$') { line } else { section };
        let tags = |(k, word): (usize, &str)| match (section, k) {
            ("$Nodes", 0) | ("$Elements", 0 | 5..) if line.contains(' ') => {
                (9_000_000_000 - 7 * word.parse::<u64>().unwrap()).to_string()
            }
            _ => word.into(),
        };
        line.split(' ').enumerate().map(tags).collect::<Vec<_>>().join(" ") + "\n"
    };
    assert_same_as_plain(plain.lines().map(renumber).collect::<String>().as_bytes());
}

/// The plate has a segment of a circle on top, whose chord is 1 and whose radius is √1.25.
#[test]
fn curved_elements_keep_their_shape_unless_asked_not_to() {
    let area = |curved| {
        let mesh = super::read(&file("curved"), Options { curved, periodic: false }).unwrap().0;
        crate::Field::project(&Space::new(mesh, 2).unwrap(), 1.0).unwrap().integral()
    };
    let exact = 2.0 + 1.25 * 0.5_f64.atan() - 0.5;
    assert!((area(true) - exact).abs() < 1e-4 && (area(false) - exact).abs() > 5e-3);
}

fn triangles(nodes: &[&str], cells: &[&str]) -> Vec<u8> {
    let list = |lines: &[&str], kind: &str, end: &str| -> String {
        (1..).zip(lines).map(|(tag, line)| format!("{tag} {kind}{line}{end}\n")).collect()
    };
    let (nodes, cells) = (
        format!("{}\n{}", nodes.len(), list(nodes, "", " 0")),
        format!("{}\n{}", cells.len(), list(cells, "2 0 ", "")),
    );
    format!("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}$EndNodes\n$Elements\n{cells}$EndElements\n").into()
}

#[rstest]
#[case::version_4_0(
    file("version-4.0"),
    "line 2: the mesh has format 4, not 2.2 or 4.1; write one with"
)]
#[case::version_1(file("version-1"), "line 1: this is no Gmsh mesh of format 2.2 or 4.1")]
#[case::solid(file("solid"), "3D cells (element type 4); mesh a plane surface")]
#[case::no_surface(file("no-surface"), "add a `Physical Surface`")]
#[case::flat(triangles(&["0 0", "1 1", "2 2"], &["1 2 3"]), "(0, 0), (1, 1), (2, 2) is flat, folded or not convex; remesh")]
#[case::hanging_vertex(
    triangles(&["0 0", "2 0", "0 2", "1 1", "2 2"], &["1 2 3", "2 5 4", "4 5 3"]),
    "not conforming: the vertex at (1, 1)"
)]
#[case::crossing(triangles(&["0 0", "3 0", "0 3", "-1 1", "4 1", "4 1.1"], &["1 2 3", "4 5 6"]), "cells overlap at")]
#[case::inside(triangles(&["0 0", "9 0", "0 9", "1 1", "2 1", "1 2"], &["1 2 3", "4 5 6"]), "BooleanFragments")]
#[case::missing_node(triangles(&["0 0"], &["1 2 3"]), "line 10: an element uses node 2")]
#[case::cut_off(file("binary-4.1")[..1500].to_vec(), "cut off")]
#[case::huge_count(text("plain-2.2").replace("$Nodes\n", "$Nodes\n9999999999").into(), "is larger than the rest of the file")]
#[case::empty(Vec::new(), "no Gmsh mesh")]
fn a_bad_file_is_refused_with_its_place_and_a_remedy(#[case] bytes: Vec<u8>, #[case] phrase: &str) {
    let message = read(&bytes).unwrap_err().to_string();
    assert!(message.contains(phrase), "{message}");
}

#[rstest]
fn damaged_files_never_panic(
    #[values(
        "plain-2.2",
        "binary-2.2",
        "partitioned-4.1",
        "partitioned-binary-4.1",
        "third-order-mixed"
    )]
    name: &str,
) {
    let whole = file(name);
    for length in 0..whole
        .trim_ascii_end()
        .len()
        .min(whole.windows(12).position(|w| w == b"$EndElements").unwrap() + 12)
    {
        assert!(matches!(read(&whole[..length]), Err(Error::Input(_))), "cut at {length}");
    }
    proptest!(seeded(1500), |(bytes in mutated(&whole))| {
        prop_assert!(matches!(read(&bytes), Ok(_) | Err(Error::Input(_))));
    });
}

/// A linked curve of one face may list no nodes. One corner is rounded, too.
#[test]
fn a_periodic_curve_may_be_linked_by_its_ends_alone() {
    let square = triangles(&["0 0", "1 0", "1 1.00001", "0 1"], &["1 2 3", "1 3 4"]);
    let linked = |ends: &str| {
        let bytes =
            [&square[..], b"\n$Periodic\n3\n", ends.as_bytes(), b"1 2 4\n0\n$EndPeriodic\n"];
        super::read(&bytes.concat(), Options { curved: true, periodic: true })
    };
    let (mesh, _) = linked("0 2 1\n1\n2 1\n0 3 4\n1\n3 4\n").unwrap();
    assert_eq!(mesh.boundary_faces().count(), 2);
    let message = linked("0 2 4\n1\n2 4\n0 3 1\n1\n3 1\n").unwrap_err().to_string();
    assert!(message.contains("curves 2 and 4") && message.contains("no translation"), "{message}");
}
