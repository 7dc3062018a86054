//! Bortkiewicz's table of deaths by horse kick, from Poisson's law.

use dgrepro::Result;
use dgrepro::figure::{Figure, Panel, Style};
use dgrepro::harness::{Claim, Expect, Reproduction, Section, cases, data, significant, sources};

pub const REPRODUCTION: Reproduction = Reproduction {
    name: "horse-kicks",
    paper: "Bortkiewicz",
    source: "page 25",
    prose: include_str!("horse_kicks.md"),
    data: data!["horse-kicks.csv"],
    compute,
};

/// The chance of k events, if their mean number is given.
fn poisson(mean: f64, k: u32) -> f64 {
    (1..=k).fold((-mean).exp(), |chance, i| chance * mean / f64::from(i))
}

fn compute(section: &mut Section) -> Result<()> {
    section.sources(sources!["src/horse_kicks.rs"]);
    let table = section.reference("horse-kicks.csv", &["deaths"])?;
    let mut observed = Vec::new();
    for deaths in 0..=5 {
        observed.push([f64::from(deaths), table.row(&[&deaths])?.value("observed")?]);
    }
    let years: f64 = observed.iter().map(|[_, count]| count).sum();
    let mean = observed.iter().map(|[k, count]| k * count).sum::<f64>() / years;
    section.fill("mean", significant(mean, 2));

    let mut expected = Vec::new();
    for deaths in 0..=5 {
        let share = match deaths {
            5 => 1.0 - (0..5).map(|k| poisson(mean, k)).sum::<f64>(),
            _ => poisson(mean, deaths),
        };
        let printed = table.row(&[&deaths])?.number("expected")?;
        let expect = Expect::within(printed, 0.05, "half a unit in the last printed digit");
        let name = format!("years with {deaths} deaths");
        section.claim(Claim::new(name, "page 25", years * share).published(expect));
        expected.push([f64::from(deaths), years * share]);
    }

    let panel = Panel::new("Deaths by horse kick", "deaths in a year", "years")
        .series("Poisson's law", Style::MarkedLine, expected)
        .series("observed", Style::Rings, observed);
    section.figure("counts", Figure::new(1, [panel]));
    Ok(())
}

// A test of the whole section, and one of the claims whose names start with each prefix.
cases! {
    no_deaths: "years with 0",
    five_or_more: "years with 5",
}
