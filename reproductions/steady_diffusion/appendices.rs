//! Formulas of the thesis's appendices D to F, against the core's operators.

use dgrepro::harness::{Claim, Expect, Section};
use dgrepro::{Boundary, Diagonal, Field, Grid, Heat, Result, Space};

use super::square;

pub fn judge(section: &mut Section) -> Result<()> {
    element_matrices(section)?;
    diagonal_flux(section)?;
    section.claim(Claim::unchecked(
        "the term 𝓕 in the flux of T",
        "appendix F, equation 104",
        "The thesis gives no value of 𝓕 and no result with it, and our copy has lost the marks that \
         tell the two sides apart. We take 𝓕 = 0, as appendix D does.",
    ));
    Ok(())
}

/// The share that the downwind cell has in the flux u·n T through the diagonal of one square.
fn diagonal_flux(section: &mut Section) -> Result<()> {
    let (uy, ux) = 30.0_f64.to_radians().sin_cos();
    let mesh = Grid::rectangle([0.0, 1.0], [0.0, 1.0], [1, 1]).triangles(Diagonal::Down).build()?;
    let space = Space::new(mesh, 0)?;
    let heat = Heat::new(&space)
        .velocity(ux, uy)
        .boundary("left", Boundary::temperature(0.0))?
        .boundary("bottom", Boundary::temperature(0.0))?;
    let downwind = Field::project(&space, |x: f64, y: f64| f64::from(x + y > 1.0))?;
    // The upwind triangle has the area ½, and the whole flow through the diagonal is ux + uy.
    let share = -heat.assemble(0.0)?.rate(&downwind)?.at(0.25, 0.25)? / 2.0 / (ux + uy);
    // Equation 77 has ½ u·n − ½ (|ux| nx² + |uy| ny²), and both parts of n are 1/√2.
    let normal_speed = (ux + uy) / 2.0_f64.sqrt();
    let printed = (normal_speed - (ux + uy) / 2.0) / 2.0 / normal_speed;
    section.fill("downwind share", format!("{:.0}", 100.0 * printed));
    let [printed, upwind] = [printed, 0.0].map(|share| Expect::within(share, 1e-12, "round-off"));
    let claim = Claim::new("flux through a diagonal: the downwind share", "appendix E", share);
    section.claim(
        (claim.published(printed).reference(upwind))
            .differs_because("Equation 77 is the upwind flux only on faces along the axes.")
            .counted_apart("it is a formula"),
    );
    Ok(())
}

/// Three entries of appendix D, on one unit square whose corners are numbered anticlockwise.
fn element_matrices(section: &mut Section) -> Result<()> {
    let corner = |i: usize| {
        move |x: f64, y: f64| [(1.0 - x) * (1.0 - y), x * (1.0 - y), x * y, (1.0 - x) * y][i - 1]
    };
    let space = square("quad", 1, 1, 0.0)?.space().clone();
    let conduction = Heat::new(&space).conductivity(1.0);
    let [slope, _] = conduction.assemble(0.0)?.flux(&Field::interpolate(&space, corner(1))?)?;
    // ∮ Nᵢ Nⱼ is the heat that T = Nᵢ loses through a side whose transfer coefficient is Nⱼ.
    let on_side = |side: &str, i: usize, j: usize| -> Result<f64> {
        let heat = conduction.clone().boundary(side, Boundary::convection(corner(j), 0.0))?;
        Ok(-heat
            .heat_flows(&Field::interpolate(&space, corner(i))?, 0.0)?
            .iter()
            .map(|side| side.1.conducted)
            .sum::<f64>())
    };
    let entry = |name: &str, value: f64, printed: f64, exact: f64, why: &str| {
        let [printed, exact] =
            [printed, exact].map(|number| Expect::within(number, 1e-12, "round-off"));
        let claim = Claim::new(name, "appendix D", value).published(printed).reference(exact);
        claim.differs_because(why).counted_apart("it is a formula")
    };
    let gradient = slope.integrate(|x, y, slope| slope * corner(1)(x, y))?;
    let why = "The factor is h/12, as in appendices E and F, and not h/6.";
    section.claim(entry("element matrix G_x(1,1)", gradient, -2.0 / 6.0, -2.0 / 12.0, why));
    let why = "They number the corners row by row, but equation 63 goes anticlockwise.";
    let sides = [("C_2(2,3)", on_side("right", 2, 3)?), ("C_4(1,4)", on_side("left", 1, 4)?)];
    let parts = sides.map(|(name, value)| entry(name, value, 0.0, 1.0 / 6.0, why));
    section.claim(Claim::worst_of("element matrices C_2 and C_4", parts));
    Ok(())
}
