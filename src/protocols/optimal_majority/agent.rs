//! An agent of Doty et al.'s protocol, and the name of its state.

/// The phase of the slow protocol that decides if all else fails.
pub(super) const BACKUP: u8 = 10;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// It has no role yet.
    Open,
    Main,
    /// It is to become a clock or a reserve.
    Spare,
    Clock,
    Reserve,
    /// The two roles of the backup.
    Active,
    Passive,
    /// In phase 9, no rule reads the role.
    #[default]
    Retired,
}

const ROLES: [(Role, &str); 7] = [
    (Role::Open, "open"),
    (Role::Main, "main"),
    (Role::Spare, "spare"),
    (Role::Clock, "clock"),
    (Role::Reserve, "reserve"),
    (Role::Active, "active"),
    (Role::Passive, "passive"),
];

/// A field that the agent's phase and role do not use has its default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Agent {
    /// 1 for A and −1 for B.
    pub(super) input: i8,
    pub(super) phase: u8,
    pub(super) role: Role,
    pub(super) assigned: bool,
    /// From phase 3 on, this is a sign, and the agent weighs 2^−level. In the backup it is the output.
    pub(super) bias: i8,
    pub(super) level: u8,
    pub(super) hour: u8,
    pub(super) minute: u16,
    pub(super) counter: u16,
    /// The level that a reserve has seen. A sample of 0 is above no level, but keeps the reserve from taking another.
    pub(super) sample: Option<u8>,
    pub(super) full: bool,
    /// The signs that it has heard of. No rule or output depends on whether 0 is among them, so that is not kept.
    pub(super) seen_a: bool,
    pub(super) seen_b: bool,
}

impl Agent {
    /// Words joined by `/`, such as `A/phase3/main/bias-1/level4`. A field with its default has none.
    pub(super) fn name(&self) -> String {
        let mut words = vec![if self.input > 0 { "A" } else { "B" }.to_owned(), format!("phase{}", self.phase)];
        words.extend(ROLES.iter().find(|(role, _)| *role == self.role).map(|&(_, word)| word.into()));
        let numbers: [(_, i32); 5] = [
            ("bias", self.bias.into()),
            ("level", self.level.into()),
            ("hour", self.hour.into()),
            ("minute", self.minute.into()),
            ("counter", self.counter.into()),
        ];
        words.extend(numbers.iter().filter(|(_, value)| *value != 0).map(|(word, value)| format!("{word}{value}")));
        words.extend(self.sample.map(|level| format!("sample{level}")));
        let flags = [("assigned", self.assigned), ("full", self.full), ("seenA", self.seen_a), ("seenB", self.seen_b)];
        words.extend(flags.iter().filter(|(_, is_set)| *is_set).map(|&(word, _)| word.into()));
        words.join("/")
    }

    /// Accepts exactly what [`Agent::name`] gives.
    pub(super) fn parse(name: &str) -> Option<Self> {
        fn number<T: std::str::FromStr>(name: &str, prefix: &str) -> Option<T> {
            name.split('/').find_map(|word| word.strip_prefix(prefix)?.parse().ok())
        }
        let has = |wanted: &str| name.split('/').any(|word| word == wanted);
        let agent = Self {
            input: if has("A") { 1 } else { -1 },
            phase: number(name, "phase")?,
            role: ROLES.iter().find(|(_, word)| has(word)).map_or(Role::Retired, |&(role, _)| role),
            assigned: has("assigned"),
            bias: number(name, "bias").unwrap_or(0),
            level: number(name, "level").unwrap_or(0),
            hour: number(name, "hour").unwrap_or(0),
            minute: number(name, "minute").unwrap_or(0),
            counter: number(name, "counter").unwrap_or(0),
            sample: number(name, "sample"),
            full: has("full"),
            seen_a: has("seenA"),
            seen_b: has("seenB"),
        };
        (agent.name() == name).then_some(agent)
    }
}
