//! Gives the equations of a coupled problem the properties of its materials.

use std::sync::Arc;

use crate::coefficient::Coefficient;
use crate::coefficient::fields::Fields;
use crate::coefficient::mixture::{Fractions, Mean, Partition};
use crate::coefficient::variable::Variable;
use crate::coupled::problem::Coupled;
use crate::error::{Result, ensure};
use crate::material::Material;
use crate::material::bodies::Bodies;

impl Coupled {
    pub(super) fn check_materials(&self) -> Result<()> {
        for (k, material) in self.materials.iter().enumerate() {
            let Material { name, inside, variable, .. } = material;
            let earlier = &self.materials[..k];
            ensure!(
                earlier.iter().all(|other| other.name != *name),
                "two materials are called `{name}`; give each its own name"
            );
            ensure!(
                variable.is_none_or(|own| Variable::FRACTIONS.contains(&own)
                    && earlier.iter().all(|other| other.variable != Some(own))),
                "the material `{name}` must be known as one of Fraction1 to Fraction8, and as no other material is"
            );
            ensure!(
                !inside.is_unsteady() && !inside.is_solution_dependent(),
                "the function that says where `{name}` starts may depend on x and y only"
            );
            ensure!(
                self.fluid.is_some() || material.viscosity.is_none() && material.density.is_none(),
                "the material `{name}` has a viscosity or a density, but the problem has no flow"
            );
            let thermal = [&material.capacity, &material.conductivity, &material.source];
            ensure!(
                self.heat.is_some() || thermal.iter().all(|property| property.is_none()),
                "the material `{name}` has a thermal property, but the problem has no heat"
            );
        }
        Ok(())
    }

    /// Returns the problem whose coefficients are those of some `bodies` where they lie.
    pub(super) fn with_bodies(&self, bodies: &Bodies) -> Self {
        let mix = |own: &mut Coefficient, of: fn(&Material) -> &Option<Coefficient>, mean: Mean| {
            let partition: Arc<dyn Partition> = bodies.placement.clone();
            *own = own.mixed_with(self.materials.iter().map(of), mean, partition);
        };
        let mut problem = self.clone();
        if let Some(fluid) = &mut problem.fluid {
            mix(&mut fluid.viscosity, |material| &material.viscosity, Mean::Geometric);
            mix(&mut fluid.density, |material| &material.density, Mean::Projected);
        }
        if let Some((heat, _)) = &mut problem.heat {
            // In one dimension all heat crosses the edge, and the resistances add up.
            let across =
                if self.space.mesh().dimension() == 1 { Mean::Harmonic } else { Mean::Geometric };
            mix(&mut heat.conductivity, |material| &material.conductivity, across);
            mix(&mut heat.capacity, |material| &material.capacity, Mean::Arithmetic);
            mix(&mut heat.source, |material| &material.source, Mean::Projected);
            heat.fields = bodies.add_fractions(Fractions::OfSubcells, Fields::default());
        }
        problem
    }
}
