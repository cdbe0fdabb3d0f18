//! Finds the series on which a trial lies. Where `s=4` and `s=loglog(n)` meet, one row serves both.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use itertools::Itertools;
use popbatch_state_compiler::formula::{Formula, Sort, at_size};

use super::series::Keys;
use crate::results::Record;

/// An index of the series, so that a trial is not compared with each of them.
pub(super) struct Membership {
    /// For each set-up, the settings of its series, each as a value or an expression.
    known: BTreeMap<Keys, BTreeSet<Keys>>,
    expressions: BTreeMap<String, Formula>,
    /// For each n, the expressions by their values.
    evaluated: HashMap<u64, HashMap<u64, Vec<String>>>,
}

impl Membership {
    pub fn new(series: impl Iterator<Item = (Keys, Keys)>) -> Self {
        let mut known: BTreeMap<Keys, BTreeSet<Keys>> = BTreeMap::new();
        for (setup, settings) in series {
            known.entry(setup).or_default().insert(settings);
        }
        let rules = known.values().flatten().flatten().map(|(_, rule)| rule);
        let parsed = |rule: &String| {
            Some((rule.clone(), Formula::parse(rule, Sort::Amount).ok().filter(Formula::depends_on_n)?))
        };
        let expressions = rules.unique().filter_map(parsed).collect();
        Self { known, expressions, evaluated: HashMap::new() }
    }

    /// The settings of every series of this set-up that `row` lies on.
    pub fn of(&mut self, setup: &Keys, row: &Record) -> Vec<Keys> {
        let (n, known) = (row.inputs.n, &self.known[setup]);
        let by_value = self.evaluated.entry(n).or_insert_with(|| {
            let value = |formula: &Formula| formula.whole(&at_size(Some(n)), u64::MAX.into()).ok();
            let values =
                self.expressions.iter().filter_map(|(rule, formula)| Some((value(formula)? as u64, rule.clone())));
            values.into_group_map()
        });
        let mut prefixes = vec![Keys::new()];
        for ((name, value), (_, own_rule)) in row.inputs.settings().zip(row.series()) {
            let mut rules = BTreeSet::from([own_rule, value.clone()]);
            if let Ok(used) = value.parse::<u64>() {
                // A bias is raised by one where its parity is not that of n.
                let raised_from = used.checked_sub(1).filter(|_| name == "bias" && used % 2 == n % 2);
                for asked in raised_from.into_iter().chain([used]) {
                    rules.extend(by_value.get(&asked).into_iter().flatten().cloned().chain([asked.to_string()]));
                }
            }
            let extend = |prefix: &Keys, rule: &String| [&prefix[..], &[(name.to_owned(), rule.clone())]].concat();
            let starts_a_series =
                |prefix: &Keys| known.range(prefix.clone()..).next().is_some_and(|series| series.starts_with(prefix));
            let longer = prefixes.iter().flat_map(|prefix| rules.iter().map(|rule| extend(prefix, rule)));
            prefixes = longer.filter(starts_a_series).collect();
        }
        prefixes.retain(|settings| known.contains(settings));
        prefixes
    }
}
