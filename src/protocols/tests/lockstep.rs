//! The models against the independent reference.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::reference::{Kind, Node, Reference};
use super::{Instance, Param, Population, Run, instance, number};

const KINDS: [(Kind, &str); 4] = [
    (Kind::Simple, "simple-majority"),
    (Kind::Stable, "stable-majority"),
    (Kind::Convergent, "convergent-majority"),
    (Kind::Uniform, "uniform-majority"),
];

fn reference(kind: Kind, instance: &Instance) -> (Reference, Vec<Node>) {
    let get = |name| number(instance, name).unwrap_or(1 << 30);
    let literal = instance.params.contains(&("variant".into(), Param::Word("literal".into())));
    let (s, m, h, junta_level, streak) = (get("s"), get("m"), get("h"), get("junta_level"), get("streak"));
    let nodes = Population::new(instance, 0).outputs().into_iter().map(Node::new).collect();
    (Reference { kind, s, m, h, junta_level, streak, literal }, nodes)
}

/// Small populations and short hours, so that every failure path comes up.
fn random_request(kind: Kind, name: &str, rng: &mut Xoshiro256PlusPlus) -> String {
    let n = rng.random_range(2..=12);
    let (bias, s, m) = (rng.random_range(1..=n.min(4)), [2, 2, 3, 7].choose(rng).unwrap(), rng.random_range(1..=5));
    let mut text = format!("{name} n={n} bias={bias} s={s} m={m}");
    if kind != Kind::Uniform {
        text += &format!(" junta_level={} h={}", rng.random_range(1..=3), rng.random_range(3..=7));
    }
    if kind != Kind::Simple && rng.random_bool(0.3) {
        text += " variant=literal";
    }
    if kind == Kind::Convergent {
        text += &format!(" streak={}", rng.random_range(1..=7));
    }
    text
}

/// Under one schedule both must show the same outputs after every interaction, and end at the same one. This is what
/// shows that the fields which the models drop are dead, and that a certified end keeps its promise.
#[test]
#[ignore = "second tier"]
fn outputs_and_endings_match_the_reference_after_every_interaction() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (kind, name) in KINDS {
        let mut ended = [0; 2];
        for seed in 0..600 {
            let text = random_request(kind, name, &mut rng);
            let instance = instance(&text);
            let endings = instance.ends();
            let mut population = Population::new(&instance, seed);
            let (reference, mut nodes) = reference(kind, &instance);
            let (mut running, mut certified) = (true, None);
            for step in 0..1200 {
                let outputs = population.outputs();
                assert!(nodes.iter().map(|node| reference.output(node)).eq(outputs.iter().copied()), "{text}: {step}");
                assert!(certified.as_ref().is_none_or(|promised| *promised == outputs), "{text}: {step}");
                if running {
                    let ending = population.ending(&endings);
                    assert!(reference.literal || ending.is_some() == reference.has_ended(&nodes, 1), "{text}: {step}");
                    running = ending.is_none();
                    certified = ending.filter(|ending| ending.stable).map(|_| outputs);
                    ending.inspect(|ending| ended[usize::from(ending.fell_back)] += 1);
                }
                let (u, v) = population.step();
                let [a, b] = nodes.get_disjoint_mut([u, v]).unwrap();
                reference.interact(a, b);
                let (model, state) = (&instance.model, &population.agents[u]);
                assert_eq!(population.fields.get(state, "marked"), Some(a.marked.into()), "{text}: {step}");
                assert_eq!(population.fields.get(state, "error").unwrap_or(0), i64::from(a.error), "{text}: {step}");
                assert!(
                    step % 16 != 0 || model.parse_state(&model.state_name(state)).as_ref() == Some(state),
                    "{text}: {step}"
                );
            }
        }
        assert!(ended[0] >= 20 && (kind == Kind::Simple || ended[1] >= 20), "{name} ended {ended:?} times");
    }
}

/// Two-sample Kolmogorov–Smirnov tests of the time to the end, each at α = 10^-4.
#[test]
fn the_engine_gives_the_reference_s_law_of_the_end() {
    const TRIALS: u64 = 1000;
    let settings = ["junta_level=2 m=4", "junta_level=2 m=5", "junta_level=1 m=6 streak=4", "m=3"];
    for ((kind, name), setting) in KINDS.into_iter().zip(settings) {
        let instance = instance(&format!("{name} n=15 s=3 {setting}"));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let mut times = Vec::new();
        for seed in 0..TRIALS {
            let (reference, mut nodes) = reference(kind, &instance);
            let mut time = 0;
            while !reference.has_ended(&nodes, 1) {
                if let Ok([u, v]) = nodes.get_disjoint_mut([rng.random_range(0..15), rng.random_range(0..15)]) {
                    reference.interact(u, v);
                    time += 1;
                }
            }
            times.extend([(time, 1), (Run::new(&instance, seed).simulation.interactions(), -1)]);
        }
        times.sort_unstable();
        let mut difference = 0i64;
        let steps = times.chunk_by(|a, b| a.0 == b.0).map(|tied| {
            difference += tied.iter().map(|&(_, side)| side).sum::<i64>();
            difference.abs()
        });
        let distance = steps.max().unwrap() as f64 / TRIALS as f64;
        assert!(distance < ((2.0f64 / 1e-4).ln() / TRIALS as f64).sqrt(), "{name}: {distance}");
    }
}
