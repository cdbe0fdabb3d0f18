//! Advances a vector of counts with exactly the law of one interaction at a time. It knows only state numbers.

mod cost;
mod countdown;
mod epoch;
mod interrupt;
mod plan;
mod population;
mod rule;
mod single;
mod skip;
mod sparse;
mod watch;

use popbatch_state_compiler::{RuleError, ShouldInterrupt, Table};
use rand::{RngExt, SeedableRng};

use crate::error::Error;
use crate::sampling::{Rng, real};
use countdown::Countdown;
use epoch::Epoch;
use interrupt::Interrupt;
pub use plan::Regime;
use plan::{Method, Plan, Prepared, Terms};
use population::{Group, Population};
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

/// The work, in the units of [`cost`], after which [`Engine::advance`] returns and after which the engine settles.
const WORK_PER_ADVANCE: f64 = 1e6;
const WORK_PER_CHECKPOINT: f64 = 4e8;

/// The engine *settles* where a checkpoint can be taken: it drops all but the counts and the generator. That forgets how
/// fast the barriers are approached, so it must not happen after every epoch, however long these are.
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
    population: Population,
    interactions: u128,
    rng: Rng,
    watch: Watch,
    countdown: Countdown,
    interrupt: Interrupt,
}

impl Core {
    /// Makes room for every state that the table has numbered.
    fn cover(&mut self, table: &Table) {
        self.population.cover(table);
        self.watch.cover(table);
        self.countdown.cover(table.numbered());
    }
}

pub(crate) struct Engine {
    core: Core,
    single: Single,
    prepared: Prepared,
    epoch: Epoch,
    regime: Regime,
    plan: Option<Plan>,
    limit: Option<u128>,
    /// The plans made and the work done since the engine last settled.
    plans: u64,
    work: f64,
    /// The generator's state, while that and the counts are all that the future depends on.
    settled: Option<Seed>,
    /// Whether an epoch was given up. Drawing another in its place would favour the epochs that are quickly done.
    is_within_epoch: bool,
    /// The null interactions that the last move skipped, if it did.
    skipped: Option<skip::Wait>,
}

type Outcome = Result<Option<Stop>, RuleError>;

impl Engine {
    pub fn expand_seed(seed: u64) -> Seed {
        Rng::seed_from_u64(seed).random()
    }

    pub fn new(table: &mut Table, groups: &[Group], interactions: u128, seed: Seed) -> Self {
        let population = Population::new(table, groups);
        let rng = Rng::from_seed(seed);
        Self {
            core: Core {
                population,
                interactions,
                rng,
                watch: Watch::default(),
                countdown: Countdown::default(),
                interrupt: Interrupt::default(),
            },
            single: Single::default(),
            prepared: Prepared::default(),
            epoch: Epoch::default(),
            regime: Regime::Auto,
            plan: None,
            limit: None,
            plans: 0,
            work: 0.0,
            settled: Some(seed),
            is_within_epoch: false,
            skipped: None,
        }
    }

    /// Sets what to stop at, and says whether that is so already.
    pub fn begin(&mut self, table: &mut Table, goals: Vec<Goal>, limit: Option<u128>) -> Outcome {
        self.core.watch.aim(goals);
        self.limit = limit;
        self.inspect(table)
    }

    /// Makes [`Engine::advance`] return from a long epoch, with that epoch undone, whenever `wanted` says so.
    pub fn interrupt_when(&mut self, wanted: Option<ShouldInterrupt>) {
        self.core.interrupt.wanted = wanted;
    }

    /// Goes on for about a millisecond, or until `pause` interactions are reached. Where it pauses changes nothing.
    pub fn advance(&mut self, table: &mut Table, pause: u128) -> Outcome {
        (self.settled, self.is_within_epoch) = (None, false);
        let mut work = 0.0;
        loop {
            let mut plan = match self.plan.take() {
                Some(plan) => plan,
                None => self.make_plan(table)?,
            };
            let outcome = self.follow(table, &mut plan, pause, &mut work);
            self.plan = (plan.units > 0).then_some(plan);
            if !matches!(outcome, Ok(None)) {
                return outcome;
            }
            if self.plan.is_none() && self.work >= WORK_PER_CHECKPOINT && self.plans >= PLANS_PER_CHECKPOINT {
                self.settle();
            }
            if self.settled.is_some() || work >= WORK_PER_ADVANCE || self.core.interactions >= pause {
                return Ok(None);
            }
        }
    }

    /// Needs a current ranking, and leaves it and the survey current.
    fn make_plan(&mut self, table: &mut Table) -> Result<Plan, RuleError> {
        self.skipped = None;
        let core = &mut self.core;
        if core.population.compact(table) {
            core.watch.forget_numbers();
        }
        core.watch.witness = None;
        core.watch.survey(table, &core.population);
        let budget = self.limit.map(|limit| limit - core.interactions);
        let terms = Terms { regime: self.regime, safe_length: self.epoch.safe_length(core), budget, turn: self.plans };
        let plan = Plan::new(core, table, &mut self.prepared, terms);
        if matches!(plan.method, Method::Single) {
            self.single.start(core);
            self.single.shorten(budget.unwrap_or(u128::MAX));
        }
        table.take_failure()?;
        self.plans += 1;
        self.work += plan.unit_cost * real(plan.units);
        self.core.countdown.horizon = 0;
        Ok(plan)
    }

    /// Follows the plan for a while. If that ends it, the ranking and survey are current afterwards.
    fn follow(&mut self, table: &mut Table, plan: &mut Plan, pause: u128, work: &mut f64) -> Outcome {
        self.refuse_overflow()?;
        let limit = self.limit.unwrap_or(u128::MAX);
        let up_to = |end: u128| end.saturating_sub(self.core.interactions).clamp(1, 1 << 60) as u64;
        let (budget, until_pause) = (up_to(limit), up_to(pause));
        let slice = plan.units.min((WORK_PER_ADVANCE / plan.unit_cost) as u64 + 1);
        self.skipped = None;
        let made = match plan.method {
            Method::Silent => {
                self.skipped = Some((self.core.interactions, None));
                plan.units = 0;
                self.core.interactions = self.limit.unwrap_or(self.core.interactions);
                return Ok(Some(if self.limit.is_some() { Stop::Limit } else { Stop::Stuck }));
            }
            Method::Single => {
                self.arm(table, plan);
                self.single.run(&mut self.core, table, slice.min(budget).min(until_pause))
            }
            Method::Skip { max_activity } => {
                self.arm(table, plan);
                let (mut left, bounds) = (slice, skip::Bounds { pause, limit, max_activity });
                let paused = self.prepared.skip.run(&mut self.core, table, &mut left, bounds) == skip::Exit::Paused;
                self.skipped = paused.then_some(self.prepared.skip.last_wait);
                if paused && !table.has_failed() { slice - left } else { plan.units }
            }
            Method::Sparse => {
                self.arm(table, plan);
                self.prepared.sparse.run(&mut self.core, table, slice, pause, limit).unwrap_or(plan.units)
            }
            Method::Epochs { length, by_classes } => {
                let (safe, cautious) = match self.regime {
                    Regime::Auto => {
                        (length.min(self.epoch.safe_length(&self.core)), self.epoch.cautious_length(&self.core))
                    }
                    _ => (length, length),
                };
                let is_outgrown = !plan.suits(self.core.population.ranked().len());
                let classes = by_classes.then_some(&self.prepared.classes);
                let Some(unclassified) = self.epoch.run(&mut self.core, table, classes, (safe.min(cautious), budget))
                else {
                    (*work, self.is_within_epoch) = (f64::INFINITY, true);
                    return table.take_failure().map(|()| None);
                };
                // Classes are found anew once the states without one have cost as much as that does.
                plan.overhead += cost::UNCLASSIFIED_CELL * real(unclassified);
                let is_stale =
                    plan.overhead > cost::PLAN + cost::CLASSIFY_PAIR * real(self.prepared.classes.pairs_read);
                // The few epochs in which the length builds up come on top of the plan.
                if is_stale || is_outgrown { plan.units } else { u64::from(safe <= cautious) }
            }
        };
        plan.units -= made;
        *work += plan.unit_cost * real(made);
        table.take_failure()?;
        self.refuse_overflow()?;
        let batched = matches!(plan.method, Method::Epochs { .. });
        if batched || plan.units == 0 || self.core.interactions >= limit || self.core.countdown.has_run_out() {
            return self.inspect(table);
        }
        Ok(None)
    }

    fn refuse_overflow(&self) -> Result<(), RuleError> {
        if self.limit.is_none() && self.core.interactions == u128::MAX {
            return Err("the run needs more than 2^128 interactions, which is the limit".into());
        }
        Ok(())
    }

    /// Sets the countdown again if it has run out. The ranking must then be current.
    fn arm(&mut self, table: &Table, plan: &Plan) {
        let core = &mut self.core;
        if core.countdown.has_run_out() {
            core.cover(table);
            core.countdown.arm(&core.watch, plan.units);
            match plan.method {
                Method::Single => {
                    core.population.ranked().iter().for_each(|group| core.countdown.weigh(&core.watch, group.0))
                }
                Method::Sparse => self.prepared.sparse.watch(core),
                _ => self.prepared.skip.states().for_each(|id| core.countdown.weigh(&core.watch, id)),
            }
        }
    }

    /// Ranks the states and surveys the conditions.
    fn inspect(&mut self, table: &mut Table) -> Outcome {
        let core = &mut self.core;
        if let Some(groups) = self.single.take_groups() {
            core.population.recount(table, groups);
        }
        core.population.rank();
        core.countdown.horizon = 0;
        let met = core.watch.survey(table, &core.population);
        table.take_failure()?;
        Ok(met.map(Stop::Condition).or(self.limit.filter(|&limit| core.interactions >= limit).map(|_| Stop::Limit)))
    }

    /// Ends a run. It settles the engine, unless the next run must draw the same epoch again.
    pub fn end(&mut self) {
        if !self.is_within_epoch {
            self.settle();
        }
    }

    /// Drops all that the future depends on besides the counts and the generator, and returns the latter's state.
    pub fn settle(&mut self) -> Seed {
        let seed = *self.settled.get_or_insert_with(|| self.core.rng.random());
        self.core.rng = Rng::from_seed(seed);
        (self.plan, self.plans, self.work, self.is_within_epoch) = (None, 0, 0.0, false);
        self.prepared.class_delay = 0.0;
        self.epoch.forget_rates();
        seed
    }

    pub fn settled_seed(&self) -> Option<Seed> {
        self.settled
    }

    pub fn population(&self) -> u64 {
        self.core.population.size
    }

    pub fn interactions(&self) -> u128 {
        self.core.interactions
    }

    pub fn occupied(&self) -> Vec<Group> {
        let population = &self.core.population;
        self.single.groups().map_or_else(|| population.occupied(), |groups| population.merge(groups))
    }

    /// The counts after so many `interactions`, if these fall among the null interactions that were skipped last.
    pub fn occupied_at(&self, interactions: u128) -> Option<Vec<Group>> {
        let (_, change) = self.skipped.filter(|&(since, _)| (since..self.core.interactions).contains(&interactions))?;
        let mut groups = self.occupied();
        if let Some([from, to]) = change {
            groups.iter_mut().for_each(|group| group.1 -= u64::from(group.0 == to.0) + u64::from(group.0 == to.1));
            groups.extend([(from.0, 1), (from.1, 1)]);
        }
        Some(self.core.population.merge(groups.into_iter()))
    }

    pub fn force(&mut self, regime: Regime) {
        (self.regime, self.plan) = (regime, None);
    }
}
