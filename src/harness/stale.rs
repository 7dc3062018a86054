//! Compares two versions of a file of the report, up to another processor's round-off.
//!
//! Words must be the same. Numbers may differ by 0.1%, by one in their last printed digit, or by
//! the noise of a quantity that should be zero. That depends on its scale: a speed of 1e-9 m/s is
//! none.

use std::collections::HashMap;

const RELATIVE: f64 = 1e-3;

/// What the report itself prints as round-off.
const LEAST_NOISE: f64 = 1e-12;

/// The noise of a number, as a share of the largest beside it in a picture.
const NOISE: f64 = 1e-9;

/// A claim that something is "at most" this or less says that it is noise.
const MOST_NOISE: f64 = 1e-5;

/// The first line of a file that has changed, or `None`.
pub(super) fn first_change(name: &str, old: &str, new: &str) -> Option<String> {
    let lines = if name.ends_with(".svg") {
        labels
    } else {
        |text: &str| text.lines().map(str::to_owned).collect()
    };
    let (old, new) = (lines(old), lines(new));
    let noises = if name.ends_with(".csv") { noise_of_rows(&new) } else { Vec::new() };
    let noise = |line: usize| noises.get(line).copied().unwrap_or(0.0);
    let place = (0..old.len().max(new.len()))
        .find(|&i| !old.get(i).zip(new.get(i)).is_some_and(|(a, b)| agree(a, b, noise(i))))?;
    let [old, new] = [&old, &new].map(|lines| lines.get(place).map_or("nothing", String::as_str));
    let kind = if name.ends_with(".svg") { "label" } else { "line" };
    Some(format!("{kind} {}\n    has     {old}\n    needs   {new}", place + 1))
}

/// The words of a picture. Its outlines and ticks can jump with round-off, but its data are
/// compared in the CSV file beside it.
fn labels(svg: &str) -> Vec<String> {
    let texts = svg.split("</text>").filter_map(|part| Some(part.rsplit_once('>')?.1.trim()));
    texts
        .filter(|text| text.chars().any(|c| c.is_alphabetic() && c != 'e'))
        .map(str::to_owned)
        .collect()
}

/// For a table of claims, a tenth of each one's tolerance. For the data of a picture, a share of
/// the largest value in the same panel.
fn noise_of_rows(lines: &[String]) -> Vec<f64> {
    let fields = |line: &String| {
        let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.as_bytes());
        reader.records().next().and_then(Result::ok).unwrap_or_default()
    };
    let rows: Vec<csv::StringRecord> = lines.iter().map(fields).collect();
    let size =
        |field: Option<&str>| field.and_then(|field| field.parse().ok()).map_or(0.0, f64::abs);
    if let Some(column) =
        rows.first().and_then(|header| header.iter().position(|name| name == "tolerance"))
    {
        return rows.iter().map(|row| (0.1 * size(row.get(column))).min(NOISE)).collect();
    }
    let mut peaks: HashMap<Option<&str>, f64> = HashMap::new();
    for row in &rows {
        let peak = peaks.entry(row.get(0)).or_default();
        *peak = peak.max(size(row.iter().rfind(|field| !field.is_empty())));
    }
    rows.iter().map(|row| NOISE * peaks[&row.get(0)]).collect()
}

fn agree(old: &str, new: &str, noise: f64) -> bool {
    let bound = new.split_once("at most ").and_then(|(_, rest)| split(rest).1.first().map(|n| n.0));
    let is_round_off = [old, new].iter().any(|line| line.contains(" 1e-12"));
    let least = if is_round_off { 10.0 * LEAST_NOISE } else { LEAST_NOISE };
    let noise = bound.filter(|&bound| bound <= MOST_NOISE).unwrap_or(0.0).max(noise).max(least);
    let close = |(&(a, a_digit), &(b, b_digit)): (&(f64, f64), &(f64, f64))| {
        (a - b).abs() <= noise.max(RELATIVE * b.abs()).max(1.01 * a_digit.min(b_digit))
    };
    let [(old_words, old), (new_words, new)] = [old, new].map(split);
    old_words == new_words && old.iter().zip(&new).all(close)
}

/// A line with its numbers taken out, and each number with the size of its last decimal.
fn split(line: &str) -> (String, Vec<(f64, f64)>) {
    let line = line.replace("&lt; 1e-12", "0").replace("< 1e-12", "0");
    let (mut rest, mut words, mut numbers) = (line.as_str(), String::new(), Vec::new());
    while let Some(first) = rest.chars().next() {
        let longest =
            rest.find(|c: char| !(c.is_ascii_digit() || "-.e".contains(c))).unwrap_or(rest.len());
        let mut candidates =
            (1..=longest).rev().map(|end| &rest[..end]).filter(|text| !text.ends_with('.'));
        let Some((text, value)) =
            candidates.find_map(|text| Some((text, text.parse::<f64>().ok()?)))
        else {
            words.push(first);
            rest = &rest[first.len_utf8()..];
            continue;
        };
        let (digits, power) = text.split_once('e').unwrap_or((text, "0"));
        let last = digits.split_once('.').and_then(|(_, decimals)| {
            Some(10.0_f64.powi(power.parse::<i32>().ok()? - decimals.len() as i32))
        });
        numbers.push((value, last.unwrap_or(0.0)));
        words.push('\0');
        rest = &rest[text.len()..];
    }
    (words, numbers)
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::first_change;

    #[rstest]
    #[case::last_bits("a,0.3333333333333331", "a,0.3333333333333337", true)]
    #[case::rounded_the_other_way("is 1.2e-3.", "is 1.3e-3.", true)]
    #[case::noise("| &lt; 1e-12 |", "| -2.4e-12 |", true)]
    #[case::noise_by_its_claim("3e-8,at most 1e-6", "9e-8,at most 1e-6", true)]
    #[case::no_noise("0.01,at most 0.1", "0.04,at most 0.1", false)]
    #[case::slow_flow("is 8.99e-10 m/s", "is 7.41e-10 m/s", false)]
    #[case::another_value("is 1.2e-3.", "is 1.4e-3.", false)]
    #[case::another_sign("0.5", "-0.5", false)]
    #[case::another_count("159 reproduced", "158 reproduced", false)]
    #[case::another_verdict("1,reproduced", "1,differs", false)]
    #[case::another_line("a", "a\nb", false)]
    fn only_round_off_passes(#[case] old: &str, #[case] new: &str, #[case] passes: bool) {
        assert_eq!(first_change("REPORT.md", old, new).is_none(), passes);
    }

    #[rstest]
    #[case::beside_a_large_value("panel,y\na,300\na,1e-9", true)]
    #[case::in_a_panel_of_its_own("panel,y\nb,300\na,1e-9", false)]
    #[case::loose_claim("computed,tolerance\n1e-9,1e-7", true)]
    #[case::tight_claim("computed,tolerance\n1e-9,1e-11", false)]
    fn noise_depends_on_the_scale(#[case] old: &str, #[case] passes: bool) {
        assert_eq!(first_change("a.csv", old, &old.replace("1e-9", "1.5e-9")).is_none(), passes);
    }

    #[test]
    fn pictures_are_compared_by_their_words() {
        let old = "<text x=\"1\">\nT (K)\n</text><text>\n1e−14\n</text></svg>";
        assert_eq!(
            first_change("a.svg", old, &old.replace("14", "15").replace("\"1", "\"7")),
            None
        );
        assert!(first_change("a.svg", old, &old.replace("K", "°C")).unwrap().contains("T (°C)"));
    }
}
