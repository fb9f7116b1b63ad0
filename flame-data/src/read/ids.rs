//! What a subject's spelling tells of the program that wrote it.

/// Written for a missing value or a failed formula, and nobody's name. In any case.
const MISSING_SIGNS: [&str; 19] = [
    "\\N",
    "<NA>",
    "N/A",
    "#N/A",
    "#NV",
    "#NULL!",
    "#REF!",
    "#VALUE!",
    "#NAME?",
    "#NUM!",
    "#DIV/0!",
    "(null)",
    "[null]",
    "<null>",
    "<nil>",
    "(blank)",
    "np.nan",
    "np.float64(nan)",
    "[object Object]",
];
/// The same, but somebody could be called so. In this case only: Nan and Na are names.
const MISSING_WORDS: [&str; 10] =
    ["NULL", "null", "None", "nan", "NaN", "NAN", "NA", "NaT", "nil", "undefined"];
/// What people and programs call somebody whom they do not know. In any case.
const PLACEHOLDERS: [&str; 12] = [
    "null",
    "none",
    "unknown",
    "missing",
    "unlabeled",
    "unlabelled",
    "unidentified",
    "anonymous",
    "n.a.",
    "true",
    "false",
    "-1",
];
const FILE_TYPES: [&str; 16] = [
    "jpg", "jpeg", "jfif", "png", "bmp", "gif", "webp", "tif", "tiff", "heic", "avif", "pgm",
    "ppm", "npy", "mp4", "pkl",
];
/// A 64-bit float holds every whole number of this many digits, and a spreadsheet keeps no more.
const EXACT_DIGITS: usize = 15;

fn is_among(subject: &str, list: &[&str]) -> bool {
    list.iter().any(|known| subject.eq_ignore_ascii_case(known))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn is_missing_sign(subject: &str) -> bool {
    // A spreadsheet shows a number that is too wide for its column as ####.
    let is_hidden = subject.len() > 2 && subject.bytes().all(|byte| byte == b'#');
    subject.trim().is_empty() || is_hidden || is_among(subject.trim(), &MISSING_SIGNS)
}

pub fn missing_word(subject: &str) -> Option<&'static str> {
    MISSING_WORDS.into_iter().find(|&word| word == subject.trim())
}

pub fn is_placeholder(subject: &str) -> bool {
    missing_word(subject).is_some()
        || is_among(subject.trim(), &PLACEHOLDERS)
        || subject.chars().all(|c| c.is_ascii_punctuation() || matches!(c, '–' | '—'))
}

pub fn is_file_path(subject: &str) -> bool {
    let ending = subject.rsplit_once('.').map(|(_, ending)| ending);
    ending.is_some_and(|ending| is_among(ending, &FILE_TYPES))
        || ["/", "./", "../", "~/", ".\\", "..\\"].iter().any(|start| subject.starts_with(start))
        || matches!(subject.get(1..3), Some(":\\" | ":/"))
}

/// Such as `b'ada'`, `['ada']`, `tensor(7)` or a spreadsheet's `="007"`.
pub fn is_printed_object(subject: &str) -> bool {
    let starts =
        ["b'", "['", "[\"", "('", "{'", "{\"", "np.", "tensor(", "ObjectId(", "UUID(", "=\""];
    starts.iter().any(|start| subject.starts_with(start))
        && subject.ends_with(['\'', '"', ']', ')', '}'])
}

#[derive(PartialEq)]
pub enum Float {
    /// Such as `1001.0` or `1.000e+03`, which keep every digit.
    Exact,
    /// Such as `1.23457E+11`, which many ids become.
    Rounded,
}

/// How an id fared, if it was printed as a floating-point number.
pub fn as_float(subject: &str) -> Option<Float> {
    let (mantissa, exponent) = subject.split_once(['e', 'E']).unwrap_or((subject, ""));
    let mantissa = mantissa.strip_prefix('-').unwrap_or(mantissa);
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    if !is_digits(whole) || !(fraction.is_empty() || is_digits(fraction)) {
        return None;
    }
    let is_lost = if exponent.is_empty() {
        if fraction.is_empty() || fraction.bytes().any(|digit| digit != b'0') {
            return None;
        }
        false
    } else {
        // "12e45" is as likely to be hexadecimal.
        if fraction.is_empty() && !exponent.starts_with('+') {
            return None;
        }
        fraction.len() < usize::from(exponent.parse::<u16>().ok()?)
    };
    let value: f64 = subject.replace(',', ".").parse().ok()?;
    let is_beyond_floats = value.abs() > (1_u64 << f64::MANTISSA_DIGITS) as f64;
    Some(if is_lost || is_beyond_floats { Float::Rounded } else { Float::Exact })
}

/// For an id too long for a float to hold, how many zeros it has where a float has no digits.
pub fn zeros_past_a_float(subject: &str) -> Option<usize> {
    let rest = subject.get(EXACT_DIGITS..).filter(|rest| !rest.is_empty() && is_digits(subject))?;
    Some(rest.len() - rest.trim_end_matches('0').len())
}
