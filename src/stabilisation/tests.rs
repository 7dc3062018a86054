//! Each rule tells a Rust caller when it acts, and stays silent when it does not.

use std::f64::consts::TAU;

use rstest::rstest;

use crate::DiagnosticKind::*;
use crate::{
    Boundary, Coefficient, Coupled, Diagnostic, DiagnosticKind, Field, Fluid, Grid, Heat, Scheme,
    Space, Transient, Wall,
};

fn law(text: &str) -> Coefficient {
    Coefficient::formula(text).unwrap()
}

fn rod() -> Space {
    Space::new(Grid::interval([0.0, 1.0], 4).build().unwrap(), 2).unwrap()
}

fn square() -> Grid {
    Grid::rectangle([0.0, 1.0], [0.0, 1.0], [4, 4])
}

fn held(heat: Heat, side: &str, value: f64) -> Heat {
    heat.boundary(side, Boundary::temperature(value)).unwrap()
}

fn kinds(diagnostics: &[Diagnostic]) -> Vec<DiagnosticKind> {
    diagnostics.iter().map(|diagnostic| diagnostic.kind).collect()
}

#[rstest]
#[case::none(|heat: Heat| held(heat.velocity(1.0, 0.0).conductivity(1.0), "left", 1.0), &[])]
#[case::capacity(|heat: Heat| held(heat.velocity(1.0, 0.0).conductivity(1.0).capacity(law("1 + 9*(x > 0.6)")), "left", 1.0), &[MeanCapacity])]
#[case::inflow(|heat: Heat| held(heat.velocity(1.0, 0.0).conductivity(1.0), "right", 1.0), &[InflowWithoutValue])]
#[case::outflow(|heat: Heat| held(held(heat.velocity(1.0, 0.0), "left", 1.0), "right", 0.0), &[IgnoredOutflowValue])]
#[case::level(|heat: Heat| heat.conductivity(1.0).source(law("x - 0.5")), &[ZeroMean])]
#[case::net_source(|heat: Heat| heat.conductivity(1.0).source(law("x - 0.5 + 1e-6")), &[ZeroMean, BalancedSource])]
fn a_steady_temperature_carries_its_diagnostics(
    #[case] state: fn(Heat) -> Heat,
    #[case] expected: &[DiagnosticKind],
) {
    assert_eq!(kinds(state(Heat::new(&rod())).steady().unwrap().diagnostics()), expected);
}

/// The flow reverses at t = 0.5. Only then does it enter on the right, where conduction is too weak
/// to hold T.
#[rstest]
fn a_rule_that_first_acts_late_in_a_run_is_reported_with_its_time(
    #[values(Scheme::LowStorageRk4, Scheme::Implicit)] scheme: Scheme,
    #[values(None, Some(1e-3))] step: Option<f64>,
) {
    let space = rod();
    let heat =
        held(Heat::new(&space).velocity(law("1 - 2*t"), 0.0).conductivity(1e-3), "left", 1.0);
    let mut run = Transient::new(&heat, &Field::zero(&space), scheme).unwrap();
    if let Some(step) = step {
        run = run.with_step(step).unwrap();
    }
    assert_eq!(run.advance_to(0.4).unwrap().diagnostics(), []);
    let end = run.advance_to(1.0).unwrap();
    assert_eq!(kinds(end.diagnostics()), [InflowWithoutValue, ArtificialDiffusion]);
    // The cell Péclet number |u| h/k passes 30 at t = 0.56. A step may be an eighth of the run.
    for (diagnostic, start) in end.diagnostics().iter().zip([0.5, 0.56]) {
        assert!((start..start + 0.125).contains(&diagnostic.time), "{diagnostic}");
        assert_eq!(diagnostic.cell, Some(3));
    }
}

#[test]
fn a_moving_jump_loosens_the_tolerance_only_if_none_is_given() {
    let space = rod();
    let heat = Heat::new(&space).source(law("x < t"));
    let start = || Transient::new(&heat, &Field::zero(&space), Scheme::SspRk3).unwrap();
    assert_eq!(kinds(start().advance_to(0.5).unwrap().diagnostics()), [LoosenedTolerance]);
    assert_eq!(start().with_tolerance(1e-2).unwrap().advance_to(0.5).unwrap().diagnostics(), []);
}

#[rstest]
fn a_conductivity_in_t_is_used_as_it_is(#[values("1 + T", "max(T, 0)^4")] conductivity: &str) {
    let space = rod();
    let heat = held(Heat::new(&space).conductivity(law(conductivity)), "left", 1.0);
    let mut run = Coupled::new(&space).heat(heat, 0.0).evolve(0.01).unwrap();
    assert_eq!(run.advance_to(0.01).unwrap().diagnostics(), []);
}

#[test]
fn a_flow_along_a_curved_wall_is_taken_as_tangential() {
    let strip = Grid::rectangle([1.0, 2.0], [0.0, TAU], [1, 12]).periodic_y().build().unwrap();
    let space =
        Space::new(strip.bent(2, |r, angle| [r * angle.cos(), r * angle.sin()]).unwrap(), 2)
            .unwrap();
    let heat = Heat::new(&space).velocity(law("-y"), law("x"));
    let run = Transient::new(&heat, &Field::zero(&space), Scheme::SspRk3).unwrap();
    assert_eq!(kinds(run.diagnostics()), [TangentialFlow; 2]);
}

#[test]
fn a_flow_carries_its_diagnostics() {
    let fluid = |grid: Grid| Fluid::new(&Space::new(grid.build().unwrap(), 2).unwrap());
    assert_eq!(fluid(square()).force(law("y"), 0.0).solve().unwrap().diagnostics(), []);
    let sliding = fluid(square().periodic_x()).force(law("y - 0.5"), 0.0);
    assert_eq!(kinds(sliding.solve().unwrap().diagnostics()), [RemovedRigidMotion]);
    let inlet = fluid(square()).boundary("left", Wall::velocity(1.0, 0.0)).unwrap();
    let leaking = inlet.boundary("right", Wall::velocity(1.0 + 1e-9, 0.0)).unwrap();
    assert_eq!(kinds(leaking.solve().unwrap().diagnostics()), [BalancedInflow]);
}

#[test]
fn a_coupled_state_carries_the_diagnostics_of_all_its_equations() {
    let space = Space::new(square().build().unwrap(), 2).unwrap();
    let moving = |fluid: Fluid, side| fluid.boundary(side, Wall::velocity(1.0, 0.0)).unwrap();
    let plug = ["left", "right"].into_iter().fold(Fluid::new(&space), moving);

    let mut run =
        Coupled::new(&space).flow(plug.clone()).composition(law("x < 0.3")).evolve(0.1).unwrap();
    assert_eq!(
        kinds(run.advance_to(0.1).unwrap().diagnostics()),
        [InflowWithoutValue, RestoredBounds]
    );

    let channel = Space::new(square().periodic_x().build().unwrap(), 2).unwrap();
    let still = |fluid: Fluid, side| fluid.boundary(side, Wall::velocity(0.0, 0.0)).unwrap();
    let walled = ["bottom", "top"].into_iter().fold(Fluid::new(&channel), still);
    let at_rest = Coupled::new(&channel)
        .flow(walled.clone().viscosity(law("1 + strain_rate")))
        .steady()
        .unwrap();
    assert_eq!(kinds(at_rest.diagnostics()), [StrainRateFloor]);
    let polymer =
        Coupled::new(&channel).flow(walled.force(1.0, 0.0)).polymer(0.5, 0.5).steady().unwrap();
    assert_eq!(kinds(polymer.diagnostics()), [PolymerPenalty]);
}
