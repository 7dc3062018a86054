//! Material properties, sources and boundary values, as functions of place and time.

use std::fmt;
use std::sync::Arc;

use super::Samples;
use super::law::{Known, Law, Ranges, State, Variable};
use crate::element::Point;
use crate::error::{Result, input};
use crate::mesh::Mesh;

/// A number, a function of (x, y) or of (x, y, t), a computed field, or a [law](Coefficient::law).
///
/// Numbers and closures of (x, y) convert with `into`, and solvers sample them once. Those made by
/// [`Coefficient::unsteady`] are sampled at every stage of every time step. So is a
/// [`Coefficient::formula`] with a `t`, and the steps are then also kept from passing over a pulse.
#[derive(Clone)]
pub struct Coefficient {
    kind: Kind,
    label: Option<Arc<str>>,
    /// If it is a function of place times one of time, the latter.
    pace: Option<Arc<Coefficient>>,
}

#[derive(Clone)]
enum Kind {
    Constant(f64),
    Sampled(Samples),
    /// It `uses` some of T, C and the strain rate, or none.
    Law {
        f: Arc<dyn Law>,
        uses: [bool; 3],
        time: Time,
        known: Arc<Known>,
    },
    Piecewise {
        inside: Arc<[bool]>,
        parts: Arc<[Coefficient; 2]>,
    },
}

/// How a function depends on time.
#[derive(Clone)]
enum Time {
    Steady,
    Opaque,
    Enclosed { is_smooth: Arc<dyn Fn(Ranges) -> bool + Send + Sync>, has_moving_jump: bool },
}

/// The values that a quantity may take.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Allowed {
    Finite,
    NonNegative,
    Positive,
}

impl Coefficient {
    /// A function of (x, y, t).
    pub fn unsteady(f: impl Fn(f64, f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::law([Variable::X, Variable::Y, Variable::Time], move |[x, y, t]| f(x, y, t))
    }

    fn of(kind: Kind) -> Self {
        Self { kind, label: None, pace: None }
    }

    pub(crate) fn sampled(samples: Samples) -> Self {
        Self::of(Kind::Sampled(samples))
    }

    /// A function of some variables, which may be unknowns of a [`Coupled`](crate::Coupled) problem.
    ///
    /// ```
    /// use dgrepro::{Coefficient, Variable::{Temperature, Y}};
    ///
    /// let viscosity = Coefficient::law([Temperature, Y], |[t, y]| (4.0 * (1.0 - y) - 9.0 * t).exp());
    /// ```
    pub fn law<const N: usize>(
        of: [Variable; N],
        f: impl Fn([f64; N]) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let uses = [3, 4, 5].map(|k| of.iter().any(|&variable| variable as usize == k));
        let time = if of.contains(&Variable::Time) { Time::Opaque } else { Time::Steady };
        let f = Arc::new(move |state: &State| f(std::array::from_fn(|k| state[of[k] as usize])));
        Self::of(Kind::Law { f, uses, time, known: Arc::default() })
    }

    /// A steady function of all variables, of which it `uses` some unknowns.
    pub(crate) fn of_state(uses: [bool; 3], f: impl Law + 'static) -> Self {
        Self::of(Kind::Law { f: Arc::new(f), uses, time: Time::Steady, known: Arc::default() })
    }

    /// Marks a function as one of time, that can tell whether it is smooth throughout some ranges.
    pub(crate) fn enclosed(
        mut self,
        is_smooth: impl Fn(Ranges) -> bool + Send + Sync + 'static,
        has_moving_jump: bool,
    ) -> Self {
        if let Kind::Law { time, .. } = &mut self.kind {
            *time = Time::Enclosed { is_smooth: Arc::new(is_smooth), has_moving_jump };
        }
        self
    }

    pub(crate) fn paced_by(self, pace: Self) -> Self {
        Self { pace: Some(pace.into()), ..self }
    }

    /// Its factor in t alone, if the rest is steady.
    pub(crate) fn pace(&self) -> Option<Self> {
        self.pace.as_deref().map(|pace| Self { label: self.label.clone(), ..pace.clone() })
    }

    /// Its value at one time over that at another, if that is the same everywhere.
    pub(crate) fn growth(&self, from: f64, to: f64) -> Option<f64> {
        let at = |time| self.pace.as_ref()?.sample("", Allowed::Finite, 0, [0.0; 2], time).ok();
        Some(at(to)? / at(from)?).filter(|ratio| ratio.is_finite())
    }

    /// Gives its laws the present state of the unknowns.
    pub(crate) fn knowing(&self, state: &Known) -> Self {
        let mut bound = self.clone();
        match &mut bound.kind {
            Kind::Law { known, .. } => *known = Arc::new(state.clone()),
            Kind::Piecewise { parts, .. } => {
                *parts = Arc::new(parts.each_ref().map(|part| part.knowing(state)))
            }
            _ => {}
        }
        bound
    }

    /// Whether it depends on T, C or the strain rate.
    pub(crate) fn uses(&self, variable: Variable) -> bool {
        self.any(&|kind| matches!(kind, Kind::Law { uses, .. } if uses[variable as usize - 3]))
    }

    pub(crate) fn is_law(&self) -> bool {
        self.any(&|kind| matches!(kind, Kind::Law { uses, .. } if uses.contains(&true)))
    }

    /// Whether some part passes a test.
    #[inline]
    fn any(&self, test: &impl Fn(&Kind) -> bool) -> bool {
        match &self.kind {
            Kind::Piecewise { parts, .. } => parts.iter().any(|part| part.any(test)),
            kind => test(kind),
        }
    }

    /// Takes `value` on a named region of the mesh, and stays as it is elsewhere.
    pub fn except_in(self, mesh: &Mesh, region: &str, value: impl Into<Self>) -> Result<Self> {
        let mut inside = vec![false; mesh.cell_count()];
        mesh.region(region)?.iter().for_each(|&cell| inside[cell] = true);
        Ok(self.except_where(&inside, value.into()))
    }

    pub(crate) fn except_where(self, inside: &[bool], value: Self) -> Self {
        Self::of(Kind::Piecewise { inside: inside.into(), parts: Arc::new([self, value]) })
    }

    /// Gives error messages a name for this coefficient.
    #[must_use]
    pub fn labelled(self, label: &str) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    pub(crate) fn is_unsteady(&self) -> bool {
        self.any(&|kind| !matches!(kind.time(), Time::Steady))
    }

    /// The label of a part that depends on time.
    pub(crate) fn label(&self) -> &str {
        match (&self.label, &self.kind) {
            (Some(label), _) => label,
            (None, Kind::Piecewise { parts, .. }) => {
                parts[usize::from(parts[1].is_unsteady())].label()
            }
            (None, _) => "a coefficient",
        }
    }

    /// Whether it depends on time in a way that only samples can show.
    pub(crate) fn is_opaque(&self) -> bool {
        self.any(&|kind| matches!(kind.time(), Time::Opaque))
    }

    pub(crate) fn has_moving_jump(&self) -> bool {
        self.any(&|kind| matches!(kind.time(), Time::Enclosed { has_moving_jump: true, .. }))
    }

    /// False if it may do something in a cell that samples in time would miss.
    pub(crate) fn is_smooth(&self, cell: usize, ranges: Ranges) -> bool {
        match self.part_in(cell).map(|part| part.kind.time()) {
            Some(Time::Enclosed { is_smooth, .. }) => is_smooth(ranges),
            _ => true,
        }
    }

    /// The part that holds in a cell, unless its region is of another mesh.
    #[inline]
    fn part_in(&self, cell: usize) -> Option<&Self> {
        let mut part = self;
        while let Kind::Piecewise { inside, parts } = &part.kind {
            part = &parts[usize::from(*inside.get(cell)?)];
        }
        Some(part)
    }

    /// Whether it is a plain number in each cell.
    #[inline]
    pub(crate) fn is_constant(&self) -> bool {
        !self.any(&|kind| !matches!(kind, Kind::Constant(_)))
    }

    pub(crate) fn is_zero(&self) -> bool {
        !self.any(&|kind| !matches!(kind, Kind::Constant(0.0)))
    }

    /// The value at a point of a cell. An error calls the coefficient `name` if it has no label.
    #[inline(always)]
    pub(crate) fn sample(
        &self,
        name: &str,
        allowed: Allowed,
        cell: usize,
        x: Point,
        t: f64,
    ) -> Result<f64> {
        let value = if let Kind::Constant(value) = self.kind {
            value
        } else {
            self.plain_value(cell, x, t)
        };
        // Laws and errors take the long way.
        if allowed.admits(value) {
            Ok(value)
        } else {
            Ok(self.sample_all(name, allowed, cell, &[x], t)?[0])
        }
    }

    /// NaN if it uses an unknown.
    fn plain_value(&self, cell: usize, [x, y]: Point, t: f64) -> f64 {
        match self.part_in(cell).map(|part| &part.kind) {
            Some(Kind::Constant(value)) => *value,
            Some(Kind::Sampled(samples)) => samples.at(cell, [x, y]),
            Some(Kind::Law { f, uses: [false, false, false], .. }) => {
                f.value(&[x, y, t, 0.0, 0.0, 0.0])
            }
            _ => f64::NAN,
        }
    }

    /// As [`Coefficient::sample`], at many places at once.
    pub(crate) fn sample_all(
        &self,
        name: &str,
        allowed: Allowed,
        cell: usize,
        places: &[Point],
        t: f64,
    ) -> Result<Vec<f64>> {
        let part = self.part_in(cell);
        let name = part.and_then(|part| part.label.as_deref()).unwrap_or(name);
        let lacks = |unknown: usize| {
            input!(
                "{name} depends on {}, which this problem does not compute",
                Known::NAMES[unknown]
            )
        };
        let values = match part.map(|part| &part.kind) {
            Some(Kind::Constant(value)) => vec![*value; places.len()],
            Some(Kind::Sampled(samples)) => samples.at_all(cell, places),
            Some(Kind::Law { f, uses, known, .. }) => {
                known.apply(&**f, *uses, cell, places, t).map_err(lacks)?
            }
            _ => return Err(input!("{name} has a region from another mesh")),
        };
        match values.iter().position(|&value| !allowed.admits(value)) {
            None => Ok(values),
            Some(k) => {
                let (value, [x, y]) = (values[k], places[k]);
                let state = part.map(|part| part.describe_state(cell, [x, y])).unwrap_or_default();
                Err(input!(
                    "{name} is {value} at x = {x}, y = {y}, t = {t}{state}; it must be {}",
                    allowed.describe()
                ))
            }
        }
    }

    /// As [`Coefficient::sample_all`], for the two components of a vector.
    pub(crate) fn vectors(
        [u, v]: &[Self; 2],
        name: &str,
        cell: usize,
        places: &[Point],
        t: f64,
    ) -> Result<Vec<Point>> {
        let along = |part: &Self| part.sample_all(name, Allowed::Finite, cell, places, t);
        Ok(along(u)?.into_iter().zip(along(v)?).map(Point::from).collect())
    }

    #[cold]
    fn describe_state(&self, cell: usize, x: Point) -> String {
        let Kind::Law { uses, known, .. } = &self.kind else { return String::new() };
        let describe = |k: usize| {
            let value = known.fields[k].as_ref().filter(|_| uses[k])?.at(cell, x);
            Some(format!(", {} = {value:.6e}", Known::NAMES[k]))
        };
        (0..3).filter_map(describe).collect()
    }
}

impl Allowed {
    #[inline]
    fn admits(self, value: f64) -> bool {
        match self {
            Self::Finite => value.is_finite(),
            Self::NonNegative => value.is_finite() && value >= 0.0,
            Self::Positive => value.is_finite() && value > 0.0,
        }
    }

    fn describe(self) -> &'static str {
        match self {
            Self::Finite => "a finite number",
            Self::NonNegative => "finite and not negative",
            Self::Positive => "finite and positive",
        }
    }
}

impl Kind {
    fn time(&self) -> &Time {
        match self {
            Self::Law { time, .. } => time,
            _ => &Time::Steady,
        }
    }
}

impl From<f64> for Coefficient {
    fn from(value: f64) -> Self {
        Self::of(Kind::Constant(value))
    }
}

impl<F: Fn(f64, f64) -> f64 + Send + Sync + 'static> From<F> for Coefficient {
    fn from(f: F) -> Self {
        Self::law([Variable::X, Variable::Y], move |[x, y]| f(x, y))
    }
}

impl fmt::Debug for Coefficient {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Constant(value) => value.fmt(formatter),
            Kind::Sampled(_) | Kind::Law { .. } => formatter.write_str("<function>"),
            Kind::Piecewise { parts, .. } => parts.fmt(formatter),
        }
    }
}
