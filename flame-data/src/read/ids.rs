//! What a subject's spelling tells of the program that wrote it.

use super::names::is_in;

/// Written for a missing value or a failed formula, and nobody's name. In any case.
const MISSING_SIGNS: &str = "\\N <NA> N/A #NA #NV #NB -nan 1.#IND -1.#IND 1.#QNAN \
    -1.#QNAN (null) [null] <null> <nil> (blank) np.nan np.float64(nan)";
const MISSING_PHRASES: [&str; 2] = ["#N/A N/A", "[object Object]"];
/// The same, but somebody could be called so. In this case only: Nan and Na are names.
const MISSING_WORDS: [&str; 10] =
    ["NULL", "null", "None", "nan", "NaN", "NAN", "NA", "NaT", "nil", "undefined"];
/// What people and programs call somebody whom they do not know. In any case, and only letters count.
const PLACEHOLDERS: &str = "null none missing empty blank undefined unlabeled unlabelled unnamed \
    unidentified unassigned anonymous noname noface nomatch notfound tbd true false infinity";
const FILE_TYPES: &str =
    "jpg jpeg jfif png bmp gif webp tif tiff heic heif avif jp2 dng pgm ppm npy mp4 mov avi pkl";
/// A 64-bit float holds every whole number of this many digits, and a spreadsheet keeps no more.
const EXACT_DIGITS: usize = 15;

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub fn is_missing_sign(subject: &str) -> bool {
    // A spreadsheet shows a number that is too wide for its column as ####.
    let is_hidden = subject.len() > 2 && subject.bytes().all(|byte| byte == b'#');
    let subject = subject.trim();
    subject.is_empty()
        || is_hidden
        || is_a_failed_formula(subject)
        || is_in(subject, MISSING_SIGNS)
        || MISSING_PHRASES.iter().any(|phrase| subject.eq_ignore_ascii_case(phrase))
}

/// In any language: `#REF!`, `#WERT!`, `#NAME?`, `#N/A`, `#Н/Д`, and LibreOffice's `Err:502`.
fn is_a_failed_formula(subject: &str) -> bool {
    let is_an_error = |word: &str| {
        !word.contains(char::is_lowercase) && (word.ends_with(['!', '?']) || word.contains('/'))
    };
    let word = subject.strip_prefix('#').filter(|word| !word.starts_with(char::is_numeric));
    word.is_some_and(is_an_error) || subject.strip_prefix("Err:").is_some_and(is_digits)
}

pub fn missing_word(subject: &str) -> Option<&'static str> {
    MISSING_WORDS.into_iter().find(|&word| word == subject.trim())
}

pub fn is_placeholder(subject: &str) -> bool {
    let letters: String = subject.chars().filter(|c| c.is_alphanumeric()).collect();
    // -1, -999, and the least integer, which is NaN cast to one.
    let is_a_sentinel = |digits: &str| {
        matches!(digits, "1" | "2147483648" | "9223372036854775808")
            || digits.bytes().all(|byte| byte == b'9')
    };
    missing_word(subject).is_some()
        || is_in(&letters, PLACEHOLDERS)
        || is_in(subject, "n.a. inf -inf")
        || letters.to_lowercase().starts_with("unknown")
        || subject.strip_prefix('-').is_some_and(is_a_sentinel)
        // The nil UUID and ObjectId.
        || letters.len() >= 24 && letters.bytes().all(|byte| byte == b'0')
        || subject.chars().all(|c| c.is_ascii_punctuation() || matches!(c, '–' | '—'))
}

pub fn is_file_path(subject: &str) -> bool {
    let ending = subject.rsplit_once('.').map(|(_, ending)| ending);
    ending.is_some_and(|ending| is_in(ending, FILE_TYPES))
        || subject.matches(['/', '\\']).count() > 1 && is_under_folders(subject)
        || ["/", "./", "../", "~/", ".\\", "..\\"].iter().any(|start| subject.starts_with(start))
        || matches!(subject.get(1..3), Some(":\\" | ":/"))
}

/// As `db/ada/1` and `s3://ada` are, and unlike `CS/2026/041`, a roll number.
fn is_under_folders(subject: &str) -> bool {
    subject.starts_with(char::is_lowercase) && !subject.contains("\\\\")
}

/// Such as `1,001`, `1 001` or `1.001,00`, as a spreadsheet shows a number.
pub fn has_thousands_marks(subject: &str) -> bool {
    let whole = subject.strip_suffix(".00").or(subject.strip_suffix(",00")).unwrap_or(subject);
    [',', '.', '\'', ' '].into_iter().any(|mark| {
        whole.split_once(mark).is_some_and(|(first, rest)| {
            let is_a_group = |digits: &str| digits.len() == 3 && is_digits(digits);
            first.len() <= 3 && is_digits(first) && rest.split(mark).all(is_a_group)
        })
    })
}

/// Such as `3 ada`, `ada 0.25` or `ada:`, where the file has another separator than was assumed.
pub fn runs_into_a_neighbour(subject: &str) -> bool {
    let is_a_fraction = |word: &str| word.contains('.') && word.parse::<f64>().is_ok();
    subject.ends_with([':', ';', ',', '='])
        || subject.split_once(' ').is_some_and(|(first, rest)| {
            is_digits(first) && rest.starts_with(char::is_alphabetic)
                || rest.split(' ').any(is_a_fraction)
        })
}

/// Such as `b'ada'`, `['ada']`, `tensor(7)` or a spreadsheet's `="007"` and `'007`.
pub fn is_printed_object(subject: &str) -> bool {
    let starts = ["b'", "'", "[", "(", "{'", "{\"", "np.", "tensor(", "ObjectId(", "=\""];
    let is_wrapped = starts.iter().any(|start| subject.starts_with(start))
        && subject.ends_with(['\'', '"', ']', ')', '}']);
    is_wrapped || subject.ends_with("')") || subject.strip_prefix('\'').is_some_and(is_digits)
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
        if whole == mantissa || fraction.bytes().any(|digit| digit != b'0') {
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
