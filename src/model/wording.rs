//! Pieces of messages.

/// "1 trial" or "2 trials".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "; did you mean ...?" if a candidate is close to `name`, and otherwise nothing.
pub(crate) fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let name = name.chars().take(100).collect::<String>().to_lowercase();
    let likeness = |candidate: &str| {
        let bonus = match candidate.find(&name).filter(|_| name.len() >= 3) {
            Some(0) => 1.0,
            Some(_) => 0.5,
            None => 0.0,
        };
        strsim::normalized_damerau_levenshtein(&name, &candidate.to_lowercase()) + bonus
    };
    let scored = candidates.into_iter().map(|candidate| (likeness(candidate), candidate));
    let best = scored.filter(|&(score, _)| score >= 0.5).min_by(|a, b| b.0.total_cmp(&a.0));
    best.map_or_else(String::new, |(_, candidate)| format!("; did you mean `{candidate}`?"))
}

/// An integer with commas between its thousands.
pub(crate) fn grouped(number: impl Into<u128>) -> String {
    let digits = number.into().to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// A real number to at least five significant digits.
pub(crate) fn real(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        size @ 1e-3..1e9 => format!("{number:.*}", (4.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{number:.4e}"),
    }
}
