//! Numbers, and lists of them in one cell, as programs and spreadsheets write them.

use crate::error::excerpt;

const OPENINGS: [&str; 7] = ["[", "{", "(", "array(", "tensor(", "list(", "tf.Tensor("];
const NEVER_CLOSED: &str = "the list's bracket is never closed: was it cut short?";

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

    /// Reads one list, or those of `[[1, 2], [3, 4]]`, `[array([1, 2]), …]` or `{{1,2},{3,4}}`.
    pub fn lists(&mut self, cell: &str) -> Result<Vec<Vec<f64>>, String> {
        let cell = cell.trim();
        let [open, close] = if cell.contains('[') { ['[', ']'] } else { ['{', '}'] };
        if cell.matches(open).count() < 2 && !cell.starts_with("{\"[") {
            return Ok(vec![self.list(cell)?]);
        }
        let lists = innermost(cell, open, close)?.into_iter().map(|list| self.list(list));
        let lists: Vec<_> = lists.collect::<Result<_, _>>()?;
        // An array of the shape (dim, 1).
        Ok(if lists.iter().all(|list| list.len() == 1) { vec![lists.concat()] } else { lists })
    }

    /// Reads `[1, 2]`, `[1 2]`, `[0,5; 1,5]`, `{1,2}`, `array([1, 2])` or a bare list.
    fn list(&mut self, cell: &str) -> Result<Vec<f64>, String> {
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
    let mut inside = cell;
    while let Some(rest) = OPENINGS.iter().find_map(|opening| inside.strip_prefix(opening)) {
        inside = rest.trim_start_matches([' ', '\n', '"', '\'']);
    }
    let first = inside.split([',', ';', ' ', '\n', ']', '}', '"', '\'']).next().unwrap_or("");
    inside.len() < cell.len() && Numbers::default().one(first).is_ok()
}

/// The insides of the lists that hold no other.
fn innermost(cell: &str, open: char, close: char) -> Result<Vec<&str>, String> {
    if cell.matches(open).count() != cell.matches(close).count() {
        return Err(NEVER_CLOSED.to_owned());
    }
    let mut lists = Vec::new();
    // What follows the last bracket is the array's type and shape.
    for part in cell[..cell.rfind(close).map_or(0, |end| end + 1)].split(open) {
        let between = match part.split_once(close) {
            Some((list, between)) => {
                lists.push(list);
                between
            }
            None => part,
        };
        check_is_whole(between)?;
        let words = between.split(|c: char| c.is_whitespace() || "]{}(),;\"'".contains(c));
        let is_wrapping = |word: &&str| {
            // COPY writes the line ends of json_agg as \n.
            matches!(*word, "" | "\\n")
                || word.contains('=')
                || OPENINGS.contains(&&*format!("{word}("))
        };
        if let Some(stray) = words.into_iter().find(|word| !is_wrapping(word)) {
            return Err(format!("{} stands between the lists", excerpt(stray)));
        }
    }
    Ok(lists)
}

fn check_is_whole(list: &str) -> Result<(), String> {
    if list.contains("...") || list.contains('…') {
        return Err("the list was shortened with \"...\" when it was saved: \
                    export it in full, in Python with .tolist()"
            .to_owned());
    }
    Ok(())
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
        inside = closed.ok_or(NEVER_CLOSED)?.trim();
    }
    if inside.contains(['[', ']']) {
        return Err("the list has a stray bracket".to_owned());
    }
    Ok(inside)
}

fn items(list: &str) -> Result<Vec<&str>, String> {
    check_is_whole(list)?;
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
