//! `report` on real sweeps whose growth is known.

use serde_json::Value;

use crate::Folder;

/// A leader meets each follower once, which is the coupon collector's problem: parallel time about n ln n / 2.
const MARKING: &str = "symmetric\nL + F -> L + M\ninit L = 1, F = rest\n";

impl Folder {
    fn verdicts(&self, arguments: &str) -> Vec<Value> {
        self.trials(&format!("report runs.csv --out report {arguments}"))
    }

    fn swept(arguments: &str) -> Self {
        let folder = Self::new();
        folder.write("marking.pp", MARKING);
        folder.write("bounded.pp", format!("{MARKING}bound n * ln(n)"));
        folder.streams(&format!("sweep {arguments} --seed 1 --out runs.csv"));
        folder
    }
}

/// The intervals are at most about ±0.2 wide, so a verdict here errs by chance less than once in 1000 seeds.
#[test]
fn the_true_bound_tracks_and_its_neighbours_fall_on_either_side() {
    for (sweep, truth) in [
        ("epidemic -n 1e2..1e8 --trials 20", "ln(n)"),
        ("fratricide -n 2^5..2^14 --trials 200", "n"),
        ("backup-majority -n 2^6..2^14 --trials 60", "n*ln(n)"),
        ("bounded.pp -n 2^6..2^15 --trials 40", "n*ln(n)"),
    ] {
        let folder = Folder::swept(sweep);
        let declared = &folder.verdicts("")[0];
        assert_eq!(declared["verdict"], "tracks", "{declared}");
        assert!(declared["ratio_max"].as_f64().unwrap() < 1.5 * declared["ratio_min"].as_f64().unwrap(), "{declared}");
        for (factor, verdict) in [("", "tracks"), ("*ln(n)", "below"), ("/ln(n)", "above")] {
            let found = &folder.verdicts(&format!("--bound {truth}{factor}"))[0];
            assert_eq!(found["verdict"], verdict, "{found}");
        }
    }
}

#[test]
fn without_a_bound_the_growth_is_described_and_a_later_bound_is_found() {
    let folder = Folder::swept("marking.pp -n 2^6..2^15 --trials 40");
    let found = &folder.verdicts("")[0];
    assert!(found["verdict"].is_null() && found["power"] == 2.0, "{found}");
    assert!((found["log_power"].as_f64().unwrap() - 1.0).abs() < 0.3, "{found}");
    assert!(
        folder.streams("report runs.csv --out report --bound ln(n)").0.contains("a power describes the ratio better")
    );

    folder.write("marking.pp", folder.read("bounded.pp"));
    assert_eq!(folder.verdicts("")[0]["verdict"], "tracks");
    assert!(folder.streams("sweep marking.pp -n 2^6..2^15 --trials 40 --out runs.csv").0.contains(" 0 trials run"));
}

#[test]
fn rows_carry_the_bound_of_a_file_that_is_gone() {
    let folder = Folder::swept("bounded.pp -n 10,20 --trials 2");
    folder.write("bounded.pp", "");
    let found = &folder.verdicts("")[0];
    assert!(found["bound"] == "n*ln(n)" && found["verdict"] == "inconclusive" && found["drift"].is_null(), "{found}");
    folder.refuses("report runs.csv --out report --bound s*n", "`s` is not a number");
    folder.refuses("report runs.csv --out report --bound -n", "above 0");
    folder.write("bad.pp", format!("{MARKING}bound ln(m)"));
    folder.refuses("run bad.pp -n 10", "line 4, column 7");
}

#[test]
fn series_fall_onto_one_line_only_with_the_right_bound() {
    let folder = Folder::swept("backup-majority -n 2^8..2^13 --bias 2,4,8 --trials 40");
    let spread = |arguments: &str| {
        let together = &folder.verdicts(arguments)[2]["together"];
        together["ratio_max"].as_f64().unwrap() / together["ratio_min"].as_f64().unwrap()
    };
    assert!(spread("") < 1.6 && spread("--bound n*ln(n)") > 3.0);
    assert!(folder.read("report/fit-backup-majority-every-bias.svg").contains("bias = 8"));
}

#[test]
fn any_quantity_can_be_held_against_a_bound() {
    let folder = Folder::swept(
        "stable-majority -n 2^7..2^13:x4 -p junta_size=sqrt(n) -p m=12 --trials 3 --measure hours --stop-on-fallback",
    );
    assert_eq!(folder.verdicts("--y states_used")[0]["bound"], "s * log(n, s)");
    let hours = &folder.verdicts("--y hours --bound log(n)+1")[0];
    assert!(hours["quantity"] == "hours" && hours["verdict"] == "tracks", "{hours}");
    assert!(folder.read("report/fit-hours-stable-majority.svg").contains("hours / f"));
}

#[test]
fn a_default_trace_shows_outputs_hours_and_loads() {
    let folder = Folder::new();
    folder.streams("run stable-majority -n 500 --seed 1 --trace t.csv");
    folder.streams("report t.csv --out report");
    let figure = folder.read("report/trace-stable-majority-state.svg");
    assert!(
        [">share by output<", ">hour<", ">load<"].iter().all(|label| figure.contains(label))
            && !figure.contains("others")
    );
}
