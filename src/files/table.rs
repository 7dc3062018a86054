//! CSV as spreadsheets write it: any of three delimiters, decimal commas, titles and empty rows.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::{decode, parse_number};
use crate::error::{Error, Result, ensure, input};

/// The header must be among this many rows at the top.
const TITLE_ROWS: usize = 20;

#[derive(Debug, Clone)]
pub(crate) struct Csv {
    /// In lower case.
    pub columns: Vec<String>,
    pub records: Vec<Record>,
    decimal_comma: bool,
}

#[derive(Debug, Clone)]
pub(crate) struct Record {
    pub line: usize,
    fields: StringRecord,
}

impl Csv {
    /// Reads a table whose header is the first row that names all the `required` columns.
    pub fn parse(bytes: &[u8], required: &[&str]) -> Result<Self> {
        let text = decode(bytes);
        let is_header = |record: &Record| {
            required.iter().all(|name| record.fields.iter().any(|f| f.eq_ignore_ascii_case(name)))
        };
        let candidates = [b',', b';', b'\t'].into_iter().filter_map(|delimiter| {
            let mut top = records(&text, delimiter).take(TITLE_ROWS).map_while(Result::ok);
            Some((top.position(|record| is_header(&record))?, delimiter))
        });
        let (title_rows, delimiter) = candidates.min_by_key(|&(row, _)| row).ok_or_else(|| {
            input!(
                "no header row names the columns {}, between commas, semicolons or tabs",
                required.join(", ")
            )
        })?;
        let mut records: Vec<Record> =
            records(&text, delimiter).skip(title_rows).collect::<Result<_>>()?;
        let header = records.remove(0);
        let columns: Vec<String> = header.fields.iter().map(str::to_lowercase).collect();
        for (i, name) in columns.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
            ensure!(!columns[..i].contains(name), "line {}: two columns are `{name}`", header.line);
        }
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
        let with_comma =
            |field: &str| field.contains(',') && parse_number(&field.replace(',', ".")).is_some();
        let decimal_comma = records.iter().flat_map(|record| &record.fields).any(with_comma);
        Ok(Self { columns, records, decimal_comma })
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        let unknown = || Error::unknown("column", name, self.columns.iter().map(String::as_str));
        self.columns.iter().position(|column| column.eq_ignore_ascii_case(name)).ok_or_else(unknown)
    }

    /// The field as a number and as text with a decimal point; nothing if it is empty.
    pub fn number(&self, record: &Record, column: usize) -> Result<Option<(f64, String)>> {
        let field = record.field(column);
        let place = || format!("line {}, column `{}`", record.line, self.columns[column]);
        // Among decimal commas, a point before three digits may separate thousands.
        let grouped = |(whole, rest): (&str, &str)| {
            let whole = whole.trim_start_matches(['-', '−', '+']);
            rest.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
        };
        ensure!(
            !(self.decimal_comma && field.split_once('.').is_some_and(grouped)),
            "{}: `{field}` is ambiguous in a file with decimal commas; use one decimal mark and no \
             thousands separator",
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

/// The rows that are neither empty nor comments.
fn records(text: &str, delimiter: u8) -> impl Iterator<Item = Result<Record>> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    let record = move |fields: csv::Result<StringRecord>| {
        let fields = fields.map_err(|error| input!("{error}"))?;
        // The reader's position is before any blank lines that it skipped.
        let (line, byte) = fields.position().map_or((1, 0), |at| (at.line(), at.byte()));
        let blank = text.as_bytes().iter().skip(byte as usize).take_while(|&&b| b == b'\n').count();
        Ok(Record { line: line as usize + blank, fields })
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

/// Writes rows as CSV.
pub(crate) fn csv_text(
    header: &[&str],
    rows: impl IntoIterator<Item = impl IntoIterator<Item = impl AsRef<[u8]>>>,
) -> Result<String> {
    let write = || -> Result<String, Box<dyn std::error::Error>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(header)?;
        rows.into_iter().try_for_each(|row| writer.write_record(row))?;
        Ok(String::from_utf8(writer.into_inner()?)?)
    };
    write().map_err(|error| input!("cannot write a table: {error}"))
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    fn values(bytes: &[u8]) -> Result<Vec<f64>> {
        let csv = Csv::parse(bytes, &["x", "y"])?;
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
    fn every_dialect_gives_the_same_numbers(#[case] bytes: Vec<u8>) {
        assert_eq!(values(&bytes).unwrap(), [0.5, -2.0, 3.0, 1000.0]);
    }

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
    fn a_bad_table_is_refused_with_its_place(#[case] text: &str, #[case] cause: &str) {
        let message = values(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
