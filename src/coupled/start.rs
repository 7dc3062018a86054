//! The fields of an earlier run, from which another starts. They may be on any mesh that covers its
//! own.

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
    /// The name and the level set of each material that has moved.
    pub level_sets: Vec<(String, Field)>,
    /// Whether these are the same steady state on a coarser mesh, where its stability has been
    /// tested.
    pub is_tested: bool,
}

impl Coupled {
    /// Takes the initial state or the first guess from those fields that an earlier run has too.
    pub(crate) fn starting_from(mut self, start: &Start) -> Self {
        if let (Some((_, initial)), Some(temperature)) = (&mut self.heat, &start.temperature) {
            (*initial, self.guesses_from_data) = (temperature.as_earlier(), false);
        }
        if let (Some((_, initial)), Some(composition)) = (&mut self.composition, &start.composition)
        {
            *initial = composition.as_earlier();
        }
        Self { start: start.clone(), ..self }
    }
}
