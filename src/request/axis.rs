//! The values along one axis of a grid: a list of numbers, words, formulas and ranges.

use popbatch_state_compiler::formula::{self, Formula, Number, Sort, at_size};

use super::{Given, Kind, Param};
use crate::error::{Error, Result};

/// The most values in a range that adds, and in one that multiplies.
const MAX_TERMS: u32 = 10_000;
const MAX_POWERS: u32 = 200;

/// What stands between the ends of a range.
pub(super) const DOTS: [&str; 4] = ["...", "..=", "..", "…"];

/// How a range goes on if it has no step, and starts at no power.
#[derive(Clone, Copy)]
pub(crate) enum Step {
    Count,
    Tenfold,
}

pub(super) struct Axis {
    pub kind: Kind,
    pub sort: Sort,
    pub step: Step,
}

impl Axis {
    /// The values at population size `n`, with each list split up and each range written out. A formula stays as it is.
    pub fn values(&self, given: &[Given], n: Option<u64>) -> Result<Vec<Given>> {
        let mut values = Vec::new();
        for value in given {
            let Given::List(list) = value else {
                values.push(value.clone());
                continue;
            };
            for (index, item) in formula::items(list).enumerate() {
                let is_thousands = index > 0 && item.len() == 3 && item.starts_with('0') && item.parse::<u64>().is_ok();
                let range = DOTS.iter().find_map(|dots| item.split_once(dots));
                if item.is_empty() {
                    return Err(Error::input(format!("the list `{list}` has an empty item")));
                } else if is_thousands && self.kind != Kind::Word {
                    let cause = "commas separate values; write a large number as 1_000 or 1e3";
                    return Err(Error::input(format!("in `{list}`, {cause}")));
                } else if let Some((first, rest)) = range.filter(|_| self.kind != Kind::Word) {
                    let terms =
                        self.range(first, rest, n).map_err(|why| why.within(format_args!("in the range `{item}`")))?;
                    values.extend(terms.into_iter().map(Given::Value));
                } else {
                    values.push(Given::Text(item.into()));
                }
            }
        }
        Ok(values)
    }

    /// The numbers in `FIRST..LAST[:STEP]`. A range that starts at a power goes on by powers.
    fn range(&self, first: &str, rest: &str, n: Option<u64>) -> Result<Vec<Param>> {
        let powers = [("2^", "x2"), ("1e", "x10"), ("1E", "x10"), ("10^", "x10")];
        let usual = if matches!(self.step, Step::Tenfold) { "x10" } else { "+1" };
        let default = powers.iter().find(|(power, _)| first.trim().starts_with(power)).map_or(usual, |power| power.1);
        let (last, step) = rest.split_once(':').map_or((rest, default), |(last, step)| (last, step.trim()));
        let read = |text: &str, sort| -> Result<(Number, bool)> {
            let formula = Formula::parse(text, sort)?;
            let value = formula.value(&at_size(n))?;
            let can_be_whole = value.is_whole() || formula.depends_on_n() && !value.vanishes();
            Ok((value, can_be_whole))
        };
        let not_a_factor =
            |factor| Error::input(format!("`{factor}` is not a factor; write a step such as x2, x10^0.5 or +100"));
        let factor =
            step.strip_prefix(['x', '*']).map(|factor| read(factor, Sort::Number).map_err(|_| not_a_factor(factor)));
        let factor = factor.transpose()?.map(|(factor, _)| factor);
        let summand = if factor.is_some() { "1" } else { step };
        let parts = [read(first, self.sort)?, read(last, self.sort)?, read(summand, self.sort)?];
        let are_whole = parts.iter().all(|part| part.1);
        let rounds = self.kind == Kind::Whole && are_whole;
        let round = |value: Number| if rounds { value.rounded_down() } else { value.snapped() };
        let [first, last, summand] = parts.map(|part| round(part.0));

        // Each term is computed from the first, so that rounding does not add up. One that is too large is beyond the end.
        let term = |k: u32| {
            let term = match &factor {
                None => summand.times(&k.into()).and_then(|distance| first.plus(&distance)),
                Some(factor) => factor.power(&k.into()).and_then(|scale| first.times(&scale)),
            };
            term.ok().map(round).filter(|term| term.compare(&last).is_le())
        };
        let is_above = |value: &Number, bound: i32| value.compare(&bound.into()).is_gt();
        let most = if factor.is_some() { MAX_POWERS } else { MAX_TERMS };
        let refusal = if term(0).is_none() {
            format!("it runs backwards, from {} to {}", first.to_f64(), last.to_f64())
        } else if !factor.as_ref().map_or(is_above(&summand, 0), |factor| is_above(&first, 0) && is_above(factor, 1)) {
            "it never gets to its end; the step must add more than 0, or multiply by more than 1".into()
        } else if term(most).is_some() {
            format!("it has more than {most} steps; make them larger, as in 2..1e6:x2")
        } else if !are_whole && first.compare(&last).is_lt() && term(1).is_none() {
            "its first step passes its end; give a smaller one, as in 0.1..0.5:+0.1".into()
        } else {
            let mut terms =
                Vec::from_iter((0..most).map_while(term).filter_map(|term| Param::of_number(&term, Kind::Number)));
            terms.dedup();
            return Ok(terms);
        };
        Err(Error::input(refusal))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::request::Request;

    fn values(list: &str, kind: Kind, n: Option<u64>) -> Result<String> {
        let values = Axis { kind, sort: Sort::Number, step: Step::Count }.values(&[Given::List(list.into())], n)?;
        Ok(Vec::from_iter(values.iter().map(ToString::to_string)).join(" "))
    }

    fn listed_sizes(list: &str, step: Step) -> Result<Vec<u64>> {
        Request { sizes: vec![Given::List(list.into())], ..Request::default() }.listed_sizes(step)
    }

    #[test]
    fn lists_and_ranges() {
        let sizes = |list| listed_sizes(list, Step::Tenfold);
        assert_eq!(sizes("1e4..1e10").unwrap(), (4..=10).map(|k| 10_u64.pow(k)).collect::<Vec<_>>());
        assert_eq!(sizes("1e3...1e5").unwrap(), [1000, 10_000, 100_000]);
        assert_eq!(listed_sizes("2..4,7", Step::Count).unwrap(), [2, 3, 4, 7]);
        assert!(sizes("1e3-1e5").unwrap_err().to_string().contains("`..`"));
        assert_eq!(sizes("50, 2^3..2^5,300..3e4").unwrap(), [50, 8, 16, 32, 300, 3000, 30_000]);
        assert_eq!(sizes("1e2..1e4:x10^0.5").unwrap(), [100, 316, 1000, 3162, 10_000]);
        assert_eq!(sizes("1e14..1e15:x10^(1/3)").unwrap()[3], 1_000_000_000_000_000);
        assert_eq!(sizes("1e2..1e18:x10^0.25").unwrap()[64], 1_000_000_000_000_000_000);
        let resolved = |list| values(list, Kind::Whole, Some(10_000)).unwrap();
        assert_eq!(resolved("1..3,auto,max(2,n^0.25)"), "1 2 3 auto max(2,n^0.25)");
        assert_eq!(
            resolved("0.1..0.5:+0.1,1e-3..1e-1,1/n..3/n:+1/n"),
            "0.1 0.2 0.3 0.4 0.5 0.001 0.01 0.1 0.0001 0.0002 0.0003"
        );
        assert_eq!(resolved("-1..1,1e-2..1e-1:x10^0.5"), "-1 0 1 0.01 0.03162277660168379 0.1");
        assert_eq!(resolved("2..sqrt(n):x4,10..35:+10,1..4:x1.5"), "2 8 32 10 20 30 1 2 3");
    }

    #[test]
    fn only_a_whole_axis_is_rounded_and_words_stay_words() {
        assert_eq!(values("1..4:x1.5,n/4..n/2", Kind::Undeclared, Some(10)).unwrap(), "1 1.5 2.25 3.375 2.5 3.5 4.5");
        assert_eq!(values("n/4..n/2", Kind::Whole, Some(10)).unwrap(), "2 3 4 5");
        assert_eq!(values("001,010,a..z", Kind::Word, None).unwrap(), "001 010 a..z");
    }

    #[test]
    fn mistakes_are_named() {
        for (list, cause) in [
            ("5..2", "backwards"),
            ("1..9:x1", "never"),
            ("0..9:x2", "never"),
            ("1..9:+0", "never"),
            ("1..9:xx", "not a factor"),
            ("1..1e9", "steps"),
            ("2..1e9:x1.000001", "steps"),
            ("0.1..0.5", "first step"),
            ("0..0.5", "first step"),
            ("1,,2", "empty"),
            ("10,000", "commas"),
            ("1..", "missing"),
        ] {
            let message = values(list, Kind::Whole, None).unwrap_err().to_string();
            assert!(message.contains(cause), "{list}: {message}");
        }
    }
}
