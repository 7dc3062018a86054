//! The role of a coefficient in an equation, which decides the values that it may take.

/// The name and the valid range of a coefficient.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Role {
    /// An error message uses this name if the coefficient has no label.
    pub name: &'static str,
    range: ValidRange,
}

#[derive(Debug, Clone, Copy)]
enum ValidRange {
    Any,
    Finite,
    NonNegative,
    Positive,
}

impl Role {
    pub const fn finite(name: &'static str) -> Self {
        Self { name, range: ValidRange::Finite }
    }

    pub const fn non_negative(name: &'static str) -> Self {
        Self { name, range: ValidRange::NonNegative }
    }

    pub const fn positive(name: &'static str) -> Self {
        Self { name, range: ValidRange::Positive }
    }

    /// Lets any value pass, NaN included. This is for points at which a coefficient need not be
    /// defined.
    pub const fn unchecked(self) -> Self {
        Self { range: ValidRange::Any, ..self }
    }

    #[inline]
    pub fn admits(self, value: f64) -> bool {
        match self.range {
            ValidRange::Any => true,
            ValidRange::Finite => value.is_finite(),
            ValidRange::NonNegative => value.is_finite() && value >= 0.0,
            ValidRange::Positive => value.is_finite() && value > 0.0,
        }
    }

    /// Completes the sentence "it must be".
    pub fn requirement(self) -> &'static str {
        match self.range {
            ValidRange::Any | ValidRange::Finite => "a finite number",
            ValidRange::NonNegative => "finite and not negative",
            ValidRange::Positive => "finite and positive",
        }
    }
}
