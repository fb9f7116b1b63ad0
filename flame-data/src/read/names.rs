//! What people call columns, keys and arrays.

use std::collections::BTreeMap;

use super::options::ReadOptions;

/// Stands for the key that a JSON object files a record under.
pub const KEY: &str = "@key";

// Each list is of whole words, which may also end in "s".
const SUBJECTS: &str = "subject label name id user username person identity email";
const EMBEDDINGS: &str = "embedding vector descriptor encoding feature value";
/// These mean an embedding within a longer name too, as in `face_embedding`.
const EMBEDDING_WORDS: &str =
    "embedding embed emb vector vec descriptor encoding representation feat template rep";
const PEOPLE: &str = "student employee emp staff member customer client owner who account login \
    patient pupil worker visitor guest people class classes uid uuid guid key no nr num number \
    code roll badge mail phone surname nickname handle identifier identities";
const PICTURES: &str = "image img photo picture pic file filename path filepath url uri sample \
    frame shot video thumbnail hash";
const DETAILS: &str = "model detector backend camera device schema version created updated \
    modified date time timestamp at score confidence quality distance threshold norm dim \
    dimension shape dtype metric count total box bbox area region detection landmark kps rect \
    width height pose angle age gender sex emotion expression note comment description status \
    active split format";
/// What stands under these keys is a detail too.
const THINGS: &str = "model detector camera device schema facialarea box bbox landmark \
    unshiftedlandmark alignedrect angle";
const OWNERS: &str = "subject user person owner student employee member customer";
const GROUPS: &str = "data face people gallery item record row result point entry entries \
    document doc hit arr x train test val valid validation probe query queries known all db database";
/// With `id`, `name` or the like, these still name no person.
const NOT_PEOPLE: &str = "session tenant org organization batch capture track source embedding \
    vector row zip hostname faces mask valid invalid paid grid";
/// Each has many people in it.
const CROWDS: &str =
    "department dept team site location city country company dataset gallery collection";

/// "Subject ID" and "subject_id" are one name.
fn fold(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// "studentId", "Student ID" and "student_id2" all hold "student" and "id".
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in name.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphabetic() { c } else { ' ' });
        previous = c;
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// Whether a list that spaces divide has the word, in any case.
pub fn is_in(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| word.eq_ignore_ascii_case(known))
}

/// Also in the plural.
fn is_a_form_of(word: &str, list: &str) -> bool {
    is_in(word, list) || word.strip_suffix('s').is_some_and(|singular| is_in(singular, list))
}

fn is_one_of(name: &str, list: &str) -> bool {
    let name = fold(name);
    is_a_form_of(&name, list)
        || name.strip_suffix("id").is_some_and(|stem| is_a_form_of(stem, list))
}

fn has_word(name: &str, list: &str) -> bool {
    words(name).iter().any(|word| is_a_form_of(word, list))
}

/// The last key of a path such as `metadata.name`. MongoDB's `_id.$oid` is an `_id`.
pub fn last_key(path: &str) -> &str {
    path.rsplit('.').find(|key| !key.starts_with('$')).unwrap_or(path)
}

pub fn is_subject(name: &str, options: &ReadOptions) -> bool {
    match &options.subject_column {
        Some(wanted) => name.to_lowercase() == wanted.to_lowercase(),
        None => is_usual_subject(name),
    }
}

pub fn is_usual_subject(name: &str) -> bool {
    name == KEY || is_one_of(name, SUBJECTS)
}

pub fn is_called(name: &str, word: &str) -> bool {
    is_one_of(name, word)
}

/// Such as `student_id`, `full_name` or `owner`.
pub fn suggests_a_person(name: &str) -> bool {
    let folded = fold(name);
    has_a_word_for_people(name) || folded.ends_with("id") || folded.ends_with("name")
}

pub fn has_a_word_for_people(name: &str) -> bool {
    has_word(name, SUBJECTS) || has_word(name, PEOPLE)
}

/// Such as `image_id`, `file_name` or `user_photo`, but not `photo_owner`.
pub fn is_of_a_picture(name: &str) -> bool {
    let noun = words(name).into_iter().rfind(|word| !is_a_form_of(word, "id name"));
    has_word(name, PICTURES) && !noun.is_some_and(|noun| is_a_form_of(&noun, OWNERS))
}

/// Such as `session_id`, `num_faces` or `is_valid`, but not `site_staff_no`.
pub fn is_of_no_person(name: &str) -> bool {
    let mut nouns = words(name);
    nouns.retain(|word| !is_a_form_of(word, "id uuid name no num number code key is"));
    let is_no_person = |noun: &String| is_a_form_of(noun, NOT_PEOPLE) || is_a_form_of(noun, CROWDS);
    !nouns.is_empty() && nouns.iter().all(is_no_person) || fold(name) == "lastlogin"
}

/// Such as `department` or `site_id`.
pub fn is_a_crowd(name: &str) -> bool {
    is_one_of(name, CROWDS)
}

/// Such as `e0` or `feature_0`, where `e1` could be an employee.
pub fn is_a_first_value(name: &str) -> bool {
    let stem = name.strip_suffix('0').filter(|stem| !stem.ends_with(char::is_numeric));
    stem.is_some_and(|stem| is_a_form_of(&fold(stem), "e f dim") || is_embedding(stem))
}

/// Such as `embeddings_1` or `facenet`, which no person is called.
pub fn is_of_embeddings(name: &str) -> bool {
    has_word(name, "embedding encoding descriptor facenet arcface sface dlib")
}

/// Such as `model_name`, `created_at` or `camera.id`, but not `device_owner`.
pub fn is_a_detail(path: &str) -> bool {
    let key = last_key(path);
    let is_a_thing = |parent: &str| parent == "detection" || is_a_form_of(&fold(parent), THINGS);
    let is_of_a_thing = path.split('.').rev().skip(1).any(is_a_thing);
    // Mongoose adds `__v`, a version, to every document.
    (is_of_a_thing || has_word(key, DETAILS) || key == "__v") && !has_word(key, OWNERS)
}

/// What pandas and R call the column of row numbers.
pub fn is_an_index(name: &str) -> bool {
    matches!(&*fold(name), "" | "index" | "idx" | "level0" | "row") || name.starts_with("Unnamed: ")
}

/// Such as `data`, `X_train` or `arr_0`: a name for many people's rows, and not for a person.
pub fn is_a_group(name: &str) -> bool {
    let words = words(name);
    let is_general = |word: &String| {
        [GROUPS, SUBJECTS, EMBEDDINGS, EMBEDDING_WORDS].iter().any(|list| is_a_form_of(word, list))
    };
    // "user_7" and "face3" are people.
    let is_numbered = name.ends_with(|c: char| c.is_ascii_digit()) && !name.starts_with("arr_");
    !words.is_empty() && !is_numbered && words.iter().all(is_general)
}

pub fn is_embedding(name: &str) -> bool {
    is_one_of(name, EMBEDDINGS) || has_word(name, EMBEDDING_WORDS) && !fold(name).ends_with("id")
}

/// Those whose names say most plainly that they are the embedding. None, if no name does.
pub fn embeddings_among<T: Copy>(named: &[(T, &str)]) -> Vec<T> {
    let tiers: [fn(&str) -> bool; 3] =
        [|name| name == "embedding", |name| is_one_of(name, EMBEDDINGS), is_embedding];
    let those = |test: fn(&str) -> bool| -> Vec<T> {
        named.iter().filter(|(_, name)| test(name)).map(|&(item, _)| item).collect()
    };
    tiers.into_iter().map(those).find(|tier| !tier.is_empty()).unwrap_or_default()
}

/// The largest family of numbered names, such as `e0`, `e1`, as (number, column) in order.
pub fn numbered<'a>(names: impl Iterator<Item = &'a str>) -> Vec<(u32, usize)> {
    let mut families = BTreeMap::<String, Vec<_>>::new();
    for (column, name) in names.enumerate() {
        let name = name.trim_end_matches([']', ')']);
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        if let Ok(number) = name[stem.len()..].parse() {
            families.entry(fold(stem)).or_default().push((number, column));
        }
    }
    families.retain(|stem, _| !stem.contains("landmark"));
    let mut family = families.into_values().max_by_key(Vec::len).unwrap_or_default();
    family.sort_unstable();
    family
}

/// The columns on either side of the first number that a family lacks or repeats.
pub fn gap_in(family: &[(u32, usize)]) -> Option<[usize; 2]> {
    let gap = family.windows(2).find(|pair| pair[1].0 - pair[0].0 != 1)?;
    Some([gap[0].1, gap[1].1])
}
