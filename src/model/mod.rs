//! The trait that makes a [`Protocol`] usable by every tool, and the adapter through which the tools see it.

mod about;
mod adapter;
mod any_simulation;
mod convergence;
mod counting;
mod digest;
mod end;
pub(crate) mod failure;
mod field;
mod instance;
mod lookup;
mod measure;
mod parameter;
mod resolve;
mod scheduling;
mod score;
mod setup;
mod wording;

use std::fmt::Debug;

use popbatch_state_compiler::Protocol;

pub(crate) use about::{About, Bounds};
pub(crate) use adapter::{AnyModel, AnyState, Numbered};
pub(crate) use any_simulation::{AnySimulation, Measurements, Memories};
pub(crate) use counting::{Counting, Criterion, Declared};
pub(crate) use digest::Change;
pub use end::{End, Fallback, Outcome};
pub use field::{Field, Pace};
pub(crate) use field::{FieldValue, Speed};
pub(crate) use instance::{Header, InputSpace, Instance, Pairs, VERSION, to_json, value};
#[cfg(feature = "python")]
pub(crate) use lookup::Admits;
pub(crate) use lookup::enclosed;
pub use measure::{Measure, Sample, Value};
pub use parameter::Parameter;
#[cfg(feature = "python")]
pub(crate) use resolve::{Built, built};
pub(crate) use resolve::{Definition, Entry, Purpose};
pub(crate) use scheduling::{SCHEDULER, arrow};
pub use score::Score;
pub(crate) use score::{AnyScore, Scoring, by_state};
pub use setup::Setup;
pub(crate) use setup::Source;
pub(crate) use wording::{counted, grouped, real, suggestion};

use crate::error::Result;
use crate::simulation::Condition;

/// A protocol as the tools see it: with a name, parameters, a start, ends, measures and bounds.
///
/// Only [`Model::NAME`], [`Model::new`] and [`Model::start`] have no default. With those, a protocol can be run, traced,
/// saved, checked, swept and reported on, from Rust or from a command line of its own. The built-in protocols are
/// written with this same trait.
///
/// ```
/// use popbatch::{Error, Model, Protocol, Setup, Transition, Trial};
///
/// struct Rumour;
///
/// impl Protocol for Rumour {
///     type State = bool;
///     type Output = bool;
///
///     fn transition(&self, &initiator: &bool, &responder: &bool) -> Transition<bool> {
///         Transition::To(initiator, initiator || responder)
///     }
///
///     fn output(&self, &knows: &bool) -> bool {
///         knows
///     }
/// }
///
/// impl Model for Rumour {
///     const NAME: &str = "rumour";
///
///     fn new(_: &mut Setup) -> Result<Self, Error> {
///         Ok(Self)
///     }
///
///     fn start(&self, setup: &Setup) -> Result<Vec<(bool, u64)>, Error> {
///         Ok(vec![(true, 1), (false, setup.n() - 1)])
///     }
/// }
///
/// let result = Trial::of::<Rumour>().n(1_000_000).seed(1).run()?;
/// assert_eq!(result.counts(), [("true".to_owned(), 1_000_000)]);
/// # Ok::<(), Error>(())
/// ```
pub trait Model:
    Protocol<State: Debug + Send + Sync + 'static, Output: Debug + PartialEq + 'static> + Send + Sync + Sized + 'static
{
    /// The protocol's name on the command line and in results. Stored trials know a protocol by its name alone, so
    /// choose a new name, or a new result file, when you change its rules.
    const NAME: &'static str;

    /// One line for `popbatch list`.
    const SUMMARY: &'static str = "";

    /// The number of agents where none is given.
    const DEFAULT_N: u64 = 1_000_000;

    /// The parameters that [`Model::new`] reads.
    const PARAMETERS: &'static [Parameter] = &[];

    /// Whether the start has two opinions, one of which leads by the bias. See [`Setup::opinions`].
    const HAS_BIAS: bool = false;

    /// Quantities, each with the formula that is claimed to bound it, such as `("parallel_time", "ln(n)")`.
    /// Reports hold the trials against these.
    const BOUNDS: &'static [(&'static str, &'static str)] = &[];

    /// Names for outputs. If there are any, they must cover all outputs.
    const OUTPUTS: &'static [(Self::Output, &'static str)] = &[];

    /// The protocol for the population size and the parameters in `setup`.
    ///
    /// # Errors
    /// If a parameter has a value that the protocol does not take.
    fn new(setup: &mut Setup) -> Result<Self>;

    /// The initial counts, which must sum to [`Setup::n`] unless the protocol is a network.
    ///
    /// # Errors
    /// If the protocol has no start for this request.
    fn start(&self, setup: &Setup) -> Result<Vec<(Self::State, u64)>>;

    /// A fresh start for the trial with this `seed`, which is independent of the trial's schedule. The default, `None`,
    /// starts every trial from [`Model::start`]. Self-stabilizing protocols are tested this way.
    ///
    /// The counts must sum to `n`, and depend on nothing else that changes between calls. A bias or initial counts that
    /// the user gives take its place.
    fn random_start(&self, _n: u64, _seed: u64) -> Option<Vec<(Self::State, u64)>> {
        None
    }

    /// The states over which `check --all-inputs` spreads the agents in every way. Agents that [`Model::start`] puts in
    /// other states, such as a leader, stay there. A protocol with [`Model::HAS_BIAS`] has its two opinions instead.
    fn inputs(&self) -> Vec<Self::State> {
        Vec::new()
    }

    /// The ways in which a run from `initial` ends, by default silence. If several hold at once, the first counts.
    fn ends(&self, _initial: &[(Self::State, u64)]) -> Vec<End<Self::State>> {
        vec![End::when(Condition::silent())]
    }

    /// The output that every agent should reach from `initial`, if there is a right answer.
    fn correct_output(&self, _initial: &[(Self::State, u64)]) -> Option<Self::Output> {
        None
    }

    /// What the final counts of a run from `initial` should satisfy, such as that there is exactly one leader. A run that
    /// ends without it is [`Outcome::Wrong`], and `check` also asks that it holds for ever. It cannot be silence.
    fn goal(&self, _initial: &[(Self::State, u64)]) -> Option<Condition<Self::State>> {
        None
    }

    /// Whether agreement on this output is an answer, right or wrong, rather than the lack of one.
    fn is_answer(&self, _output: &Self::Output) -> bool {
        true
    }

    /// What an agent in this state adds to the lead of opinion A over opinion B, or `None` if the state does not show
    /// it. This gives the bias of a start that the user has written state by state.
    fn vote(&self, _state: &Self::State) -> Option<i64> {
        None
    }

    /// A name that no other state has, free of commas, `=` and white space. The default comes from `Debug`.
    fn state_name(&self, state: &Self::State) -> String {
        debug_name(state)
    }

    /// The state with this name. Where this gives `None`, the tools look for the name among [`Model::states`], and then
    /// among the states that the start leads to. That is enough for a protocol with some thousands of states.
    fn parse_state(&self, _name: &str) -> Option<Self::State> {
        None
    }

    /// All states, if they are few and the rule may be asked about any two of them.
    fn states(&self) -> Option<Vec<Self::State>> {
        None
    }

    /// A name that no other output has. The default comes from [`Model::OUTPUTS`], or else from `Debug`.
    fn output_name(&self, output: &Self::Output) -> String {
        Self::OUTPUTS
            .iter()
            .find(|(known, _)| known == output)
            .map_or_else(|| debug_name(output), |&(_, name)| name.into())
    }

    /// The parts of a state by which agents can be traced and counted.
    fn fields(&self) -> Vec<Field<Self::State>> {
        Vec::new()
    }

    /// What can be measured in a run from `initial`. A protocol with a right answer or a goal also has `convergence`.
    fn measures(&self, _initial: &[(Self::State, u64)]) -> Vec<Measure<Self::State>> {
        Vec::new()
    }

    /// The signs that a population of `n` has given up its fast protocol in favour of a slow backup.
    fn fallbacks(&self, _n: u64) -> Vec<Fallback<Self::State>> {
        Vec::new()
    }

    /// For each way in which a run from `initial` can fail, a score that says how near it is to that. They lead the search
    /// for rare failures. Without any, a wrong answer is looked for by the share of the agents that give one.
    fn scores(&self, _initial: &[(Self::State, u64)]) -> Vec<Score<Self::State>> {
        Vec::new()
    }

    /// How a run from `initial` advances. This serves the progress bar and the split of a sweep, and changes no result.
    fn pace(&self, _initial: &[(Self::State, u64)]) -> Pace<Self::State> {
        Pace::default()
    }
}

/// `Agent { leader: true, coin: 1 }` becomes `Agent{leader:true/coin:1}`.
fn debug_name(value: &impl Debug) -> String {
    let text = format!("{value:?}").replace(", ", "/").replace(": ", ":").replace(" { ", "{").replace(" }", "}");
    text.replace('"', "").replace(char::is_whitespace, "_").replace(',', ";").replace('=', "~")
}
