//! The four majority protocols over plain records that forget nothing. It shares no code with the models.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Simple,
    Stable,
    Convergent,
    Uniform,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    input: i64,
    vote: i64,
    weak: bool,
    level: i64,
    inactive: bool,
    defeated: bool,
    pub marked: bool,
    elected: bool,
    phase: i64,
    overflowed: bool,
    skipped: bool,
    load: i64,
    finished: bool,
    pub error: bool,
    count: i64,
}

impl Node {
    pub fn new(input: i64) -> Self {
        Self { input, vote: input, load: input, ..Self::default() }
    }

    fn started(&self) -> bool {
        self.phase != 0 || self.overflowed
    }
}

pub(super) struct Reference {
    pub kind: Kind,
    pub s: i64,
    pub m: i64,
    pub h: i64,
    pub junta_level: i64,
    pub streak: i64,
    pub literal: bool,
}

impl Reference {
    pub fn interact(&self, u: &mut Node, v: &mut Node) {
        if !u.weak && !v.weak && u.vote != v.vote {
            (u.weak, v.weak) = (true, true);
        } else if !u.weak && v.weak {
            v.vote = u.vote;
        } else if u.weak && !v.weak {
            u.vote = v.vote;
        }
        match self.kind {
            Kind::Simple => self.simple(u, v),
            Kind::Stable => self.stable(u, v),
            Kind::Convergent => self.convergent(u, v),
            Kind::Uniform => self.uniform(u, v),
        }
    }

    fn junta(&self, u: &mut Node, v: &mut Node) {
        if u.elected || v.elected {
            (u.elected, v.elected) = (true, true);
            return;
        }
        if !u.inactive {
            if v.level >= u.level {
                u.level += 1;
            } else {
                u.inactive = true;
            }
        }
        v.inactive |= v.level == 0;
        if u.level == self.junta_level {
            (u.marked, u.elected) = (true, true);
        }
    }

    fn simple(&self, u: &mut Node, v: &mut Node) {
        let (period, mut marks) = (self.h * self.m, 0);
        if u.elected || self.kind == Kind::Uniform {
            let mut lead = v.phase + i64::from(u.marked) - u.phase;
            if u.overflowed || v.overflowed {
                lead = lead.rem_euclid(period);
                if lead as f64 > period as f64 / 2.0 {
                    lead = 0;
                }
            }
            for _ in 0..lead {
                u.phase = (u.phase + 1) % period;
                u.overflowed |= u.phase == 0;
                marks += i64::from(u.phase % self.m == 0);
            }
        }
        if self.kind != Kind::Uniform {
            self.junta(u, v);
        }
        u.skipped |= marks >= 2;
        if marks >= 1 {
            u.load *= self.s;
            if u.load.abs() >= 3 * self.s {
                u.load = u.load.signum() * 3 * self.s;
                if !self.literal && matches!(self.kind, Kind::Stable | Kind::Uniform) {
                    return;
                }
            }
        }
        if u.phase / self.m == v.phase / self.m {
            let mean = (u.load + v.load) as f64 / 2.0;
            (u.load, v.load) = (mean.ceil() as i64, mean.floor() as i64);
        }
    }

    fn stable(&self, u: &mut Node, v: &mut Node) {
        u.finished |= v.finished;
        u.error |= v.error;
        if !u.error && !u.finished {
            self.simple(u, v);
        }
        u.finished |= u.overflowed || u.load.abs() >= 3 * self.s;
        u.error |= u.skipped || (u.finished && v.finished && u.load.signum() != v.load.signum());
    }

    fn convergent(&self, u: &mut Node, v: &mut Node) {
        if !self.literal && v.count == self.streak {
            u.count = self.streak;
        }
        if u.count < self.streak {
            u.count = if v.marked { u.count + 1 } else { 0 };
            self.simple(u, v);
        }
    }

    fn uniform(&self, u: &mut Node, v: &mut Node) {
        let (a, b) = (*u, *v);
        if !a.inactive {
            if (if b.defeated { 0 } else { b.level }) >= a.level {
                u.level += 1;
            } else {
                (u.inactive, u.marked) = (true, true);
            }
        }
        if !b.inactive && b.level == 0 {
            (v.inactive, v.defeated) = (true, true);
        }
        for (node, before, other) in [(&mut *u, a, b), (&mut *v, b, a)] {
            if before.inactive && other.level > before.level {
                let fresh = Node { vote: node.vote, weak: node.weak, ..Node::new(node.input) };
                *node = Node { level: other.level, inactive: true, defeated: true, ..fresh };
            }
        }
        if u.inactive && v.inactive && u.level == v.level {
            self.stable(u, v);
        }
    }

    pub fn output(&self, node: &Node) -> i64 {
        let uses_backup = match self.kind {
            Kind::Simple => false,
            Kind::Stable | Kind::Uniform => !node.started() || node.error,
            Kind::Convergent => {
                node.count == self.streak || if self.literal { node.phase == 0 } else { !node.started() }
            }
        };
        if uses_backup { node.vote } else { node.load.signum() }
    }

    /// Whether a run of the repaired protocols is over. ConvergentMajority must be able to wait for its streaks.
    pub fn has_ended(&self, nodes: &[Node], majority: i64) -> bool {
        let all = |test: &dyn Fn(&Node) -> bool| nodes.iter().all(test);
        let one_sign = all(&|node| node.load.signum() == nodes[0].load.signum());
        let backup_stable = all(&|node| node.vote == majority);
        let no_clock = self.kind != Kind::Uniform && all(&|node| node.inactive && !node.elected);
        match self.kind {
            Kind::Simple => one_sign || no_clock,
            Kind::Convergent => {
                all(&|node| node.load.signum() == majority && node.started() && node.count < self.streak)
                    || (backup_stable && (no_clock || all(&|node| node.count == self.streak)))
            }
            Kind::Stable | Kind::Uniform => {
                let one_level = self.kind == Kind::Stable || all(&|node| node.inactive && node.level == nodes[0].level);
                let finished = one_sign && all(&|node| node.finished && !node.error);
                let waits_for_backup = finished || no_clock || all(&|node| node.error);
                one_level && ((finished && all(&Node::started)) || (waits_for_backup && backup_stable))
            }
        }
    }
}
