//! CSV as spreadsheets write it: any of three delimiters, decimal commas, titles and empty rows.

use csv::{ReaderBuilder, StringRecord};

use super::{decode, parse_number};
use crate::error::{Error, Result, ensure, input};

/// The header must be among this many rows at the top.
const TITLE_ROWS: usize = 100;

#[derive(Debug, Clone)]
pub(crate) struct Csv {
    /// The names of the columns, in lower case.
    pub columns: Vec<String>,
    /// The header as it is written.
    header: Record,
    pub records: Vec<Record>,
    /// A mark that may separate thousands here, if three digits follow it.
    doubtful: Option<char>,
}

#[derive(Debug, Clone)]
pub(crate) struct Record {
    pub line: usize,
    fields: StringRecord,
}

impl Csv {
    /// Reads a table whose header is the first row that names all the `required` columns.
    pub fn parse(bytes: &[u8], required: &[&str]) -> Result<Self> {
        let csv = Self::parse_loosely(bytes, required)?;
        for (i, name) in csv.columns.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            ensure!(
                !csv.columns[..i].contains(name),
                "line {}: two columns are `{name}`",
                csv.header.line
            );
        }
        Ok(csv)
    }

    /// As [`Csv::parse`], for a table that another program wrote. Two of its columns may have one
    /// name, or differ only in case as t and T do.
    pub fn parse_loosely(bytes: &[u8], required: &[&str]) -> Result<Self> {
        let text = decode(bytes);
        let is_header = |record: &Record| {
            let has =
                |name: &&str| record.fields.iter().any(|f| f.to_lowercase() == name.to_lowercase());
            required.iter().all(has)
        };
        let candidates = [b',', b';', b'\t'].into_iter().filter_map(|delimiter| {
            let mut top = records(&text, delimiter).take(TITLE_ROWS).map_while(Result::ok);
            Some((top.position(|record| is_header(&record))?, delimiter))
        });
        let (title_rows, delimiter) = candidates.min_by_key(|&(row, _)| row).ok_or_else(|| {
            records(&text, b',').take(TITLE_ROWS).find_map(Result::err).unwrap_or_else(|| {
                input!(
                    "no header row names the columns {}, between commas, semicolons or tabs",
                    required.join(", ")
                )
            })
        })?;
        let mut records: Vec<Record> =
            records(&text, delimiter).skip(title_rows).collect::<Result<_>>()?;
        let header = records.remove(0);
        let columns: Vec<String> = header.fields.iter().map(str::to_lowercase).collect();
        records.retain(|record| record.fields != header.fields);
        for record in &records {
            ensure!(
                record.fields.iter().skip(columns.len()).all(str::is_empty),
                "line {} has {} fields, but the header has {}; with decimal commas, put semicolons \
                 between the fields",
                record.line,
                record.fields.len(),
                columns.len()
            );
        }
        let fields = || records.iter().flat_map(|record| &record.fields);
        let has = |mark: char, field: &str| {
            field.contains(mark) && parse_number(&field.replace(',', ".")).is_some()
        };
        let surely_has =
            |mark: char| fields().any(|field| has(mark, field) && !is_grouped(field, mark));
        let doubtful = match (surely_has(','), delimiter == b',' || surely_has('.')) {
            (false, true) => Some(','),
            _ => fields().any(|field| has(',', field)).then_some('.'),
        };
        Ok(Self { columns, header, records, doubtful })
    }

    /// Drops a row of units under the header of a table of numbers.
    pub fn without_units(mut self) -> Self {
        let is_unit = |field: &str| {
            let is_number = field.starts_with(|c: char| c.is_ascii_digit())
                || parse_number(&field.replace(',', ".")).is_some();
            ["1", "-"].contains(&field)
                || field.starts_with("1/")
                || !(is_number || field.starts_with(['#', '-', '−', '.']))
        };
        let is_named =
            |field: &str| field.contains(|c: char| c.is_alphabetic() || "[(°%".contains(c));
        let coordinate = self.column("x").unwrap_or(0);
        if self.records.first().is_some_and(|row| {
            row.fields.iter().all(is_unit)
                && (is_named(row.field(coordinate)) || row.field(coordinate) == "-")
        }) {
            self.records.remove(0);
        }
        self
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        let unknown = || Error::unknown("column", name, self.columns.iter().map(String::as_str));
        let lower = name.to_lowercase();
        let mut matches: Vec<usize> =
            (0..self.columns.len()).filter(|&i| self.columns[i] == lower).collect();
        if matches.iter().any(|&i| self.header.field(i) == name) {
            matches.retain(|&i| self.header.field(i) == name);
        }
        ensure!(
            matches.len() <= 1,
            "line {}: two columns are `{name}`; rename one",
            self.header.line
        );
        matches.pop().ok_or_else(unknown)
    }

    /// Names a field, for a message.
    pub fn place(&self, record: &Record, column: usize) -> String {
        format!("line {}, column `{}`", record.line, self.columns[column])
    }

    /// The field as a number and as text with a decimal point; nothing if it is empty.
    pub fn number(&self, record: &Record, column: usize) -> Result<Option<(f64, String)>> {
        let field = record.field(column);
        let place = || self.place(record, column);
        ensure!(
            !self.doubtful.is_some_and(|mark| is_grouped(field, mark)),
            "{}: `{field}` is ambiguous, as its mark may separate thousands; use one decimal mark \
             throughout, and no thousands separator",
            place()
        );
        let text = field.replace(',', ".");
        match parse_number(&text) {
            Some(value) => Ok(Some((value, text))),
            None if field.is_empty() => Ok(None),
            None => Err(input!("{}: `{field}` is not a number", place())),
        }
    }
}

impl Record {
    pub fn field(&self, column: usize) -> &str {
        self.fields.get(column).unwrap_or_default()
    }
}

/// Whether a number such as 1,250 may have its thousands set off by `mark`.
fn is_grouped(field: &str, mark: char) -> bool {
    field.split_once(mark).is_some_and(|(whole, rest)| {
        let whole = whole.trim_start_matches(['-', '−', '+']);
        rest.len() == 3
            && rest.bytes().all(|digit| digit.is_ascii_digit())
            && (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
    })
}

/// Whether a quoted field has run on over rows. A note of several lines has no rows of numbers.
fn swallows_rows(field: &str, delimiter: u8) -> bool {
    let is_number = |part: &str| parse_number(&part.trim().replace(',', ".")).is_some();
    field.lines().skip(1).any(|line| line.split(char::from(delimiter)).any(is_number))
}

/// The rows that are neither empty nor comments.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Record>> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true);
    let record = move |fields: csv::Result<StringRecord>| {
        let mut fields = fields.map_err(|error| input!("{error}"))?;
        // The reader's position is before any blank lines that it skipped.
        let (line, byte) = fields.position().map_or((1, 0), |at| (at.line(), at.byte()));
        let blank = text.as_bytes().iter().skip(byte as usize).take_while(|&&b| b == b'\n').count();
        let line = line as usize + blank;
        ensure!(
            !fields.iter().any(|field| swallows_rows(field, delimiter)),
            "line {line}: an open quote runs on over the rows below; close it, or write it twice"
        );
        fields.trim();
        Ok(Record { line, fields })
    };
    let wanted = |Record { fields, .. }: &Record| {
        fields.iter().any(|field| !field.is_empty()) && !is_comment(fields)
    };
    let all = builder.from_reader(text.as_bytes()).into_records().map(record);
    all.filter(move |record| record.as_ref().map_or(true, wanted))
}

/// A row that starts with `#`, unless that is a spreadsheet's error such as `#N/A` or `####`.
fn is_comment(fields: &StringRecord) -> bool {
    let is_error = |code: &str| {
        code.starts_with(|c: char| c.is_uppercase() || c == '#')
            && !code.contains(|c: char| c.is_lowercase() || c.is_whitespace())
    };
    fields[0].strip_prefix('#').is_some_and(|rest| fields.len() == 1 || !is_error(rest))
}

/// A spreadsheet would run a field that starts like a formula. An apostrophe keeps it text.
fn inert(field: &[u8]) -> Vec<u8> {
    let is_formula = match field {
        [b'=' | b'@' | b'\t' | b'\r', ..] => true,
        [b'+' | b'-', rest @ ..] => {
            let is_number = |part: &str| parse_number(part).is_some();
            !rest.is_empty() && !String::from_utf8_lossy(field).split(" to ").all(is_number)
        }
        _ => false,
    };
    [&b"'"[..usize::from(is_formula)], field].concat()
}

/// Writes rows as CSV.
pub(crate) fn csv_text(
    header: &[&str],
    rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<[u8]>>>,
) -> Result<String> {
    let write = || -> Result<String, Box<dyn std::error::Error>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(header.iter().map(|name| inert(name.as_bytes())))?;
        rows.into_iter().try_for_each(|row| {
            writer.write_record(row.into_iter().map(|field| inert(field.as_ref())))
        })?;
        Ok(String::from_utf8(writer.into_inner()?)?)
    };
    write().map_err(|error| input!("cannot write a table: {error}"))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    fn values(bytes: &[u8]) -> Result<Vec<f64>> {
        let csv = Csv::parse(bytes, &["x", "y"])?.without_units();
        let columns = [csv.column("x")?, csv.column("y")?];
        let cells = csv.records.iter().flat_map(|record| columns.map(|c| csv.number(record, c)));
        cells.map(|cell| Ok(cell?.unwrap().0)).collect()
    }

    fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }

    #[rstest]
    #[case::plain(b"x,y\n0.5,-2\n3,1e3\n".to_vec())]
    #[case::byte_order_mark("\u{feff}x,y\r\n0.5,−2\r\n3,1e3".into())]
    #[case::utf16_little(utf16("\u{feff}x\ty\r\n0.5\t-2\r\n3\t1000\r\n", u16::to_le_bytes))]
    #[case::utf16_big_unmarked(utf16("x,y\n0.5,-2\n3,1000\n", u16::to_be_bytes))]
    #[case::windows_1252(b"x,y,note\n0.5,-2,20 \xb0C\n3,1000,\n".to_vec())]
    #[case::semicolons_and_decimal_commas(b"sep=;\nx;y\n0,5;-2\n3;1,0E+03\n".to_vec())]
    #[case::letter_case_and_order(b" Y , X \n-2,0.5\n1000,3\n".to_vec())]
    #[case::title_and_empty_rows(b"Probes, as of May\n\nx,y\n,\n0.5,-2\n\n3,1000,\n".to_vec())]
    #[case::comments(b"x,y\n# First, these\n0.5,-2\n####\n#7,8\n3,1000\n".to_vec())]
    #[case::old_mac_line_ends(b"x,y\r0.5,-2\r3,1000\r".to_vec())]
    #[case::units("x,y,T\n[m],m/s,°C\n0.5,-2\n3,1000\n".into())]
    #[case::note_of_two_lines(b"x,y,note\n0.5,-2,\"at 3 m,\nby the door\"\n3,1000,5\" pipe\n".to_vec())]
    #[case::quoted_decimal_commas(b"x,y\n\"0,5\",\"-2,000\"\n3,1000\n".to_vec())]
    fn every_dialect_gives_the_same_numbers(#[case] bytes: Vec<u8>) {
        assert_eq!(values(&bytes).unwrap(), [0.5, -2.0, 3.0, 1000.0]);
    }

    #[test]
    fn text_that_looks_like_a_formula_stays_text() {
        let text = csv_text(&["=a", "b"], [["-1e-3", "-A1+1"], ["@c", "-"]]).unwrap();
        assert_eq!(text, "'=a,b\n-1e-3,'-A1+1\n'@c,-\n");
    }

    #[cfg(feature = "solver")]
    proptest::proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn damaged_text_gives_a_table_or_an_input_error(bytes in crate::testing::mutated(b"Title\nx;y;\"a;b\"\r\n0,5;-2;c\n\n3;1e3\n")) {
            let read = |csv: Csv| csv.records.iter().try_for_each(|record| csv.number(record, csv.column("y")?).map(drop));
            proptest::prop_assert!(matches!(Csv::parse(&bytes, &["x", "y"]).and_then(read), Ok(()) | Err(Error::Input(_))));
        }
    }

    #[rstest]
    #[case::no_header("1,2\n", "no header row names the columns x, y")]
    #[case::text("x,y\n\n1,two\n", "line 3, column `y`: `two` is not a number")]
    #[case::unquoted_decimal_commas("x,y\n0,5,1,5\n", "line 2 has 4 fields")]
    #[case::thousands("x;y\n0,5;1.000\n", "`1.000` is ambiguous")]
    #[case::spreadsheet_error("x,y\n#DIV/0!,1\n", "line 2, column `x`: `#DIV/0!` is not a number")]
    #[case::doubled_column("x,y,X\n1,2,3\n", "two columns are `x`")]
    #[case::thousands_among_commas("x,y\n0,\"1,250\"\n", "`1,250` is ambiguous")]
    #[case::thousands_among_points("x\ty\n0.5\t1,250\n", "`1,250` is ambiguous")]
    #[case::open_quote("x,y,note\n0,0,\"a\n1,1,b\n", "line 2: an open quote")]
    #[case::two_open_quotes("x,y,note\n0,0,\"\n1,1,b\"\n2,2,c\n", "line 2: an open quote")]
    #[case::open_quote_in_a_comment("x,y\n0,0\n# a,\"b\n1,1\n", "line 3: an open quote")]
    #[case::no_units("x,y\nO.5,2\n1,1\n", "line 2, column `x`")]
    fn a_bad_table_is_refused_with_its_place(#[case] text: &str, #[case] cause: &str) {
        let message = values(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
