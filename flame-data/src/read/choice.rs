//! Chooses the column, key or array that holds the subject, and never guesses between two.

use super::ids::is_file_path;
use super::names;
use super::options::ReadOptions;
use super::row::MAX_SUBJECT_BYTES;
use crate::error::{excerpt, listed};

pub const NO_SUBJECTS: &str =
    "the file has no subjects, only values: give --labels, a file with a subject for each row";

/// Something that stands beside an embedding.
pub struct Field {
    /// For a nested key, its path, as in `metadata.name`.
    pub name: String,
    /// One of its values, or nothing.
    pub example: String,
    /// Whether it is nested with the embedding, and so may differ from one face to the next.
    pub is_inner: bool,
}

/// How likely a field is to be the subject.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// Named as subjects are: `name`, `user_id`.
    Usual,
    /// The same, but it may as well number the rows or name the pictures: `id`.
    Doubtful,
    /// A `label` that is a number, which may stand for a name in another column.
    Class,
    /// Named after a person: `student_no`.
    Likely,
    OtherText,
    OtherNumber,
    /// The name of a picture.
    Picture,
    /// A score, a time, a row number.
    Never,
}

impl Field {
    pub fn new(name: &str, example: &str) -> Self {
        Self { name: name.to_owned(), example: example.to_owned(), is_inner: false }
    }

    fn standing(&self) -> Standing {
        let Self { name, example, .. } = self;
        let key = names::last_key(name);
        let number = example.parse::<f64>().ok().filter(|number| number.is_finite());
        let is_flag = ["true", "false"].iter().any(|flag| example.eq_ignore_ascii_case(flag));
        let is_text = number.is_none() && !example.is_empty();
        let is_measure = number.is_some_and(|number| number.fract() != 0.0);

        if names::is_a_detail(name) {
            Standing::Never
        } else if names::is_usual_subject(key) {
            // pandas files records under their row numbers, which need not start at 0.
            let is_a_numeric_key = key == names::KEY && number.is_some();
            if names::is_called(key, "id") || is_a_numeric_key || is_file_path(example) {
                Standing::Doubtful
            } else if names::is_called(key, "label") && number.is_some() {
                Standing::Class
            } else {
                Standing::Usual
            }
        } else if is_flag || is_measure || example.len() > MAX_SUBJECT_BYTES {
            Standing::Never
        } else if names::is_an_index(key) {
            if is_text { Standing::OtherText } else { Standing::Never }
        } else if names::is_of_a_picture(key) || is_file_path(example) {
            if is_text { Standing::Picture } else { Standing::Never }
        } else if names::suggests_a_person(key) && !names::is_of_no_person(key)
            || is_a_position(key)
        {
            Standing::Likely
        } else if number.is_some() && !matches!(key, "y" | "target") {
            Standing::OtherNumber
        } else {
            Standing::OtherText
        }
    }

    fn depth(&self) -> usize {
        self.name.matches('.').count()
    }
}

/// What pandas and NumPy call something that was given no name.
fn is_a_position(name: &str) -> bool {
    name.trim_start_matches("arr_").parse::<u32>().is_ok()
}

/// The index of the field that holds the subject.
pub fn subject_among(fields: &[Field], options: &ReadOptions) -> Result<usize, String> {
    let candidates = match &options.subject_column {
        Some(wanted) => named(fields, wanted)?,
        None => candidates(fields)?,
    };
    let is_a_guess = options.subject_column.is_none();
    match candidates[..] {
        [only] if is_a_guess && names::is_a_crowd(names::last_key(&fields[only].name)) => {
            Err(none_is_named(fields))
        }
        [only] => Ok(only),
        _ => Err(format!(
            "any of {} could be the subject: choose with --subject-column",
            listed(candidates.iter().map(|&index| &fields[index].name))
        )),
    }
}

/// With `--labels`, subjects in the file itself would be passed over in silence.
pub fn check_has_no_subjects(fields: &[Field]) -> Result<(), String> {
    let is_a_subject = |field: &&Field| {
        field.name == names::KEY || matches!(field.standing(), Standing::Usual | Standing::Class)
    };
    match fields.iter().find(is_a_subject) {
        Some(field) => Err(has_its_own_subjects(&excerpt(&field.name))),
        None => Ok(()),
    }
}

pub fn has_its_own_subjects(place: &str) -> String {
    format!(
        "--labels goes with a .npy file or another of values alone, and this one has subjects in \
         {place}: leave out one or the other"
    )
}

fn those(fields: &[Field], test: impl Fn(&Field) -> bool) -> Vec<usize> {
    (0..fields.len()).filter(|&index| test(&fields[index])).collect()
}

fn named(fields: &[Field], wanted: &str) -> Result<Vec<usize>, String> {
    let lower = wanted.to_lowercase();
    // MongoDB's `user.$oid` is a `user`.
    let plain = |field: &Field| field.name.split(".$").next().unwrap_or("").to_lowercase();
    let tiers = [
        those(fields, |field| field.name == wanted),
        those(fields, |field| field.name.to_lowercase() == lower || plain(field) == lower),
        those(fields, |field| plain(field).ends_with(&format!(".{lower}"))),
    ];
    tiers.into_iter().find(|tier| !tier.is_empty()).ok_or_else(|| {
        let others = match fields {
            [] => NO_SUBJECTS.to_owned(),
            _ => format!("there is {}", listed(fields.iter().map(|field| &field.name))),
        };
        format!("nothing is named {}: {others}", excerpt(wanted))
    })
}

fn candidates(fields: &[Field]) -> Result<Vec<usize>, String> {
    use Standing::*;
    let standings: Vec<_> = fields.iter().map(Field::standing).collect();
    let with = |wanted: &[Standing]| -> Vec<usize> {
        (0..fields.len()).filter(|&index| wanted.contains(&standings[index])).collect()
    };
    let has = |standing| standings.contains(&standing);

    // "subject" is our own word for it, and settles the matter unless a rival stands above it,
    // or each of the faces below it has a name of its own.
    let rivals = with(&[Usual, Class, Doubtful, Likely]);
    let top = rivals.iter().map(|&index| fields[index].depth()).min();
    let at_top = |test: fn(&str) -> bool| {
        those(fields, |field| Some(field.depth()) == top && test(names::last_key(&field.name)))
    };
    let ours = [at_top(|key| key == "subject"), at_top(|key| names::is_called(key, "subject"))];
    if let Some(ours) = ours.into_iter().find(|tier| !tier.is_empty()) {
        let is_outer = ours.iter().all(|&index| !fields[index].is_inner);
        let inner = with(&[Usual]).into_iter().filter(|&index| is_outer && fields[index].is_inner);
        return Ok(ours.iter().copied().chain(inner).collect());
    }

    if has(Usual) {
        // A name above many faces may be the gallery's.
        let is_outer = rivals.iter().all(|&index| !fields[index].is_inner);
        let inner =
            with(&[OtherText]).into_iter().filter(|&index| is_outer && fields[index].is_inner);
        Ok(rivals.iter().copied().chain(inner).collect())
    } else if (has(Class) || has(Likely)) && !has(Doubtful) {
        Ok(with(&[Class, Likely, OtherText]))
    } else if has(Doubtful) || has(OtherText) || has(Picture) {
        let mut all = with(&[Doubtful, Class, Likely, OtherText, OtherNumber, Picture]);
        let is_the_id_of_a_thing =
            |key: &str| names::suggests_a_person(key) && names::is_of_no_person(key);
        if has(Doubtful) {
            all.retain(|&index| !is_the_id_of_a_thing(names::last_key(&fields[index].name)));
        }
        Ok(all)
    } else {
        // Numbers under an unknown name may count samples, and would put several people in one account.
        Err(none_is_named(fields))
    }
}

fn none_is_named(fields: &[Field]) -> String {
    match fields {
        [] => NO_SUBJECTS.to_owned(),
        [only] if names::is_an_index(&only.name) => format!(
            "{NO_SUBJECTS}, or --subject-column {} if the row numbers are the subjects",
            excerpt(&only.name)
        ),
        _ => format!(
            "nothing is named \"subject\": choose among {} with --subject-column, or give --labels",
            listed(fields.iter().map(|field| &field.name))
        ),
    }
}
