//! Finds features of a formula that fall between the quadrature points, such as a thin layer.
//!
//! The solver sees a formula only at those points. Interval arithmetic bounds it on a whole cell,
//! so bisection can close in on any place where it is far from all that was seen nearby.

use std::collections::BTreeSet;

use crate::adapt::driver::Unseen;
use crate::case::settings::Entry;
use crate::case::specification::Specification;
use crate::coefficient::formula::tape::Tape;
use crate::coefficient::variable::{PerVariable, Ranges, Variable};
use crate::error::Result;
use crate::fe::discontinuity::jump;
use crate::fe::space::Space;
use crate::linalg::vectors::max_norm;
use crate::mesh::Face;
use crate::mesh::geometry::bounding_box;
use crate::plane::{Point, extremes};

/// A feature counts if it changes a formula by this fraction.
const SIGNIFICANT: f64 = 0.05;

/// A cell is compared with this many rings of neighbours. Three reach all the triangles of a
/// regular grid that share a corner with it.
const RINGS: usize = 3;

/// Cells are first bounded together, in a grid of this many bins in each direction.
const BINS: usize = 64;

/// The search gives up after bounding this many boxes in one cell, or this many in all.
/// Overestimated bounds could otherwise keep it going.
const MAX_BOXES_IN_CELL: usize = 1000;
const MAX_BOXES: usize = 200_000;

/// A cell, or one of its faces.
#[derive(Clone, Copy)]
enum Site {
    Cell(usize),
    Face(Face),
}

/// A place where a formula has a feature that the Gauss points miss.
struct Finding {
    cell: usize,
    at: Point,
    /// Whether the Gauss points of the cells nearby miss it too.
    is_isolated: bool,
}

impl Site {
    fn cell(self) -> usize {
        match self {
            Self::Cell(cell) => cell,
            Self::Face(face) => face.cell(),
        }
    }
}

/// Returns a warning for each formula with a feature that no quadrature point sees.
pub(super) fn missed(specification: &Specification, space: &Space) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    search_all(specification, space, false, |entry, found| {
        warnings.extend(found.first().map(|first| describe(entry, space, first.at)));
    })?;
    Ok(warnings)
}

/// Finds every cell that misses a feature. If cells nearby see it, it is a jump near a face, which
/// matters only if the strip that is misplaced could spoil a `tolerance`.
pub(in crate::case) fn unseen(
    specification: &Specification,
    space: &Space,
    tolerance: f64,
) -> Result<Unseen> {
    let mut unseen = Unseen::default();
    search_all(specification, space, true, |_, found| {
        unseen.is_significant |= found.iter().any(|finding| finding.is_isolated);
        unseen.cells.extend(found.iter().map(|finding| finding.cell));
    })?;
    let size = |cell: usize| space.mesh().map(cell).size();
    let strips: f64 = unseen
        .cells
        .iter()
        .map(|&cell| size(cell) / (space.order_in(cell) + 1).pow(2) as f64)
        .sum();
    unseen.is_significant |= strips > 0.03 * tolerance * space.cells().map(size).sum::<f64>();
    Ok(unseen)
}

/// Tells `report` the findings in each formula: all if it `is_thorough`, and else the first that is
/// isolated.
fn search_all(
    specification: &Specification,
    space: &Space,
    is_thorough: bool,
    mut report: impl FnMut(&Entry, Vec<Finding>),
) -> Result<()> {
    let mesh = space.mesh();
    let mut search = |entry: &Entry, sites: &dyn Fn() -> Vec<Site>| {
        let variables = entry.formula.variables();
        // A law cannot be judged before its unknowns are known, but a switch in the position can.
        let may_jump = entry.formula.may_jump_in_space();
        let is_searchable = variables.unknowns().is_empty() || may_jump;
        if is_searchable && (variables.contains(Variable::X) || variables.contains(Variable::Y)) {
            let (tape, sites) = (Tape::new(&entry.formula), sites());
            let at_time = |time| {
                Search { space, tape: &tape, may_jump, is_thorough, time, boxes_left: MAX_BOXES }
                    .among(&sites)
            };
            let times = specification.sample_times(entry.formula.is_unsteady());
            report(
                entry,
                times.into_iter().map(at_time).find(|found| !found.is_empty()).unwrap_or_default(),
            );
        }
    };
    // A first guess need not be resolved.
    let is_data = |entry: &&Entry| !(is_thorough && entry.key.ends_with(".initial"));
    for entry in specification.materials.entries().filter(is_data) {
        search(entry, &|| space.cells().map(Site::Cell).collect());
    }
    for region in &specification.regions {
        let cells = mesh.region(&region.name)?;
        for entry in region.materials.entries().filter(is_data) {
            search(entry, &|| cells.iter().copied().map(Site::Cell).collect());
        }
    }
    for side in specification.sides.iter().filter(|_| mesh.dimension() == 2) {
        let faces = mesh.boundary(&side.name)?;
        for entry in side.entries() {
            search(entry, &|| faces.iter().copied().map(Site::Face).collect());
        }
    }
    Ok(())
}

fn describe(entry: &Entry, space: &Space, at: Point) -> String {
    let [x, y] = at.map(|x| x as f32);
    let place =
        if space.mesh().dimension() == 1 { format!("x = {x}") } else { format!("({x}, {y})") };
    format!(
        "{} has a feature at {place} that is too thin for the mesh, so the solver does not see it; \
         refine the mesh there, or give the feature cells of its own",
        entry.key
    )
}

/// A search of one formula at one time.
struct Search<'a> {
    space: &'a Space,
    tape: &'a Tape,
    may_jump: bool,
    is_thorough: bool,
    time: f64,
    boxes_left: usize,
}

impl Search<'_> {
    /// Returns the features that are missed on some `sites`.
    fn among(&mut self, sites: &[Site]) -> Vec<Finding> {
        let mut findings = Vec::new();
        let bins = self.binned(sites);
        let scale = max_norm(&self.seen_on(bins.iter().map(|bin| bin[0])));
        let faces = sites.iter().copied().filter(|site| matches!(site, Site::Face(_)));
        let on_side = self.seen_on(faces);
        for bin in bins {
            let outline = bounding_box(bin.iter().flat_map(|&site| self.outline(site)));
            let [low, high] = self.enclose(outline);
            if high - low <= SIGNIFICANT * if self.may_jump { low.abs() } else { scale }
                || self.is_smooth(outline)
            {
                continue;
            }
            for site in bin {
                if self.is_smooth(self.outline(site)) {
                    continue;
                }
                let own = self.seen_on([site].into_iter());
                let [low, high] = self.enclose(self.outline(site));
                let [least, most] = smooth_limits(own, scale);
                if (own[0] <= low && high <= own[1])
                    || (!self.may_jump && least <= low && high <= most)
                {
                    continue;
                }
                let seen = match site {
                    Site::Cell(cell) => {
                        self.seen_on(self.neighbourhood(cell).into_iter().map(Site::Cell))
                    }
                    Site::Face(_) => on_side,
                };
                let cell = site.cell();
                if let Some(at) = self.missed_on(site, seen, scale) {
                    findings.push(Finding { cell, at, is_isolated: true });
                } else if self.is_thorough && self.may_jump {
                    let found = self.missed_on(site, own, scale);
                    findings.extend(found.map(|at| Finding { cell, at, is_isolated: false }));
                }
                if !findings.is_empty() && !self.is_thorough || self.boxes_left == 0 {
                    return findings;
                }
            }
        }
        findings
    }

    /// Looks for a value that is far from the range that was `seen`, or is beyond it and across a
    /// jump.
    fn missed_on(&mut self, site: Site, seen: [f64; 2], scale: f64) -> Option<Point> {
        let place = |square| self.place(site, square);
        let (centre, beyond_seen) = (
            place([0.0; 2]),
            [0, 1].map(|end| seen[end] + [-1.0, 1.0][end] * SIGNIFICANT * seen[end].abs()),
        );
        let far = self.find_outside(site, smooth_limits(seen, scale));
        if far.is_some() || !self.may_jump {
            return far;
        }
        let beyond = self.find_outside(site, beyond_seen)?;
        jump(|x| self.value(x), [centre, beyond]).map(|_| beyond)
    }

    /// Finds a point at which the formula is outside some limits, by bisection.
    fn find_outside(&mut self, site: Site, [least, most]: [f64; 2]) -> Option<Point> {
        let cell = site.cell();
        // A jump on a face of the cell is not inside it.
        let margin = self.space.mesh().map(cell).tolerance();
        let is_line = self.space.mesh().dimension() == 1 || matches!(site, Site::Face(_));
        let directions = if is_line { &CORNERS[..2] } else { &CORNERS[..] };
        let mut boxes = vec![([0.0; 2], 1.0 - margin)];
        for _ in 0..MAX_BOXES_IN_CELL.min(self.boxes_left) {
            let (centre, radius): (Point, f64) = boxes.pop()?;
            self.boxes_left -= 1;
            // Near the tip of a triangle, the margin alone leaves a point within round-off of a
            // face.
            let point = match site {
                Site::Cell(_) => self.space.mesh().map(cell).just_inside(self.place(site, centre)),
                Site::Face(_) => self.place(site, centre),
            };
            let value = self.value(point);
            if value < least || value > most {
                return Some(point);
            }
            let towards =
                |corner: &Point, distance: f64| [0, 1].map(|d| centre[d] + distance * corner[d]);
            let [low, high] = self
                .enclose(directions.iter().map(|corner| self.place(site, towards(corner, radius))));
            if (low < least || high > most) && radius > margin {
                boxes.extend(
                    directions.iter().map(|corner| (towards(corner, radius / 2.0), radius / 2.0)),
                );
            }
        }
        None
    }

    /// Groups the sites by the bin that their centres are in.
    fn binned(&self, sites: &[Site]) -> Vec<Vec<Site>> {
        let centres: Vec<Point> = sites.iter().map(|&site| self.place(site, [0.0; 2])).collect();
        let [low, high] = bounding_box(centres.iter().copied());
        let mut bins = vec![Vec::new(); BINS * BINS];
        for (&site, centre) in sites.iter().zip(centres) {
            let [i, j] = [0, 1].map(|d| {
                (((centre[d] - low[d]) / (high[d] - low[d]) * BINS as f64) as usize).min(BINS - 1)
            });
            bins[i + BINS * j].push(site);
        }
        bins.retain(|bin| !bin.is_empty());
        bins
    }

    fn neighbourhood(&self, cell: usize) -> BTreeSet<usize> {
        let mesh = self.space.mesh();
        let mut cells = BTreeSet::from([cell]);
        for _ in 0..RINGS {
            let faces = cells.iter().flat_map(|&cell| mesh.faces(cell));
            cells.extend(Vec::from_iter(
                faces.filter_map(|face| Some(mesh.neighbour(face)?.cell())),
            ));
        }
        cells
    }

    /// Maps a point of the square to a site.
    fn place(&self, site: Site, [a, b]: Point) -> Point {
        let mesh = self.space.mesh();
        match site {
            Site::Cell(cell) => mesh.map(cell).point(mesh.shape(cell).collapse(a, b)),
            Site::Face(face) => mesh.point_at(face, a),
        }
    }

    /// Returns the two corners of the box round a site.
    fn outline(&self, site: Site) -> [Point; 2] {
        match site {
            Site::Cell(cell) => self.space.mesh().cell_bounds(cell),
            Site::Face(face) => {
                bounding_box([-1.0, 0.0, 1.0].map(|t| self.space.mesh().point_at(face, t)))
            }
        }
    }

    /// Returns the range of the formula at the quadrature points of some sites.
    fn seen_on(&self, sites: impl Iterator<Item = Site>) -> [f64; 2] {
        let space = self.space;
        extremes(sites.flat_map(|site| {
            let (cell, rule) = match site {
                Site::Cell(cell) => (cell, &space.reference(cell).volume),
                Site::Face(face) => (face.cell(), space.trace(face)),
            };
            let map = space.mesh().map(cell);
            rule.points.iter().map(move |&point| self.value(map.point(point)))
        }))
    }

    /// Returns the variables at a point. The unknowns are not known yet, and are taken as one.
    fn variables(&self, [x, y]: Point) -> PerVariable<f64> {
        let mut variables = PerVariable(std::array::from_fn(|_| 1.0));
        variables[Variable::X] = x;
        variables[Variable::Y] = y;
        variables[Variable::Time] = self.time;
        variables
    }

    fn value(&self, x: Point) -> f64 {
        self.tape.value(&self.variables(x))
    }

    /// Returns the ranges of the variables on the box round some points.
    fn ranges(&self, points: impl IntoIterator<Item = Point>) -> Ranges {
        let [low, high] = bounding_box(points).map(|corner| self.variables(corner));
        PerVariable(std::array::from_fn(|index| [low.0[index], high.0[index]]))
    }

    /// Bounds the formula on the box round some points.
    fn enclose(&self, points: impl IntoIterator<Item = Point>) -> [f64; 2] {
        self.tape.enclose(self.ranges(points)).range
    }

    /// Whether a few samples show all that the formula does in a box, which then needs no search.
    fn is_smooth(&self, corners: [Point; 2]) -> bool {
        let ranges = self.ranges(corners);
        [Variable::X, Variable::Y]
            .iter()
            .all(|&axis| self.tape.enclose_along(axis, ranges).is_smooth)
    }
}

/// The corners of the square. The first two are also the ends of a line.
const CORNERS: [Point; 4] = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]];

/// Returns the limits that a resolved function keeps between its samples. It may leave their range
/// by as much again, or by an amount that is insignificant beside its `scale`.
fn smooth_limits([low, high]: [f64; 2], scale: f64) -> [f64; 2] {
    let allowance = (high - low).max(SIGNIFICANT * scale);
    [low - allowance, high + allowance]
}
