//! The eleven phases. `docs/protocols.md` has their rules as a table.

use popbatch_state_compiler::Transition;

use super::agent::Role::{Active, Clock, Main, Open, Passive, Reserve, Retired, Spare};
use super::agent::{Agent, BACKUP};
use crate::protocols::parts::balance;

#[derive(Clone, Copy)]
pub(super) struct Phases {
    /// L = ⌈log₂ n⌉, the deepest level.
    pub depth: u8,
    /// Where a clock's counter starts in phase 1, and in the other phases.
    pub averaging_counter: u16,
    pub counter: u16,
    /// The minutes of an hour.
    pub k: u16,
    /// The probability that a clock moves on to the next minute by itself.
    pub drip: f64,
    /// Whether the clocks follow the authors' simulator, in which they never wait for another clock in order to tick.
    pub is_eager: bool,
}

impl Phases {
    pub fn interact(&self, mut u: Agent, mut v: Agent) -> Transition<Agent> {
        while u.phase != v.phase {
            self.advance(if u.phase < v.phase { &mut u } else { &mut v });
        }
        let (u, v) = (&mut u, &mut v);
        let phase = u.phase;
        match phase {
            0 => either_order(u, v, |u, v| self.assign_roles(u, v)),
            1 => average(u, v),
            2 | 9 => self.look_for_both_signs(u, v),
            3 if u.role == Clock && v.role == Clock => return self.keep_time(*u, *v),
            3 => either_order(u, v, |u, v| self.cancel_or_split(u, v)),
            4 => self.look_for_weight(u, v),
            5 => either_order(u, v, take_sample),
            6 => either_order(u, v, split_with_reserve),
            7 => either_order(u, v, cancel_nearby_levels),
            8 => either_order(u, v, consume),
            _ => either_order(u, v, backup),
        }
        Transition::To(self.after_meeting(*u, phase), self.after_meeting(*v, phase))
    }

    /// Lets a clock tick, if any meeting in this `phase` does.
    fn after_meeting(&self, mut agent: Agent, phase: u8) -> Agent {
        let is_counting = match phase {
            0 => self.is_eager,
            3 => self.is_eager && agent.minute == self.last_minute(),
            _ => matches!(phase, 1 | 5..=8),
        };
        if is_counting && agent.role == Clock {
            self.tick(&mut agent);
        }
        agent
    }

    /// Enters the next phase, or the backup if the agent's state shows that a phase ended too soon.
    fn advance(&self, agent: &mut Agent) {
        let Agent { input, role, bias, level, sample, .. } = *agent;
        let phase = agent.phase + 1;
        let blank = Agent { input, phase, ..Agent::default() };
        let has_failed = phase == 1 && role == Open || phase == 2 && bias.abs() > 1;
        let (seen_a, seen_b) = (bias > 0, bias < 0);
        *agent = match phase {
            _ if has_failed || phase == BACKUP => Agent { phase: BACKUP, role: Active, bias: input, ..blank },
            2 => Agent { role, bias, seen_a, seen_b, ..blank },
            9 => Agent { role: Retired, seen_a, seen_b, ..blank },
            _ => Agent {
                role: if role == Spare { Reserve } else { role },
                bias,
                level,
                counter: match (role, phase) {
                    (Clock, 1) => self.averaging_counter,
                    (Clock, 3 | 5..) => self.counter,
                    _ => 0,
                },
                sample: sample.filter(|_| phase == 6),
                ..blank
            },
        };
    }

    fn tick(&self, clock: &mut Agent) {
        match clock.counter {
            2.. => clock.counter -= 1,
            _ => self.advance(clock),
        }
    }

    /// Phase 0.
    fn assign_roles(&self, u: &mut Agent, v: &mut Agent) -> bool {
        match (u.role, v.role) {
            (Open, Open) => (u.role, u.bias, v.role, v.bias) = (Main, u.bias + v.bias, Spare, 0),
            (Open, Main) if !v.assigned => (v.bias, v.assigned, u.role, u.bias) = (u.bias + v.bias, true, Spare, 0),
            (Open, _) if !v.assigned => (u.role, v.assigned) = (Main, true),
            (Spare, Spare) => (u.role, u.counter, v.role) = (Clock, self.counter, Reserve),
            (Clock, Clock) if !self.is_eager => [u, v].into_iter().for_each(|clock| self.tick(clock)),
            _ => return false,
        }
        true
    }

    /// Phases 2 and 9. If only one sign is left, or none, the agents stay here with the answer.
    fn look_for_both_signs(&self, u: &mut Agent, v: &mut Agent) {
        let seen = (u.seen_a || v.seen_a, u.seen_b || v.seen_b);
        for agent in [u, v] {
            (agent.seen_a, agent.seen_b) = seen;
            if seen == (true, true) {
                self.advance(agent);
            }
        }
    }

    /// Phase 3, between two clocks.
    fn keep_time(&self, mut u: Agent, mut v: Agent) -> Transition<Agent> {
        let at = |agent: Agent, minute| self.after_meeting(Agent { minute, ..agent }, 3);
        let minute = u.minute.max(v.minute);
        if u.minute == v.minute && minute < self.last_minute() {
            let moved = (self.drip, at(u, minute + 1), at(v, minute + u16::from(self.is_eager)));
            return Transition::Random(vec![moved, (1.0 - self.drip, u, v)]);
        } else if u.minute == v.minute && !self.is_eager {
            self.tick(&mut u);
            self.tick(&mut v);
            return Transition::To(u, v);
        }
        Transition::To(at(u, minute), at(v, minute))
    }

    pub fn last_minute(&self) -> u16 {
        self.k * u16::from(self.depth)
    }

    /// Phase 3, for a main agent.
    fn cancel_or_split(&self, u: &mut Agent, v: &mut Agent) -> bool {
        match (u.role, v.role) {
            (Main, Clock) if u.bias == 0 => u.hour = u.hour.max((v.minute / self.k) as u8),
            (Main, Main) if are_opposite(u, v) && u.level == v.level => {
                (u.hour, v.hour) = (u.level, v.level);
                [u, v].into_iter().for_each(unbias);
            }
            (Main, Main) if u.bias != 0 && v.bias == 0 && v.hour > u.level => split(u, v),
            _ => return false,
        }
        true
    }

    /// Phase 4. Weights of 2^−L alone add up to less than 1, so the agents stay here in a tie.
    fn look_for_weight(&self, u: &mut Agent, v: &mut Agent) {
        if self.is_heavy(u) || self.is_heavy(v) {
            self.advance(u);
            self.advance(v);
        }
    }

    pub fn is_heavy(&self, agent: &Agent) -> bool {
        agent.bias != 0 && agent.level < self.depth
    }
}

/// Applies `rule` to the agents as they come or, if it says that it does not apply, the other way round.
fn either_order(u: &mut Agent, v: &mut Agent, rule: impl Fn(&mut Agent, &mut Agent) -> bool) {
    if !rule(u, v) {
        rule(v, u);
    }
}

fn are_opposite(u: &Agent, v: &Agent) -> bool {
    u.bias * v.bias < 0
}

fn unbias(agent: &mut Agent) {
    (agent.bias, agent.level, agent.full) = (0, 0, false);
}

/// `u` gives half of its weight to `v`.
fn split(u: &mut Agent, v: &mut Agent) {
    u.level += 1;
    *v = Agent { input: v.input, ..*u };
}

/// Phase 1.
fn average(u: &mut Agent, v: &mut Agent) {
    if u.role == Main && v.role == Main {
        let (high, low) = balance(u.bias.into(), v.bias.into());
        (u.bias, v.bias) = (low as i8, high as i8);
    }
}

/// Phase 5.
fn take_sample(u: &mut Agent, v: &mut Agent) -> bool {
    let applies = u.role == Reserve && u.sample.is_none() && v.bias != 0;
    if applies {
        u.sample = Some(v.level);
    }
    applies
}

/// Phase 6.
fn split_with_reserve(u: &mut Agent, v: &mut Agent) -> bool {
    let applies = u.bias != 0 && v.sample.is_some_and(|sample| sample > u.level);
    if applies {
        split(u, v);
    }
    applies
}

/// Phase 7.
fn cancel_nearby_levels(u: &mut Agent, v: &mut Agent) -> bool {
    match v.level.checked_sub(u.level).filter(|_| are_opposite(u, v)) {
        Some(0) => [u, v].into_iter().for_each(unbias),
        Some(1) => {
            u.level += 1;
            unbias(v);
        }
        Some(2) => (u.level, v.bias) = (u.level + 1, u.bias),
        _ => return false,
    }
    true
}

/// Phase 8.
fn consume(u: &mut Agent, v: &mut Agent) -> bool {
    let applies = are_opposite(u, v) && u.level < v.level && !u.full;
    if applies {
        u.full = true;
        unbias(v);
    }
    applies
}

/// Phase 10.
fn backup(u: &mut Agent, v: &mut Agent) -> bool {
    match (u.role, v.role) {
        (Active, Active) if are_opposite(u, v) => (u.bias, v.bias) = (0, 0),
        (Active, Active) if u.bias != 0 && v.bias == 0 => (v.role, v.bias) = (Passive, u.bias),
        (Active, Passive) => v.bias = u.bias,
        _ => return false,
    }
    true
}
