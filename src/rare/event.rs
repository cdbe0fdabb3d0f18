//! What is asked for: an event, and the stops that end a walker with it or without it.

use popbatch_state_compiler::Cancel;
use popbatch_state_compiler::formula::{Formula, Sort};

use super::score::{self, Scorer};
use crate::error::{Error, Result};
use crate::model::{AnyState, Counting, Criterion, Instance, Outcome};
use crate::request::{Options, Target};
use crate::results::StoppedBy;
use crate::simulation::{Stop, Until};
use crate::trial::{Point, Stops};

const INVALID_SCORE: &str = "invalid score";

#[derive(Clone, Debug, PartialEq)]
enum Event {
    Fallback,
    Wrong,
    /// A fallback, or any end but the right answer.
    Failure,
    Stop(Target),
}

/// An event and a score, as the user has chosen them.
#[derive(Clone)]
pub(crate) struct Question {
    event: Event,
    score: Option<Formula>,
}

/// A [`Question`] for one instance.
pub(super) struct Problem<'a> {
    pub instance: &'a Instance,
    pub until: Until<AnyState>,
    question: &'a Question,
    formula: Option<Counting>,
    stops: Stops,
}

impl Question {
    /// Without an `event`, it is a fallback if the protocol of this `example` has one, and otherwise a wrong answer.
    pub fn new(event: Option<&str>, score: Option<&str>, example: &Instance) -> Result<Self> {
        let event = match event.map(str::trim) {
            None if example.model.fallbacks(example.n).is_empty() => Event::Wrong,
            None | Some("fallback") => Event::Fallback,
            Some("wrong") => Event::Wrong,
            Some("failure") => Event::Failure,
            Some(text) => Event::Stop(text.parse().map_err(|error: Error| {
                let forms = "write fallback, wrong, failure, or a stop condition such as count(A)>=K or time=T";
                if text.contains(['(', '=']) { error } else { Error::input(format!("`{text}` is no event: {forms}")) }
            })?),
        };
        let score = score.map(|text| Formula::parse(text, Sort::Number)).transpose();
        Ok(Self { event, score: score.map_err(|why| Error::from(why).within(INVALID_SCORE))? })
    }

    /// What a result file has in place of the stops that the user gave in `options`.
    pub fn label(&self, options: &Options) -> String {
        let given: String = options.until.iter().map(|target| format!(" until {target}")).collect();
        let words = |score: &Formula| Vec::from_iter(score.text().split_whitespace()).join(" ");
        let score = self.score.as_ref().map(|score| format!(" with the score {}", words(score))).unwrap_or_default();
        format!("{}{}{given}{score}", super::repeat::LABEL, self.event())
    }

    /// The options under which a walker stops. Of those that hold at once the first counts, so the event comes first.
    pub fn options(&self, mut options: Options) -> Options {
        options.stop_on_fallback = matches!(self.event, Event::Fallback | Event::Failure);
        options.until = options.targets().into();
        options.until.insert(0, if let Event::Stop(target) = &self.event { target.clone() } else { Target::End });
        options.until.push(Target::Silent);
        options
    }

    /// The event in its canonical words.
    pub fn event(&self) -> String {
        match &self.event {
            Event::Fallback => "fallback".into(),
            Event::Wrong => "wrong".into(),
            Event::Failure => "failure".into(),
            Event::Stop(target) => target.to_string(),
        }
    }

    /// Refuses all that the work on this point would refuse at its start.
    pub fn validate(&self, point: &Point) -> Result<()> {
        self.pose(&point.instance, &point.stops)?.scorers().map(drop)
    }

    /// Refuses an event that has no meaning for `instance`, and a score that it cannot have.
    pub(super) fn pose<'a>(&'a self, instance: &'a Instance, stops: &Stops) -> Result<Problem<'a>> {
        let name = &instance.about.name;
        let has_answer = instance.correct_output().is_some() || instance.goal().is_some();
        let has_fallback = !instance.model.fallbacks(instance.n).is_empty();
        let may_end_badly =
            instance.ends().iter().any(|end| matches!(end.outcome, Some(Outcome::Wrong | Outcome::Undecided)));
        let refusal = match self.event {
            _ if instance.is_random => {
                Some("draws a start for each trial, but all walkers must share one: give a start with --init")
            }
            Event::Fallback if !has_fallback => Some("has no fallback: choose another --event"),
            Event::Wrong if !has_answer => Some("has no right answer or goal for this start: choose another --event"),
            Event::Failure if !has_answer && !has_fallback && !may_end_badly => {
                Some("cannot fail, as it has no right answer, goal or fallback")
            }
            _ => None,
        };
        if let Some(refusal) = refusal {
            return Err(Error::input(format!("{name} {refusal}")));
        }
        let formula = self.score.as_ref().map(|score| Counting::new(score).looked_up(instance)).transpose()?;
        let stops = stops.with_ends(instance);
        Ok(Problem { instance, until: stops.until(Cancel::default()), question: self, formula, stops })
    }
}

impl Problem<'_> {
    /// Whether a walker that has stopped in these `counts` has met the event.
    pub fn is_met(&self, stop: Stop, counts: impl FnOnce() -> Vec<(AnyState, u64)>) -> bool {
        let Some((by, end)) = self.stops.explain(stop) else { return false };
        let outcome = || end.map(|end| end.outcome.unwrap_or_else(|| self.instance.judge(&counts())));
        let fell_back = end.is_some_and(|end| end.fell_back);
        match &self.question.event {
            Event::Fallback => fell_back,
            Event::Wrong => outcome() == Some(Outcome::Wrong),
            Event::Failure => fell_back || matches!(outcome(), Some(Outcome::Wrong | Outcome::Undecided)),
            Event::Stop(target) => by == StoppedBy::of_text(&target.to_string()),
        }
    }

    /// The user's formula, the protocol's own scores, and one that follows from the event. A poor one among them costs
    /// time, but does not hinder the others.
    pub fn scorers(&self) -> Result<Vec<Scorer>> {
        let instance = self.instance;
        let own = instance.model.scores(&instance.initial);
        let needs_more = own.iter().all(|score| score.is_foreign);
        let formula = self.formula.clone().map(|formula| score::of_formula(formula, instance)).transpose();
        let formula = formula.map_err(|why| why.within(INVALID_SCORE))?;
        let mut scorers: Vec<_> = own.into_iter().map(score::of_function).chain(formula).collect();
        match &self.question.event {
            Event::Stop(target) if let Some(criterion) = Criterion::of(target) => {
                scorers.push(score::of_distance(criterion.condition(instance)?));
            }
            Event::Wrong | Event::Failure if needs_more => scorers.extend(score::of_wrong_answers(instance)),
            _ => {}
        }
        Ok(scorers)
    }
}
