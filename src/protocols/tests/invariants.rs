//! What the rules conserve, and what they must not know.

use super::{Population, Run, instance, number};
use crate::protocols::BUILT_IN;

#[test]
fn the_population_is_conserved_and_every_state_has_its_own_name() {
    let extras = ["junta keep_levels=on", "junta-uniform keep_levels=on", "uniform-majority backup=off m=1"];
    for text in BUILT_IN.iter().map(|entry| entry.name).chain(extras) {
        let instance = instance(&format!("{text} n=300"));
        let (model, run) = (&instance.model, Run::new(&instance, 1));
        assert_eq!(run.simulation.counts().iter().map(|&(_, count)| count).sum::<u64>(), 300, "{text}");
        for state in &run.states_used() {
            let name = model.state_name(state);
            assert_eq!(instance.find_state(&name).as_ref(), Some(state), "{text}: {name}");
            assert!(!name.contains([',', '=', ' ']), "{text}: {name}");
        }
        for output in run.simulation.counts().iter().take(2).map(|(state, _)| model.output(state)) {
            let found = instance.find_value(&instance.field("output").unwrap(), &output).unwrap();
            assert_eq!(found, Some(output.into()));
        }
    }
}

/// Σ load / s^hour stays at the bias until the first agent finishes, which is at the cap, or skips an hour.
#[test]
fn the_scaled_total_load_is_conserved() {
    for (text, seed) in
        ["s=2", "s=3 bias=5", "s=10", "s=2 m=3"].into_iter().flat_map(|text| (0..5).map(move |seed| (text, seed)))
    {
        let instance = instance(&format!("stable-majority n=41 {text}"));
        let (s, h) = (number(&instance, "s").unwrap(), number(&instance, "h").unwrap());
        let mut population = Population::new(&instance, seed);
        let scaled = |(load, hour): (Option<i64>, Option<i64>)| Some(load? * s.pow((h - hour?) as u32));
        let mut steps = 0;
        while let Some(total) =
            population.values("load").zip(population.values("hour")).map(scaled).sum::<Option<i64>>()
        {
            assert_eq!(total, instance.bias.unwrap() as i64 * s.pow(h as u32), "{text}");
            population.step();
            steps += 1;
            if population.values("active").chain(population.values("marked")).all(|bit| bit == Some(0)) {
                break;
            }
        }
        assert!(steps > 41, "{text}");
    }
}

#[test]
fn load_balancing_keeps_the_total_and_stops_at_a_discrepancy_of_two() {
    for (text, total) in [("n=21 discrepancy=1000", 10_000), ("-7:10 3:10", -40), ("-50:3 1:8", -142)] {
        let instance = instance(&format!("load-balancing {text}"));
        let endings = instance.ends();
        for seed in 0..30 {
            let mut population = Population::new(&instance, seed);
            for _ in 0..400 {
                let loads = population.outputs();
                assert_eq!(loads.iter().sum::<i64>(), total);
                let discrepancy = loads.iter().max().unwrap() - loads.iter().min().unwrap();
                assert_eq!(population.ending(&endings).is_some(), discrepancy <= 2, "{text}: {loads:?}");
                population.step();
            }
        }
    }
}

#[test]
fn nothing_in_the_uniform_protocols_depends_on_n() {
    for text in ["uniform-majority", "uniform-majority s=100", "junta-uniform"] {
        let small = instance(&format!("{text} n=51"));
        let used = Run::new(&small, 1).states_used();
        let states: Vec<_> = used.iter().step_by(1 + used.len() / 150).collect();
        for n in [2, 10_000_000_001u64, 1_000_000_000_000_000_000] {
            let large = instance(&format!("{text} n={n}"));
            assert_eq!((&small.params, &small.initial[0].0), (&large.params, &large.initial[0].0));
            for (u, v) in states.iter().flat_map(|u| states.iter().map(move |v| (u, v))) {
                let [ours, theirs] = [&small, &large].map(|instance| instance.outcomes(u, v));
                assert_eq!((ours, small.model.output(u)), (theirs, large.model.output(u)));
            }
        }
    }
}

#[test]
fn the_junta_has_two_states_for_each_level() {
    for level in 1..=3 {
        let run = Run::new(&instance(&format!("junta n=3000 junta_level={level}")), 1);
        assert_eq!(run.simulation.states_used(), 2 * (level + 1));
    }
}
