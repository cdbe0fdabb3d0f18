//! A protocol file as a [`Model`].

use std::cmp::Reverse;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use popbatch_state_compiler::file::{Answer, MAX_BYTES, ProtocolFile, ProtocolText, Reading};
use popbatch_state_compiler::formula::{OfCounts, Selection};
use popbatch_state_compiler::{Branch, Id, Protocol, Reaction, RuleError, Transition};

use crate::error::{Error, Result};
use crate::model::{self, Bounds, Counting, Criterion, Definition, End, Instance, Model, Purpose, Setup, Source};
use crate::request::{Given, Kind};
use crate::simulation::Condition;

/// A protocol file, and what it says, once that is known to be the same for every request.
struct FileSource {
    text: ProtocolText,
    fixed: OnceLock<Arc<Reading>>,
}

impl Source for FileSource {
    fn kind(&self, name: &str) -> Kind {
        match self.text.parameters.iter().find(|param| param.name == name).and_then(|param| param.is_whole) {
            Some(true) => Kind::Whole,
            Some(false) => Kind::Real,
            None => Kind::Number,
        }
    }

    fn other_fingerprints(&self, instance: &Instance) -> Vec<u64> {
        let readings = self.text.without_declarations().flat_map(|text| text.parse(&|name| instance.value(name), &[]));
        readings.map(|reading| reading.file.fingerprint).collect()
    }
}

impl FileSource {
    fn parse(&self, setup: &Setup) -> Result<Arc<Reading>> {
        if let Some(reading) = self.fixed.get() {
            return Ok(Arc::clone(reading));
        }
        let given = Vec::from_iter(setup.request.init.iter().map(|entry| &*entry.0));
        let reading = self.text.parse(&|name| setup.value(name), &given);
        let reading = Arc::new(reading.map_err(|error| Error::from(error).within(&setup.request.protocol))?);
        Ok(if reading.is_fixed { Arc::clone(self.fixed.get_or_init(|| reading)) } else { reading })
    }

    /// Reads the parameters and settles n. The counts of `init` may give the n of a formula, or follow from parameters.
    fn read_parameters(&self, setup: &mut Setup) -> Result<()> {
        let own_n = |setup: &Setup| {
            (setup.n() == 0 && setup.request.init.is_empty())
                .then(|| self.text.population(&|name| setup.value(name)))?
        };
        let declared = &self.text.parameters;
        setup.about.parameters =
            declared.iter().map(|param| (param.name.clone(), Some(Given::Text(param.default.text().into())))).collect();
        setup.refuse_undeclared()?;
        setup.default_n(own_n(setup))?;
        if declared.iter().any(|param| param.default.depends_on_n()) {
            setup.require_n()?;
        }
        declared.iter().try_for_each(|param| setup.read_any(&param.name, self.kind(&param.name)).map(drop))?;
        setup.default_n(own_n(setup))
    }
}

pub(super) fn definition(path: &str) -> Result<Definition> {
    of_bytes(&read(path)?).map_err(|error| error.within(path))
}

fn of_bytes(bytes: &[u8]) -> Result<Definition> {
    let text = ProtocolText::new(bytes)?;
    Ok(Definition::of::<FileModel>(FileSource { text, fixed: OnceLock::new() }))
}

#[cfg(test)]
pub(crate) fn from_text(text: &str, request: &crate::request::Request) -> Result<Instance> {
    of_bytes(text.as_bytes())?.instantiate(request, Purpose::Run)
}

#[cfg(test)]
pub(crate) fn rules(text: &str) -> FileModel {
    FileModel { file: Arc::new(ProtocolFile::parse(text.as_bytes()).unwrap()), predicate: None }
}

/// The bounds of the file at `path`, if it still has the rules with this fingerprint.
pub(crate) fn bounds(path: &str, fingerprint: u64) -> Option<Bounds> {
    let file = Path::new(path).is_file().then(|| ProtocolFile::parse(&read(path).ok()?).ok())??;
    (file.fingerprint == fingerprint).then_some(file.bounds)
}

fn read(path: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| Error::input(format!("cannot read the protocol file {path}: {error}")))?;
    Ok(bytes)
}

/// A file with the values of its parameters. States and outputs are their numbers in the file.
#[derive(Clone)]
pub(crate) struct FileModel {
    file: Arc<ProtocolFile>,
    /// That of `answer ... if`.
    predicate: Option<OfCounts>,
}

impl FileModel {
    /// The two states of `answer majority`, if it has just two.
    fn rivals(&self) -> Option<[Id; 2]> {
        let Some(Answer::Majority(inputs)) = &self.file.answer else { return None };
        inputs[..].try_into().ok()
    }

    /// Whether agents with different outputs can swap states, which a silent population may go on doing.
    fn swaps_outputs(&self) -> bool {
        let swaps = |(&(a, b), branches): (&(Id, Id), &Vec<Branch>)| {
            self.output(&a) != self.output(&b) && branches.iter().any(|branch| branch.to == (b, a))
        };
        let permutes = |Reaction { reactants, products, .. }: &Reaction<Id>| {
            let agents = |side: &[Id], state| side.iter().filter(|&&other| other == state).count();
            reactants.iter().zip(products).any(|(a, b)| self.output(a) != self.output(b))
                && reactants.iter().all(|&state| agents(reactants, state) == agents(products, state))
        };
        self.file.rules.iter().any(swaps) || self.listed_rules().is_some_and(|rules| rules.iter().any(permutes))
    }
}

impl Protocol for FileModel {
    type State = Id;
    type Output = Id;

    fn transition(&self, &initiator: &Id, &responder: &Id) -> Transition<Id> {
        match self.file.rules.get(&(initiator, responder)).map(Vec::as_slice) {
            None => Transition::Null,
            Some(&[Branch { probability: 1.0, to }]) => Transition::To(to.0, to.1),
            Some(branches) => Transition::Random(
                branches.iter().map(|branch| (branch.probability, branch.to.0, branch.to.1)).collect(),
            ),
        }
    }

    fn agents(&self) -> usize {
        self.file.agents.unwrap_or(2)
    }

    fn meet(&self, agents: &[Id]) -> Result<Vec<(f64, Vec<Id>)>, RuleError> {
        let rules = &self.file.reactions[self.file.reactions.partition_point(|rule| *rule.reactants < *agents)..];
        Ok(rules
            .iter()
            .take_while(|rule| rule.reactants == agents)
            .map(|rule| (rule.rate, rule.products.clone()))
            .collect())
    }

    fn network(&self) -> Option<&[Reaction<Id>]> {
        self.file.agents.is_none().then_some(&self.file.reactions)
    }

    fn listed_rules(&self) -> Option<&[Reaction<Id>]> {
        (self.agents() > 2).then_some(&self.file.reactions)
    }

    fn listed_partners(&self, state: &Id) -> Option<&[Id]> {
        Some(self.file.partners.get(state).map_or(&[], Vec::as_slice))
    }

    fn output(&self, &state: &Id) -> Id {
        self.file.output_of[state as usize]
    }
}

impl Model for FileModel {
    const NAME: &str = "a protocol file";
    const HAS_BIAS: bool = true;

    fn new(setup: &mut Setup) -> Result<Self> {
        let source: &FileSource = setup.source();
        let request = setup.request;
        setup.about.name.clone_from(&request.protocol);
        setup.about.is_network = source.text.is_network;
        source.read_parameters(setup)?;
        // A fault in the file is reported before a missing n.
        let n = setup.require_n();
        let Reading { file, warnings, .. } = &*source.parse(setup)?;
        let mut model = Self { file: Arc::clone(file), predicate: None };
        let about = &mut setup.about;
        about.fingerprint = Some(file.fingerprint);
        about.warnings = warnings.iter().map(|text| format!("{}: {text}", request.protocol)).collect();
        about.no_bias = model
            .rivals()
            .is_none()
            .then_some("--bias needs a line `answer majority A, B` that names two input states");
        about.on_unknown_state =
            "; a state that no rule mentions must be declared, with all others, in a `states` line";
        about.set_bounds(file.bounds.clone(), &Vec::from_iter(file.measures.iter().map(|measure| measure.0.as_str())));
        let counting = |formula| Criterion::Counting(Counting::new(formula));
        let consensus = file.stops_at_consensus.then_some(Criterion::Consensus);
        setup.declared.ends = consensus.into_iter().chain(file.stops.iter().map(counting)).collect();
        setup.declared.goal = file.goal.as_ref().map(counting);
        setup.declared.measures =
            file.measures.iter().map(|(name, formula)| (name.clone(), Counting::new(formula))).collect();

        let n = n?;
        let params = setup.params();
        let scope = |name: &str| model::value(name, Some(n), &params);
        if let Some(Answer::Predicate(predicate, _)) = &file.answer {
            model.predicate = Some(predicate.bind(&scope)?);
            setup.declared.answer = Some(predicate.clone());
        }
        if let Some(start) = file.start.as_ref().filter(|_| request.init.is_empty() && setup.purpose == Purpose::Run) {
            let counts = start.counts(setup.total(), &scope).unwrap_or_default();
            start
                .rounded_away(&counts, &scope)
                .for_each(|&state| setup.about.warn_of_empty(&file.states[state as usize], n));
        }
        setup.refuse_undeclared().map(|()| model)
    }

    fn start(&self, setup: &Setup) -> Result<Vec<(Id, u64)>> {
        let (n, request, scope) = (setup.n(), setup.request, |name: &str| setup.value(name));
        let mut counts = match (&self.file.start, self.rivals()) {
            _ if !request.init.is_empty() => return Ok(Vec::new()),
            (Some(start), _) if setup.purpose == Purpose::Inputs && !self.file.input_states().is_empty() => {
                return Ok(start.besides(self.file.input_states(), n, &scope));
            }
            (Some(start), _) => {
                start.counts(setup.total(), &scope).map_err(|why| Error::input(why).within(&request.protocol))?
            }
            (None, rivals) => Vec::from_iter(rivals.map(|[first, _]| (first, n))),
        };
        if let Some([first, second]) = self.rivals().filter(|_| !request.biases.is_empty() || self.file.start.is_none())
        {
            let agents = counts.extract_if(.., |held| held.0 == first || held.0 == second).map(|held| held.1).sum();
            let minority = setup.minority(agents)?;
            counts.extend([(first, agents - minority), (second, minority)]);
            setup.bias.get_or_init(|| agents - 2 * minority);
        }
        counts.sort_unstable();
        Ok(counts)
    }

    fn inputs(&self) -> Vec<Id> {
        self.file.input_states().into()
    }

    fn vote(&self, state: &Id) -> Option<i64> {
        self.rivals().map(|[first, second]| i64::from(*state == first) - i64::from(*state == second))
    }

    fn ends(&self, _: &[(Id, u64)]) -> Vec<End<Id>> {
        let silence = End::when(Condition::silent());
        vec![if self.swaps_outputs() { silence } else { silence.stable() }]
    }

    fn correct_output(&self, initial: &[(Id, u64)]) -> Option<Id> {
        let inputs = match self.file.answer.as_ref()? {
            Answer::Output(output) => return Some(*output),
            Answer::Majority(inputs) => inputs,
            Answer::Predicate(formula, [yes, no]) => {
                let count = |selection: &Selection| {
                    initial.iter().filter(|held| self.file.is_counted(held.0, selection)).map(|held| held.1).sum()
                };
                let holds = self.predicate.as_ref()?.holds(&Vec::from_iter(formula.selections().iter().map(count)));
                return Some(if holds { *yes } else { *no });
            }
        };
        let mut held: Vec<_> = initial.iter().filter(|(state, _)| inputs.contains(state)).collect();
        held.sort_by_key(|&&(_, count)| Reverse(count));
        let (leader, count) = held.first()?;
        held.get(1).is_none_or(|(_, second)| second < count).then(|| self.output(leader))
    }

    fn is_answer(&self, output: &Id) -> bool {
        match &self.file.answer {
            Some(Answer::Majority(inputs)) => inputs.iter().any(|input| self.output(input) == *output),
            Some(Answer::Predicate(_, outputs)) => outputs.contains(output),
            Some(Answer::Output(_)) | None => true,
        }
    }

    fn state_name(&self, &state: &Id) -> String {
        self.file.states[state as usize].clone()
    }

    fn parse_state(&self, name: &str) -> Option<Id> {
        self.file.state(name)
    }

    fn states(&self) -> Option<Vec<Id>> {
        Some((0..self.file.states.len() as Id).collect())
    }

    fn output_name(&self, &output: &Id) -> String {
        self.file.outputs[output as usize].clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::request::Request;
    use crate::simulation::{Next, Until};

    const MAJORITY: &str = "symmetric\nA + B -> U + U\nA + U -> A + A\nB + U -> B + B\nanswer majority B, A\n";

    fn instance(text: &str, n: Option<u64>, bias: Option<u64>, init: &[(&str, u64)]) -> Result<Instance> {
        let request = Request {
            sizes: Vec::from_iter(n.map(Into::into)),
            biases: Vec::from_iter(bias.map(Into::into)),
            init: init.iter().map(|&(name, count)| (name.into(), count.into())).collect(),
            ..Request::of("p.pp")
        };
        from_text(text, &request.only_point(&|_| Kind::Number)?)
    }

    fn numbered(counts: &[(crate::model::AnyState, u64)]) -> Vec<(Id, u64)> {
        counts.iter().map(|(state, count)| (*state.get(), *count)).collect()
    }

    #[test]
    fn the_bias_splits_the_agents_in_the_input_states() {
        let default = instance(MAJORITY, Some(10), None, &[]).unwrap();
        assert_eq!((default.bias, numbered(&default.initial)), (Some(2), vec![(0, 4), (1, 6)]));
        let with_init = format!("{MAJORITY}init A = 30%, B = 20%, U = rest");
        for (bias, initial, answer) in [(None, [(0, 3), (1, 2), (2, 5)], "A"), (Some(3), [(0, 1), (1, 4), (2, 5)], "B")]
        {
            let found = instance(&with_init, Some(10), bias, &[]).unwrap();
            assert_eq!((found.bias, &numbered(&found.initial)[..]), (bias, &initial[..]));
            assert_eq!(found.correct_output().unwrap(), answer);
        }
        let tie = instance(MAJORITY, None, None, &[("A", 2), ("B", 2)]).unwrap();
        assert_eq!((tie.n, tie.correct_output()), (4, None));
    }

    #[test]
    fn a_start_that_does_not_fit_is_refused() {
        let cases = [
            (instance(MAJORITY, None, None, &[]), "give -n"),
            (instance(MAJORITY, Some(1), None, &[]), "from 2 to 10^18"),
            (instance(MAJORITY, Some(5), Some(6), &[]), "the bias must be from 0"),
            (instance(MAJORITY, None, Some(1), &[("A", 3)]), "have a bias of 3"),
            (instance(MAJORITY, Some(4), None, &[("A", 3)]), "sum to 3"),
            (instance(MAJORITY, None, None, &[("X", 3)]), "`X` is not a state"),
            (instance(MAJORITY, None, None, &[("A", 3), ("A", 1)]), "twice"),
            (instance(MAJORITY, None, None, &[("A", u64::MAX), ("B", 3)]), "10^18"),
            (instance("A+B->B+B", Some(5), None, &[]), "no initial counts"),
            (instance("A+B->B+B\ninit A=3", Some(5), None, &[]), "sum to 3, but n is 5"),
            (instance("A+B->B+B\ninit A=9, B=rest", Some(5), None, &[]), "places 9 agents"),
            (instance("A+B->B+B\ninit A=3", None, Some(1), &[]), "--bias needs"),
            (instance("A+B->B", None, None, &[]), "p.pp: line 1, column 7"),
        ];
        for (result, expected) in cases {
            let message = result.err().expect(expected).to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn a_stop_beyond_the_population_is_refused_only_where_earlier_releases_did() {
        let instance = instance(MAJORITY, Some(10), None, &[]).unwrap();
        let stops = |until: &str| {
            let options = crate::request::Options { until: vec![until.parse().unwrap()], ..Default::default() };
            crate::trial::Stops::new(&instance, &options)
        };
        for until in ["count(A) >= 11", "count(A) >= n + 1", "count(A) >= n * log(n)"] {
            assert!(stops(until).err().expect(until).to_string().contains("can never hold"), "{until}");
        }
        for until in ["count(A) > 10", "11 <= count(A)", "count(A) >= 2n"] {
            assert!(stops(until).is_ok(), "{until}");
        }
    }

    #[test]
    fn listing_states_needs_no_start() {
        let request = Request::of("p.pp");
        for (text, occupied) in [("A + B -> C + C", 3), ("A + B -> C + C\ninit A = n", 1), (MAJORITY, 2)] {
            assert_eq!(
                of_bytes(text.as_bytes()).unwrap().instantiate(&request, Purpose::States).unwrap().initial.len(),
                occupied
            );
        }
    }

    #[test]
    fn a_run_stops_exactly_at_a_threshold() {
        let cases = [("L) <= 25%", 2), ("L) < 25%", 2), ("L) < 30%", 2), ("L) < 0", 1)];
        for (threshold, leaders) in cases.into_iter().chain([("F) >= 25%", 7), ("F) > 25%", 7), ("output=F) > 3", 6)]) {
            let text = format!("L + L -> L + F\ninit L = n\nstop count({threshold}");
            let instance = instance(&text, Some(10), None, &[]).unwrap();
            let conditions = instance.ends().into_iter().map(|end| end.condition).collect();
            let mut simulation = instance.simulation(1).unwrap();
            simulation.set_conditions(&Until { conditions, ..Until::interactions(0) });
            simulation.run_to(None, &mut |_| Next::At(u128::MAX)).unwrap();
            assert!(numbered(&simulation.counts()).contains(&(1, leaders)), "{threshold}: {:?}", simulation.counts());
        }
    }
}
