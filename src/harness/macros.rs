//! What must be expanded in the user's crate: its name, its files and its tests.

/// The [`Project`](crate::harness::Project) of this crate, from the frame of its report and its
/// reproductions in order.
///
/// The frame is Markdown with a title, the literature and the places of
/// [`Report::new`](crate::harness::Report::new). The report links a reproduction `table-1` to the
/// file `table_1.rs` beside the one that calls this.
#[doc(hidden)]
#[macro_export]
macro_rules! __project {
    ($frame:expr, $reproductions:expr $(,)?) => {
        $crate::harness::Project::new(
            [env!("CARGO_PKG_NAME"), env!("CARGO_PKG_VERSION"), file!()],
            $frame,
            $reproductions,
        )
    };
}

/// Embeds files of this crate's folder `reference-data`, as the `data` of a
/// [`Reproduction`](crate::harness::Reproduction). They must be in UTF-8.
#[doc(hidden)]
#[macro_export]
macro_rules! __data {
    ($($file:literal),* $(,)?) => {
        &[$(($file, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/reference-data/", $file)))),*]
    };
}

/// Embeds source files for [`Section::sources`](crate::harness::Section::sources). The paths start
/// at the root of this crate.
#[doc(hidden)]
#[macro_export]
macro_rules! __sources {
    ($($file:literal),* $(,)?) => {
        &[$(($file, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $file)))),*]
    };
}

/// Makes the tests of this module's `REPRODUCTION`: one for the whole section, and one for the
/// claims whose names start with each prefix. They share one run.
///
/// ```
/// # use dgrepro::harness::cases;
/// cases! {
///     coarse: "10 cells",
///     fine: "100 cells",
/// }
/// ```
#[doc(hidden)]
#[macro_export]
macro_rules! __cases {
    ($($case:ident: $prefix:literal),* $(,)?) => {
        #[cfg(test)]
        mod tests {
            static RUN: $crate::harness::SharedRun = $crate::harness::SharedRun::new(super::REPRODUCTION);

            mod row {
                $(#[test]
                fn $case() {
                    super::RUN.check_claims($prefix).unwrap_or_else(|error| panic!("{error}"));
                })*
            }

            #[test]
            fn whole_section() {
                RUN.check_section().unwrap_or_else(|error| panic!("{error}"));
            }
        }
    };
}
