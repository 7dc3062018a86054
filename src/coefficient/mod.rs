//! Material properties, sources and boundary values, as functions of position, time and the
//! unknowns.
//!
//! This file defines a [`Coefficient`] and what can be asked about it. Its values reach the solvers
//! by one route, [`Coefficient::evaluate`], which fills a slice for some points of one cell.

pub(crate) mod antiderivative;
mod evaluate;
pub(crate) mod fields;
pub(crate) mod formula;
pub(crate) mod law;
pub(crate) mod local;
pub(crate) mod mixture;
pub(crate) mod points;
pub(crate) mod role;
pub(crate) mod table;
pub(crate) mod variable;

use std::fmt;
use std::sync::Arc;

use crate::coefficient::fields::{ComputedField, Fields};
use crate::coefficient::formula::Formula;
use crate::coefficient::formula::tape::{Derivative, Tape};
use crate::coefficient::law::{Closure, Law};
use crate::coefficient::mixture::Mixture;
use crate::coefficient::table::LookupTable;
use crate::coefficient::variable::{Ranges, Variable, VariableSet};
use crate::error::Result;
use crate::mesh::Mesh;

/// A number, a function of (x, y) or of (x, y, t), a computed field, or a [law](Coefficient::law).
///
/// Numbers and closures of (x, y) convert with `into`, and solvers evaluate them once. Those made
/// by [`Coefficient::unsteady`] are evaluated at every stage of every time step. So is a
/// [`Coefficient::formula`] with a `t`, and the steps are then also kept from passing over a pulse.
#[derive(Clone)]
pub struct Coefficient {
    kind: Kind,
    label: Option<Arc<str>>,
    /// This is g, if the coefficient is a product f(x, y) g(t).
    time_factor: Option<Arc<Coefficient>>,
    /// The components of the normal, if it is a boundary value that uses them.
    pub(crate) normals: Fields,
}

#[derive(Clone)]
enum Kind {
    Constant(f64),
    Computed(Arc<dyn ComputedField>),
    /// Nothing is known of this function but its values.
    Function {
        law: Arc<dyn Law>,
        uses: VariableSet,
    },
    /// A formula can also be bounded over an interval of time.
    Formula {
        tape: Arc<Tape>,
        uses: VariableSet,
        has_moving_jump: bool,
    },
    Piecewise(Arc<Piecewise>),
    Mixture(Arc<Mixture>),
}

/// One coefficient in a region of the mesh, and another outside it.
struct Piecewise {
    is_inside: Vec<bool>,
    inside: Coefficient,
    outside: Coefficient,
}

impl Coefficient {
    /// A function of (x, y, t).
    pub fn unsteady(f: impl Fn(f64, f64, f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::law([Variable::X, Variable::Y, Variable::Time], move |[x, y, t]| f(x, y, t))
    }

    /// A function of some variables, which may be unknowns of a [`Coupled`](crate::Coupled)
    /// problem.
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
        let law = Arc::new(Closure { variables: of, function: f });
        Self::new(Kind::Function { law, uses: VariableSet::of(&of) })
    }

    /// A formula as in a case file: in x, y and t, and for a [`Coupled`](crate::Coupled) problem in
    /// `T`, `u` and the other [`Variable`]s.
    ///
    /// ```
    /// use dgrepro::{Coefficient, Field, Grid, Heat, Scheme, Space, Transient};
    ///
    /// let space = Space::new(Grid::interval([0.0, 1.0], 4).build()?, 1)?;
    /// let heat = Heat::new(&space).source(Coefficient::formula("1e6 * (abs(t - 3) < 1e-6)")?);
    /// let end = Transient::new(&heat, &Field::zero(&space), Scheme::SspRk3)?.advance_to(10.0)?;
    /// assert!((end.integral() - 2.0).abs() < 1e-6);
    /// # Ok::<(), dgrepro::Error>(())
    /// ```
    pub fn formula(text: &str) -> Result<Self> {
        Self::formula_with(text, &[])
    }

    /// As [`Coefficient::formula`], in which each of some [tables](LookupTable) is a function with
    /// a name.
    pub fn formula_with(text: &str, tables: &[(&str, &LookupTable)]) -> Result<Self> {
        let label = format!("`{text}`");
        let mut names = Formula::unknowns();
        for &(name, table) in tables {
            Formula::define_function(&mut names, name, table.clone())?;
        }
        let formula = Formula::parse(text, &names).map_err(|failure| failure.error.at(&label))?;
        Ok(Self::from_formula(&formula).labelled(&label))
    }

    /// Takes `value` on a named region of the mesh, and stays as it is elsewhere.
    pub fn except_in(self, mesh: &Mesh, region: &str, value: impl Into<Self>) -> Result<Self> {
        let mut is_inside = vec![false; mesh.cell_count()];
        mesh.region(region)?.iter().for_each(|&cell| is_inside[cell] = true);
        Ok(self.except_where(is_inside, value.into()))
    }

    /// Gives error messages a name for this coefficient.
    #[must_use]
    pub fn labelled(self, label: &str) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    fn new(kind: Kind) -> Self {
        Self { kind, label: None, time_factor: None, normals: Fields::default() }
    }

    pub(crate) fn computed(field: impl ComputedField + 'static) -> Self {
        Self::new(Kind::Computed(Arc::new(field)))
    }

    pub(crate) fn from_formula(formula: &Formula) -> Self {
        let compile = |formula: &Formula| match formula.constant() {
            Some(value) => Self::from(value),
            None => Self::new(Kind::Formula {
                tape: Arc::new(Tape::new(formula)),
                uses: formula.variables(),
                has_moving_jump: formula.has_moving_jump(),
            }),
        };
        let mut coefficient = compile(formula);
        if formula.is_unsteady() && formula.variables().unknowns().is_empty() {
            coefficient.time_factor = formula.time_factor().map(|factor| compile(&factor).into());
        }
        coefficient
    }

    /// Makes the exact derivative of a steady formula with respect to x or y.
    pub(crate) fn from_derivative(formula: &Formula, variable: Variable) -> Self {
        let law = Arc::new(Derivative { tape: Tape::new(formula), variable });
        Self::new(Kind::Function { law, uses: formula.variables() })
    }

    /// Takes `value` in the cells that are marked, and stays as it is elsewhere.
    pub(crate) fn except_where(self, is_inside: Vec<bool>, value: Self) -> Self {
        Self::new(Kind::Piecewise(Arc::new(Piecewise { is_inside, inside: value, outside: self })))
    }

    /// Returns g, if the coefficient is a product f(x, y) g(t).
    pub(crate) fn time_factor(&self) -> Option<Self> {
        let factor = self.time_factor.as_deref()?;
        Some(Self { label: self.label.clone(), ..factor.clone() })
    }

    /// Returns g(`to`)/g(`from`), if the coefficient is a product f(x, y) g(t) and that ratio is
    /// finite.
    pub(crate) fn ratio_between(&self, from: f64, to: f64) -> Option<f64> {
        let Kind::Formula { tape, .. } = &self.time_factor.as_ref()?.kind else { return None };
        let [before, after] = [from, to].map(|time| tape.at([0.0; 2], time));
        Some(after / before).filter(|ratio| ratio.is_finite() && before.is_finite())
    }

    /// Returns the variables on which it depends anywhere.
    pub(crate) fn variables(&self) -> VariableSet {
        match &self.kind {
            Kind::Constant(_) | Kind::Computed(_) => VariableSet::EMPTY,
            Kind::Function { uses, .. } | Kind::Formula { uses, .. } => *uses,
            Kind::Piecewise(parts) => parts.inside.variables().union(parts.outside.variables()),
            Kind::Mixture(mixture) => mixture.parts.iter().map(Self::variables).collect(),
        }
    }

    pub(crate) fn depends_on(&self, variable: Variable) -> bool {
        self.variables().contains(variable)
    }

    pub(crate) fn depends_on_temperature(&self) -> bool {
        self.depends_on(Variable::Temperature)
    }

    /// Whether it depends on an unknown, such as T.
    pub(crate) fn is_solution_dependent(&self) -> bool {
        !self.variables().unknowns().is_empty()
    }

    pub(crate) fn is_unsteady(&self) -> bool {
        self.depends_on(Variable::Time)
    }

    /// Whether it is a closure of time, of which nothing is known between two evaluations.
    pub(crate) fn is_unsteady_closure(&self) -> bool {
        self.any_part(
            &|kind| matches!(kind, Kind::Function { uses, .. } if uses.contains(Variable::Time)),
        )
    }

    /// Whether it has a discontinuity whose position depends on time.
    pub(crate) fn has_moving_jump(&self) -> bool {
        self.any_part(&|kind| matches!(kind, Kind::Formula { has_moving_jump: true, .. }))
    }

    /// Whether it is a plain number in each cell.
    #[inline]
    pub(crate) fn is_constant(&self) -> bool {
        !self.any_part(&|kind| !matches!(kind, Kind::Constant(_)))
    }

    /// Whether it is one number in a cell, as it may be in one region and not in another.
    pub(crate) fn is_constant_in(&self, cell: usize) -> bool {
        self.part_in(cell).is_some_and(Self::is_constant)
    }

    pub(crate) fn is_zero(&self) -> bool {
        !self.any_part(&|kind| !matches!(kind, Kind::Constant(0.0)))
    }

    /// Whether a few samples in time show all that it does in a cell, while the variables are
    /// within some `ranges`. Only a formula can prove the contrary.
    pub(crate) fn is_smooth_in_time(&self, cell: usize, mut ranges: Ranges) -> bool {
        Variable::NORMAL.into_iter().for_each(|component| ranges[component] = [-1.0, 1.0]);
        // A material may enter the cell within a step.
        if let Kind::Mixture(mixture) = &self.kind {
            return mixture.parts.iter().all(|part| part.is_smooth_in_time(cell, ranges));
        }
        match self.part_in(cell).map(|part| &part.kind) {
            Some(Kind::Formula { tape, uses, .. }) if uses.contains(Variable::Time) => {
                tape.enclose(ranges).is_smooth
            }
            _ => true,
        }
    }

    /// Returns the label of the part that applies in a cell, if that has one.
    pub(crate) fn label_in(&self, cell: usize) -> Option<&str> {
        self.part_in(cell)?.label.as_deref()
    }

    /// Returns its label. For a piecewise coefficient that is the label of a part that depends on
    /// time.
    pub(crate) fn label(&self) -> &str {
        match (&self.label, &self.kind) {
            (Some(label), _) => label,
            (None, Kind::Piecewise(parts)) if parts.inside.is_unsteady() => parts.inside.label(),
            (None, Kind::Piecewise(parts)) => parts.outside.label(),
            (None, Kind::Mixture(mixture)) => {
                let unsteady = mixture.parts.iter().find(|part| part.is_unsteady());
                unsteady.unwrap_or(&mixture.parts[0]).label()
            }
            (None, _) => "a coefficient",
        }
    }

    #[inline]
    fn any_part(&self, test: &impl Fn(&Kind) -> bool) -> bool {
        match &self.kind {
            Kind::Piecewise(parts) => parts.outside.any_part(test) || parts.inside.any_part(test),
            kind @ Kind::Mixture(mixture) => {
                test(kind) || mixture.parts.iter().any(|part| part.any_part(test))
            }
            kind => test(kind),
        }
    }

    /// Returns the part that applies in a cell, or `None` if a region belongs to a smaller mesh.
    #[inline]
    fn part_in(&self, cell: usize) -> Option<&Self> {
        let mut part = self;
        loop {
            part = match &part.kind {
                Kind::Piecewise(parts) if *parts.is_inside.get(cell)? => &parts.inside,
                Kind::Piecewise(parts) => &parts.outside,
                Kind::Mixture(mixture) => match mixture.partition.owner(cell) {
                    Some(owner) => &mixture.parts[owner],
                    None => return Some(part),
                },
                _ => return Some(part),
            };
        }
    }
}

impl From<f64> for Coefficient {
    fn from(value: f64) -> Self {
        Self::new(Kind::Constant(value))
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
            Kind::Piecewise(parts) => [&parts.outside, &parts.inside].fmt(formatter),
            _ => formatter.write_str("<function>"),
        }
    }
}
