//! Which cells of a row are its values, and which is its subject.

use super::header::{count, counting_run, is_fraction, is_list};
use crate::error::excerpt;
use crate::read::cells::Record;
use crate::read::choice::{self, Field, NO_SUBJECTS};
use crate::read::json::cell;
use crate::read::names;
use crate::read::options::{ReadOptions, Subjects};

pub const ADD_A_HEADER: &str = "start the file with a header such as subject,e0,e1,…, or give \
                                the subject's column by its number, as in --subject-column 2";

pub struct Columns {
    /// None, where the labels give them.
    pub subject: Option<SubjectColumn>,
    pub values: Values,
}

#[derive(Clone)]
pub struct SubjectColumn {
    pub column: usize,
    /// Where the cell is a JSON object, the subject's path in it.
    pub path: Option<String>,
}

pub enum Values {
    List(usize),
    Columns(Vec<usize>),
    /// This cell and all after it.
    From(usize),
}

impl Columns {
    pub fn named(
        header: &Record,
        row: Option<&Record>,
        subjects: Subjects,
        options: &ReadOptions,
    ) -> Result<Self, String> {
        let example = |column| row.map_or("", |row| row.cell(column));
        let values = named_values(header, &example, options)?;
        let mut is_value = vec![false; header.width()];
        match &values {
            Values::Columns(columns) => columns.iter().for_each(|&column| is_value[column] = true),
            // An object may hold the subject beside the embedding.
            Values::List(column) => is_value[*column] = !cell::is_object(example(*column)),
            Values::From(_) => {}
        }

        let mut places = Vec::new();
        let mut fields = Vec::new();
        for (column, name) in header.cells().enumerate().filter(|&(column, _)| !is_value[column]) {
            if let Some(inner) = cell::fields(example(column)) {
                for Field { name: path, example, .. } in inner {
                    fields.push(Field::new(&format!("{}.{path}", clipped(name)), &example));
                    places.push(SubjectColumn { column, path: Some(path) });
                }
            } else if !is_list(example(column)) {
                fields.push(Field::new(name, example(column)));
                places.push(SubjectColumn { column, path: None });
            }
        }
        if let Values::Columns(columns) = &values
            && subjects == Subjects::InFile
            && fields
                .iter()
                .all(|field| names::is_an_index(&field.name) && count(&field.example) == 1)
            && options.subject_column.is_none()
            && let Some(&column) = whole_at_an_end(columns, &example)
        {
            let name = excerpt(header.cell(column));
            return Err(format!("{NO_SUBJECTS}, or --subject-column {name} if those are ids"));
        }
        let subject = match subjects {
            Subjects::InFile => Some(places.swap_remove(choice::subject_among(&fields, options)?)),
            Subjects::InLabels => choice::check_has_no_subjects(&fields).map(|()| None)?,
        };
        Ok(Self { subject, values })
    }

    /// `rows` are the first of a file that has no header, and at least one.
    pub fn unnamed(
        rows: &[Record],
        subjects: Subjects,
        options: &ReadOptions,
    ) -> Result<Self, String> {
        let row = &rows[0];
        let is_a_list = |cell: &str| is_list(cell) || count(cell) > 1;
        if subjects == Subjects::InLabels {
            let has_text = row.cells().any(|cell| count(cell) == 0 && !is_a_list(cell));
            let list = row.cells().position(is_a_list);
            if has_text || list.is_some() && row.width() > 1 || holds_ids(rows, 0) {
                return Err(choice::has_its_own_subjects("a column that is not a value"));
            }
            return Ok(Self { subject: None, values: list.map_or(Values::From(0), Values::List) });
        }

        let last = row.width() - 1;
        let column = match &options.subject_column {
            Some(wanted) => row.column_numbered(wanted).ok_or_else(|| {
                format!("no header above this row names a column {}", excerpt(wanted))
            })?,
            None if last > 3
                && holds_text(rows, last)
                && count(row.cell(0)) == 1
                && !is_fraction(row.cell(0)) =>
            {
                return Err(format!(
                    "the first cell or the last could be the subject: {ADD_A_HEADER}"
                ));
            }
            None if !is_fraction(row.cell(0)) && !is_list(row.cell(0)) => 0,
            None if count(row.cell(last)) == 0 => last,
            None if holds_float_ids(rows, 0) => 0,
            None if holds_float_ids(rows, last) => {
                return Err(format!(
                    "the last cell is a whole number, and may be the subject: {ADD_A_HEADER}"
                ));
            }
            None => return Err(format!("the first cell is a value, so {NO_SUBJECTS}")),
        };
        let subject = Some(SubjectColumn { column, path: None });
        let lists: Vec<_> =
            (0..=last).filter(|&it| it != column && is_a_list(row.cell(it))).collect();
        let is_chosen = options.subject_column.is_some();
        let values = match lists[..] {
            [list] if is_chosen || last == 1 => Values::List(list),
            [_, ..] => {
                return Err(format!("there is more than a subject and a list: {ADD_A_HEADER}"));
            }
            [] if column == last => {
                Values::Columns((usize::from(holds_ids(rows, 0))..last).collect())
            }
            [] => Values::From(column + 1),
        };
        match values {
            Values::From(first) if holds_ids(rows, first) => {
                let which =
                    if first == 1 { "the second cell" } else { "the cell after the subject" };
                Err(format!("{which} is a whole number, and may not be a value: {ADD_A_HEADER}"))
            }
            Values::From(1) if holds_text(rows, 1) && row.width() > 3 => Err(format!(
                "the second cell is not a value, and may be the subject or a part of it: quote a \
                 name that holds the delimiter, or {ADD_A_HEADER}"
            )),
            Values::Columns(ref columns) if !is_chosen && columns.first() == Some(&1) => {
                Err(format!("the first cell or the last could be the subject: {ADD_A_HEADER}"))
            }
            _ => Ok(Self { subject, values }),
        }
    }
}

fn whole_at_an_end<'a, 'c>(
    columns: &'c [usize],
    example: &dyn Fn(usize) -> &'a str,
) -> Option<&'c usize> {
    let mut ends = [columns.first(), columns.last()].into_iter().flatten();
    ends.find(|&&column| example(column).parse::<u64>().is_ok())
}

/// A header may be as long as a line, and is repeated for each key under it.
fn clipped(name: &str) -> String {
    name.chars().take(255).collect()
}

fn holds_text(rows: &[Record], column: usize) -> bool {
    rows.iter().all(|row| count(row.cell(column)) == 0)
}

/// Whether a column has whole numbers, where those after it have fractions.
fn holds_ids(rows: &[Record], column: usize) -> bool {
    let stands_out = |row: &Record| {
        let after = row.width().saturating_sub(column + 1);
        let fractions = row.cells().skip(column + 1).filter(|cell| is_fraction(cell)).count();
        row.cell(column).parse::<u64>().is_ok() && after > 3 && 4 * fractions >= 3 * after
    };
    let is_enough = rows.len() > 1 || rows[0].width() > 16;
    is_enough && rows.iter().all(stands_out) && rows.iter().any(|row| row.cell(column) != "0")
}

/// As `np.savetxt` writes the labels that were stacked beside the values.
fn holds_float_ids(rows: &[Record], column: usize) -> bool {
    let is_whole = |cell: &str| cell.parse::<f64>().is_ok_and(|number| number.fract() == 0.0);
    let stands_out = |row: &Record| {
        let wholes = row.cells().filter(|cell| is_whole(cell)).count();
        is_whole(row.cell(column)) && 4 * (wholes - 1) < row.width()
    };
    let is_constant = rows.iter().all(|row| row.cell(column) == rows[0].cell(column));
    !is_constant && rows.iter().all(stands_out)
}

fn named_values<'a>(
    header: &Record,
    example: &dyn Fn(usize) -> &'a str,
    options: &ReadOptions,
) -> Result<Values, String> {
    let those = |test: &dyn Fn(usize, &str) -> bool| -> Vec<(usize, &str)> {
        header.cells().enumerate().filter(|&(column, name)| test(column, name)).collect()
    };
    let columns = |named: Vec<(usize, &str)>| named.into_iter().map(|(column, _)| column).collect();
    let is_subject = |name: &str| names::is_subject(name, options);

    let named = names::embeddings_among(&those(&|column, _| count(example(column)) > 1));
    let lists: Vec<usize> =
        columns(those(&|column, name| !is_subject(name) && is_list(example(column))));
    let longest_list = lists.iter().map(|&column| count(example(column))).max();
    let family = numbered_columns(header, example, options);

    Ok(match (&named[..], &lists[..]) {
        (&[column], _) => Values::List(column),
        _ if family.len() > longest_list.unwrap_or(0).max(1) => {
            if let Some(gap) = names::gap_in(&family) {
                let [a, b] = gap.map(|column| excerpt(header.cell(column)));
                return Err(format!("the column after {a} is {b}: one is missing or repeated"));
            }
            Values::Columns(family.into_iter().map(|(_, column)| column).collect())
        }
        (_, &[column]) => Values::List(column),
        (_, []) => match names::embeddings_among(&those(&|_, _| true))[..] {
            [column] => Values::List(column),
            _ => Values::Columns(columns(those(&|_, name| {
                !names::is_an_index(name) && !is_subject(name) && !names::suggests_a_person(name)
            }))),
        },
        _ => return Err("several columns hold lists: name the right one \"embedding\"".to_owned()),
    })
}

/// As (number, column). pandas numbers the subjects' column too, if it has no name.
fn numbered_columns<'a>(
    header: &Record,
    example: &dyn Fn(usize) -> &'a str,
    options: &ReadOptions,
) -> Vec<(u32, usize)> {
    let is_subject = |name: &str| names::is_subject(name, options);
    let family =
        names::numbered(header.cells().map(|name| if is_subject(name) { "" } else { name }));
    let mut run = counting_run(header);
    // Frames that were joined side by side each count from 0, with no more than a few beside the values.
    let is_joined = |column: usize| header.cell(column).parse::<u32>().is_ok_and(|n| n < 3);
    if run.len() < 2
        || !family.iter().all(|&(_, column)| run.contains(&column) || is_joined(column))
    {
        return family;
    }
    let has_twin =
        |column: usize| header.cells().filter(|&it| it == header.cell(column)).count() > 1;
    let is_no_value = |column: usize| {
        let is_text = !example(column).is_empty() && count(example(column)) != 1;
        is_text || is_subject(header.cell(column)) && !has_twin(column)
    };
    run.start += usize::from(is_no_value(run.start));
    run.end -= usize::from(is_no_value(run.end - 1));
    (0..).zip(run).collect()
}
