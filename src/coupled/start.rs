//! The fields of an earlier run, from which another starts. They may be on any mesh that covers its
//! own.

use crate::coefficient::Coefficient;
use crate::coupled::problem::Coupled;
use crate::fe::field::Field;

#[derive(Debug, Clone, Default)]
pub(crate) struct Start {
    pub temperature: Option<Field>,
    pub composition: Option<Field>,
    /// This gives a non-Newtonian fluid its first viscosity.
    pub strain_rate: Option<Field>,
    /// A polymer's stress, with its Weissenberg number.
    pub stress: Option<([Field; 3], f64)>,
}

/// Makes an earlier field a coefficient. Where its mesh is left, the error names this label.
pub(crate) fn earlier(field: &Field) -> Coefficient {
    Coefficient::from(field).labelled("the earlier run's field, whose mesh must cover this one,")
}

impl Coupled {
    /// Takes the initial state or the first guess from those fields that an earlier run has too.
    pub(crate) fn starting_from(mut self, start: &Start) -> Self {
        if let (Some((_, initial)), Some(temperature)) = (&mut self.heat, &start.temperature) {
            (*initial, self.guesses_from_data) = (earlier(temperature), false);
        }
        if let (Some((_, initial)), Some(composition)) = (&mut self.composition, &start.composition)
        {
            *initial = earlier(composition);
        }
        Self { start: start.clone(), ..self }
    }
}
