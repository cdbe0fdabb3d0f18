//! The probability of a rare event, over a grid of inputs.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use super::Event;
use super::builder::{grid_methods, request_methods};
use super::event::Pacer;
use crate::error::{Error, Result};
use crate::model::{Entry, Header, Model, Purpose, counted, to_json};
use crate::protocols::Catalogue;
use crate::rare::{Assessment, Effort, Question, Repeat, study};
use crate::request::Request;
use crate::sweep::{Session, SweepPlan};

/// What every estimate comes with.
pub(crate) const CAVEAT: &str = "an estimate covers only those ways to the event that the score can see";

/// The probability of an event that is too rare for plain trials, with the options of `popbatch rare`.
///
/// ```
/// let points = popbatch::Rare::new("approximate-majority").sizes(60).biases(30).seed(1).run()?;
/// let wrong = &points[0];
/// assert!(wrong.is_reliable() && wrong.interval().1 < 1e-8);
/// # Ok::<(), popbatch::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Rare {
    pub(crate) catalogue: Catalogue,
    pub(crate) request: Request,
    pub(crate) event: Option<String>,
    pub(crate) score: Option<String>,
    pub(crate) effort: Effort,
}

impl Rare {
    /// `protocol` is a name that `popbatch list` shows, or the path of a protocol file.
    pub fn new(protocol: impl Into<String>) -> Self {
        Self::over(Catalogue::default(), Request::of(protocol))
    }

    /// An event of your own protocol.
    pub fn of<M: Model>() -> Self {
        Self::over(Catalogue::of(Entry::of::<M>()), Request::of(M::NAME))
    }

    pub(crate) fn over(catalogue: Catalogue, request: Request) -> Self {
        Self { catalogue, request, event: None, score: None, effort: Effort { precision: 0.3, patience: 1.0 } }
    }

    grid_methods!();
    request_methods!();

    /// `"fallback"`, `"wrong"`, `"failure"` or a stop condition. By default it is a fallback if the protocol has one, and
    /// otherwise a wrong answer. It counts only if it comes no later than a stop of [`Rare::until`].
    pub fn event(mut self, event: impl Into<String>) -> Self {
        self.event = Some(event.into());
        self
    }

    /// A formula in `count(...)`, n and the parameters that is higher nearer to the event. It is used beside
    /// [`Model::scores`].
    pub fn score(mut self, formula: impl Into<String>) -> Self {
        self.score = Some(formula.into());
        self
    }

    /// The share of the estimate within which the interval's ends must lie, by default 0.3.
    pub fn precision(mut self, share: f64) -> Self {
        self.effort.precision = share;
        self
    }

    /// Ends the work on each point after this wall time, with the estimate so far.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.request.time_limit = Some(limit);
        self
    }

    /// Gives an estimate for each point of the grid, and prints nothing. After an interrupt, the later points have none.
    ///
    /// # Errors
    /// If any point of the grid, the event or the score is invalid, the result file cannot be used, or a rule fails.
    pub fn run(&self) -> Result<Vec<Estimate>> {
        self.run_observed(|_| Ok(()))
    }

    /// Like [`Rare::run`], but tells `listen` how it goes.
    ///
    /// # Errors
    /// As for [`Rare::run`], and if `listen` fails. The repeats that were stored until then stay in the file.
    pub fn run_observed(&self, mut listen: impl FnMut(Event) -> Result<()> + Send) -> Result<Vec<Estimate>> {
        let Self { request, effort, .. } = self;
        if !(0.001..=1.0).contains(&effort.precision) {
            let given = effort.precision;
            return Err(Error::input(format!(
                "the precision must be a share of at least 0.001 and at most 1, not {given}"
            )));
        }
        let definition = self.catalogue.find(&request.protocol)?;
        let example = definition.instantiate(&request.points(&|name| definition.kind(name))?[0], Purpose::Run)?;
        let question = Question::new(self.event.as_deref(), self.score.as_deref(), &example)?;
        let options = question.options(request.options.clone());
        let mut plan = SweepPlan::new(Request { options, ..request.clone() }, definition)?;
        for point in &mut plan.points {
            point.blank.inputs.until = question.label(&request.options);
            question.validate(point)?;
        }
        plan.warnings().try_for_each(|warning| listen(Event::Warning(warning)))?;
        let mut session = Session::open(plan)?;
        let (plan, tasks, seed) = (Arc::clone(&session.plan), session.tasks.clone(), session.seed);
        let summary = format!("the event `{}` at {}", question.event(), plan.describe_points());
        listen(Event::Started { summary: &summary, seed, trials: tasks.len() as u64 })?;
        session.notes.iter().try_for_each(|note| listen(Event::Note(note)))?;

        let (mut estimates, mut pacer) = (Vec::new(), Pacer::new());
        for task in tasks.iter().take_while(|_| !request.cancel.is_set()) {
            let place = format!("point {} of {}, {}", estimates.len() + 1, tasks.len(), plan.inputs(*task));
            let report = |repeats: &[Repeat]| pacer.report(&mut listen, &|| (None, progress(&place, repeats)));
            let repeats = study(&mut session, task.point, &question, *effort, report)?;
            let instance = &plan.points[task.point].instance;
            let estimate = Estimate {
                header: instance.header(),
                seed,
                event: question.event(),
                assessment: Assessment::of(&repeats),
                interactions: instance
                    .interactions(repeats.iter().fold(0, |sum, repeat| repeat.interactions.saturating_add(sum))),
                seconds: (repeats.iter().map(|repeat| repeat.seconds).sum::<f64>() * 1e3).round() / 1e3,
                inputs: instance.describe(),
                #[cfg(feature = "python")]
                rows: session.rows_of(task.point).into_iter().cloned().collect(),
            };
            listen(Event::Estimate(&estimate))?;
            estimates.push((task.point, estimate));
        }
        session.close()?;
        estimates.sort_by_key(|estimate| estimate.0);
        Ok(estimates.into_iter().map(|estimate| estimate.1).collect())
    }
}

fn progress(place: &str, repeats: &[Repeat]) -> String {
    let Assessment { probability, low, high, .. } = Assessment::of(repeats);
    let so_far =
        if probability > 0.0 { format!("{probability:.1e} [{low:.1e}, {high:.1e}]") } else { "no estimate".into() };
    format!("{place}: {so_far} after {}", counted(repeats.len(), "repeat"))
}

/// The probability of an event at one point of a grid.
#[derive(Clone, Debug, Serialize)]
pub struct Estimate {
    #[serde(flatten)]
    header: Header,
    seed: u64,
    event: String,
    #[serde(flatten)]
    pub(crate) assessment: Assessment,
    interactions: Option<u128>,
    seconds: f64,
    #[serde(skip)]
    inputs: String,
    /// The repeats, from which Python draws the estimate if there is no file.
    #[cfg(feature = "python")]
    #[serde(skip)]
    pub(crate) rows: Vec<crate::results::Record>,
}

impl Estimate {
    /// The number of agents.
    pub fn n(&self) -> u64 {
        self.header.n
    }

    /// The estimate itself. It may be far too low unless it [is reliable](Estimate::is_reliable).
    pub fn probability(&self) -> f64 {
        self.assessment.probability
    }

    /// The ends of its 95% interval.
    pub fn interval(&self) -> (f64, f64) {
        (self.assessment.low, self.assessment.high)
    }

    /// Whether it has passed every check. Even then it covers only those ways to the event that the score can see.
    pub fn is_reliable(&self) -> bool {
        self.assessment.reliable
    }

    /// The line that `popbatch rare --json` prints, which also has the resolved parameters.
    pub fn to_json(&self) -> String {
        to_json(self)
    }
}

/// The two lines that `popbatch rare` prints.
impl std::fmt::Display for Estimate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Assessment { probability, low, high, doubt, .. } = self.assessment;
        write!(f, "{}\n  P({}) ", self.inputs, self.event)?;
        match doubt {
            None => write!(f, "= {probability:.2e}, with a 95% interval from {low:.2e} to {high:.2e}"),
            Some(doubt) if probability > 0.0 => {
                write!(f, "came out as {probability:.1e}, but that is not reliable: {doubt}")
            }
            Some(doubt) => write!(f, "has no estimate, and is not reliable: {doubt}"),
        }
    }
}
