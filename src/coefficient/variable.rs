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
}

impl Variable {
    /// Every variable, in the order of its declaration.
    pub(crate) const ALL: [Self; 6] =
        [Self::X, Self::Y, Self::Time, Self::Temperature, Self::Composition, Self::StrainRate];

    /// The coordinates and the time, which every problem knows.
    pub(crate) const INDEPENDENT: [Self; 3] = [Self::X, Self::Y, Self::Time];

    /// Returns the name of the variable in a formula.
    pub(crate) fn symbol(self) -> &'static str {
        match self {
            Self::X => "x",
            Self::Y => "y",
            Self::Time => "t",
            Self::Temperature => "T",
            Self::Composition => "C",
            Self::StrainRate => "strain_rate",
        }
    }
}

/// A set of variables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct VariableSet(u32);

impl VariableSet {
    pub const EMPTY: Self = Self(0);

    /// The unknowns, which are the variables that a solver has to compute.
    pub const UNKNOWNS: Self =
        Self(Self::of(&Variable::ALL).0 & !Self::of(&Variable::INDEPENDENT).0);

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

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, variable: Variable) -> Self {
        Self(self.0 & !Self::of(&[variable]).0)
    }

    /// Returns the members that are unknowns.
    #[inline]
    pub fn unknowns(self) -> Self {
        Self(self.0 & Self::UNKNOWNS.0)
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Variable> {
        Variable::ALL.into_iter().filter(move |&variable| self.contains(variable))
    }
}

impl FromIterator<Self> for VariableSet {
    fn from_iter<I: IntoIterator<Item = Self>>(sets: I) -> Self {
        sets.into_iter().fold(Self::EMPTY, Self::union)
    }
}

/// One value for each variable, in the order of [`Variable::ALL`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PerVariable<T>(pub [T; Variable::ALL.len()]);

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
