//! Undoes a spreadsheet's rounding of one row, and makes sure that nothing else has changed.

use super::Record;
use super::cells::{self, Cells};
use super::check::Check;
use super::number::{Mark, Number};
use super::record::lookup;

/// A row that was read.
pub(super) struct Verified {
    pub row: Record,
    /// The columns whose numbers had been rounded.
    pub restored: Vec<String>,
    /// Whether the row had a `check`.
    pub checked: bool,
}

/// Refuses a header that lacks a column which every result file has.
pub(super) fn require_columns(header: &[String]) -> Result<(), String> {
    let needed = |column: &&str| !["exact", "check"].contains(column);
    match cells::fixed_columns().filter(needed).find(|column| !header.iter().any(|name| name == column)) {
        Some(column) => Err(format!("is not a whole result file: the column `{column}` is missing")),
        None => Ok(()),
    }
}

/// The words that stand for `true` and `false` in a file, where a spreadsheet has translated them.
pub(super) type Truths = [String; 2];

/// The row that the cells hold, or what is damaged.
///
/// Truth values may be in any language, since `check` tells which word is which. The last that fitted are kept in `truths`.
pub(super) fn verify(written: &Cells, mark: Mark, truths: &mut Truths) -> Result<Verified, String> {
    let is_word = |text: &str| text.starts_with(char::is_alphabetic) && text.chars().all(char::is_alphabetic);
    let is_foreign = |text: &&String| is_word(text) && text.to_ascii_lowercase().parse::<bool>().is_err();
    let Some(flag) = lookup(written, "stable").filter(is_foreign).filter(|_| lookup(written, "check").is_some()) else {
        return verify_translated(written, mark);
    };
    let may_be_flag = |(column, text): &(String, String)| !cells::TEXT.contains(&column.as_str()) && is_word(text);
    let others = written.iter().filter(|cell| may_be_flag(cell)).map(|cell| cell.1.as_str()).chain([""]);
    let guesses = others.flat_map(|other| [[flag.clone(), other.into()], [other.into(), flag.clone()]]);
    for guess in [truths.clone()].into_iter().chain(guesses) {
        let translate = |cell: &(String, String)| match guess.iter().position(|word| *word == cell.1) {
            Some(place) if may_be_flag(cell) => (cell.0.clone(), (place == 0).to_string()),
            _ => cell.clone(),
        };
        if let Ok(verified) = verify_translated(&written.iter().map(translate).collect(), mark) {
            *truths = guess;
            return Ok(verified);
        }
    }
    Err("it does not match its `check`, whatever its truth values stand for".into())
}

fn verify_translated(written: &Cells, mark: Mark) -> Result<Verified, String> {
    if lookup(written, "check").is_some_and(String::is_empty) {
        return Err("`check` is empty, as in a row of totals or of units that was added".into());
    }
    let check = lookup(written, "check")
        .map(|text| Check::parse(text).ok_or_else(|| format!("`check` is `{text}`, which is not a whole check")))
        .transpose()?;
    let (cells, restored) = restore(written, mark)?;
    let measures = cells::measure_columns(cells.iter().map(|cell| &cell.0));
    let row = cells::decode(&|column| lookup(&cells, column).map(String::as_str), &measures)?;
    if let Some(check) = check {
        compare(check, &row, written)?;
    }
    let shown = lookup(written, "parallel_time").map_or("", String::as_str);
    let time = row.parallel_time();
    let agrees = |shown: Number| {
        (shown.to_f64() - time).abs() <= 1e-13 * time
            || Number::parse(&time.to_string(), Mark::Point).is_some_and(|time| shown.is_rounding_of(&time))
    };
    if !cells::number("parallel_time", shown, mark).is_some_and(agrees) {
        return Err(format!("`parallel_time` is `{shown}`, but `interactions` divided by `n` is {time}"));
    }
    Ok(Verified { row, restored, checked: check.is_some() })
}

/// The cells in their canonical spelling, with the numbers from `exact` where a cell shows a rounding of them.
fn restore(written: &Cells, mark: Mark) -> Result<(Cells, Vec<String>), String> {
    let copies = lookup(written, "exact").map(|text| cells::split_pairs(text)).unwrap_or_default();
    let (mut cells, mut restored) = (Cells::new(), Vec::new());
    for (column, text) in written {
        let mut value = cells::canonical(column, text, mark);
        if let Some(shown) = cells::number(column, text, mark) {
            let copy = lookup(&copies, column).and_then(|copy| Number::parse(copy, Mark::Point));
            match copy.filter(|copy| shown.is_rounding_of(copy)).map(|copy| copy.to_string()) {
                Some(copy) if copy == value => {}
                Some(copy) => {
                    value = copy;
                    restored.push(column.clone());
                }
                None if shown.is_abridged() && is_at_risk(column, written) => {
                    return Err(format!("`{column}` was rounded to {text}, and there is no copy in `exact`"));
                }
                None => {}
            }
        }
        cells.push((column.clone(), value));
    }
    Ok((cells, restored))
}

/// Whether a short form such as `1.83E+13` must be taken for a loss. A size such as `1E+10` is usually exact.
fn is_at_risk(column: &str, written: &Cells) -> bool {
    let can_tell = lookup(written, "check").is_some() && lookup(written, "exact").is_some();
    !can_tell && ["seed", "interactions"].contains(&column)
}

fn compare(check: Check, row: &Record, written: &Cells) -> Result<(), String> {
    let found = cells::check_of(&cells::essential(row));
    if found == check {
        return Ok(());
    }
    Err(match written.iter().find(|(column, _)| check.differs_in(found, column)) {
        Some((column, text)) => format!("`{column}` was changed or rounded: `{text}` is not what the trial wrote"),
        None => "it does not match its `check`: several cells were changed or rounded, or a column was deleted".into(),
    })
}
