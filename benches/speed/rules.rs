//! The rules of `benches/rule_workloads.py` in Rust, with the same 64-bit integers.

use std::hash::Hash;
use std::time::Instant;

use popbatch::{Condition, Draw, Protocol, Simulation, Transition, Until};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Counting {
    time: i64,
    max: i64,
    last: i64,
    age: i64,
}

fn counting(mut u: Counting, v: Counting, draw: &mut Draw, largest: &[f64]) -> Transition<Counting> {
    if u.time <= 0 || (u.time <= 2 * u.max && v.time > 4 * v.max) || (u.time < 4 * u.max && u.max != v.max) {
        let g = draw.choice(largest) as i64;
        u = Counting { time: 6 * g.max(u.max), max: g, last: u.max, age: 0 };
    } else if u.age > 20 * u.max.max(u.last) {
        let g = draw.choice(largest) as i64;
        u = if g > u.max { Counting { time: 6 * g, max: g, age: 0, ..u } } else { Counting { age: 0, ..u } };
    }
    if u.time > 4 * u.max && v.time > 4 * v.max && u.max < v.max {
        (u.time, u.max) = (2 * v.max, v.max);
    }
    if u.max == v.max && !(u.time > 4 * u.max && v.time < 2 * v.max) {
        u.last = u.last.max(v.last);
    }
    Transition::To(Counting { time: u.time.max(v.time) - 1, age: u.age + 1, ..u }, v)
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

fn estimation(mut u: Estimating, mut v: Estimating) -> Transition<Estimating> {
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
    Transition::To(u, v)
}

struct Rule<S, F>(F, std::marker::PhantomData<S>);

impl<S: Copy + Eq + Hash + Send + Sync + 'static, F: Fn(S, S) -> Transition<S>> Protocol for Rule<S, F> {
    type State = S;
    type Output = ();

    fn transition(&self, initiator: &S, responder: &S) -> Transition<S> {
        self.0(*initiator, *responder)
    }

    fn output(&self, _: &S) {}
}

fn timed<S: Copy + Eq + Hash + Send + Sync + 'static>(
    rule: impl Fn(S, S) -> Transition<S>,
    start: Vec<(S, u64)>,
    time: u128,
) -> f64 {
    let n: u64 = start.iter().map(|held| held.1).sum();
    let mut simulation = Simulation::new(Rule(rule, std::marker::PhantomData), start, 1).expect("the start is valid");
    let started = Instant::now();
    simulation.run(&Until::when(Condition::silent()).or_interactions(time * u128::from(n))).expect("the rule is valid");
    started.elapsed().as_secs_f64()
}

/// The seconds of one workload.
pub fn seconds(name: &str) -> f64 {
    let below = |g: i32| (1.0 - 0.5_f64.powi(g.max(0))).powi(16);
    let largest: Vec<f64> = (0..50).map(|g| below(g) - below(g - 1)).collect();
    let count = |u, v| Draw::outcomes(&u, &v, |draw| counting(u, v, draw, &largest));
    let first = Counting { time: 2, max: 1, last: 1, age: 2 };
    let undecided = |u: i64, v: i64| match (u, v) {
        _ if u == v => Transition::Null,
        (0, opinion) | (opinion, 0) => Transition::To(opinion, opinion),
        _ => Transition::To(0, 0),
    };
    let ranking = |u: i64, v: i64| if u == v { Transition::To(u, (v + 1) % 1000) } else { Transition::Null };
    match name {
        "counting-1e3" => timed(count, vec![(first, 1000)], 2000),
        "counting-1e6" => timed(count, vec![(first, 1_000_000)], 10),
        "estimation-1e4" => {
            timed(estimation, vec![(Estimating { clock: 1, drawn: 1, ..Estimating::default() }, 10_000)], 2000)
        }
        "undecided-1e6" => timed(undecided, (1..=10_000).map(|opinion| (opinion, 100)).collect(), 5),
        "ranking-1e3" => timed(ranking, vec![(0, 1000)], 1_000_000),
        _ => panic!("there is no workload {name}"),
    }
}
