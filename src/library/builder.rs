//! The methods that the builders share, each of which fills in a part of their `request`, and those of their results.

/// For every builder.
macro_rules! request_methods {
    () => {
        /// Starts some agents in the state with this name: a number, or an amount such as `"60%"`, `"sqrt(n)"` or `"rest"`.
        /// The first call replaces the protocol's own start.
        pub fn init(mut self, state: impl Into<String>, amount: impl Into<crate::request::Amount>) -> Self {
            self.request.init.push((state.into(), amount.into().0));
            self
        }

        /// `"gossip"` for synchronous rounds, or `"sequential"`, which is the default.
        pub fn scheduler(mut self, name: impl Into<String>) -> Self {
            self.request.scheduler = Some(name.into());
            self
        }

        /// Stops at `"time=T"`, `"interactions=K"`, `"silent"`, a condition such as `"count(A)>=K"`, or `"end"`, which is the
        /// default. After several calls, the first of them that holds stops the run.
        pub fn until(mut self, when: impl Into<String>) -> Self {
            let target = self.request.deferring(when.into().parse());
            self.request.options.until.extend::<Option<crate::request::Target>>(target);
            self
        }

        /// The seed from which those of all trials follow. By default it is that of a file which is resumed, or a new one.
        pub fn seed(mut self, seed: u64) -> Self {
            self.request.seed = Some(seed);
            self
        }

        /// How many trials run at once, by default one for each core. The results do not depend on it.
        pub fn threads(mut self, threads: u64) -> Self {
            self.request.threads = Some(threads);
            self
        }

        /// Ends the work within a second of `flag` being set, or of the end of one slow answer of the rule.
        pub fn interrupt(mut self, flag: std::sync::Arc<std::sync::atomic::AtomicBool>) -> Self {
            self.request.cancel = popbatch_state_compiler::Cancel::default().or_flag(flag);
            self
        }
    };
}

/// For a builder of plain trials.
macro_rules! trial_methods {
    () => {
        crate::request::option_methods!();

        /// Ends each trial after this wall time, with [`Outcome::Limit`].
        pub fn time_limit(mut self, limit: std::time::Duration) -> Self {
            self.request.time_limit = Some(limit);
            self
        }
    };
}

/// For a builder that takes lists of inputs.
macro_rules! grid_methods {
    () => {
        /// The numbers of agents.
        pub fn sizes(mut self, list: impl ToString) -> Self {
            self.request.sizes.push(crate::request::Given::List(list.to_string()));
            self
        }

        /// The majority's leads.
        pub fn biases(mut self, list: impl ToString) -> Self {
            self.request.biases.push(crate::request::Given::List(list.to_string()));
            self
        }

        /// The values of a parameter.
        pub fn param(mut self, key: impl Into<String>, list: impl ToString) -> Self {
            self.request.params.push((key.into(), vec![crate::request::Given::List(list.to_string())]));
            self
        }

        /// Keeps the work in this result file as it is done. The same request resumes from there.
        pub fn out(mut self, path: impl Into<std::path::PathBuf>) -> Self {
            self.request.out = Some(path.into());
            self
        }
    };
}

/// For a result that wraps the record of one trial.
macro_rules! record_methods {
    () => {
        /// The seed with which a [`Trial`](crate::Trial) repeats this one.
        pub fn seed(&self) -> u64 {
            self.0.seed
        }

        /// How the trial ended.
        pub fn outcome(&self) -> Outcome {
            self.0.outcome
        }

        /// Whether the backup protocol had to decide.
        pub fn fell_back(&self) -> bool {
            self.0.fell_back
        }

        /// All interactions, including those that changed nothing. For a network, it is the time in units of 10⁻¹⁸.
        pub fn interactions(&self) -> u128 {
            self.0.interactions
        }

        /// Interactions divided by the number of agents, or a network's time.
        pub fn parallel_time(&self) -> f64 {
            self.0.parallel_time()
        }
    };
}

pub(super) use {grid_methods, record_methods, request_methods, trial_methods};
