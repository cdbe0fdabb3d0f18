//! Advances a vector of counts with exactly the law of one interaction at a time. It knows only state numbers.
//!
//! The engine goes round one loop. It sorts the occupied states by count and checks the stop conditions, which turns each
//! into barriers. It makes a *plan*, which names one of the regimes of `docs/algorithm.md` and says for how long to use
//! it. It then runs that plan in slices of about a millisecond (`slice.rs`), and checks the conditions again whenever a
//! barrier may have been reached or the plan is over.
//!
//! A plan is counted in *units*: single steps, events, sparse batches, epochs or rounds. *Work* is always the cost model's
//! estimate, in which 1 is about a nanosecond. It is never a reading of the clock.

mod cost;
mod countdown;
mod epoch;
mod gossip;
mod interrupt;
mod past;
mod plan;
mod population;
mod rule;
mod scheduler;
mod single;
mod skip;
mod slice;
mod sparse;
mod watch;

use popbatch_state_compiler::{Cancel, RuleError, Table};
use rand::{RngExt, SeedableRng};

use crate::error::Error;
use crate::sampling::{Rng, real};
use countdown::Countdown;
use epoch::Epoch;
pub(crate) use gossip::{ChangesPartner, Round};
use interrupt::Interrupt;
use past::Past;
pub use plan::Regime;
use plan::{Method, Plan, Prepared, Terms};
pub(crate) use population::Group;
use population::Population;
pub(crate) use scheduler::{Scheduler, TICKS};
use single::Single;
use watch::Watch;
pub(crate) use watch::{Census, Goal, census};

/// The largest population.
pub const MAX_POPULATION: u64 = popbatch_state_compiler::MAX_POPULATION;

/// The sum of `counts`, if a population can have that size.
pub(crate) fn population(counts: impl IntoIterator<Item = u64>) -> Result<u64, Error> {
    let n: u128 = counts.into_iter().map(u128::from).sum();
    let allowed = u64::try_from(n).ok().filter(|n| (2..=MAX_POPULATION).contains(n));
    let remedy = if n < 2 { "at least 2" } else { "at most 10^18" };
    allowed.ok_or_else(|| {
        Error::input(format!("the population must have from 2 to 10^18 agents, not {n}: make it {remedy}"))
    })
}

/// [`Engine::advance`] returns after about this much work.
const WORK_PER_SLICE: f64 = 1e6;

/// The engine makes a checkpoint after this much work and this many plans. A checkpoint forgets how fast the barriers are
/// being approached, so there must not be one after every epoch, however long the epochs are.
const WORK_PER_CHECKPOINT: f64 = 4e8;
const PLANS_PER_CHECKPOINT: u64 = 8;

/// The whole state of the random generator.
pub(crate) type Seed = [u8; 32];

/// Why a run stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The condition with this index holds, counting in the order they were given.
    Condition(usize),
    /// The limit on interactions was reached.
    Limit,
    /// There is no limit and the counts can no longer change, so no condition ever will hold. The run may have gone
    /// on for a while after the last change; to stop exactly there, ask for silence as a condition.
    Stuck,
    /// The observer asked for it.
    Interrupted,
}

/// What all regimes work on.
struct Core {
    scheduler: Scheduler,
    population: Population,
    /// The clock. In a network it counts ticks.
    interactions: u128,
    rng: Rng,
    /// The stop conditions and their barriers.
    watch: Watch,
    /// The distances to those barriers, for the regimes that make one change at a time.
    countdown: Countdown,
    interrupt: Interrupt,
}

impl Core {
    /// Extends the vectors that are indexed by state number to all states that the table has numbered. Returns whether a
    /// barrier that could not lose agents, because all states were in its set, now can.
    fn grow(&mut self, table: &Table) -> bool {
        self.population.grow(table);
        self.countdown.grow(table.numbered());
        self.watch.grow(table)
    }
}

pub(crate) struct Engine {
    core: Core,
    /// The regimes. Those that the planner must set up in order to estimate their cost are in `prepared`.
    single: Single,
    epoch: Epoch,
    prepared: Prepared,
    /// The regime that a test or a benchmark has forced, if any.
    regime: Regime,
    /// What is left of the current plan.
    plan: Option<Plan>,
    /// The number of interactions at which the run ends.
    limit: Option<u128>,
    /// The plans made and the work done since the last checkpoint.
    plans: u64,
    work: f64,
    /// The generator's state, if the engine stands at a checkpoint.
    checkpoint_seed: Option<Seed>,
    /// Whether the last epoch was given up, for an interrupt or a rule that failed. The same epoch must then be drawn again,
    /// since drawing another in its place would favour the epochs that are quickly done.
    must_repeat_epoch: bool,
    /// The last wait or sparse batch, if that is how the engine last advanced.
    past: Option<Past>,
}

/// Why the run stops, or `None` if it goes on, or the error of a rule.
type MaybeStop = Result<Option<Stop>, RuleError>;

impl Engine {
    pub fn expand_seed(seed: u64) -> Seed {
        Rng::seed_from_u64(seed).random()
    }

    pub fn new(table: &mut Table, groups: &[Group], interactions: u128, seed: Seed, scheduler: Scheduler) -> Self {
        let population = Population::new(table, groups);
        let rng = Rng::from_seed(seed);
        Self {
            core: Core {
                scheduler,
                population,
                interactions,
                rng,
                watch: Watch::new(scheduler.is_network()),
                countdown: Countdown::default(),
                interrupt: Interrupt::default(),
            },
            single: Single::default(),
            epoch: Epoch::default(),
            prepared: Prepared::default(),
            regime: Regime::Auto,
            plan: None,
            limit: None,
            plans: 0,
            work: 0.0,
            checkpoint_seed: Some(seed),
            must_repeat_epoch: false,
            past: None,
        }
    }

    /// Replaces the counts. The clock goes on, and so does the generator, from a checkpoint.
    pub fn set_counts(&mut self, table: &mut Table, groups: &[Group]) {
        let seed = self.make_checkpoint();
        *self =
            Self { regime: self.regime, ..Self::new(table, groups, self.core.interactions, seed, self.core.scheduler) };
    }

    /// Replaces the stop conditions.
    pub fn set_goals(&mut self, goals: Vec<Goal>) {
        self.core.watch.set_goals(goals);
    }

    /// Begins a run with this limit, and says whether it is over already.
    pub fn begin(&mut self, table: &mut Table, limit: Option<u128>) -> MaybeStop {
        self.limit = limit;
        self.check_conditions(table)
    }

    /// Replaces the counts, which must add up to as many agents unless it is a network, and begins a run `from` one number of interactions `to`
    /// another. The generator goes on as it is, and so does a plan for single steps or epochs, which suits any counts.
    pub fn restart(&mut self, table: &mut Table, groups: &[Group], from: u128, to: u128) -> MaybeStop {
        self.single.take_groups();
        self.core.population.grow(table);
        self.core.population.recount(table, groups.iter().copied());
        (self.core.interactions, self.past, self.prepared.is_shared) = (from, None, true);
        self.plan.take_if(|plan| !matches!(plan.method, Method::Single | Method::Epochs { .. }));
        let stop = self.begin(table, Some(to));
        if self.core.scheduler == Scheduler::Pairs {
            self.single.start(&self.core, self.interactions_until(to));
        }
        stop
    }

    /// Makes [`Engine::advance`] return from a long epoch, with that epoch undone, once `cancel` is set.
    pub fn set_cancel(&mut self, cancel: Cancel) {
        self.core.interrupt.cancel = cancel;
    }

    pub fn is_cancelled(&self) -> bool {
        self.core.interrupt.cancel.is_set()
    }

    /// Goes on for about a millisecond, until the number of interactions reaches `pause`, or to the next checkpoint,
    /// whichever comes first. A batch is not cut short for that, and where the engine pauses has no effect on the run.
    pub fn advance(&mut self, table: &mut Table, pause: u128) -> MaybeStop {
        (self.checkpoint_seed, self.must_repeat_epoch) = (None, false);
        let mut work = 0.0;
        loop {
            let mut plan = match self.plan.take() {
                Some(plan) => plan,
                None => self.make_plan(table)?,
            };
            let units_before = plan.units;
            let stop = self.run_slice(table, &mut plan, pause);
            work += plan.unit_cost * real(units_before - plan.units);
            self.plan = (plan.units > 0).then_some(plan);
            if !matches!(stop, Ok(None)) || self.must_repeat_epoch {
                return stop;
            }
            if self.plan.is_none() && self.work >= WORK_PER_CHECKPOINT && self.plans >= PLANS_PER_CHECKPOINT {
                self.make_checkpoint();
                return Ok(None);
            }
            // The cost model knows nothing of the time that a condition of the user's takes.
            if work >= WORK_PER_SLICE
                || self.core.interactions >= pause
                || self.core.watch.may_be_slow() && self.is_cancelled()
            {
                return Ok(None);
            }
        }
    }

    /// Chooses the next regime and sets it up. The states must be sorted by count. On return they still are, and each
    /// barrier's distance is up to date.
    fn make_plan(&mut self, table: &mut Table) -> Result<Plan, RuleError> {
        let core = &mut self.core;
        // If single steps have given up the table's cells, planning fills none either. Any other regime needs them again.
        table.fills_cells = self.single.decide_on_lookups();
        // Tuples and networks keep their list of reactions from plan to plan, and its order must not depend on when states
        // are renumbered. So that only happens where listing them again changes nothing.
        let keeps_list = matches!(core.scheduler, Scheduler::Tuples(_) | Scheduler::Network(_));
        let is_renumbered = (!keeps_list || self.prepared.sparse.has_new_list()) && core.population.compact(table);
        if is_renumbered {
            core.watch.forget_numbers();
            self.prepared.sparse.forget_list();
        }
        if is_renumbered || keeps_list {
            self.update_reactions(table)?;
            self.prepared.sparse.refuse_standstill(&self.core)?;
        }
        let core = &mut self.core;
        // The barriers for silence are chosen anew, so that they follow from the counts alone, as after a checkpoint.
        core.watch.active_pair = None;
        core.watch.check(table, &core.population);
        core.countdown.stop();
        let budget = self.limit.map(|limit| limit - core.interactions);
        let terms = Terms { regime: self.regime, safe_length: self.epoch.safe_length(core), budget, turn: self.plans };
        let plan = Plan::new(core, table, &mut self.prepared, terms);
        match plan.method {
            Method::Single => self.single.start(core, budget.unwrap_or(u128::MAX).min(plan.units.into()) as u64),
            _ => table.fills_cells = true,
        }
        self.past = None;
        table.take_failure()?;
        self.plans += 1;
        self.work += plan.work;
        Ok(plan)
    }

    /// The interactions from now to `end`, but at least 1 and few enough for 64 bits.
    fn interactions_until(&self, end: u128) -> u64 {
        end.saturating_sub(self.core.interactions).clamp(1, 1 << 60) as u64
    }

    /// Brings the counts up to date, sorts the states by count, and says whether the run is over. If it is not, each
    /// barrier's distance is up to date afterwards.
    fn check_conditions(&mut self, table: &mut Table) -> MaybeStop {
        self.update_counts(table);
        self.core.countdown.stop();
        self.update_reactions(table)?;
        let core = &mut self.core;
        let met = core.watch.check(table, &core.population);
        table.take_failure()?;
        Ok(met.map(Stop::Condition).or(self.limit.filter(|&limit| core.interactions >= limit).map(|_| Stop::Limit)))
    }

    /// Single steps keep counts of their own, and hand them over only here. The states are then sorted by count.
    fn update_counts(&mut self, table: &mut Table) {
        if let Some(groups) = self.single.take_groups() {
            self.core.population.recount(table, groups);
        }
        self.core.population.sort_by_count();
    }

    /// Beyond pairs, works out what can happen next. The states must be sorted by count.
    fn update_reactions(&mut self, table: &mut Table) -> Result<(), RuleError> {
        match self.core.scheduler {
            Scheduler::Pairs => {}
            Scheduler::Tuples(_) | Scheduler::Network(_) => self.prepared.sparse.refresh(&mut self.core, table)?,
            Scheduler::Gossip => {
                self.prepared.round = Round::new(table, self.core.population.ranked())?;
                // The conditions are checked after every round, so silence needs no barrier.
                self.core.watch.activity = Some(self.prepared.round.is_active().then(Vec::new));
            }
        }
        Ok(())
    }

    /// Ends a run with a checkpoint, unless the next run must draw the same epoch again.
    pub fn end(&mut self) {
        if !self.must_repeat_epoch {
            self.make_checkpoint();
        }
    }

    /// Forgets the plan and all that it has learnt, and returns the generator's state. The rest of the run then depends on
    /// that and the counts alone, so a new engine that is given both makes the same run.
    pub fn make_checkpoint(&mut self) -> Seed {
        let seed = *self.checkpoint_seed.get_or_insert_with(|| self.core.rng.random());
        self.core.rng = Rng::from_seed(seed);
        (self.plan, self.plans, self.work, self.must_repeat_epoch) = (None, 0, 0.0, false);
        self.prepared.forget_failures();
        self.prepared.sparse.forget_list();
        self.epoch.forget_rates();
        seed
    }

    /// The generator's state, if the engine has not advanced since its last checkpoint.
    pub fn checkpoint_seed(&self) -> Option<Seed> {
        self.checkpoint_seed
    }

    pub fn scheduler(&self) -> Scheduler {
        self.core.scheduler
    }

    /// The number of agents, or a network's volume.
    pub fn n(&self) -> u64 {
        self.core.scheduler.n(self.core.population.size)
    }

    /// The interactions or ticks in which an agent has about one interaction or reaction. In a network, that holds for the
    /// counts at the last check of the conditions.
    pub fn turn(&self) -> f64 {
        let agents = real(self.core.population.size.max(1));
        if self.core.scheduler.is_network() { agents / self.prepared.sparse.total_rate() } else { agents }
    }

    pub fn interactions(&self) -> u128 {
        self.core.interactions
    }

    /// The occupied states with their counts, largest first, as of the last check of the conditions.
    pub fn ranked(&self) -> &[Group] {
        self.core.population.ranked()
    }

    /// The same at any time.
    pub fn occupied(&self) -> Vec<Group> {
        let population = &self.core.population;
        self.single.groups().map_or_else(|| population.occupied(), |groups| population.merge(groups))
    }

    /// The counts after so many `interactions`, if these fall within the last wait, or a sparse batch that passed the pause.
    pub fn occupied_at(&self, interactions: u128) -> Option<Vec<Group>> {
        let past = self.past.as_ref().filter(|_| interactions < self.core.interactions)?;
        Some(self.core.population.merge(past.rewind(&self.occupied(), interactions)?.into_iter()))
    }

    pub fn force(&mut self, regime: Regime) {
        (self.regime, self.plan) = (regime, None);
    }
}
