//! Tables with a subject and an embedding in each row, as one cell or as a column per value.

use super::cells::{self, DELIMITERS, Record};
use super::format::Format;
use super::names;
use super::numbers::{self, Numbers};
use super::options::ReadOptions;
use super::row::Row;
use super::text::{Line, Lines};
use crate::error::{Error, Place, Result, excerpt};

const ADD_A_HEADER: &str = "start the file with a header such as subject,e0,e1,…";

pub struct Csv {
    lines: Lines,
    delimiter: char,
    header: Option<Record>,
    subject: usize,
    values: Values,
    numbers: Numbers,
}

enum Values {
    List(usize),
    Columns(Vec<usize>),
    /// Every cell after the first.
    Rest,
}

/// The start of a file as one delimiter splits it.
struct Reading {
    delimiter: char,
    header: Option<Record>,
    first_row: Option<Record>,
}

impl Csv {
    pub fn new(mut lines: Lines, options: &ReadOptions) -> Result<Self> {
        let is_remark = |line: &&Line| {
            line.text.starts_with("sep=")
                || line.text.starts_with("# ") && !line.text.contains(DELIMITERS)
        };
        let remarks = lines.head().iter().take_while(is_remark).last().map(|line| line.number);
        lines.skip_through(remarks.unwrap_or(0));
        let head = lines.head();
        let readings = DELIMITERS.map(|delimiter| {
            Reading::new(cells::head_records(head, delimiter), delimiter, options)
        });
        let best = readings
            .into_iter()
            .min_by_key(|reading| (reading.header.is_none(), reading.first_row.is_none()));
        let best = best.filter(|best| best.header.is_some() || best.first_row.is_some());
        let Some(Reading { delimiter, header, first_row }) = best else {
            let cause = "found no table of subjects and numbers, separated by commas, semicolons \
                         or tabs, from here on";
            return Err(Error::on_line(head.first().map_or(1, |line| line.number), cause));
        };
        let (subject, values) = match (&header, &first_row) {
            (Some(header), row) => {
                lines.skip_through(header.last_line);
                named_columns(header, row.as_ref(), options).map_err(|cause| header.error(cause))?
            }
            (None, Some(row)) => {
                (0, unnamed_columns(row, options).map_err(|cause| row.error(cause))?)
            }
            (None, None) => (0, Values::Rest),
        };
        Ok(Self { lines, delimiter, header, subject, values, numbers: Numbers::default() })
    }

    fn embedding(&mut self, record: &Record) -> std::result::Result<Vec<f64>, String> {
        let header = self.header.as_ref();
        let numbers = &mut self.numbers;
        let value = |column: usize| {
            numbers.one(record.cell(column)).map_err(|cause| match header {
                Some(header) => format!("column {}: {cause}", excerpt(header.cell(column))),
                None => format!("column {}: {cause}", column + 1),
            })
        };
        match &self.values {
            Values::List(_) if header.is_none() && record.width() > 2 => {
                Err(format!("there is more than a subject and a list: {ADD_A_HEADER}"))
            }
            Values::List(column) => self.numbers.list(record.cell(*column)),
            Values::Columns(columns) => columns.iter().copied().map(value).collect(),
            Values::Rest => (1..record.width()).map(value).collect(),
        }
    }
}

impl Format for Csv {
    fn next_row(&mut self) -> Result<Option<Row>> {
        while let Some(record) = cells::next_record(&mut self.lines, self.delimiter)? {
            if let Some(header) = &self.header {
                // Files that were joined repeat it.
                if record.cells().eq(header.cells()) {
                    continue;
                }
                record.check_width(header)?;
            }
            let subject = record.subject(self.subject, self.header.as_ref())?;
            let embedding = self.embedding(&record).map_err(|cause| record.error(cause))?;
            if embedding.is_empty() {
                return Err(record.error(format!("{} has no embedding", excerpt(&subject))));
            }
            return Ok(Some(Row { place: Place::Line(record.line), subject, embedding }));
        }
        Ok(None)
    }

    fn layout(&self) -> String {
        let Some(header) = &self.header else {
            return "CSV with no header, subjects in the first column".to_owned();
        };
        let name = |column: &usize| excerpt(header.cell(*column));
        let values = match &self.values {
            Values::List(column) => name(column),
            Values::Columns(columns) => [columns.first(), columns.last()]
                .map(|end| end.map(name).unwrap_or_default())
                .join(" to "),
            Values::Rest => "the rest".to_owned(),
        };
        format!("CSV, subjects in {}, values in {values}", name(&self.subject))
    }
}

impl Reading {
    /// Only lines above a header are ever passed over, so a damaged first row is still reported.
    fn new(mut records: Vec<Record>, delimiter: char, options: &ReadOptions) -> Self {
        let count = |record: &Record| match record.width() {
            1 => 0,
            _ if is_counting_header(record, options) => 0,
            _ => record.cells().map(numbers::count).sum(),
        };
        let counts: Vec<usize> = records.iter().map(count).collect();
        let most = counts.iter().copied().max().unwrap_or(0);
        let first = counts.iter().position(|&count| 2 * count > most);
        let first_row = first.and_then(|first| records.drain(first..).next());

        let signs = |record: &Record| {
            let subject = record.cells().any(|name| names::is_subject(name, options));
            let values = record.cells().any(names::is_embedding)
                || names::numbered(record.cells()).len() > 1;
            usize::from(subject) + usize::from(values)
        };
        records.retain(|record| record.width() > 1 && signs(record) > 0);
        let header = records.into_iter().rev().max_by_key(|record| (signs(record), record.width()));
        Self { delimiter, header, first_row }
    }
}

/// pandas names columns 0, 1, 2, which looks like a row of numbers.
fn is_counting_header(record: &Record, options: &ReadOptions) -> bool {
    let numbers: Vec<f64> = record.cells().filter_map(|cell| cell.parse().ok()).collect();
    let counts_from = |first: u32| numbers.iter().zip(first..).all(|(&a, b)| a == f64::from(b));
    let is_named = record.cells().any(|name| name.is_empty() || names::is_subject(name, options));
    (counts_from(0) || counts_from(1)) && numbers.len() >= if is_named { 2 } else { 16 }
}

fn named_columns(
    header: &Record,
    row: Option<&Record>,
    options: &ReadOptions,
) -> std::result::Result<(usize, Values), String> {
    let columns = || header.cells().enumerate();
    let cell = |column| row.map_or("", |row| row.cell(column));
    let lists = |test: &dyn Fn(usize, &str) -> bool| -> Vec<usize> {
        columns().filter(|&(column, name)| test(column, name)).map(|(column, _)| column).collect()
    };
    let is_subject = |name: &str| names::is_subject(name, options);
    let named =
        lists(&|column, name| names::is_embedding(name) && numbers::count(cell(column)) > 1);
    let bracketed = lists(&|column, name| !is_subject(name) && numbers::is_bracketed(cell(column)));
    let family =
        names::numbered(header.cells().map(|name| if is_subject(name) { "" } else { name }));
    let longest_list = bracketed.iter().map(|&column| numbers::count(cell(column))).max();

    let values = match (&named[..], &bracketed[..]) {
        (&[column], _) => Values::List(column),
        _ if family.len() > longest_list.unwrap_or(0).max(1) => {
            let mut neighbours = family.iter().zip(&family[1..]);
            let gap = neighbours.find(|((number, _), (next, _))| next - number != 1);
            if let Some((&(_, before), &(_, after))) = gap {
                let [a, b] = [before, after].map(|column| excerpt(header.cell(column)));
                return Err(format!("the column after {a} is {b}: one is missing or repeated"));
            }
            Values::Columns(family.into_iter().map(|(_, column)| column).collect())
        }
        (_, &[column]) => Values::List(column),
        (_, []) => match lists(&|_, name| names::is_embedding(name))[..] {
            [column] => Values::List(column),
            _ => Values::Columns(lists(&|_, name| !name.is_empty() && !is_subject(name))),
        },
        _ => return Err("several columns hold lists: name the right one \"embedding\"".to_owned()),
    };
    let mut is_value = vec![false; header.width()];
    match &values {
        Values::List(column) => is_value[*column] = true,
        Values::Columns(columns) => columns.iter().for_each(|&column| is_value[column] = true),
        Values::Rest => {}
    }
    let others = columns().filter(|&(column, _)| !is_value[column]);
    let others: Vec<_> = others
        .filter(|&(column, name)| names::may_be_subject(name, cell(column), options))
        .collect();
    Ok((names::subject_among(&others, options)?, values))
}

fn unnamed_columns(row: &Record, options: &ReadOptions) -> std::result::Result<Values, String> {
    let is_whole = |cell: &str| cell.parse::<u64>().is_ok();
    let is_fraction =
        |cell: &str| cell.contains(['.', ',']) && Numbers::default().one(cell).is_ok();
    if let Some(wanted) = &options.subject_column {
        Err(format!("no header above this row names a column {}", excerpt(wanted)))
    } else if is_fraction(row.cell(0)) {
        Err(format!("the first cell is a value, not a subject: {ADD_A_HEADER}"))
    } else if row.width() > 16
        && is_whole(row.cell(1))
        && row.cell(1) != "0"
        && row.cells().skip(2).all(is_fraction)
    {
        Err(format!("the second cell is a whole number, and may not be a value: {ADD_A_HEADER}"))
    } else if row
        .cells()
        .skip(1)
        .any(|cell| numbers::count(cell) > 1 || numbers::is_bracketed(cell))
    {
        Ok(Values::List(1))
    } else {
        Ok(Values::Rest)
    }
}
