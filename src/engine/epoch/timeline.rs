//! Gives the steps of a finished epoch their times.
//!
//! Think of every step as having an independent uniform time in (0, 1). The epoch drew the shapes, the order within each
//! component and the tables. Given those, agents of one state in a pool are interchangeable, so which opening and
//! closing steps belong together is uniform, and the times of a component are uniform among those that fit its order.

use hashbrown::HashMap;
use popbatch_state_compiler::Id;
use rand::RngExt;
use rand_distr::Exp1;

use super::journal::{Event, Journal};
use super::tables::Place::{Closing, Opened, Outside};
use super::tables::{Place, Shape};
use super::urn::Urn;
use crate::engine::interrupt::{Interrupt, Interrupted};
use crate::engine::population::Group;
use crate::sampling::{Rng, real};

pub(super) const ISOLATED: Shape = Shape { from: [Outside; 2], to: [Outside; 2] };

/// The times of `count` steps, earliest first.
fn ascending_times(rng: &mut Rng, count: u64) -> impl Iterator<Item = f64> {
    let mut ln_rest = 0.0;
    (1..=count).rev().map(move |left| {
        ln_rest -= rng.sample::<f64, _>(Exp1) / real(left);
        -f64::exp_m1(ln_rest)
    })
}

/// The states of those of a step's two agents whose `places` are `place`.
fn at(place: Place, places: [Place; 2], states: (Id, Id)) -> impl Iterator<Item = Id> {
    places.into_iter().zip([states.0, states.1]).filter(move |side| side.0 == place).map(|side| side.1)
}

/// For each state, an urn of the cells (as indices) whose pooled agent has that state.
struct Links(HashMap<Id, Urn>);

impl Links {
    fn new<I: Iterator<Item = Id>>(journal: &Journal, pooled: impl Fn(Shape, &Event) -> I) -> Self {
        let mut cells: HashMap<Id, Vec<Group>> = HashMap::new();
        for (index, (shape, event)) in (0..).zip(journal.cells()) {
            pooled(shape, event).for_each(|state| cells.entry(state).or_default().push((index, event.count)));
        }
        let urn = |cells: &[Group]| {
            let mut urn = Urn::default();
            urn.fill(cells);
            urn
        };
        Self(cells.iter().map(|(&state, cells)| (state, urn(cells))).collect())
    }

    fn draw(&mut self, rng: &mut Rng, state: Id) -> usize {
        self.0.get_mut(&state).expect("every pooled agent has its step").draw_one(rng) as usize
    }
}

/// Shows `visit` every step that is not isolated, once, with its time. The same `rng` gives the same times.
pub(super) fn replay(
    journal: &Journal,
    tangle: &[Event],
    rng: &mut Rng,
    interrupt: &mut Interrupt,
    mut visit: impl FnMut(f64, &Event),
) -> Result<(), Interrupted> {
    ascending_times(rng, tangle.len() as u64).zip(tangle).for_each(|(time, event)| visit(time, event));

    let mut openings = Links::new(journal, |shape, event| at(Opened, shape.to, event.to));
    let mut closings = Links::new(journal, |shape, event| at(Closing, shape.from, event.from));
    for &(state, count) in &journal.cherries {
        for _ in 0..count {
            interrupt.poll(8)?;
            let (s, t): (f64, f64) = rng.random();
            visit(s.min(t), &journal.events[openings.draw(rng, state)]);
            visit(s.max(t), &journal.events[closings.draw(rng, state)]);
        }
    }
    for (shape, event) in journal.cells().filter(|(s, _)| s.from.contains(&Opened) || s.to.contains(&Closing)) {
        let before = shape.from.iter().filter(|&&place| place == Opened).count();
        for _ in 0..event.count {
            interrupt.poll(12)?;
            // The middle step of three has `before` of the other two before it. Those two may come in either order.
            let mut times: [f64; 3] = rng.random();
            times.sort_unstable_by(f64::total_cmp);
            let mut others = [times[usize::from(before == 0)], times[2 - usize::from(before == 2)]];
            if before != 1 && rng.random() {
                others.reverse();
            }
            visit(times[before], event);
            for (state, &time) in at(Opened, shape.from, event.from).zip(&others) {
                visit(time, &journal.events[openings.draw(rng, state)]);
            }
            for (state, &time) in at(Closing, shape.to, event.to).zip(&others[before..]) {
                visit(time, &journal.events[closings.draw(rng, state)]);
            }
        }
    }
    Ok(())
}
