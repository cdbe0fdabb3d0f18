//! The speed and memory targets. `cargo bench` runs every section, `cargo bench -- NAME...` some.
//!
//! Each section prints a Markdown table. Run it on an idle machine.

mod agents;
mod cliffs;
mod jobs;
mod rate;
mod rules;
mod samplers;
mod workloads;

use popbatch::internals::Regime;
use workloads::RandomTable;

const SECTIONS: [(&str, fn()); 10] = [
    ("samplers", samplers::report),
    ("scaling", scaling),
    ("cliffs", cliffs::quick),
    ("cliffs-slow", cliffs::slow),
    ("workloads", rules::report),
    ("jobs", jobs::majority),
    ("large-s", jobs::large_s),
    ("sparse", jobs::sparse),
    ("trials", jobs::trials),
    ("paper-level", jobs::paper_level),
];

fn main() {
    let args: Vec<String> = std::env::args().skip(1).filter(|arg| arg != "--bench").collect();
    match args.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        // Commands for other processes: this one's, and the comparisons with Python and with peers.
        ["rule", workload] => println!("{}", workloads::run(workload, rules::Drawing).0),
        ["job", ref job @ ..] => jobs::child(job),
        ["agents", file, n] => println!("{}", agents::file_rate(file, n.parse().expect("n is an integer"))),
        ref names => {
            let known = SECTIONS.map(|section| section.0);
            assert!(names.iter().all(|name| known.contains(name)), "the sections are {known:?}");
            for (name, section) in SECTIONS.iter().filter(|section| names.is_empty() || names.contains(&section.0)) {
                println!("\n## {name}\n");
                section();
            }
        }
    }
}

fn header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

fn verdict(met: bool) -> &'static str {
    if met { "met" } else { "MISSED" }
}

fn scaling() {
    header(&["states", "n = 10^8", "10^10", "10^12", "growth per factor 100 (target 15)"]);
    for states in [8, 32, 128] {
        let [a, b, c] = [8, 10, 12].map(|power| rate::engine(RandomTable(states), 10u64.pow(power), Regime::Auto, 0.3));
        let met = verdict((b / a).min(c / b) >= 15.0);
        println!("| {states} | {a:.1e} | {b:.1e} | {c:.1e} | {:.0}, {:.0}: {met} |", b / a, c / b);
    }
}
