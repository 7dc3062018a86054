//! Stokes flow and its boundary conditions, as the user states them.

use std::collections::BTreeMap;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::{Context, Fields};
use crate::coefficient::role::Role;
use crate::coefficient::variable::VariableSet;
use crate::error::{Error, Result, ensure};
use crate::fe::space::Space;
use crate::fe::tabulated::TabulatedField;
use crate::mesh::Face;
use crate::plane::Point;

/// The highest order of a [`Fluid`]'s velocity.
pub const MAX_FLOW_ORDER: usize = 8;

/// The problem ∇·(2 η ε(u)) − ∇p + ρ g + f = 0, ∇·u = 0 on a [`Space`], whose order is the
/// velocity's.
///
/// The viscosity η starts as 1, and all else as 0. A side with no condition has free slip. Where
/// nothing fixes the pressure's level its mean is zero, and where nothing stops a rigid motion the
/// flow has none.
///
/// ```
/// use dgrepro::{Boundary, Fluid, Grid, Heat, Space, Wall};
///
/// let space = Space::new(Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4]).periodic_x().build()?, 2)?;
/// let still = || Wall::velocity(0.0, 0.0);
/// let fluid = Fluid::new(&space).force(8.0, 0.0);
/// let motion = fluid.boundary("bottom", still())?.boundary("top", still())?.solve()?;
/// assert!((motion.at(0.3, 0.5)?[0] - 1.0).abs() < 1e-10);
///
/// let heat = Heat::new(&space).carried_by(&motion).conductivity(1.0).source(2.0);
/// let temperature = heat.boundary("top", Boundary::temperature(0.0))?.steady()?;
/// assert!((temperature.at(0.3, 0.0)? - 1.0).abs() < 1e-10);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Fluid {
    pub(super) space: Space,
    pub(crate) viscosity: Coefficient,
    pub(crate) density: Coefficient,
    pub(crate) gravity: [Coefficient; 2],
    pub(super) force: [Coefficient; 2],
    /// The velocity in the cells where it is given, and not computed.
    pub(super) given: [Coefficient; 2],
    is_given: Vec<bool>,
    walls: Vec<Wall>,
    /// The index in `walls` for each face that has a condition.
    wall_of: BTreeMap<Face, usize>,
    /// The values of the unknowns on which the coefficients depend.
    pub(crate) fields: Fields,
    /// The same with the composition as it is carried, before it is brought within its bounds. The
    /// body force uses these where its law is defined for them.
    pub(super) unbounded_fields: Option<Fields>,
}

/// A boundary condition of Stokes flow.
#[derive(Debug, Clone)]
pub struct Wall {
    is_dirichlet: bool,
    values: [Coefficient; 2],
}

/// The condition on a face of a fluid cell.
#[derive(Clone, Copy)]
pub(super) enum FaceCondition<'a> {
    /// There is fluid on the other side too.
    Interior,
    FreeSlip,
    /// The velocity is given. The number is the cell in which it is to be evaluated.
    Dirichlet(&'a [Coefficient; 2], usize),
    Traction(&'a [Coefficient; 2]),
}

/// The side of the balance on which the tractions count, when the weight is split off.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tractions {
    /// They drive the flow.
    Drive,
    /// They help the pressure to carry the weight.
    Support,
}

impl Wall {
    /// A Dirichlet condition: the velocity is given.
    #[doc(alias = "Dirichlet")]
    pub fn velocity(u: impl Into<Coefficient>, v: impl Into<Coefficient>) -> Self {
        Self { is_dirichlet: true, values: [u.into(), v.into()] }
    }

    /// A Neumann condition: the force on the fluid per unit area is given, which is its stress
    /// times the outward normal.
    #[doc(alias = "Neumann")]
    pub fn traction(tx: impl Into<Coefficient>, ty: impl Into<Coefficient>) -> Self {
        Self { is_dirichlet: false, values: [tx.into(), ty.into()] }
    }
}

impl Fluid {
    /// A fluid at rest, with free slip all round.
    pub fn new(space: &Space) -> Self {
        let zero = || [0.0.into(), 0.0.into()];
        Self {
            space: space.clone(),
            viscosity: 1.0.into(),
            density: 0.0.into(),
            gravity: zero(),
            force: zero(),
            given: zero(),
            is_given: vec![false; space.cells().len()],
            walls: Vec::new(),
            wall_of: BTreeMap::new(),
            fields: Fields::default(),
            unbounded_fields: None,
        }
    }

    /// Sets η > 0.
    pub fn viscosity(self, eta: impl Into<Coefficient>) -> Self {
        Self { viscosity: eta.into(), ..self }
    }

    /// Sets ρ.
    pub fn density(self, rho: impl Into<Coefficient>) -> Self {
        Self { density: rho.into(), ..self }
    }

    /// Sets the vector g.
    pub fn gravity(self, gx: impl Into<Coefficient>, gy: impl Into<Coefficient>) -> Self {
        Self { gravity: [gx.into(), gy.into()], ..self }
    }

    /// Sets f, a force per unit volume.
    pub fn force(self, fx: impl Into<Coefficient>, fy: impl Into<Coefficient>) -> Self {
        Self { force: [fx.into(), fy.into()], ..self }
    }

    /// Puts a condition on a named boundary. Where names overlap, the later call holds. A curve
    /// inside the mesh takes a velocity only. The faces on an axis of revolution are left out.
    pub fn boundary(mut self, name: &str, wall: Wall) -> Result<Self> {
        let mesh = self.space.mesh();
        for &face in mesh.boundary(name)?.iter().filter(|&&face| !mesh.is_on_axis(face)) {
            let other = mesh.neighbour(face);
            ensure!(
                wall.is_dirichlet || other.is_none(),
                "`{name}` lies inside the mesh, where it takes a velocity, but no traction"
            );
            self.wall_of
                .extend([face].into_iter().chain(other).map(|face| (face, self.walls.len())));
        }
        self.walls.push(wall);
        Ok(self)
    }

    /// Gives the velocity in a named region. It is the boundary value of the flow next to it.
    pub fn velocity_in(
        mut self,
        region: &str,
        u: impl Into<Coefficient>,
        v: impl Into<Coefficient>,
    ) -> Result<Self> {
        let (mesh, [x, y]) = (self.space.mesh(), self.given);
        self.given = [x.except_in(mesh, region, u)?, y.except_in(mesh, region, v)?];
        mesh.region(region)?.iter().for_each(|&cell| self.is_given[cell] = true);
        Ok(self)
    }

    /// The space of the problem.
    pub fn space(&self) -> &Space {
        &self.space
    }

    pub(crate) fn flows_in(&self, cell: usize) -> bool {
        !self.is_given[cell]
    }

    pub(super) fn condition(&self, face: Face) -> FaceCondition<'_> {
        match (self.wall_of.get(&face).map(|&k| &self.walls[k]), self.space.mesh().neighbour(face))
        {
            (Some(Wall { is_dirichlet: true, values }), _) => {
                FaceCondition::Dirichlet(values, face.cell())
            }
            (Some(Wall { values, .. }), _) => FaceCondition::Traction(values),
            (None, Some(other)) if self.flows_in(other.cell()) => FaceCondition::Interior,
            (None, Some(other)) => FaceCondition::Dirichlet(&self.given, other.cell()),
            (None, None) => FaceCondition::FreeSlip,
        }
    }

    pub(crate) fn slips_on(&self, face: Face) -> bool {
        self.flows_in(face.cell()) && matches!(self.condition(face), FaceCondition::FreeSlip)
    }

    /// Whether a side or a region has a given velocity that is not zero.
    pub(super) fn has_moving_wall(&self) -> bool {
        let on_walls =
            self.walls.iter().filter(|wall| wall.is_dirichlet).flat_map(|wall| &wall.values);
        !on_walls.chain(&self.given).all(Coefficient::is_zero)
    }

    /// Whether a velocity, a traction or a force is given that is not zero.
    pub(super) fn is_driven_besides_weight(&self) -> bool {
        let on_walls = self.walls.iter().flat_map(|wall| &wall.values);
        !on_walls.chain(&self.given).chain(&self.force).all(Coefficient::is_zero)
    }

    /// Returns two problems whose flows add up to this one's. The first has the weight ρ g, and the
    /// second has the other loads.
    pub(super) fn split_off_weight(&self, tractions: Tractions) -> [Self; 2] {
        let zero = || [0.0.into(), 0.0.into()];
        let mut weight = Self { force: zero(), given: zero(), ..self.clone() };
        let mut others = Self { density: 0.0.into(), ..self.clone() };
        for (k, wall) in self.walls.iter().enumerate() {
            let supports = !wall.is_dirichlet && tractions == Tractions::Support;
            let unloaded = if supports { &mut others } else { &mut weight };
            unloaded.walls[k].values = zero();
        }
        [weight, others]
    }

    /// Returns ρ g + f at a point.
    pub(crate) fn body_force_at(
        &self,
        context: Context<'_>,
        cell: usize,
        x: Point,
    ) -> Result<Point> {
        let value = |part: &Coefficient| {
            part.value(Role::finite("the body force").unchecked(), context, cell, x)
        };
        let density = value(&self.density)?;
        let along = |d: usize| {
            Ok::<f64, Error>(value(&self.force[d])? + density * value(&self.gravity[d])?)
        };
        Ok([along(0)?, along(1)?])
    }

    /// Returns the coefficients of ρ g + f.
    pub(crate) fn body_force_coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        [&self.density].into_iter().chain(&self.gravity).chain(&self.force)
    }

    /// Returns the coefficients that act inside the cells.
    pub(crate) fn materials(&self) -> impl Iterator<Item = &Coefficient> {
        self.body_force_coefficients().chain(&self.given).chain([&self.viscosity])
    }

    /// Returns the coefficients of the boundary conditions, each with its faces.
    pub(crate) fn boundary_data(&self) -> impl Iterator<Item = (&Coefficient, Vec<Face>)> {
        self.walls.iter().enumerate().flat_map(|(k, wall)| {
            let faces = self.wall_of.iter().filter(|entry| *entry.1 == k).map(|entry| *entry.0);
            let faces: Vec<Face> = faces.collect();
            wall.values.iter().map(move |datum| (datum, faces.clone()))
        })
    }

    /// Returns the unknowns on which any coefficient depends.
    pub(crate) fn unknowns_used(&self) -> VariableSet {
        self.materials().map(|coefficient| coefficient.variables().unknowns()).collect()
    }

    /// Returns the linear problem whose coefficients are evaluated with these `fields`.
    pub(crate) fn with_fields(&self, fields: Fields, unbounded_fields: Option<Fields>) -> Self {
        Self { fields, unbounded_fields, ..self.clone() }
    }

    /// Returns the velocity on the whole mesh: the `computed` one in the fluid, and the given one
    /// elsewhere.
    pub(crate) fn whole_velocity(&self, computed: [TabulatedField; 2]) -> [Coefficient; 2] {
        let computed = computed.map(Coefficient::computed);
        if !self.is_given.contains(&true) {
            return computed;
        }
        [0, 1]
            .map(|d| computed[d].clone().except_where(self.is_given.clone(), self.given[d].clone()))
    }
}

impl Fluid {
    /// Makes a coefficient NaN in the regions whose flow is given.
    pub(crate) fn only_in_fluid(&self, coefficient: Coefficient) -> Coefficient {
        let is_given: Vec<bool> = self.space.cells().map(|cell| !self.flows_in(cell)).collect();
        if is_given.contains(&true) {
            coefficient.except_where(is_given, f64::NAN.into())
        } else {
            coefficient
        }
    }
}
