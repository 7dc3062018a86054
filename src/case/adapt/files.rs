//! The files that an adaptive run adds to its folder.

use crate::adapt::MeshRecord;
use crate::case::adapt::Report;
use crate::case::converge::result::ErrorBar;
use crate::case::converge::table;
use crate::case::folder::{Output, Written};
use crate::case::gmsh::write::to_text;
use crate::case::signatures::{ADAPT_PICTURE, ADAPT_TABLE, ADAPTED_MESH, CONVERGE_TABLE};
use crate::error::Result;
use crate::figure::{Figure, Panel, Style};
use crate::files::{csv_text, plain};

impl Report {
    pub(in crate::case) fn error_bars(&self) -> Vec<ErrorBar> {
        self.estimates.iter().map(ErrorBar::of_estimate).collect()
    }

    pub(in crate::case) fn add_to(
        &self,
        output: &mut Output<'_>,
        title: &str,
        written: Written,
    ) -> Result<()> {
        output.add(CONVERGE_TABLE.name, &table::csv(&self.error_bars())?)?;
        let names = self.estimates.iter().map(|estimate| estimate.name.as_str());
        let header: Vec<&str> = ADAPT_TABLE.columns().into_iter().chain(names).collect();
        let row = |(number, record): (usize, &MeshRecord)| {
            let counts =
                [number, record.cells, record.unknowns, record.orders[0], record.orders[1]];
            let numbers = counts.map(|count| count as f64).into_iter().chain([record.error]);
            numbers.chain(record.values.iter().copied()).map(plain).collect::<Vec<_>>()
        };
        output.add(ADAPT_TABLE.name, &csv_text(&header, (1..).zip(&self.meshes).map(row))?)?;
        output.add(ADAPTED_MESH.name, &to_text(self.space.mesh()))?;
        if written == Written::TablesAndFields {
            output.add(ADAPT_PICTURE.name, &self.picture(title).svg()?)?;
        }
        Ok(())
    }

    fn picture(&self, title: &str) -> Figure {
        let point =
            |record: &MeshRecord| [record.unknowns as f64, record.error.clamp(f64::EPSILON, 10.0)];
        let errors = Panel::new(
            "The largest error of a target",
            "unknowns",
            "estimated error, over its scale",
        )
        .log_x()
        .log_y();
        let errors = errors.series("", Style::Marks, self.meshes.iter().map(point));
        Figure::new(1, [Panel::of_space(format!("{title}: the last mesh"), &self.space), errors])
    }
}
