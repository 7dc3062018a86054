//! Evaluates a formula in the fields of a solution, at any points.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};

use faer::Mat;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{ComputedField, Context, Fields};
use crate::coefficient::formula::Formula;
use crate::coefficient::formula::tape::Tape;
use crate::coefficient::law::{Arguments, Law};
use crate::coefficient::points::Points;
use crate::coefficient::role::Role;
use crate::coefficient::variable::{PerVariable, Variable, VariableSet};
use crate::element::polynomials::{gauss, lagrange_weights};
use crate::element::shape::Shape;
use crate::error::{Result, input};
use crate::fe::field::Field;
use crate::fe::space::Space;
use crate::fe::values::FaceValues;
use crate::heat::assembly;
use crate::heat::budget::Budget;
use crate::heat::discretisation::Discretisation;
use crate::linalg::vectors::{inner_product, matvec};
use crate::material::bodies::Bodies;
use crate::measurement::edges::rule_across_edges;
use crate::measurement::pieces::{Piece, Step, between, twin};
use crate::mesh::{Face, Mesh};
use crate::plane::{Point, difference, dot, extremes, length};
use crate::stabilisation::flow::min_strain_rate;
use crate::stokes::motion::Motion;
use crate::stokes::strain::SQRT_3;
use crate::transport::problem::Heat;

/// A rule has this many more points per direction than the order, so that it is exact for the
/// product of several fields.
const EXTRA_POINTS: usize = 5;

/// What a run has computed at one time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Solution<'a> {
    pub time: f64,
    pub temperature: Option<&'a Field>,
    pub heat: Option<&'a Heat>,
    pub motion: Option<&'a Motion>,
    /// The velocity of a flow that has no [`Motion`].
    pub velocity: Option<[&'a Field; 2]>,
    pub composition: Option<&'a Field>,
    pub bodies: Option<&'a Bodies>,
    pub stress: Option<[&'a Field; 3]>,
}

/// A set of points that is the same in many pieces, so that the basis is tabulated there only once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Rule {
    Gauss,
    /// These points include the sides and the corners.
    Nodes,
}

pub(crate) struct RulePoints {
    /// This is `None` if the points are those of one piece only.
    pub kind: Option<Rule>,
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
}

/// A rule, with the side that it lies on and whether it runs backwards.
type Site = (Rule, Option<(usize, bool)>);

/// Values that are computed when they are first asked for.
struct Memo<K, V>(Mutex<HashMap<K, Arc<V>>>);

impl<K: Eq + Hash, V> Memo<K, V> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    fn get(&self, key: K, compute: impl FnOnce() -> V) -> Arc<V> {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = lock().get(&key) {
            return known.clone();
        }
        let value = Arc::new(compute());
        lock().insert(key, value.clone());
        value
    }
}

/// The values of a variable at the points in hand.
struct Sampled(Vec<f64>);

impl ComputedField for Sampled {
    fn evaluate(&self, _: Points<'_>, values: &mut [f64]) {
        values.copy_from_slice(&self.0);
    }

    fn range(&self) -> [f64; 2] {
        extremes(self.0.iter().copied())
    }
}

pub(crate) struct Sampler<'a> {
    solution: Solution<'a>,
    space: &'a Space,
    tape: Tape,
    /// The formula's variables, and those from which they are computed.
    wanted: VariableSet,
    fields: Vec<(Variable, Field)>,
    /// The variables that are coefficients, in the order in which they can be evaluated.
    laws: Vec<(Variable, Coefficient)>,
    /// The [parts of the strain](Motion::strain), and the least rate that a law is given.
    strain: Option<(Vec<Field>, f64)>,
    /// This is present if the gradient of T is wanted.
    discretisation: Option<Discretisation>,
    rules: Memo<(Rule, usize), RulePoints>,
    bases: Memo<(Site, usize, usize), Mat<f64>>,
    fluxes: Memo<Face, Result<Vec<f64>>>,
    tractions: Memo<Face, Result<Vec<Point>>>,
}

impl<'a> Sampler<'a> {
    pub fn new(solution: Solution<'a>, formula: &Formula) -> Result<Self> {
        let Solution { temperature, heat, motion, velocity, composition, stress, .. } = solution;
        let any = temperature.or(velocity.map(|u| u[0])).or(stress.map(|s| s[0])).map(Field::space);
        let space = motion.map(|motion| motion.fluid().space()).or(any);
        let space = space.ok_or_else(|| input!("there is no field to measure"))?;
        let (wanted, laws) = with_dependencies(solution, formula.variables());

        let mut fields = Vec::new();
        let mut add = |variables: &[Variable], compute: &dyn Fn() -> Result<Vec<Field>>| {
            if wanted.overlaps(VariableSet::of(variables)) {
                fields.extend(variables.iter().copied().zip(compute()?));
            }
            Result::<()>::Ok(())
        };
        add(&[Variable::Temperature], &|| Ok(temperature.into_iter().cloned().collect()))?;
        add(&[Variable::Composition], &|| Ok(composition.into_iter().cloned().collect()))?;
        add(&Variable::POLYMER, &|| Ok(stress.into_iter().flatten().cloned().collect()))?;
        let mut strain = None;
        if let Some(motion) = motion {
            add(&Variable::VELOCITY, &|| Ok(motion.fields()?.into()))?;
            add(&[Variable::Pressure], &|| Ok(vec![motion.pressure()?]))?;
            if wanted.contains(Variable::StrainRate) {
                strain = Some((motion.strain()?, min_strain_rate(motion.rms_strain_rate()?)));
            }
        } else {
            add(&Variable::VELOCITY, &|| Ok(velocity.into_iter().flatten().cloned().collect()))?;
        }
        let mut discretisation = None;
        if let (Some(heat), Some(temperature)) = (heat, temperature)
            && wanted.overlaps(VariableSet::of(&Variable::GRADIENT))
        {
            let own = discretisation.insert(Discretisation::new(heat, solution.time)?);
            add(&Variable::GRADIENT, &|| weak_gradient(own, temperature))?;
        }

        let mut known: VariableSet = fields
            .iter()
            .map(|field| field.0)
            .chain(laws.iter().map(|law| law.0))
            .map(|variable| VariableSet::of(&[variable]))
            .collect();
        for body in solution.bodies.iter().flat_map(|bodies| bodies.list.iter()) {
            known = known.union(VariableSet::of(body.variable.as_slice()));
        }
        if motion.is_some() {
            known = known.union(VariableSet::of(&Variable::STRESS)).union(VariableSet::OF_FLOW);
        }
        if let Some(missing) = formula.variables().unknowns().minus(known).iter().next() {
            return Err(input!("this solution has no `{}`", missing.symbol()));
        }
        Ok(Self {
            solution,
            space,
            tape: Tape::new(formula),
            wanted,
            fields,
            laws,
            strain,
            discretisation,
            rules: Memo::new(),
            bases: Memo::new(),
            fluxes: Memo::new(),
            tractions: Memo::new(),
        })
    }

    pub fn mesh(&self) -> &'a Mesh {
        self.space.mesh()
    }

    /// Returns the points of a rule in the reference shape of a piece.
    pub fn rule(&self, piece: &Piece, kind: Rule) -> Arc<RulePoints> {
        let is_point = matches!(piece, Piece::Point(_))
            || matches!(piece, Piece::Face(_)) && self.mesh().dimension() == 1;
        let (shape, count) = (piece.shape(self.mesh()), self.space.order() + EXTRA_POINTS);
        if let Some(bodies) = self.solution.bodies.filter(|_| kind == Rule::Gauss && !is_point)
            && self.wanted.overlaps(VariableSet::FRACTIONS)
            && let Some(rule) = rule_across_edges(bodies, self.mesh(), piece, count)
        {
            let (points, weights) = rule.into_iter().unzip();
            return RulePoints { kind: None, points, weights }.into();
        }
        self.rules.get((kind, if is_point { 0 } else { shape.corners().len() }), || {
            let (points, weights) = match kind {
                _ if is_point => Shape::Segment.rule(1).into_iter().unzip(),
                Rule::Gauss => shape.rule(count).into_iter().unzip(),
                Rule::Nodes => shape.nodes(count).into_iter().map(|node| (node, 1.0)).unzip(),
            };
            RulePoints { kind: Some(kind), points, weights }
        })
    }

    /// Returns the formula at some points of a piece's reference shape, which may be those of a
    /// `rule`.
    pub fn on_piece(
        &self,
        piece: &Piece,
        points: &[Point],
        rule: Option<Rule>,
    ) -> Result<Vec<f64>> {
        let mesh = self.mesh();
        match *piece {
            Piece::Cell(cell) => {
                self.in_cell(cell, points, rule.map(|rule| (rule, None)), &[], 1.0)
            }
            Piece::Face(Step { face, .. }) => {
                let from_side = |face: Face, sign: f64| {
                    let on_face = |point: &Point| {
                        mesh.shape(face.cell()).on_face(face.side(), sign * point[0])
                    };
                    let site = rule.map(|rule| (rule, Some((face.side(), sign < 0.0))));
                    self.in_cell(
                        face.cell(),
                        &Vec::from_iter(points.iter().map(on_face)),
                        site,
                        &[face],
                        sign,
                    )
                };
                let own = from_side(face, 1.0)?;
                let Some(other) = twin(mesh, face) else { return Ok(own) };
                Ok(own
                    .into_iter()
                    .zip(from_side(other, -1.0)?)
                    .map(|(a, b)| mean_of_defined([a, b]))
                    .collect())
            }
            Piece::Segment(ends) => {
                points.iter().map(|point| self.at(between(ends, (point[0] + 1.0) / 2.0))).collect()
            }
            Piece::Point(x) => Ok(vec![self.at(x)?; points.len()]),
        }
    }

    /// Returns the mean of the formula in the cells that hold a point, or NaN outside the mesh. On
    /// the boundary the fluxes are the numerical ones.
    pub fn at(&self, x: Point) -> Result<f64> {
        let mesh = self.mesh();
        let in_cell = |(cell, point): (usize, Point)| {
            let shape = mesh.shape(cell);
            let touches = |face: &Face| {
                let beyond = dot(
                    difference(point, shape.on_face(face.side(), 0.0)),
                    shape.normal(face.side()),
                );
                mesh.neighbour(*face).is_none() && beyond >= -mesh.map(cell).tolerance()
            };
            Ok(self.in_cell(
                cell,
                &[point],
                None,
                &Vec::from_iter(mesh.faces(cell).filter(touches)),
                1.0,
            )?[0])
        };
        Ok(mean_of_defined(mesh.locate(x).into_iter().map(in_cell).collect::<Result<Vec<f64>>>()?))
    }

    /// Returns the formula at some reference points of a cell, all of which lie on some of its
    /// `faces`. The normal is that of the first face, times a `sign`.
    fn in_cell(
        &self,
        cell: usize,
        points: &[Point],
        site: Option<Site>,
        faces: &[Face],
        sign: f64,
    ) -> Result<Vec<f64>> {
        let Solution { time, motion, .. } = self.solution;
        let evaluate = |field: &Field| {
            let (space, index) = (field.space(), field.space().reference_index(cell));
            let tabulate = || space.reference(cell).element.vandermonde(points);
            let basis = match site {
                Some(site) => self.bases.get((site, space.order(), index), tabulate),
                None => tabulate().into(),
            };
            matvec(Mat::as_ref(&basis), field.cell(cell))
        };
        let x: Vec<Point> =
            points.iter().map(|&point| self.mesh().map(cell).point(point)).collect();
        let mut values = PerVariable::<Vec<f64>>::default();
        for (variable, field) in &self.fields {
            values[*variable] = evaluate(field);
        }
        if let Some(bodies) =
            self.solution.bodies.filter(|_| self.wanted.overlaps(VariableSet::FRACTIONS))
        {
            let parts = bodies.placement.parts_at(cell, points);
            for (own, body) in (1..).zip(bodies.list.iter()) {
                if let Some(variable) = body.variable {
                    values[variable] = parts.iter().map(|&part| f64::from(part == own)).collect();
                }
            }
        }
        if motion.is_some_and(|motion| !motion.fluid().flows_in(cell)) {
            values[Variable::Pressure].fill(f64::NAN);
        }
        let strain = self
            .strain
            .as_ref()
            .map(|(fields, least)| (Vec::from_iter(fields.iter().map(evaluate)), *least));
        if let Some((parts, least)) = &strain {
            let rate = |q: usize| parts.iter().fold(0.0_f64, |rate, part| rate.hypot(part[q]));
            values[Variable::StrainRate] = (0..x.len()).map(|q| rate(q).max(*least)).collect();
        }
        self.add_laws(&mut values, cell, &x)?;
        if let Some((strain, _)) = &strain
            && self.wanted.overlaps(VariableSet::of(&Variable::STRESS))
        {
            add_stress(&mut values, strain);
        }
        for (k, &face) in faces.iter().enumerate() {
            let unit = |normal: Point| normal.map(|n| n / length(normal));
            let normals: Vec<Point> =
                points.iter().map(|&at| unit(self.mesh().normal_in(face, at))).collect();
            if !self.mesh().is_on_axis(face) {
                self.use_numerical_fluxes(&mut values, face, points, &normals)?;
            }
            for (axis, variable) in Variable::NORMAL.into_iter().enumerate().filter(|_| k == 0) {
                values[variable] = normals.iter().map(|normal| sign * normal[axis]).collect();
            }
        }
        let mut result = vec![0.0; x.len()];
        self.tape.evaluate(&Arguments { x: &x, time, unknowns: &values }, &mut result);
        Ok(result)
    }

    /// Evaluates the laws just inside the cell, since a material may jump on its faces.
    fn add_laws(&self, values: &mut PerVariable<Vec<f64>>, cell: usize, x: &[Point]) -> Result<()> {
        for (variable, law) in &self.laws {
            let inside: Vec<Point> =
                x.iter().map(|&x| self.mesh().map(cell).just_inside(x)).collect();
            let known = law.variables().unknowns().iter().filter(|&used| !values[used].is_empty());
            let fields = &known
                .fold(Fields::default(), |all, used| all.with(used, Sampled(values[used].clone())));
            let (role, context) =
                (Role::finite("a law").unchecked(), Context { time: self.solution.time, fields });
            values[*variable] = law.values(role, context, Points::anywhere(cell, &inside))?;
        }
        Ok(())
    }

    /// Changes the normal parts of ∇T and of the stress on a face, so that they give the numerical
    /// heat flux and traction. Those converge faster than the fields' own.
    fn use_numerical_fluxes(
        &self,
        values: &mut PerVariable<Vec<f64>>,
        face: Face,
        points: &[Point],
        normals: &[Point],
    ) -> Result<()> {
        let mesh = self.mesh();
        let weights = |rule: &[(f64, f64)], q: usize| {
            lagrange_weights(
                &Vec::from_iter(rule.iter().map(|at| at.0)),
                mesh.face_parameter(face, points[q]),
            )
        };
        if let (Some(discretisation), Some(temperature)) =
            (&self.discretisation, self.solution.temperature)
        {
            let rule = gauss(discretisation.space().points_per_face());
            let fluxes = self.fluxes.get(face, || {
                let flows = Budget::new(discretisation, temperature).conducted_at_points(face)?;
                let points = FaceValues::new(discretisation.space(), face).on_face;
                Ok(flows.iter().zip(&*points).map(|(flow, at)| flow / length(at.normal)).collect())
            });
            let fluxes = Result::as_ref(&fluxes).map_err(Clone::clone)?;
            for (q, &normal) in normals.iter().enumerate() {
                let k = values[Variable::Conductivity][q];
                if k > 0.0 {
                    let own = dot(Variable::GRADIENT.map(|variable| values[variable][q]), normal);
                    let change = inner_product(&weights(&rule, q), fluxes) / k - own;
                    (0..2).for_each(|d| values[Variable::GRADIENT[d]][q] += change * normal[d]);
                }
            }
        }
        if let Some(motion) =
            self.solution.motion.filter(|motion| motion.fluid().flows_in(face.cell()))
            && !values[Variable::StressXX].is_empty()
        {
            let rule = gauss(self.space.order() + 1);
            let tractions = self.tractions.get(face, || motion.traction(face, &rule));
            let tractions = Result::as_ref(&tractions).map_err(Clone::clone)?;
            for (q, &n) in normals.iter().enumerate() {
                let [xx, xy, yy] = Variable::STRESS.map(|variable| values[variable][q]);
                let weights = weights(&rule, q);
                let numerical =
                    [0, 1].map(|d| tractions.iter().zip(&weights).map(|(t, w)| t[d] * w).sum());
                let d = difference(numerical, [dot([xx, xy], n), dot([xy, yy], n)]);
                for (variable, [i, j]) in Variable::STRESS.into_iter().zip([[0, 0], [0, 1], [1, 1]])
                {
                    values[variable][q] += d[i] * n[j] + n[i] * d[j] - dot(d, n) * n[i] * n[j];
                }
            }
        }
        Ok(())
    }
}

/// Returns some variables with all that they are computed from, and the laws among those.
fn with_dependencies(
    solution: Solution<'_>,
    mut wanted: VariableSet,
) -> (VariableSet, Vec<(Variable, Coefficient)>) {
    if wanted.overlaps(VariableSet::of(&Variable::STRESS)) {
        let parts =
            [Variable::Pressure, Variable::Viscosity, Variable::StrainRate, Variable::Polymer11];
        wanted = wanted.union(VariableSet::of(&parts));
    }
    let mut laws = Vec::new();
    if let (Some(heat), None) = (solution.heat, solution.motion) {
        laws.extend(Variable::VELOCITY.into_iter().zip(heat.velocity.clone()));
    }
    if let Some(fluid) = solution.motion.map(Motion::fluid) {
        laws.push((Variable::Viscosity, fluid.only_in_fluid(fluid.viscosity.clone())));
    }
    laws.extend(solution.heat.map(|heat| (Variable::Conductivity, heat.conductivity.clone())));
    // The gradient needs the conductivity, which may need the viscosity, which may need the
    // gradient.
    for _ in 0..3 {
        if wanted.overlaps(VariableSet::of(&Variable::GRADIENT)) {
            wanted = wanted.union(VariableSet::of(&[Variable::Conductivity]));
        }
        for (variable, law) in laws.iter().rev() {
            if wanted.contains(*variable) {
                wanted = wanted.union(law.variables());
            }
        }
    }
    laws.retain(|(variable, _)| wanted.contains(*variable));
    (wanted, laws)
}

/// Returns the gradient of T with its jumps lifted into it, as the scheme has it. Where nothing
/// conducts it is the plain gradient.
fn weak_gradient(discretisation: &Discretisation, temperature: &Field) -> Result<Vec<Field>> {
    let space = temperature.space();
    let unit = discretisation.with_unit_conductivity();
    let pairs = assembly::flux(&unit, temperature)?.into_iter().zip(temperature.gradient()?);
    let merge = |(weak, plain): (Field, Field)| {
        let cells = space
            .cells()
            .flat_map(|cell| if unit.conducts(cell) { weak.cell(cell) } else { plain.cell(cell) });
        Field::new(space, cells.copied().collect())
    };
    pairs.map(merge).collect()
}

/// Computes the whole stress −p I + 2 η ε + σ, from the parts of the strain.
fn add_stress(values: &mut PerVariable<Vec<f64>>, strain: &[Vec<f64>]) {
    let (a, b) = (&strain[0], &strain[1]);
    for (c, variable) in Variable::STRESS.into_iter().enumerate() {
        let component = |q: usize| {
            let (eta, p) = (values[Variable::Viscosity][q], values[Variable::Pressure][q]);
            let p = p - strain.get(2).map_or(0.0, |d| 2.0 * eta * d[q] / SQRT_3);
            let polymer = values[Variable::POLYMER[c]].get(q).copied().unwrap_or(0.0);
            polymer + [2.0 * eta * a[q] - p, 2.0 * eta * b[q], -2.0 * eta * a[q] - p][c]
        };
        values[variable] = (0..a.len()).map(component).collect();
    }
}

fn mean_of_defined(values: impl IntoIterator<Item = f64>) -> f64 {
    let defined = values.into_iter().filter(|value| !value.is_nan());
    let [sum, count] = defined.fold([0.0; 2], |[sum, count], value| [sum + value, count + 1.0]);
    sum / count
}
