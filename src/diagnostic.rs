//! What a solver reports when it has changed the user's problem, or has made a choice for the user.

use std::fmt;

/// A record that a solver applied one of its stabilisation rules.
///
/// Results carry their diagnostics: see [`Field::diagnostics`](crate::Field::diagnostics),
/// [`Motion::diagnostics`](crate::Motion::diagnostics) and
/// [`State::diagnostics`](crate::State::diagnostics). A rule is reported once, at the first time
/// and place at which it acted. Its `Display` is a sentence for the user.
///
/// ```
/// use dgrepro::{DiagnosticKind, Grid, Heat, Space};
///
/// // The flow enters on the left, where no temperature is given.
/// let space = Space::new(Grid::interval([0.0, 1.0], 4).build()?, 1)?;
/// let temperature = Heat::new(&space).velocity(1.0, 0.0).source(1.0).steady()?;
/// assert_eq!(temperature.diagnostics()[0].kind, DiagnosticKind::InflowWithoutValue);
/// # Ok::<(), dgrepro::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The rule that acted.
    pub kind: DiagnosticKind,
    /// The time at which it first acted. It is zero for a steady problem.
    pub time: f64,
    /// A cell in which it acted, if the rule is a local one.
    pub cell: Option<usize>,
    /// Diagnostics of one kind are reported separately if they differ in this, as for two
    /// boundaries.
    subject: String,
    message: String,
}

/// The rules that a [`Diagnostic`] can report.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// The capacity jumps inside a cell, which takes its mean instead.
    MeanCapacity,
    /// A cell at an inflow with no Dirichlet condition is given a higher conductivity.
    ArtificialDiffusion,
    /// Fluid enters through a boundary on which the carried quantity is not given.
    InflowWithoutValue,
    /// A Dirichlet value has no effect, because the flow leaves there and nothing conducts.
    IgnoredOutflowValue,
    /// A flow that nearly follows a curved boundary is taken to follow it exactly.
    TangentialFlow,
    /// No boundary fixes the level of T, so its mean is set to zero.
    ZeroMean,
    /// A slight net source is removed, so that a problem with only Neumann conditions has a
    /// solution.
    BalancedSource,
    /// A carried field has left its bounds, and is brought back with its integral unchanged.
    RestoredBounds,
    /// A slight net inflow into a closed domain is removed, so that an incompressible flow exists.
    BalancedInflow,
    /// No wall stops a rigid motion of the fluid, so the flow is taken to have none.
    RemovedRigidMotion,
    /// A law is given a small positive strain rate where the true one is nearly zero.
    StrainRateFloor,
    /// The penalty on the velocity's jumps is raised to match a stretched polymer.
    PolymerPenalty,
    /// The default tolerance in time is loosened, because a jump in the data moves through the
    /// cells.
    LoosenedTolerance,
    /// A pattern that drifts slowly along a symmetric domain is accepted as steady.
    AcceptedDrift,
    /// A steady state is unstable, so that a small disturbance would lead away from it.
    UnstableState,
    /// A driven flow has lost digits, because it is slight beside the weight of the fluid.
    SlightFlow,
    /// A case that names no scheme takes implicit steps, because explicit ones would be too short.
    ImplicitScheme,
    /// A case that names no element takes the bilinear one, and not DG.
    BilinearElement,
    /// Materials share a cell, whose Gauss points take means of their properties.
    MixedCells,
    /// The area of a material has needed a large correction.
    RestoredArea,
    /// A material has a filament or a gap that is too thin for the mesh.
    ThinMaterial,
    /// A material fills no part of the mesh.
    EmptyMaterial,
    /// A composition has a jump and acts on the flow, which its overshoots then disturb.
    CompositionJump,
    /// An axisymmetric flow has order 1, which is poor near the axis.
    LowOrderAtAxis,
}

impl Diagnostic {
    pub(crate) fn new(kind: DiagnosticKind, time: f64, message: impl Into<String>) -> Self {
        Self { kind, time, cell: None, subject: String::new(), message: message.into() }
    }

    pub(crate) fn in_cell(self, cell: usize) -> Self {
        Self { cell: Some(cell), ..self }
    }

    /// Makes the diagnostic count as a repeat only of one with the very same message.
    pub(crate) fn distinct_by_message(self) -> Self {
        Self { subject: self.message.clone(), ..self }
    }

    /// Makes the diagnostic count as a repeat only of one about the same thing.
    pub(crate) fn about(self, subject: &str) -> Self {
        Self { subject: subject.into(), ..self }
    }

    /// Whether the user should look into it. The others are notes: their rules are part of the
    /// documented method, and need no action.
    pub fn is_warning(&self) -> bool {
        use DiagnosticKind::*;
        match self.kind {
            MeanCapacity | ArtificialDiffusion | InflowWithoutValue | IgnoredOutflowValue
            | ZeroMean | LoosenedTolerance | AcceptedDrift | UnstableState | SlightFlow
            | RestoredArea | ThinMaterial | EmptyMaterial | CompositionJump | LowOrderAtAxis => {
                true
            }
            TangentialFlow | BalancedSource | RestoredBounds | BalancedInflow
            | RemovedRigidMotion | StrainRateFloor | PolymerPenalty | ImplicitScheme
            | BilinearElement | MixedCells => false,
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)?;
        if self.time > 0.0 {
            write!(formatter, " (first at t = {:.4e})", self.time)?;
        }
        Ok(())
    }
}

/// A list of diagnostics that keeps only the first report of each rule.
#[derive(Debug, Clone, Default)]
pub(crate) struct Diagnostics(Vec<Diagnostic>);

impl Diagnostics {
    /// Adds a diagnostic unless it repeats an earlier one, and returns whether it was new.
    pub fn insert(&mut self, diagnostic: Diagnostic) -> bool {
        let repeats =
            |old: &Diagnostic| old.kind == diagnostic.kind && old.subject == diagnostic.subject;
        let is_new = !self.0.iter().any(repeats);
        if is_new {
            self.0.push(diagnostic);
        }
        is_new
    }

    pub fn extend(&mut self, diagnostics: impl IntoIterator<Item = Diagnostic>) {
        for diagnostic in diagnostics {
            self.insert(diagnostic);
        }
    }

    pub fn extend_from_slice(&mut self, diagnostics: &[Diagnostic]) {
        self.extend(diagnostics.iter().cloned());
    }

    pub fn as_slice(&self) -> &[Diagnostic] {
        &self.0
    }
}
