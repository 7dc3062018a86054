//! The heat equation and its boundary conditions, as the user states them.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::{Result, ensure};
use crate::fe::{Coefficient, Known, Space};
use crate::mesh::Face;
use crate::stokes::Motion;

/// The problem c (∂T/∂t + u·∇T) = ∇·(k ∇T) + H on a [`Space`].
///
/// The capacity c starts as 1; the velocity u, conductivity k and source H as 0. A boundary with no
/// condition conducts no heat. Where fluid enters a cell that does not conduct, and no temperature
/// is given, it enters at the ambient temperature if there is one, and otherwise at 0.
#[derive(Debug, Clone)]
#[must_use]
pub struct Heat {
    pub(crate) space: Space,
    pub(crate) capacity: Coefficient,
    pub(crate) velocity: [Coefficient; 2],
    pub(crate) conductivity: Coefficient,
    /// For each cell, or empty.
    pub(crate) least_conductivity: Arc<[f64]>,
    pub(crate) source: Coefficient,
    /// ℰ and 𝒞, if the user fixed them.
    pub(super) ldg: Option<[f64; 2]>,
    /// The first is the default.
    conditions: Vec<Boundary>,
    condition_of: HashMap<Face, usize>,
    /// The faces between two cells that have a condition, in order.
    inner: Vec<Face>,
}

/// A boundary condition of the heat equation. All are imposed weakly, through the fluxes.
#[derive(Debug, Clone)]
pub struct Boundary(pub(super) Condition);

#[derive(Debug, Clone)]
pub(super) enum Condition {
    Temperature(Coefficient),
    Flux(Coefficient),
    Convection { coefficient: Coefficient, ambient: Coefficient },
}

impl Boundary {
    /// T is given. Without conduction it acts only where the flow enters.
    pub fn temperature(value: impl Into<Coefficient>) -> Self {
        Self(Condition::Temperature(value.into()))
    }

    /// k ∂T/∂n is given: the heat conducted in, per unit area.
    pub fn flux(value: impl Into<Coefficient>) -> Self {
        Self(Condition::Flux(value.into()))
    }

    /// k ∂T/∂n = coefficient (ambient − T).
    pub fn convection(
        coefficient: impl Into<Coefficient>,
        ambient: impl Into<Coefficient>,
    ) -> Self {
        Self(Condition::Convection { coefficient: coefficient.into(), ambient: ambient.into() })
    }
}

impl Heat {
    /// The problem ∂T/∂t = 0, to which the other methods add terms.
    pub fn new(space: &Space) -> Self {
        Self {
            space: space.clone(),
            capacity: 1.0.into(),
            velocity: [0.0.into(), 0.0.into()],
            conductivity: 0.0.into(),
            least_conductivity: Arc::default(),
            source: 0.0.into(),
            ldg: None,
            conditions: vec![Boundary::flux(0.0)],
            condition_of: HashMap::new(),
            inner: Vec::new(),
        }
    }

    /// Sets c > 0, the heat capacity per unit volume.
    pub fn capacity(self, c: impl Into<Coefficient>) -> Self {
        Self { capacity: c.into(), ..self }
    }

    /// Sets the velocity. In 1D its second component has no effect.
    pub fn velocity(self, ux: impl Into<Coefficient>, uy: impl Into<Coefficient>) -> Self {
        Self { velocity: [ux.into(), uy.into()], ..self }
    }

    /// Takes the velocity from a computed flow.
    pub fn carried_by(self, motion: &Motion) -> Self {
        Self { velocity: motion.velocity(), ..self }
    }

    /// Sets k ≥ 0.
    pub fn conductivity(self, k: impl Into<Coefficient>) -> Self {
        Self { conductivity: k.into(), ..self }
    }

    /// Sets H, the heat produced per unit volume.
    pub fn source(self, h: impl Into<Coefficient>) -> Self {
        Self { source: h.into(), ..self }
    }

    /// Puts a condition on a named boundary. Where names overlap, the later call holds.
    ///
    /// A curve inside the mesh takes a temperature, or a flux: the heat that it releases.
    pub fn boundary(mut self, name: &str, condition: Boundary) -> Result<Self> {
        let (index, mesh) = (self.conditions.len(), self.space.mesh());
        let faces = mesh.boundary(name)?;
        let inner: Vec<Face> =
            faces.iter().copied().filter(|&face| mesh.neighbour(face).is_some()).collect();
        ensure!(
            inner.is_empty() || condition.0.transfer().is_none(),
            "`{name}` lies inside the mesh, where it takes a temperature or a flux, but no convection"
        );
        // A periodic side has the name on one of its two faces only.
        let both = inner.iter().flat_map(|&face| [face, mesh.neighbour(face).unwrap_or(face)]);
        self.condition_of
            .extend(faces.iter().copied().chain(both.clone()).map(|face| (face, index)));
        self.inner.extend(both);
        self.inner.sort_unstable();
        self.inner.dedup();
        self.conditions.push(condition);
        Ok(self)
    }

    /// Fixes the penalty ℰ ≥ 0 and the bias 𝒞 of the LDG fluxes at plain numbers:
    ///
    /// T̂ = ½ (T⁻ + T⁺) + 𝒞 (T⁻ − T⁺), q̂ = ½ (q⁻ + q⁺) − 𝒞 (q⁻ − q⁺) − ℰ (T⁻ − T⁺),
    ///
    /// where q = k ∇T and − is the left or lower side. By default 𝒞 = ½, unless that would take T̂
    /// from a much poorer conductor, and ℰ ≈ k p/h.
    pub fn ldg_flux(self, penalty: f64, bias: f64) -> Result<Self> {
        ensure!(
            penalty >= 0.0 && penalty.is_finite() && bias.is_finite(),
            "the penalty {penalty} and the bias {bias} must be finite, and the penalty not negative"
        );
        Ok(Self { ldg: Some([penalty, bias]), ..self })
    }

    /// The space of the problem.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The condition on a face, if it has no cell [across](Heat::across) it.
    pub(super) fn condition(&self, face: Face) -> Option<&Condition> {
        self.across(face).is_none().then(|| self.given(face))
    }

    fn given(&self, face: Face) -> &Condition {
        &self.conditions[self.condition_of.get(&face).copied().unwrap_or(0)].0
    }

    fn inner_condition(&self, face: Face) -> Option<&Condition> {
        self.inner.binary_search(&face).ok().map(|_| self.given(face))
    }

    /// The neighbour's face. A temperature on an inner curve makes it a boundary of both sides.
    #[inline]
    pub(crate) fn across(&self, face: Face) -> Option<Face> {
        let is_open =
            |_: &Face| !matches!(self.inner_condition(face), Some(Condition::Temperature(_)));
        self.space.mesh().neighbour(face).filter(is_open)
    }

    /// The faces with no cell across them, in order.
    pub(crate) fn rim(&self) -> impl Iterator<Item = Face> {
        self.space.mesh().all_faces().filter(|&face| self.across(face).is_none())
    }

    /// The heat that an inner face releases.
    pub(super) fn release(&self, face: Face) -> Option<&Coefficient> {
        match self.inner_condition(face)? {
            Condition::Flux(flux) => Some(flux),
            _ => None,
        }
    }

    /// The inner faces that release heat, from both sides.
    pub(crate) fn heaters(&self) -> impl Iterator<Item = Face> {
        self.inner.iter().copied().filter(|&face| self.release(face).is_some())
    }

    /// The coefficients that act inside the cells.
    pub(crate) fn materials(&self) -> [&Coefficient; 5] {
        [&self.capacity, &self.velocity[0], &self.velocity[1], &self.conductivity, &self.source]
    }

    /// The coefficients of the conditions, each with its faces in order.
    pub(crate) fn boundary_data(&self) -> impl Iterator<Item = (&Coefficient, Vec<Face>)> {
        self.conditions.iter().enumerate().flat_map(|(index, Boundary(condition))| {
            let own = self.condition_of.iter().filter(|entry| *entry.1 == index);
            let mut faces: Vec<Face> = own.map(|entry| *entry.0).collect();
            faces.sort_unstable();
            condition
                .transfer()
                .into_iter()
                .chain([condition.value()])
                .map(move |datum| (datum, faces.clone()))
        })
    }

    pub(crate) fn advects(&self) -> bool {
        !self.velocity.iter().all(Coefficient::is_zero)
    }

    pub(crate) fn conducts(&self) -> bool {
        let convects = |b: &Boundary| matches!(b.0, Condition::Convection { .. });
        let heats = |b: &Boundary| matches!(&b.0, Condition::Flux(flux) if !flux.is_zero());
        !self.conductivity.is_zero() || self.conditions.iter().any(|b| convects(b) || heats(b))
    }

    /// Whether nothing conducts, and c u is constant in each cell.
    pub(crate) fn is_uniform_advection(&self) -> bool {
        !self.conducts()
            && self.velocity.iter().chain([&self.capacity]).all(Coefficient::is_constant)
    }

    /// The velocity at one time over that at another, if that is one number and the materials are steady.
    pub(crate) fn speedup(&self, from: f64, to: f64) -> Option<f64> {
        let mut ratios = self.velocity.iter().filter(|u| !u.is_zero()).map(|u| u.growth(from, to));
        let (first, unsteady) = (ratios.next()??, self.unsteady());
        let is_same = |ratio: Option<f64>| {
            ratio.is_some_and(|ratio| (ratio - first).abs() <= 8.0 * f64::EPSILON * first.abs())
        };
        (ratios.all(is_same) && !unsteady.capacity && !unsteady.conduction).then_some(first)
    }

    /// Which parts of the problem change with time.
    pub(crate) fn unsteady(&self) -> Parts {
        let any = |of: fn(&Condition) -> Option<&Coefficient>| {
            self.conditions.iter().filter_map(|b| of(&b.0)).any(Coefficient::is_unsteady)
        };
        let (capacity, conductivity) =
            (self.capacity.is_unsteady(), self.conductivity.is_unsteady());
        let moves = self.velocity.iter().any(Coefficient::is_unsteady);
        Parts {
            capacity,
            advection: capacity || conductivity || moves,
            conduction: conductivity || any(Condition::transfer),
            source: self.source.is_unsteady()
                || self.heaters().any(|face| {
                    self.given(face).value().is_unsteady() || capacity || conductivity || moves
                }),
            boundary: any(|condition| Some(condition.value())),
        }
    }

    /// Sets the condition of the sides that have no other.
    pub(crate) fn by_default(mut self, condition: Boundary) -> Self {
        self.conditions[0] = condition;
        self
    }

    /// Whether no coefficient depends on an unknown.
    pub(crate) fn is_linear(&self) -> bool {
        !self
            .materials()
            .into_iter()
            .chain(self.boundary_data().map(|datum| datum.0))
            .any(Coefficient::is_law)
    }

    /// With its laws evaluated in some state.
    pub(crate) fn knowing(&self, known: &Known) -> Self {
        let mut bound = self.clone();
        let on_sides =
            bound.conditions.iter_mut().flat_map(|Boundary(condition)| match condition {
                Condition::Temperature(value) | Condition::Flux(value) => vec![value],
                Condition::Convection { coefficient, ambient } => vec![coefficient, ambient],
            });
        for law in on_sides.chain([&mut bound.capacity, &mut bound.conductivity, &mut bound.source])
        {
            *law = law.knowing(&known.bounded());
        }
        bound
    }

    /// The same operator, with no source and zero boundary values.
    pub(crate) fn homogeneous(&self) -> Self {
        let zeroed = |Boundary(condition): &Boundary| match condition {
            Condition::Temperature(_) => Boundary::temperature(0.0),
            Condition::Flux(_) => Boundary::flux(0.0),
            Condition::Convection { coefficient, .. } => {
                Boundary::convection(coefficient.clone(), 0.0)
            }
        };
        Self { conditions: self.conditions.iter().map(zeroed).collect(), ..self.clone() }
            .source(0.0)
    }
}

impl Condition {
    fn value(&self) -> &Coefficient {
        let (Self::Temperature(value)
        | Self::Flux(value)
        | Self::Convection { ambient: value, .. }) = self;
        value
    }

    fn transfer(&self) -> Option<&Coefficient> {
        match self {
            Self::Convection { coefficient, .. } => Some(coefficient),
            _ => None,
        }
    }
}

/// A choice among the parts of a [`Heat`] problem.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Parts {
    pub capacity: bool,
    pub advection: bool,
    pub conduction: bool,
    pub source: bool,
    pub boundary: bool,
}

impl Parts {
    pub const ALL: Self =
        Self { capacity: true, advection: true, conduction: true, source: true, boundary: true };

    pub fn operator(self) -> bool {
        self.capacity || self.advection || self.conduction
    }

    pub fn any(self) -> bool {
        self.operator() || self.source || self.boundary
    }
}
