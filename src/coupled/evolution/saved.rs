//! A run as plain arrays: its counters, C as it is carried, and then four for each state, which are
//! t, T, the flow's unknowns and its pressures. What a problem lacks is empty.

use super::Evolution;
use crate::coupled::State;
use crate::error::{Result, ensure};
use crate::fe::Field;

type Level = [Vec<f64>; 4];

impl Evolution {
    /// All that is needed to go on from here.
    pub(crate) fn save(&self) -> Vec<Vec<f64>> {
        let (state, [speed, range]) = (self.state(), self.greatest);
        let counters =
            vec![self.steps as f64, self.wish, speed, range, self.worst, state.iterations as f64];
        [counters, values(&state.carried)]
            .into_iter()
            .chain(self.levels.iter().flat_map(level))
            .collect()
    }

    /// Goes on from what [`Evolution::save`] gave for the same problem.
    pub(crate) fn restore(&mut self, saved: &[Vec<f64>]) -> Result<()> {
        let own = self.save();
        let lengths = own[..2].iter().chain(own[2..6].iter().cycle()).map(Vec::len);
        let fits = saved.iter().zip(lengths).all(|(array, length)| array.len() == length);
        ensure!(
            fits && saved.len() >= 6 && saved.len() % 4 == 2,
            "it holds the fields of another problem"
        );
        let [steps, wish, speed, range, worst, iterations] = std::array::from_fn(|k| saved[0][k]);

        let mut start = self.state().clone();
        if let Some(carried) = field(&start.carried, &saved[1])? {
            start = start.with_composition(carried, self.bounds)?;
        }
        let state = |[time, temperature, unknowns, pressures]: &Level| {
            Ok(State {
                time: time[0],
                temperature: field(&start.temperature, temperature)?,
                motion: start.motion.as_ref().map(|like| like.with_unknowns(unknowns, pressures)),
                ..start.clone()
            })
        };
        self.levels = saved[2..].as_chunks().0.iter().map(state).collect::<Result<_>>()?;
        self.levels[0] = self.passes.complete(&self.levels[0])?;
        self.levels[0].iterations = iterations as usize;
        (self.steps, self.greatest, self.worst) = (steps as u64, [speed, range], worst);
        if self.steps > 0 {
            self.wish = wish;
        }
        Ok(())
    }
}

fn level(state: &State) -> Level {
    let [unknowns, pressures] = match &state.motion {
        Some(motion) => [motion.unknowns(), motion.cell_pressures()].map(Vec::from),
        None => Default::default(),
    };
    [vec![state.time], values(&state.temperature), unknowns, pressures]
}

fn values(field: &Option<Field>) -> Vec<f64> {
    field.as_ref().map_or_else(Vec::new, |field| field.coefficients().to_vec())
}

fn field(like: &Option<Field>, values: &[f64]) -> Result<Option<Field>> {
    like.as_ref().map(|like| Field::new(like.space(), values.to_vec())).transpose()
}
