//! A verdict in words. Finite data neither prove nor refute a bound, so each sentence speaks of the sizes measured.

use popbatch_state_compiler::TIME;

use super::drift::{Growth, MIN_SIZES, Means};
use super::{Claim, Trend};
use crate::engine::MAX_POPULATION;
use crate::report::stats::{Estimate, span};
use crate::report::text::{estimate, number, power_of_ten, size};

impl Claim<'_> {
    pub(super) fn is_time(&self) -> bool {
        self.quantity.formula == TIME
    }

    /// A time is spoken of as the number of interactions, T, as the literature has it.
    pub(super) fn subject(&self) -> String {
        if self.is_time() { "T".into() } else { grouped(&self.quantity.label) }
    }

    /// The bound on [`Claim::subject`].
    pub(super) fn shape(&self) -> String {
        let label = self.bound.as_ref().map_or("1", |bound| &bound.label);
        match label {
            _ if !self.is_time() => label.into(),
            "1" => "n".into(),
            "n" => "n^2".into(),
            _ if is_sum(label) => format!("n · ({label})"),
            _ if label.starts_with('l') => format!("n {label}"),
            _ => label.strip_prefix("n · ").map_or_else(|| format!("n · {label}"), |rest| format!("n^2 {rest}")),
        }
    }

    pub(super) fn ratio(&self) -> String {
        format!("{} / {}", self.subject(), grouped(&self.shape()))
    }

    fn range(&self) -> String {
        match self.verdict.n_min.zip(self.verdict.n_max) {
            Some((least, most)) if least < most => format!("for n from {} to {}", size(least), size(most)),
            Some((n, _)) => format!("at n = {}", size(n)),
            None => String::new(),
        }
    }

    /// The ends are rounded outwards, so that the sentence is true as it stands.
    fn extent(&self, verb: &str) -> Option<String> {
        let outwards = |value: f64, round: fn(f64) -> f64| {
            let unit = 10_f64.powf(value.log10().floor() - 2.0);
            number(round((value / unit * 1e9).round() / 1e9) * unit, 3)
        };
        let (least, most) = (self.verdict.ratio_min?, self.verdict.ratio_max?);
        let between = match least < most {
            true => format!("{verb} between {} and {}", outwards(least, f64::floor), outwards(most, f64::ceil)),
            false => format!("is {}", number(least, 3)),
        };
        Some(format!("The mean of {} {between} {}", self.ratio(), self.range()))
    }

    pub(super) fn sentence(&self) -> String {
        let too_few =
            format!("takes {MIN_SIZES} sizes with finished trials, over a wider range of n: a factor of 1000 or more");
        let Some(means) = &self.means else {
            return match self.extent("lies") {
                _ if self.bound.is_none() => format!("No bound is declared, and to describe the growth {too_few}."),
                Some(extent) => format!("{extent}, which is inconclusive: a verdict {too_few}."),
                None => format!("No point has a ratio, which is inconclusive: a verdict {too_few}."),
            };
        };
        let Some(trend) = self.verdict.verdict else { return self.description(&means.growth()) };
        let extent = self.extent(if trend == Trend::Tracks { "stays" } else { "lies" }).unwrap_or_default();
        let drift = format!("(drift {})", estimate(means.drift(), signed));
        match trend {
            Trend::Tracks => format!("{extent}, so it tracks the bound {drift}."),
            Trend::Below => format!(
                "{extent} and falls with n, so the growth is below the bound's {drift}; that agrees with an upper \
                 bound, and lower-order terms can cause it."
            ),
            Trend::Above => {
                let power = means
                    .power()
                    .map(|power| format!("; a power describes the ratio better, about n^{}", number(power.value, 2)));
                format!(
                    "{extent} and rises with n, so the growth is above the bound's {drift}{}.",
                    power.unwrap_or_default()
                )
            }
            Trend::Inconclusive => format!("{extent}, which is inconclusive {drift}; {}.", advice(means)),
        }
    }

    pub(super) fn joint_sentence(&self) -> String {
        let at_each_n = self.ratios.chunk_by(|a, b| a.0 == b.0).filter(|points| points.len() > 1);
        let factors = at_each_n.filter_map(|points| span(points.iter().map(|(_, ratios)| ratios.average())));
        let agreement = span(factors.map(|(least, most)| most / least)).map(|(_, factor)| {
            format!(" At equal n, the series' ratios differ by a factor of up to {}.", number(factor, 3))
        });
        let sentence =
            if self.means.is_some() { self.sentence() } else { self.extent("lies").unwrap_or_default() + "." };
        sentence + &agreement.unwrap_or_default()
    }

    fn description(&self, growth: &Growth) -> String {
        let shift = f64::from(u8::from(self.is_time()));
        let Estimate { value, interval } = growth.power;
        let power =
            Estimate { value: value + shift, interval: interval.map(|(low, high)| (low + shift, high + shift)) };
        let (p, k) = (estimate(power, |p| number(p, 3)), estimate(growth.log_power, signed));
        let subject = if self.is_time() {
            "The number of interactions".into()
        } else {
            format!("The mean of {}", self.subject())
        };
        format!(
            "{subject} grows about like nᵖ · (ln n)ᵏ with p = {p} and k = {k} {}; no bound is declared or given, so there is no verdict.",
            self.range()
        )
    }
}

fn advice(means: &Means) -> String {
    match means.size_needed(MAX_POPULATION as f64) {
        Some(n) => format!("a wider range of n helps, up to about {}", power_of_ten((n.log10() - 1e-6).ceil() as i32)),
        None => format!(
            "a wider range of n helps, but even {} may not do without more sizes and trials",
            size(MAX_POPULATION)
        ),
    }
}

fn signed(value: f64) -> String {
    format!("{value:+.2}").replace("-0.00", "+0.00").replace('-', "−")
}

/// Whether `text` has a sum or a difference outside parentheses.
fn is_sum(text: &str) -> bool {
    let mut depth = 0;
    text.chars().any(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0 && matches!(c, '+' | '-' | '−')
    })
}

/// In parentheses, unless it is a name or a power of one.
fn grouped(text: &str) -> String {
    if text.contains(['·', '/', '+', '-', '−']) || text.starts_with("n ") || text.starts_with("n^2 ") {
        format!("({text})")
    } else {
        text.into()
    }
}
