//! NumPy's `.npz`: an array of embeddings beside one of labels, or an array for each subject.

use std::path::Path;

use super::archive::{self, Entry};
use super::bookmark::Bookmark;
use super::choice::{self, Field};
use super::format::Format;
use super::labelled::Labelled;
use super::labels::Labels;
use super::names;
use super::npy::{Header, Matrix, Strings};
use super::options::{ReadOptions, Subjects};
use super::row::{Row, checked_subject};
use crate::error::{Error, Place, Result, excerpt, listed};

/// An archive with more arrays has one for each subject.
const MAX_SURVEYED: usize = 64;
/// A Fortran-order array is unpacked once for each block, so blocks are large and few.
const BLOCK_BYTES: usize = 64 << 20;
const MAX_FORTRAN_BYTES: u64 = 1 << 30;

struct Array<'a> {
    entry: &'a Entry,
    header: Header,
}

/// The array of embeddings.
struct Values {
    matrix: Matrix,
    name: String,
}

struct BySubject {
    entries: std::vec::IntoIter<Entry>,
    current: Option<Values>,
    rows_read: u64,
}

pub fn open(
    file: &Bookmark,
    path: &Path,
    subjects: Subjects,
    options: &ReadOptions,
) -> Result<Box<dyn Format>> {
    let entries = archive::arrays(file)?;
    let survey = |entry| match Header::read(&mut Entry::open(entry)) {
        Ok(header) => Ok(Array { entry, header }),
        Err(error) => Err(within(entry, error)),
    };
    let arrays: Vec<Array> =
        entries.iter().take(MAX_SURVEYED).map(survey).collect::<Result<_>>()?;
    if is_by_subject(&arrays, subjects) {
        if subjects == Subjects::InLabels {
            return Err(Error::new(choice::has_its_own_subjects("the arrays' names")));
        }
        return Ok(Box::new(BySubject {
            entries: entries.into_iter(),
            current: None,
            rows_read: 0,
        }));
    }
    if entries.len() > MAX_SURVEYED {
        return Err(Error::new(format!(
            "there are over {MAX_SURVEYED} arrays, and not one a subject"
        )));
    }

    let chosen = embeddings_among(&arrays)?;
    let values = Values::open(chosen.entry)?;
    let is_beside = |array: &&Array| {
        let has_a_row_each = array.header.shape.first().copied() == values.rows();
        let is_named = names::has_a_word_for_people(&array.entry.name) || array.entry.name == "y";
        // Numbers may only point into a shorter list of names.
        let is_a_list = array.header.is_text() && array.header.shape.first() > Some(&1);
        !std::ptr::eq(*array, chosen)
            && (has_a_row_each && !array.is_matrix() || is_named || is_a_list)
    };
    let others: Vec<&Array> = arrays.iter().filter(is_beside).collect();
    if subjects == Subjects::InLabels {
        // Labels that were pickled cannot be read, and another file is the way round that.
        let readable = others.iter().filter_map(|array| array.field());
        choice::check_has_no_subjects(&readable.collect::<Vec<_>>()).map_err(Error::new)?;
        return Ok(Box::new(values));
    }
    let field = |array: &&Array| array.field().unwrap_or_else(|| Field::new(&array.entry.name, ""));
    let fields: Vec<Field> = others.iter().map(field).collect();
    let labels = others[choice::subject_among(&fields, options).map_err(Error::new)?].entry;
    let strings = Strings::new(labels.open()).map_err(|error| within(labels, error))?;
    let labels_path = format!("{}[{}]", path.display(), excerpt(&labels.name));
    Ok(Box::new(Labelled::new(Box::new(values), Labels::Array(strings), labels_path.as_ref())))
}

fn within(entry: &Entry, error: Error) -> Error {
    error.with_remark(&format!(" (in the array {})", excerpt(&entry.name)))
}

fn is_by_subject(arrays: &[Array], subjects: Subjects) -> bool {
    let is_a_subject = |array: &Array| !names::is_a_group(&array.entry.name);
    let dim = |array: &Array| array.header.matrix_shape().map(|(_, dim)| dim);
    let is_empty = |array: &Array| array.header.shape.contains(&0);
    let first_dim = arrays.iter().find(|array| !is_empty(array)).and_then(dim);
    let is_alike =
        |array: &Array| array.header.is_float() && (dim(array) == first_dim || is_empty(array));
    match arrays {
        // Many rows under one name are more likely to be everybody's.
        [only] => {
            subjects == Subjects::InFile && is_a_subject(only) && only.header.shape.len() == 1
        }
        _ => {
            arrays.iter().all(is_alike)
                && 2 * arrays.iter().filter(|it| is_a_subject(it)).count() > arrays.len()
        }
    }
}

fn embeddings_among<'a>(arrays: &'a [Array]) -> Result<&'a Array<'a>> {
    let matrices = arrays.iter().filter(|array| array.is_matrix() || arrays.len() == 1);
    let matrices: Vec<_> = matrices.map(|array| (array, array.entry.name.as_str())).collect();
    match (&matrices[..], &names::embeddings_among(&matrices)[..]) {
        (&[(array, _)], _) | (_, &[array]) => Ok(array),
        ([], _) => Err(Error::new("no array in the archive has rows of floating-point numbers")),
        _ => Err(Error::new(format!(
            "any of {} could be the embeddings: save one alone, or name it \"embeddings\"",
            listed(matrices.iter().map(|&(_, name)| name))
        ))),
    }
}

impl Array<'_> {
    fn is_matrix(&self) -> bool {
        let is_wide = self.header.shape.iter().skip(1).any(|&size| size > 1);
        self.header.is_float() && is_wide
    }

    /// Nothing, if it cannot be read as labels.
    fn field(&self) -> Option<Field> {
        let (_, example) = Strings::new(self.entry.open()).ok()?.next_row().ok()??;
        Some(Field::new(&self.entry.name, &example))
    }
}

impl Values {
    fn open(entry: &Entry) -> Result<Self> {
        let mut matrix = Matrix::new(entry.open()).map_err(|error| within(entry, error))?;
        if matrix.is_in_fortran_order() && entry.size > MAX_FORTRAN_BYTES {
            let cause = "an array in Fortran order may have 1 GiB: use np.ascontiguousarray";
            return Err(within(entry, Error::new(cause)));
        }
        matrix.block_bytes = BLOCK_BYTES;
        Ok(Self { matrix, name: entry.name.clone() })
    }
}

impl Format for Values {
    fn next_row(&mut self) -> Result<Option<Row>> {
        self.matrix.next_row()
    }

    fn layout(&self) -> String {
        format!(".npz, values in {}", excerpt(&self.name))
    }

    fn rows(&self) -> Option<u64> {
        self.matrix.rows()
    }
}

impl Format for BySubject {
    fn next_row(&mut self) -> Result<Option<Row>> {
        loop {
            if let Some(values) = &mut self.current
                && let Some(Row { embedding, .. }) = values.next_row()?
            {
                self.rows_read += 1;
                let place = Place::Row(self.rows_read);
                let subject = checked_subject(&values.name, place)?;
                return Ok(Some(Row { place, subject, embedding }));
            }
            self.current = None;
            let Some(entry) = self.entries.next() else { return Ok(None) };
            // A subject without a face is an invalid row, which --skip-invalid can pass.
            if Header::read(&mut entry.open()).is_ok_and(|header| header.shape.contains(&0)) {
                self.rows_read += 1;
                let place = Place::Row(self.rows_read);
                let subject = checked_subject(&entry.name, place)?;
                return Ok(Some(Row { place, subject, embedding: Vec::new() }));
            }
            self.current = Some(Values::open(&entry)?);
        }
    }

    fn layout(&self) -> String {
        ".npz, subjects in the arrays' names".to_owned()
    }
}
