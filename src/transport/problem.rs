//! The heat equation and its boundary conditions, as the user states them.

use std::collections::HashMap;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Fields;
use crate::coefficient::variable::VariableSet;
use crate::error::{Result, ensure};
use crate::fe::space::Space;
use crate::mesh::Face;
use crate::transport::flux::FixedFlux;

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
    pub(crate) source: Coefficient,
    pub(crate) fixed_flux: Option<FixedFlux>,
    /// The values of the unknowns on which the coefficients of a non-linear problem depend.
    pub(crate) fields: Fields,
    /// The range of T in the data of a non-linear problem, over which its materials are compared.
    pub(crate) data_range: [f64; 2],
    /// The first condition applies to every boundary face that has no other.
    conditions: Vec<Boundary>,
    /// The index in `conditions` for each face that has been given one.
    condition_of: HashMap<Face, usize>,
    /// The faces between two cells that have a condition, sorted.
    inner: Vec<Face>,
}

/// A boundary condition of the heat equation. All are imposed weakly, through the fluxes.
#[derive(Debug, Clone)]
pub struct Boundary(Condition);

#[derive(Debug, Clone)]
pub(crate) enum Condition {
    Dirichlet(Coefficient),
    Neumann(Coefficient),
    Robin {
        coefficient: Coefficient,
        ambient: Coefficient,
        flux: Coefficient,
    },
    /// A contact resistance between two cells.
    Contact(Coefficient),
}

impl Boundary {
    /// A Dirichlet condition: T is given. Without conduction it acts only where the flow enters.
    #[doc(alias = "Dirichlet")]
    pub fn temperature(value: impl Into<Coefficient>) -> Self {
        Self(Condition::Dirichlet(value.into()))
    }

    /// A Neumann condition: k ∂T/∂n is given, which is the heat conducted in per unit area.
    #[doc(alias = "Neumann")]
    pub fn flux(value: impl Into<Coefficient>) -> Self {
        Self(Condition::Neumann(value.into()))
    }

    /// A Robin condition: k ∂T/∂n = coefficient (ambient − T).
    #[doc(alias = "Robin")]
    pub fn convection(
        coefficient: impl Into<Coefficient>,
        ambient: impl Into<Coefficient>,
    ) -> Self {
        Self::convection_with_flux(coefficient, ambient, 0.0)
    }

    /// A Robin condition with a further flux, as on a sunlit wall: k ∂T/∂n = coefficient
    /// (ambient − T) + flux.
    pub fn convection_with_flux(
        coefficient: impl Into<Coefficient>,
        ambient: impl Into<Coefficient>,
        flux: impl Into<Coefficient>,
    ) -> Self {
        let (coefficient, ambient, flux) = (coefficient.into(), ambient.into(), flux.into());
        Self(Condition::Robin { coefficient, ambient, flux })
    }

    /// A contact resistance R > 0 on a curve inside the mesh: T jumps by R times the heat flux.
    /// The constant 0 is a perfect contact.
    pub fn resistance(value: impl Into<Coefficient>) -> Self {
        match value.into() {
            value if value.is_zero() => Self::flux(0.0),
            value => Self(Condition::Contact(value)),
        }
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

            source: 0.0.into(),
            fixed_flux: None,
            fields: Fields::default(),
            data_range: [0.0; 2],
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
    /// A curve inside the mesh takes a temperature, a resistance, or a flux: the heat that it
    /// releases. The faces on an axis of revolution are left out.
    pub fn boundary(mut self, name: &str, condition: Boundary) -> Result<Self> {
        let (index, mesh) = (self.conditions.len(), self.space.mesh());
        let mut faces = mesh.boundary(name)?.to_vec();
        faces.retain(|&face| !mesh.is_on_axis(face));
        let inner: Vec<Face> =
            faces.iter().copied().filter(|&face| mesh.neighbour(face).is_some()).collect();
        ensure!(
            inner.is_empty() || !matches!(condition.0, Condition::Robin { .. }),
            "`{name}` lies inside the mesh, where it takes a temperature, a flux or a resistance, but no convection"
        );
        if let Condition::Contact(resistance) = &condition.0 {
            ensure!(
                inner.len() == faces.len(),
                "`{name}` is on the boundary, and a resistance lies between two cells; give it convection = 1/resistance, with an ambient temperature"
            );
            ensure!(
                !resistance.is_solution_dependent(),
                "the resistance of `{name}` may depend on x, y and t only"
            );
        }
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
        Ok(Self { fixed_flux: Some(FixedFlux { penalty, bias }), ..self })
    }

    /// The space of the problem.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// Returns the boundary condition of a face, or `None` if the face has a
    /// [neighbour](Heat::neighbour).
    #[inline]
    pub(crate) fn condition(&self, face: Face) -> Option<&Condition> {
        self.neighbour(face).is_none().then(|| self.assigned_condition(face))
    }

    pub(crate) fn is_dirichlet(&self, face: Face) -> bool {
        matches!(self.condition(face), Some(Condition::Dirichlet(_)))
    }

    /// Whether a face has a condition of its own, and not the default one.
    pub(crate) fn has_own_condition(&self, face: Face) -> bool {
        self.condition_of.contains_key(&face)
    }

    fn assigned_condition(&self, face: Face) -> &Condition {
        &self.conditions[self.condition_of.get(&face).copied().unwrap_or(0)].0
    }

    #[inline]
    fn inner_condition(&self, face: Face) -> Option<&Condition> {
        self.inner.binary_search(&face).ok().map(|_| self.assigned_condition(face))
    }

    /// Returns the same face as the neighbouring cell sees it. A Dirichlet condition on an inner
    /// curve makes that a boundary of both cells.
    #[inline]
    pub(crate) fn neighbour(&self, face: Face) -> Option<Face> {
        match self.inner_condition(face) {
            Some(Condition::Dirichlet(_)) => None,
            _ => self.space.mesh().neighbour(face),
        }
    }

    /// Returns the faces on which a boundary condition applies, in order.
    pub(crate) fn boundary_faces(&self) -> impl Iterator<Item = Face> {
        self.space.mesh().all_faces().filter(|&face| self.neighbour(face).is_none())
    }

    /// Returns the heat that an inner face releases, if it has a Neumann condition.
    pub(crate) fn released_heat(&self, face: Face) -> Option<&Coefficient> {
        match self.inner_condition(face)? {
            Condition::Neumann(flux) => Some(flux),
            _ => None,
        }
    }

    /// Returns the contact resistance of an inner face, if it has one.
    #[inline]
    pub(crate) fn resistance(&self, face: Face) -> Option<&Coefficient> {
        match self.inner_condition(face)? {
            Condition::Contact(resistance) => Some(resistance),
            _ => None,
        }
    }

    /// Returns the inner faces that release heat, each from both sides.
    pub(crate) fn heated_faces(&self) -> impl Iterator<Item = Face> {
        self.inner.iter().copied().filter(|&face| self.released_heat(face).is_some())
    }

    pub(crate) fn has_heated_faces(&self) -> bool {
        self.heated_faces().next().is_some()
    }

    /// Returns the coefficients that act inside the cells.
    pub(crate) fn materials(&self) -> [&Coefficient; 5] {
        [&self.capacity, &self.velocity[0], &self.velocity[1], &self.conductivity, &self.source]
    }

    /// Returns the coefficients of the boundary conditions.
    pub(crate) fn boundary_coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.conditions.iter().flat_map(|Boundary(condition)| condition.coefficients())
    }

    /// Returns the coefficients of the boundary conditions, each with its faces in order.
    pub(crate) fn boundary_data(&self) -> impl Iterator<Item = (&Coefficient, Vec<Face>)> {
        self.conditions.iter().enumerate().flat_map(|(index, Boundary(condition))| {
            let own = self.condition_of.iter().filter(|&(_, &other)| other == index);
            let mut faces: Vec<Face> = own.map(|(&face, _)| face).collect();
            faces.sort_unstable();
            condition.coefficients().map(move |coefficient| (coefficient, faces.clone()))
        })
    }

    /// Returns the unknowns on which any coefficient depends. The problem is linear if there are
    /// none.
    pub(crate) fn unknowns_used(&self) -> VariableSet {
        let all = self.materials().into_iter().chain(self.boundary_coefficients());
        all.map(|coefficient| coefficient.variables().unknowns()).collect()
    }

    pub(crate) fn advects(&self) -> bool {
        !self.velocity.iter().all(Coefficient::is_zero)
    }

    /// Whether the LDG terms are needed: for a conductivity, a Robin condition or a given flux.
    pub(crate) fn conducts(&self) -> bool {
        let exchanges_heat = |Boundary(condition): &Boundary| match condition {
            Condition::Dirichlet(_) => false,
            Condition::Neumann(flux) => !flux.is_zero(),
            Condition::Robin { .. } | Condition::Contact(_) => true,
        };
        !self.conductivity.is_zero() || self.conditions.iter().any(exchanges_heat)
    }

    /// Whether nothing conducts, and c u is constant in each cell.
    pub(crate) fn is_uniform_advection(&self) -> bool {
        !self.conducts()
            && self.velocity.iter().chain([&self.capacity]).all(Coefficient::is_constant)
    }

    /// Returns the number r with u(`to`) = r u(`from`) everywhere, if there is one and the
    /// materials are steady.
    pub(crate) fn velocity_ratio(&self, from: f64, to: f64) -> Option<f64> {
        let components = self.velocity.iter().filter(|u| !u.is_zero());
        let mut ratios = components.map(|u| u.ratio_between(from, to));
        let first = ratios.next()??;
        let is_same = |ratio: Option<f64>| {
            ratio.is_some_and(|ratio| (ratio - first).abs() <= 8.0 * f64::EPSILON * first.abs())
        };
        let unsteady = self.unsteady_terms();
        (ratios.all(is_same) && !unsteady.capacity && !unsteady.conduction).then_some(first)
    }

    /// Returns the terms of the equation that change with time.
    pub(crate) fn unsteady_terms(&self) -> Terms {
        let conditions = || self.conditions.iter().map(|Boundary(condition)| condition);
        let capacity = self.capacity.is_unsteady();
        let conductivity = self.conductivity.is_unsteady();
        // The conductivity decides the upwind weight on an open boundary, and all three decide how
        // the heat of an inner face is shared between its cells.
        let advection =
            capacity || conductivity || self.velocity.iter().any(Coefficient::is_unsteady);
        let releases = |face| {
            advection || self.assigned_condition(face).values().any(Coefficient::is_unsteady)
        };
        Terms {
            capacity,
            advection,
            conduction: conductivity
                || conditions()
                    .filter_map(Condition::transfer_coefficient)
                    .any(Coefficient::is_unsteady),
            source: self.source.is_unsteady() || self.heated_faces().any(releases),
            boundary: conditions().flat_map(Condition::values).any(Coefficient::is_unsteady),
        }
    }

    /// Sets the condition of the boundary faces that have no other.
    pub(crate) fn with_default_condition(mut self, condition: Boundary) -> Self {
        self.conditions[0] = condition;
        self
    }

    /// Returns the linear problem whose coefficients are evaluated with these `fields`.
    pub(crate) fn with_fields(&self, fields: Fields) -> Self {
        Self { fields, ..self.clone() }
    }

    /// Returns the problem with the same operator, no source and zero boundary values.
    pub(crate) fn homogeneous(&self) -> Self {
        let zeroed = |Boundary(condition): &Boundary| match condition {
            Condition::Dirichlet(_) => Boundary::temperature(0.0),
            Condition::Neumann(_) => Boundary::flux(0.0),
            Condition::Robin { coefficient, .. } => Boundary::convection(coefficient.clone(), 0.0),
            Condition::Contact(_) => Boundary(condition.clone()),
        };
        Self { conditions: self.conditions.iter().map(zeroed).collect(), ..self.clone() }
            .source(0.0)
    }
}

impl Condition {
    /// Returns the coefficients that belong to the load.
    fn values(&self) -> impl Iterator<Item = &Coefficient> {
        let values = match self {
            Self::Dirichlet(value) | Self::Neumann(value) => [Some(value), None],
            Self::Robin { ambient, flux, .. } => [Some(ambient), Some(flux)],
            Self::Contact(_) => [None; 2],
        };
        values.into_iter().flatten()
    }

    /// Returns the coefficient that belongs to the operator.
    fn transfer_coefficient(&self) -> Option<&Coefficient> {
        match self {
            Self::Robin { coefficient, .. } | Self::Contact(coefficient) => Some(coefficient),
            _ => None,
        }
    }

    fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.transfer_coefficient().into_iter().chain(self.values())
    }
}

/// A selection of the terms of the heat equation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Terms {
    pub capacity: bool,
    pub advection: bool,
    pub conduction: bool,
    pub source: bool,
    pub boundary: bool,
}

impl Terms {
    pub const ALL: Self =
        Self { capacity: true, advection: true, conduction: true, source: true, boundary: true };

    /// Whether any of them is in the matrices M and K.
    pub fn affect_operator(self) -> bool {
        self.capacity || self.advection || self.conduction
    }

    pub fn any(self) -> bool {
        self.affect_operator() || self.source || self.boundary
    }
}
