//! Checks every input of some sizes, smallest first, up to the first that fails.

use std::collections::BTreeSet;

use serde::Serialize;

use super::report::{Incomplete, Progress, Report};
use super::search::check;
use crate::error::{Error, Result};
use crate::model::{Definition, Header, InputSpace, Instance, Pairs, Purpose};
use crate::request::{Request, Step};

/// The most inputs of one size.
const MAX_INPUTS: usize = 1_000_000;

/// What a check of all inputs has found. Once it is [summed up](Survey::sum_up), its JSON is what the command prints.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Survey {
    /// On the last input that was searched, which is the one that failed or got no verdict if any did.
    #[serde(flatten)]
    pub report: Report,
    /// The sizes that were begun.
    pub sizes: Vec<u64>,
    /// The inputs that were searched, and those left out for having no right answer where others have one.
    pub inputs: u64,
    pub inputs_without_answer: u64,
    /// The input that failed or got no verdict.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub init: Option<Pairs<u64>>,
    #[serde(skip)]
    pub configurations: u64,
    /// Whether some search stopped where a run would need a backup that was left out.
    #[serde(skip)]
    pub has_fallbacks: bool,
    /// What the user should know about the protocol and its inputs.
    #[serde(skip)]
    pub warnings: Vec<String>,
}

impl Survey {
    /// Searches the inputs of each size of `request`, with `budget` for each. `watch` also gets the number of inputs so far.
    /// The instance is that of the last input.
    pub fn run(
        request: &Request,
        definition: &Definition,
        budget: u64,
        watch: &mut dyn FnMut(u64, &Progress) -> bool,
    ) -> Result<(Self, Instance)> {
        if !request.biases.is_empty() || !request.init.is_empty() {
            return Err(Error::input("--all-inputs tries every start, so it takes neither --init nor --bias"));
        }
        let mut sizes = Vec::from_iter(BTreeSet::from_iter(request.listed_sizes(Step::Count)?).into_iter().map(Some));
        sizes.extend(sizes.is_empty().then_some(None));
        let at_size = |n: Option<u64>| {
            Request { sizes: Vec::from_iter(n.map(Into::into)), ..request.clone() }
                .only_point(&|name| definition.kind(name))
        };
        let first = |n| definition.instantiate(&at_size(n)?, Purpose::Inputs);
        let mut last = first(sizes[0])?;
        let mut warnings = last.about.warnings.clone();
        if last.is_random && matches!(&last.inputs, InputSpace::States { fixed, .. } if !fixed.is_empty()) {
            warnings.push(
                "the random start has states besides the `inputs`, and only one draw of their counts is checked".into(),
            );
        }
        let mut survey =
            Self { warnings, report: Report { exact: Some(true), ..Report::new(&last) }, ..Self::default() };
        for n in sizes {
            let first = first(n)?;
            let starts = Starts::of(&first)?;
            survey.sizes.push(first.n);
            let before = survey.inputs;
            let mut unanswered = 0;
            // Inputs without an answer are searched only if no input of this size has one.
            for needs_answer in [true, false] {
                if survey.inputs > before {
                    survey.inputs_without_answer += unanswered;
                    break;
                }
                for request in starts.requests(&at_size(Some(first.n))?) {
                    let instance = definition.instantiate(&request, Purpose::Check)?;
                    if needs_answer && !Report::new(&instance).declared {
                        unanswered += 1;
                        continue;
                    }
                    last = instance;
                    survey.add(&last, budget, watch)?;
                    if survey.init.is_some() {
                        return Ok((survey, last));
                    }
                }
            }
        }
        Ok((survey, last))
    }

    /// Searches one input.
    fn add(&mut self, instance: &Instance, budget: u64, watch: &mut dyn FnMut(u64, &Progress) -> bool) -> Result<()> {
        let mut report = check(instance, budget, &mut |progress| watch(self.inputs, progress))?;
        if report.exact != Some(false) && !watch(self.inputs, &Progress::default()) {
            report = Report { incomplete: Some(Incomplete::Interrupted), ..Report::new(instance) };
        }
        self.inputs += 1;
        self.configurations += report.configurations;
        self.has_fallbacks |= report.has_fallback();
        self.init = (report.exact != Some(true)).then(|| instance.named(&instance.initial));
        self.report = report;
        Ok(())
    }

    /// Turns the report on the last input into one on all.
    pub fn sum_up(mut self) -> Self {
        if self.init.is_none() {
            // What holds for one input alone would be taken for a finding on all.
            let Report { header, exact, declared, .. } = self.report;
            let header = header.map(|header| Header { bias: None, ..header });
            self.report = Report { header, exact, declared, ..Report::default() };
        }
        self.report.configurations = self.configurations;
        self
    }
}

/// The inputs of one size: every way to spread `agents` over the `varied` states, beside the `fixed` counts.
struct Starts {
    space: InputSpace,
    varied: Vec<String>,
    agents: u64,
    fixed: Vec<(String, u64)>,
}

impl Starts {
    fn of(instance: &Instance) -> Result<Self> {
        let (varied, fixed) = match &instance.inputs {
            InputSpace::OwnStart => (vec![String::new()], Vec::new()),
            InputSpace::States { varied, fixed } => (varied.clone(), fixed.clone()),
            InputSpace::Biases => (vec![String::new(); 2], Vec::new()),
        };
        let agents = instance.n - fixed.iter().map(|held| held.1).sum::<u64>();
        let count: f64 = (1..varied.len()).map(|k| 1.0 + agents as f64 / k as f64).product();
        if count > MAX_INPUTS as f64 {
            return Err(Error::input(format!(
                "n = {} has {count:.1e} inputs, and the limit is 10^6; lower n",
                instance.n
            )));
        }
        Ok(Self { space: instance.inputs.clone(), varied, agents, fixed })
    }

    fn requests<'a>(&'a self, plain: &'a Request) -> impl Iterator<Item = Request> + 'a {
        let mut first = vec![0; self.varied.len()];
        first[0] = self.agents;
        std::iter::successors(Some(first), |counts| next_spread(counts)).filter_map(move |counts| match self.space {
            InputSpace::OwnStart => Some(plain.clone()),
            InputSpace::Biases => (counts[0] > counts[1])
                .then(|| Request { biases: vec![(counts[0] - counts[1]).into()], ..plain.clone() }),
            InputSpace::States { .. } => {
                let counts = self.varied.iter().cloned().zip(counts).chain(self.fixed.iter().cloned());
                let init = counts.map(|(name, count)| (name, count.into())).collect();
                Some(Request { init, ..plain.clone() })
            }
        })
    }
}

/// The next counts with the same sum, in falling lexicographic order.
fn next_spread(counts: &[u64]) -> Option<Vec<u64>> {
    let mut next = counts.to_vec();
    let last = std::mem::take(next.last_mut()?);
    let giver = next.iter().rposition(|&count| count > 0)?;
    next[giver] -= 1;
    next[giver + 1] = last + 1;
    Some(next)
}
