//! The recorded timings.

use dgrepro::{Error, Result};

/// A row of benches/timings.csv. A number that it lacks is NaN.
pub struct Timing {
    pub study: String,
    pub work: String,
    pub program: String,
    pub method: String,
    pub seconds: f64,
    pub rate: f64,
    pub answer: f64,
    pub ratio: f64,
}

pub fn timings() -> Result<Vec<Timing>> {
    parse().map_err(|error| Error::Input(format!("benches/timings.csv: {error}")))
}

fn parse() -> csv::Result<Vec<Timing>> {
    let mut reader =
        csv::Reader::from_reader(include_bytes!("../../benches/timings.csv").as_slice());
    let columns = reader.headers()?.clone();
    let timing = |record: csv::Result<csv::StringRecord>| {
        let record = record?;
        let text = |name: &str| {
            columns.iter().zip(&record).find(|cell| cell.0 == name).map_or("", |cell| cell.1)
        };
        let [study, work, program, method] =
            ["study", "work", "program", "method"].map(|name| text(name).to_owned());
        let [seconds, rate, answer, ratio] = ["seconds", "rate", "answer", "ratio"]
            .map(|name| text(name).parse().unwrap_or(f64::NAN));
        Ok(Timing { study, work, program, method, seconds, rate, answer, ratio })
    };
    reader.records().map(timing).collect()
}

/// The first row with this study, work, program and method. An empty key matches any row.
pub fn find<'a>(timings: &'a [Timing], keys: [&str; 4]) -> Result<&'a Timing> {
    let matches = |row: &&Timing| {
        let fields = [&row.study, &row.work, &row.program, &row.method];
        keys.iter().zip(fields).all(|(key, field)| key.is_empty() || key == field)
    };
    let lacking =
        || Error::Input(format!("benches/timings.csv has no row for {keys:?}; renew that study"));
    timings.iter().find(matches).ok_or_else(lacking)
}
