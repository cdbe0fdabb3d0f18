//! Protocols of the kind that recent papers have, with the same 64-bit integers as in `benches/rule_workloads.py`.
//!
//! `benches/against.py` also builds this file against earlier releases, so it uses only what they all have.

use std::hash::Hash;
use std::marker::PhantomData;
use std::time::Instant;

use popbatch::{Condition, Protocol, Simulation, Transition, Until};

pub trait State: Copy + Eq + Hash + Send + Sync + 'static {}

impl<S: Copy + Eq + Hash + Send + Sync + 'static> State for S {}

/// A protocol with its start, to be run until silence or for a parallel time.
pub struct Workload<S, R, D> {
    pub start: Vec<(S, u64)>,
    pub time: u128,
    /// Gives the new states. Its third argument is a variate with the law of [`largest`], if the pair `draws` one.
    pub rule: R,
    pub draws: D,
}

pub trait Step<S>: Fn(S, S, i64) -> (S, S) {}

impl<S, R: Fn(S, S, i64) -> (S, S)> Step<S> for R {}

/// A way to run a workload, whatever its types.
pub trait Runner {
    /// The seconds and the interactions.
    fn run<S: State>(self, _: Workload<S, impl Step<S>, impl Fn(S, S) -> bool>) -> (f64, f64);
}

/// Runs the workload `PROTOCOL N TIME`. `undecided-K` has K opinions, and `table-Q` is a random table of Q states.
pub fn run(workload: &str, runner: impl Runner) -> (f64, f64) {
    let [name, n, time] = workload.split(' ').collect::<Vec<_>>()[..] else { panic!("a workload has three words") };
    let [n, time] = [n, time].map(|number| number.parse::<f64>().expect("n and the time are numbers") as u64);
    let (name, size) = name.split_once('-').map_or((name, 0), |(name, size)| (name, size.parse().expect("a size")));
    fn sure<S>(
        start: Vec<(S, u64)>,
        time: u64,
        rule: impl Fn(S, S) -> (S, S),
    ) -> Workload<S, impl Step<S>, impl Fn(S, S) -> bool> {
        Workload { start, time: time.into(), rule: move |u, v, _| rule(u, v), draws: |_, _| false }
    }
    match name {
        "counting" => {
            let start = vec![(Counting { time: 2, max: 1, last: 1, age: 2 }, n)];
            runner.run(Workload { start, time: time.into(), rule: counting, draws: |u, v| resets(u, v) || is_old(u) })
        }
        "estimation" => {
            runner.run(sure(vec![(Estimating { clock: 1, drawn: 1, ..Estimating::default() }, n)], time, estimation))
        }
        "undecided" => {
            let start = (1..=size).map(|opinion| (i64::from(opinion), n / u64::from(size))).collect();
            runner.run(sure(start, time, undecided))
        }
        "ranking" => runner.run(sure(vec![(0, n)], time, |u, v| (u, if u == v { (v + 1) % n as i64 } else { v }))),
        "table" => {
            runner.run(sure(RandomTable(size).equal_counts(n).collect(), time, |u, v| RandomTable(size).apply(u, v)))
        }
        _ => panic!("there is no workload {name}"),
    }
}

/// The engine, on a rule that lists its outcomes with their probabilities.
pub struct Listing;

impl Runner for Listing {
    fn run<S: State>(self, work: Workload<S, impl Step<S>, impl Fn(S, S) -> bool>) -> (f64, f64) {
        let (law, Workload { start, time, rule, draws }) = (largest(), work);
        timed(start, time, |u, v| {
            if !draws(u, v) {
                let (u, v) = rule(u, v, 0);
                return Transition::To(u, v);
            }
            let outcome = |(g, &probability)| {
                let (u, v) = rule(u, v, g);
                (probability, u, v)
            };
            Transition::Random((0..).zip(&law).map(outcome).collect())
        })
    }
}

/// The seconds and the interactions of a simulation.
pub fn timed<S: State>(start: Vec<(S, u64)>, time: u128, rule: impl Fn(S, S) -> Transition<S>) -> (f64, f64) {
    let mut simulation = Simulation::new(Rule(rule, PhantomData), start, 1).expect("the start is valid");
    let (until, started) = (time * u128::from(simulation.population()), Instant::now());
    simulation.run(&Until::when(Condition::silent()).or_interactions(until)).expect("the rule is valid");
    (started.elapsed().as_secs_f64(), simulation.interactions() as f64)
}

struct Rule<S, F>(F, PhantomData<S>);

impl<S: State, F: Fn(S, S) -> Transition<S>> Protocol for Rule<S, F> {
    type State = S;
    type Output = ();

    fn transition(&self, initiator: &S, responder: &S) -> Transition<S> {
        self.0(*initiator, *responder)
    }

    fn output(&self, _: &S) {}
}

/// The law of the largest of 16 geometric variables.
pub fn largest() -> Vec<f64> {
    let at_most = |g: i32| (1.0 - 0.5_f64.powi(g.max(0))).powi(16);
    (0..50).map(|g| at_most(g) - at_most(g - 1)).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Counting {
    time: i64,
    max: i64,
    last: i64,
    age: i64,
}

fn resets(u: Counting, v: Counting) -> bool {
    u.time <= 0 || (u.time <= 2 * u.max && v.time > 4 * v.max) || (u.time < 4 * u.max && u.max != v.max)
}

fn is_old(u: Counting) -> bool {
    u.age > 20 * u.max.max(u.last)
}

#[inline(always)]
fn counting(mut u: Counting, v: Counting, g: i64) -> (Counting, Counting) {
    if resets(u, v) {
        u = Counting { time: 6 * g.max(u.max), max: g, last: u.max, age: 0 };
    } else if is_old(u) {
        u = if g > u.max { Counting { time: 6 * g, max: g, age: 0, ..u } } else { Counting { age: 0, ..u } };
    }
    if u.time > 4 * u.max && v.time > 4 * v.max && u.max < v.max {
        (u.time, u.max) = (2 * v.max, v.max);
    }
    if u.max == v.max && !(u.time > 4 * u.max && v.time < 2 * v.max) {
        u.last = u.last.max(v.last);
    }
    (Counting { time: u.time.max(v.time) - 1, age: u.age + 1, ..u }, v)
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Role {
    #[default]
    None,
    Active,
    Flipper,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Estimating {
    role: Role,
    clock: i64,
    drawn: i64,
    epoch: i64,
    total: i64,
    time: i64,
    has_clock: bool,
    has_drawn: bool,
    done: bool,
}

impl Estimating {
    fn enter(&mut self, epoch: i64) {
        *self = Self { epoch, time: 0, total: self.total + self.drawn, drawn: 1, has_drawn: false, ..*self };
    }
}

fn estimation(mut u: Estimating, mut v: Estimating) -> (Estimating, Estimating) {
    if v.role == Role::None {
        u.role = if u.role == Role::None { Role::Active } else { u.role };
        v.role = if u.role == Role::Active { Role::Flipper } else { Role::Active };
    }
    for a in [&mut u, &mut v].into_iter().filter(|a| a.role == Role::Active) {
        a.time += 1;
        if a.has_clock && !a.done {
            if a.time >= 281 * a.clock {
                a.enter(a.epoch + 1);
            }
            a.done = a.epoch >= 5 * a.clock;
        }
    }
    match (u.role, v.role) {
        (Role::Active, Role::Flipper) if !u.has_clock => u.clock += 1,
        (Role::Active, Role::Flipper) if !u.has_drawn => u.drawn += 1,
        (Role::Flipper, Role::Active) => (v.has_clock, v.has_drawn) = (true, true),
        (Role::Active, Role::Active) if u.has_clock && v.has_clock => {
            let (clock, epoch, drawn) = (u.clock.max(v.clock), u.epoch.max(v.epoch), u.drawn.max(v.drawn));
            for a in [&mut u, &mut v].into_iter().filter(|a| a.clock < clock) {
                *a = Estimating { role: a.role, clock, drawn: 1, has_clock: true, ..Estimating::default() };
            }
            if u.has_drawn && v.has_drawn {
                if u.epoch == v.epoch {
                    (u.drawn, v.drawn) = (drawn, drawn);
                }
                [&mut u, &mut v].into_iter().filter(|a| a.epoch < epoch).for_each(|a| a.enter(epoch));
            }
        }
        _ => {}
    }
    (u, v)
}

/// Undecided-state dynamics with many opinions. 0 is undecided.
fn undecided(u: i64, v: i64) -> (i64, i64) {
    match (u, v) {
        _ if u == v => (u, v),
        (0, opinion) | (opinion, 0) => (opinion, opinion),
        _ => (0, 0),
    }
}

/// A pseudorandom two-way table on this many states, which keeps them all occupied.
#[derive(Clone, Copy)]
pub struct RandomTable(pub u32);

impl RandomTable {
    #[inline]
    pub fn apply(self, u: u32, v: u32) -> (u32, u32) {
        let mix = |x: u64| (x ^ x >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let bits = mix(mix(u64::from(u) << 20 | u64::from(v) | 1 << 50));
        let state = |bits: u64| (((bits & 0xFFFF_FFFF) * u64::from(self.0)) >> 32) as u32;
        // The initiator always moves on, so that even a table of two states cannot fall silent.
        let moved = state(bits >> 32);
        (if moved == u { (u + 1) % self.0 } else { moved }, state(bits >> 8))
    }

    pub fn equal_counts(self, n: u64) -> impl Iterator<Item = (u32, u64)> {
        (0..self.0).map(move |state| (state, (n + u64::from(state)) / u64::from(self.0)))
    }
}
