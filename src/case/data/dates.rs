//! Turns dates into seconds.

use chrono::format::{Parsed, StrftimeItems, parse};
use chrono::{NaiveDateTime, TimeDelta};

use crate::case::settings::{Setting, read};
use crate::error::{Result, ensure};
use crate::files::parse_number;

/// The ways to write a day that are recognised.
const DAYS: [&str; 14] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d.%m.%y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d-%b-%Y",
    "%d %b %Y",
    "%b %d, %Y",
    "%Y-%m",
];

/// The ways to write the time of day after it. Each row may take another, as when a spreadsheet
/// leaves out midnight.
const TIMES: [&str; 8] = [
    " %H:%M:%S%.f",
    " %H:%M",
    "",
    " %H:%M:%S%.f%#z",
    " %H:%M%#z",
    " %I:%M:%S %p",
    " %I:%M %p",
    " %H:%M:%S%.f UTC",
];

/// The date at which t = 0, in UTC if it has a time zone.
pub(in crate::case) type Origin = NaiveDateTime;

/// The keys `since` and `date_format` of a table.
pub(in crate::case) struct Clock {
    key: String,
    since: Option<String>,
    format: Option<String>,
}

impl Clock {
    pub fn read(table: &Setting<'_>) -> Result<Self> {
        let text = |given: &Setting<'_>| match given.value.as_datetime() {
            Some(date) => Ok(date.to_string()),
            None => given.text().map(String::from),
        };
        let (since, format) =
            (read(&table.get("since"), text)?, read(&table.get("date_format"), text)?);
        Ok(Self { key: table.key.clone(), since, format })
    }

    /// Whether a column that starts with this field has dates.
    pub fn takes_for_date(&self, field: &str) -> bool {
        self.format.is_some() || parse_number(&field.replace(',', ".")).is_none()
    }

    /// Fails if `since` is given for a column of plain numbers.
    pub fn check_unused(&self, column: &str) -> Result<()> {
        ensure!(
            self.since.is_none(),
            "the column `{column}` has numbers and no dates, so {}.since does not apply; leave it out, or give a date_format",
            self.key
        );
        Ok(())
    }

    /// Returns the seconds of each date, and the first date if they count from that. A failure
    /// gives the number of the field and the cause.
    pub fn seconds(&self, fields: &[&str]) -> Result<(Vec<f64>, Option<Origin>), (usize, String)> {
        let days: Vec<&str> = self.format.as_deref().map_or(DAYS.into(), |given| vec![given]);
        let read_all = |day: &str| -> Result<Vec<NaiveDateTime>, usize> {
            fields.iter().enumerate().map(|(k, field)| date(field, day).ok_or(k)).collect()
        };
        let readings: Vec<_> = days.iter().map(|day| (*day, read_all(day))).collect();
        let mut whole =
            readings.iter().filter_map(|(day, dates)| Some((*day, dates.as_ref().ok()?)));
        let Some((day, dates)) = whole.next() else {
            let furthest = readings.iter().filter_map(|(_, dates)| dates.as_ref().err()).max();
            let k = furthest.copied().unwrap_or(0);
            let why = "is no number, and no date like those before it; mend it, or give a date_format such as \"%d/%m/%Y %H:%M\"";
            return Err((k, format!("`{}` {why}", fields[k])));
        };
        if let Some((other, _)) = whole.find(|(_, others)| *others != dates) {
            let why = "has a day and a month that cannot be told apart";
            return Err((
                0,
                format!("`{}` {why}; set date_format = \"{day}\" or \"{other}\"", fields[0]),
            ));
        }
        let origin = match &self.since {
            Some(since) => date(since, DAYS[0]).or_else(|| date(since, day)).ok_or_else(|| {
                (
                    0,
                    format!(
                        "{}.since is `{since}`, which is no date such as 2024-03-01 12:00",
                        self.key
                    ),
                )
            })?,
            None => dates[0],
        };
        let seconds = dates.iter().map(|&date| (date - origin).as_seconds_f64()).collect();
        Ok((seconds, self.since.is_none().then_some(origin)))
    }
}

/// Reads a date whose day has some format. What it leaves out is the start of the month or the day.
fn date(field: &str, day: &str) -> Option<NaiveDateTime> {
    // ISO 8601 has a T in place of the space.
    let is_iso = field.as_bytes().get(10) == Some(&b'T') && !day.contains("dT");
    let field = if is_iso { field.replacen('T', " ", 1) } else { field.into() };
    TIMES.iter().find_map(|time| {
        let mut parts = Parsed::new();
        parse(&mut parts, &field, StrftimeItems::new(day).chain(StrftimeItems::new(time))).ok()?;
        // A year of two digits belongs to another format.
        if parts.year().is_some_and(|year| year < 100) {
            return None;
        }
        if parts.day().is_none() && parts.ordinal().is_none() {
            parts.set_day(1).ok()?;
        }
        if parts.hour_mod_12().is_none() {
            parts.set_hour(0).ok()?;
        }
        if parts.minute().is_none() {
            parts.set_minute(0).ok()?;
        }
        let local = parts.to_naive_date().ok()?.and_time(parts.to_naive_time().ok()?);
        local.checked_sub_signed(TimeDelta::seconds(parts.offset().unwrap_or(0).into()))
    })
}

/// Warns if two tables each count from their own first row, and those differ.
pub(in crate::case) fn disagreement(origins: &[(String, Origin)]) -> Option<String> {
    let (first, start) = origins.first()?;
    let (other, differing) = origins.iter().find(|(_, origin)| origin != start)?;
    Some(format!(
        "t = 0 is {start} for {first}, but {differing} for {other}; give both the same `since`"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(fields: &[&str], format: Option<&str>) -> Result<Vec<f64>, String> {
        let clock = Clock { key: "data.a".into(), since: None, format: format.map(String::from) };
        clock.seconds(fields).map(|found| found.0).map_err(|failure| failure.1)
    }

    #[rstest::rstest]
    #[case(["2024-02-28", "2024-03-01 06:00"], None)]
    #[case(["2024-02-28T00:00:00Z", "2024-03-01T08:00:00.0+02:00"], None)]
    #[case(["28.02.2024 00:00", "01.03.2024 06:00:00"], None)]
    #[case(["2/28/24 12:00 AM", "3/1/24 6:00 AM"], None)]
    #[case(["28/02/2024", "01/03/2024 06:00"], None)]
    #[case(["28-Feb-2024", "01-Mar-2024 06:00"], None)]
    #[case(["2024022800", "2024030106"], Some("%Y%m%d%H"))]
    #[case(["03/01/2024", "05/01/2024 06:00"], Some("%d/%m/%Y"))]
    fn every_form_gives_two_days_and_six_hours(
        #[case] fields: [&str; 2],
        #[case] format: Option<&str>,
    ) {
        assert_eq!(seconds(&fields, format), Ok(vec![0.0, 54.0 * 3600.0]));
    }

    #[test]
    fn a_day_and_a_month_that_could_be_swapped_are_refused() {
        assert!(seconds(&["03/01/2024", "05/01/2024"], None).unwrap_err().contains("date_format"));
        assert!(seconds(&["2024-01-03", "2024-02-30"], None).unwrap_err().contains("`2024-02-30`"));
    }
}
