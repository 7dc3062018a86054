//! The results of a case, each of which knows what it measures.

use crate::coefficient::variable::Variable;

/// A scalar field of a solution, which is a column of `probes.csv`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Component {
    U,
    V,
    P,
    T,
    C,
    S11,
    S12,
    S22,
}

/// A physical field. Its components have the same unit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum PhysicalField {
    Velocity,
    Pressure,
    Temperature,
    Composition,
    Stress,
}

impl Component {
    pub const VELOCITY: [Self; 2] = [Self::U, Self::V];
    pub const STRESS: [Self; 3] = [Self::S11, Self::S12, Self::S22];

    pub fn name(self) -> &'static str {
        self.variable().symbol()
    }

    pub fn variable(self) -> Variable {
        match self {
            Self::U => Variable::VelocityX,
            Self::V => Variable::VelocityY,
            Self::P => Variable::Pressure,
            Self::T => Variable::Temperature,
            Self::C => Variable::Composition,
            Self::S11 => Variable::Polymer11,
            Self::S12 => Variable::Polymer12,
            Self::S22 => Variable::Polymer22,
        }
    }

    pub fn physical_field(self) -> PhysicalField {
        match self {
            Self::U | Self::V => PhysicalField::Velocity,
            Self::P => PhysicalField::Pressure,
            Self::T => PhysicalField::Temperature,
            Self::C => PhysicalField::Composition,
            Self::S11 | Self::S12 | Self::S22 => PhysicalField::Stress,
        }
    }
}

impl PhysicalField {
    pub fn name(self) -> &'static str {
        match self {
            Self::Velocity => "velocity",
            Self::Pressure => "p",
            Self::Temperature => "T",
            Self::Composition => "C",
            Self::Stress => "stress",
        }
    }
}

/// What a result measures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Dofs,
    Steps,
    Iterations,
    MaxDivergence,
    /// The L2 error of the first field that has an exact solution.
    L2Error,
    /// The L2 error of any further field.
    FurtherL2Error(PhysicalField),
    Min(Component),
    Max(Component),
    /// The value at the probe with this number, which counts from one.
    Probe(Component, usize),
    Integral(Component),
    L2Norm(Component),
    RmsSpeed,
    SurfaceRmsSpeed,
    SurfaceMeanSpeed,
    MinConformation,
    /// The Weissenberg number of a state that is not the answer.
    Weissenberg,
    HeatFlow,
    ConductedHeat,
    VolumeFlow,
    ForceX,
    ForceY,
    /// The area of a material.
    Area,
    /// The fraction by which that area has had to be corrected.
    Drift,
    /// The user's own output with this number.
    Output(usize),
}

/// Results of one kind have the same unit, so they can be measured against one scale.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Value(PhysicalField),
    Integral(PhysicalField),
    L2Norm(PhysicalField),
    Conformation,
    HeatFlow,
    VolumeFlow,
    Force,
    Area,
    /// Nothing is known of the unit of an output, so each is a kind of its own.
    Output(usize),
}

impl Measure {
    /// Returns its kind, or `None` if it tells of the computation and not of the problem.
    pub fn kind(self) -> Option<Kind> {
        Some(match self {
            Self::Dofs
            | Self::Steps
            | Self::Iterations
            | Self::MaxDivergence
            | Self::Drift
            | Self::L2Error
            | Self::FurtherL2Error(_) => return None,
            Self::Min(of) | Self::Max(of) | Self::Probe(of, _) => Kind::Value(of.physical_field()),
            Self::Integral(of) => Kind::Integral(of.physical_field()),
            Self::L2Norm(of) => Kind::L2Norm(of.physical_field()),
            Self::RmsSpeed | Self::SurfaceRmsSpeed | Self::SurfaceMeanSpeed => {
                Kind::Value(PhysicalField::Velocity)
            }
            Self::MinConformation | Self::Weissenberg => Kind::Conformation,
            Self::HeatFlow | Self::ConductedHeat => Kind::HeatFlow,
            Self::VolumeFlow => Kind::VolumeFlow,
            Self::Area => Kind::Area,
            Self::ForceX | Self::ForceY => Kind::Force,
            Self::Output(number) => Kind::Output(number),
        })
    }

    /// Returns its name in the tables, without that of any side.
    pub fn name(self) -> String {
        let of = |statistic: &str, component: Component| match component {
            Component::T => statistic.into(),
            _ => format!("{statistic}_{}", component.name()),
        };
        match self {
            Self::Dofs => "dofs".into(),
            Self::Steps => "steps".into(),
            Self::Iterations => "iterations".into(),
            Self::MaxDivergence => "max_divergence".into(),
            Self::L2Error => "l2_error".into(),
            Self::FurtherL2Error(field) => format!("l2_error_{}", field.name()),
            Self::Min(component) => of("min", component),
            Self::Max(component) => of("max", component),
            Self::Probe(component, number) => format!("{}[{number}]", component.name()),
            Self::Integral(component) => of("integral", component),
            Self::L2Norm(component) => of("l2", component),
            Self::RmsSpeed => "vrms".into(),
            Self::SurfaceRmsSpeed => "surface_vrms".into(),
            Self::SurfaceMeanSpeed => "surface_mean_speed".into(),
            Self::MinConformation => "min_conformation".into(),
            Self::Weissenberg => "weissenberg".into(),
            Self::HeatFlow => "heat_flow".into(),
            Self::ConductedHeat => "conducted".into(),
            Self::VolumeFlow => "volume_flow".into(),
            Self::ForceX => "force_x".into(),
            Self::ForceY => "force_y".into(),
            Self::Area => "area".into(),
            Self::Drift => "drift".into(),
            Self::Output(_) => "output".into(),
        }
    }
}

/// One number of a solution. [`Outcome::scale`](super::Outcome) gives the size of those of its
/// kind.
#[derive(Debug, Clone)]
pub(super) struct Quantity {
    /// Its name in the tables, which follows from the two fields below unless the user chose it.
    pub name: String,
    pub measure: Measure,
    /// The side through which a flow or on which a force is measured.
    pub side: Option<String>,
    pub value: f64,
}

impl Quantity {
    pub fn new(measure: Measure, value: f64) -> Self {
        Self { name: measure.name(), measure, side: None, value }
    }

    pub fn of_material(measure: Measure, material: &str, value: f64) -> Self {
        Self { name: format!("{}_{material}", measure.name()), measure, side: None, value }
    }

    pub fn on_side(measure: Measure, side: &str, value: f64) -> Self {
        Self { name: format!("{}_{side}", measure.name()), measure, side: Some(side.into()), value }
    }
}
