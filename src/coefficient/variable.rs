//! The variables on which a coefficient may depend.

use std::ops::{Index, IndexMut};

/// What a [law](crate::Coefficient::law) may depend on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Variable {
    /// The first coordinate.
    X,
    /// The second coordinate.
    Y,
    /// The time t.
    Time,
    /// The temperature T.
    Temperature,
    /// The composition C.
    Composition,
    /// The strain rate's second invariant √(ε:ε/2). It is never exactly zero.
    StrainRate,
    /// The velocity's component u along x.
    VelocityX,
    /// The velocity's component v along y.
    VelocityY,
    /// The pressure p.
    Pressure,
    /// The derivative ∂T/∂x.
    TemperatureGradientX,
    /// The derivative ∂T/∂y.
    TemperatureGradientY,
    /// The value of the viscosity.
    Viscosity,
    /// The value of the conductivity.
    Conductivity,
    /// The x component of the outward normal. See
    /// [`Coefficient::with_normals`](crate::Coefficient::with_normals).
    NormalX,
    /// The y component of the outward normal.
    NormalY,
    /// The component xx of the whole stress, with the pressure. Only a
    /// [`Measurement`](crate::Measurement) knows this and the following.
    StressXX,
    /// The component xy of the whole stress.
    StressXY,
    /// The component yy of the whole stress.
    StressYY,
    /// The component σ₁₁ of a polymer's stress.
    Polymer11,
    /// The component σ₁₂ of a polymer's stress.
    Polymer12,
    /// The component σ₂₂ of a polymer's stress.
    Polymer22,
    /// The volume fraction of the material that is [known as](crate::Material::known_as) this. In
    /// a formula it is `fraction1`.
    Fraction1,
    /// The same for a second material.
    Fraction2,
    /// The same for a third material.
    Fraction3,
    /// The same for a fourth material.
    Fraction4,
    /// The same for a fifth material.
    Fraction5,
    /// The same for a sixth material.
    Fraction6,
    /// The same for a seventh material.
    Fraction7,
    /// The same for an eighth material.
    Fraction8,
}

/// Every variable with its name in a formula, in the order of its declaration.
const SYMBOLS: [(Variable, &str); 29] = [
    (Variable::X, "x"),
    (Variable::Y, "y"),
    (Variable::Time, "t"),
    (Variable::Temperature, "T"),
    (Variable::Composition, "C"),
    (Variable::StrainRate, "strain_rate"),
    (Variable::VelocityX, "u"),
    (Variable::VelocityY, "v"),
    (Variable::Pressure, "p"),
    (Variable::TemperatureGradientX, "T_x"),
    (Variable::TemperatureGradientY, "T_y"),
    (Variable::Viscosity, "viscosity"),
    (Variable::Conductivity, "conductivity"),
    (Variable::NormalX, "nx"),
    (Variable::NormalY, "ny"),
    (Variable::StressXX, "stress_xx"),
    (Variable::StressXY, "stress_xy"),
    (Variable::StressYY, "stress_yy"),
    (Variable::Polymer11, "s11"),
    (Variable::Polymer12, "s12"),
    (Variable::Polymer22, "s22"),
    (Variable::Fraction1, "fraction1"),
    (Variable::Fraction2, "fraction2"),
    (Variable::Fraction3, "fraction3"),
    (Variable::Fraction4, "fraction4"),
    (Variable::Fraction5, "fraction5"),
    (Variable::Fraction6, "fraction6"),
    (Variable::Fraction7, "fraction7"),
    (Variable::Fraction8, "fraction8"),
];

impl Variable {
    /// The coordinates and the time, which every problem knows.
    pub(crate) const INDEPENDENT: [Self; 3] = [Self::X, Self::Y, Self::Time];

    pub(crate) const VELOCITY: [Self; 2] = [Self::VelocityX, Self::VelocityY];
    pub(crate) const GRADIENT: [Self; 2] = [Self::TemperatureGradientX, Self::TemperatureGradientY];
    pub(crate) const NORMAL: [Self; 2] = [Self::NormalX, Self::NormalY];
    pub(crate) const STRESS: [Self; 3] = [Self::StressXX, Self::StressXY, Self::StressYY];
    pub(crate) const POLYMER: [Self; 3] = [Self::Polymer11, Self::Polymer12, Self::Polymer22];
    pub(crate) const FRACTIONS: [Self; 8] = [
        Self::Fraction1,
        Self::Fraction2,
        Self::Fraction3,
        Self::Fraction4,
        Self::Fraction5,
        Self::Fraction6,
        Self::Fraction7,
        Self::Fraction8,
    ];

    /// Returns the name of the variable in a formula.
    pub(crate) fn symbol(self) -> &'static str {
        SYMBOLS[self as usize].1
    }
}

/// A set of variables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct VariableSet(u32);

impl VariableSet {
    pub const EMPTY: Self = Self(0);

    pub const ALL: Self = Self((1 << SYMBOLS.len()) - 1);
    pub const INDEPENDENT: Self = Self::of(&Variable::INDEPENDENT);
    pub const NORMAL: Self = Self::of(&Variable::NORMAL);
    pub const FRACTIONS: Self = Self::of(&Variable::FRACTIONS);

    /// The unknowns, which are the variables that a solver has to compute.
    pub const UNKNOWNS: Self = Self::ALL.minus(Self::INDEPENDENT).minus(Self::NORMAL);

    /// What a flow has, besides the values of laws.
    pub const OF_FLOW: Self = Self::of(&[
        Variable::StrainRate,
        Variable::VelocityX,
        Variable::VelocityY,
        Variable::Pressure,
    ]);

    pub const fn of(variables: &[Variable]) -> Self {
        match variables {
            [] => Self::EMPTY,
            [first, rest @ ..] => Self(1 << *first as u32 | Self::of(rest).0),
        }
    }

    #[inline]
    pub fn contains(self, variable: Variable) -> bool {
        self.0 >> variable as u32 & 1 == 1
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self == Self::EMPTY
    }

    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn minus(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn without(self, variable: Variable) -> Self {
        self.minus(Self::of(&[variable]))
    }

    /// Returns the members that are unknowns.
    #[inline]
    pub fn unknowns(self) -> Self {
        Self(self.0 & Self::UNKNOWNS.0)
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Variable> {
        // Each step clears the lowest bit.
        let rests = std::iter::successors(Some(self.0), |&bits| Some(bits & bits.wrapping_sub(1)));
        rests.take_while(|&bits| bits != 0).map(|bits| SYMBOLS[bits.trailing_zeros() as usize].0)
    }
}

impl FromIterator<Self> for VariableSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::EMPTY, Self::union)
    }
}

/// One value for each variable.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PerVariable<T>(pub [T; SYMBOLS.len()]);

/// An interval for each variable.
pub(crate) type Ranges = PerVariable<[f64; 2]>;

impl<T> Index<Variable> for PerVariable<T> {
    type Output = T;

    #[inline]
    fn index(&self, variable: Variable) -> &T {
        &self.0[variable as usize]
    }
}

impl<T> IndexMut<Variable> for PerVariable<T> {
    #[inline]
    fn index_mut(&mut self, variable: Variable) -> &mut T {
        &mut self.0[variable as usize]
    }
}
