//! Numbers, and lists of them in one cell, as programs and spreadsheets write them.

use crate::error::excerpt;

/// Reads the numbers of one file, which must agree on a decimal mark: in a file with both,
/// "1,234" could mean either.
#[derive(Default)]
pub struct Numbers {
    decimal_mark: Option<char>,
}

impl Numbers {
    pub fn one(&mut self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let (value, mark) = match text.parse() {
            Ok(value) => (value, '.'),
            Err(_) => {
                let plain = without_scalar_type(text).replace('\u{2212}', "-").replace(',', ".");
                let value = plain.parse().map_err(|_| not_a_number(text))?;
                (value, if text.contains(',') { ',' } else { '.' })
            }
        };
        if self.decimal_mark != Some(mark)
            && text.contains(mark)
            && self.decimal_mark.replace(mark).is_some()
        {
            return Err(format!(
                "{} has another decimal mark than the numbers before it: use one throughout",
                excerpt(text)
            ));
        }
        Ok(value)
    }

    /// Reads `[1, 2]`, `[1 2]`, `[0,5; 1,5]`, `{1,2}`, `[[1, 2]]`, `array([1, 2])` or a bare list.
    pub fn list(&mut self, cell: &str) -> Result<Vec<f64>, String> {
        let items = items(inside_brackets(cell.trim())?)?;
        let values = items.iter().zip(1..).map(|(item, position)| {
            let item = item.trim().trim_matches(['"', '\'']);
            self.one(item).map_err(|cause| format!("value {position}: {cause}"))
        });
        values.collect()
    }
}

/// How many numbers a cell seems to hold, even if some of them are damaged.
pub fn count(cell: &str) -> usize {
    let is_number = |text: &&str| Numbers::default().one(text).is_ok();
    if is_number(&cell) {
        1
    } else if is_bracketed(cell) {
        cell.split([',', ';', ' ', '\n']).filter(|item| item.contains(char::is_numeric)).count()
    } else {
        Numbers::default().list(cell).map_or(0, |values| values.len())
    }
}

/// Whether a cell starts like a list of numbers.
pub fn is_bracketed(cell: &str) -> bool {
    let cell = ["array", "tensor"].iter().find_map(|name| cell.strip_prefix(name)).unwrap_or(cell);
    let inside = cell.trim_start_matches(['[', '{', '(', ' ', '\n', '"', '\'']);
    let first = inside.split([',', ';', ' ', '\n', ']', '}', '"', '\'']).next().unwrap_or("");
    cell.starts_with(['[', '{', '(']) && Numbers::default().one(first).is_ok()
}

fn inside_brackets(cell: &str) -> Result<&str, String> {
    let mut inside = match (cell.find('['), cell.rfind(']')) {
        (Some(open), Some(close)) if open < close && cell[..open].ends_with('(') => {
            &cell[open..=close]
        }
        _ => cell,
    };
    while let Some(index) = ['[', '{', '('].iter().position(|&open| inside.starts_with(open)) {
        let closed = inside[1..].strip_suffix([']', '}', ')'][index]);
        inside = closed.ok_or("the list's bracket is never closed: was it cut short?")?.trim();
    }
    if inside.contains(['[', ']']) {
        return Err("there are several lists where one embedding should be".to_owned());
    }
    Ok(inside)
}

fn items(list: &str) -> Result<Vec<&str>, String> {
    if list.contains("...") || list.contains('…') {
        return Err("the list was shortened with \"...\" when it was saved: \
                    export it in full, in Python with .tolist()"
            .to_owned());
    }
    if list.contains(';') {
        return Ok(list.split(';').collect());
    }
    let words = || list.split_whitespace().map(|word| word.strip_suffix(',').unwrap_or(word));
    let has_points = list.contains('.');
    let spaced_with_decimal_commas =
        !has_points && words().count() > 1 && words().any(|word| word.contains(','));
    if spaced_with_decimal_commas || !list.contains(',') {
        return Ok(words().collect());
    }
    let is_half_a_number = |item: &str| item == "-0" || (item.len() > 1 && item.starts_with('0'));
    if !has_points && list.split(',').any(is_half_a_number) {
        return Err("commas seem to be both decimal marks and separators: \
                    use decimal points, or semicolons between values"
            .to_owned());
    }
    Ok(list.split(',').collect())
}

/// NumPy 2 prints the items of a list as `np.float32(0.5)`.
fn without_scalar_type(text: &str) -> &str {
    let inner = || text.strip_prefix("np.")?.strip_suffix(')')?.split_once('(');
    inner().map_or(text, |(_, number)| number)
}

fn not_a_number(text: &str) -> String {
    if text.is_empty() {
        "the number is missing".to_owned()
    } else {
        format!("{} is not a number", excerpt(text))
    }
}
