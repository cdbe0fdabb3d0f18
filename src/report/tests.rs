//! Whole reports, from files to files.

use std::collections::BTreeMap;

use popbatch_state_compiler::Cancel;

use super::*;
use crate::model::{Outcome, Value};
use crate::request::Param;
use crate::results::{Inputs, StoppedBy};

const TRACE: &str = "trace_format,protocol,n,seed,interactions,parallel_time,load,count\n\
    1,demo,2000,7,0,0,-1,800\n1,demo,2000,7,0,0,1,1200\n\
    1,demo,2000,7,3000,1.5,0,1500\n1,demo,2000,7,3000,1.5,1,500\n\
    1,demo,2000,7,5000,2.5,0,1600\n1,demo,2000,7,5000,2.5,1,400\n";

const TRACKS: &str = "for n from 10<sup>3</sup> to 10<sup>8</sup>, so it tracks the bound (drift +0.00 [";

/// Ten trials at each of six sizes, whose mean parallel time is 3 ln² n.
fn sweep() -> Vec<Record> {
    let row = |n: u64, trial: u64| Record {
        inputs: Inputs { protocol: "example".into(), n, ..Record::example().inputs },
        bounds: vec![("parallel_time".into(), "ln(n)^2".into())],
        trial,
        seed: 1000 + trial,
        interactions: (n as f64 * 3.0 * (n as f64).ln().powi(2) * (1.0 + 1e-4 * (trial as f64 - 4.5))) as u128,
        ..Record::example()
    };
    (3..9).flat_map(|exponent| (0..10).map(move |trial| row(10_u64.pow(exponent), trial))).collect()
}

fn report_on(bytes: &[u8], filters: &[Filter], choice: Option<&Choice>) -> Result<BTreeMap<String, String>> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("data.csv");
    std::fs::write(&path, bytes).unwrap();
    let choice = Choice { filters: filters.into(), ..choice.cloned().unwrap_or_default() };
    Ok(Report { choice, ..Report::read([path])? }.draw()?.files.into_iter().collect())
}

fn page_of(rows: &[Record]) -> BTreeMap<String, String> {
    report_on(&results::to_csv(rows), &[], None).unwrap()
}

fn choice(y: &str) -> Choice {
    Choice { ys: vec![y.into()], ..Choice::default() }
}

fn column(csv: &str, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let place = reader.headers().unwrap().iter().position(|column| column == name).unwrap();
    reader.records().map(|record| record.unwrap()[place].to_owned()).collect()
}

#[test]
fn a_page_gives_the_verdict_and_holds_every_figure() {
    let mut rows = sweep();
    for row in &mut rows {
        let lengths = Value::List(vec![Value::Integer(3), Value::None, Value::Integer(5)]);
        row.measures = vec![("hours".into(), Value::Integer(4)), ("round_lengths".into(), lengths)];
    }
    let files = page_of(&rows);
    assert!(files["index.html"].contains(TRACKS));
    for name in ["time", "states-used", "hours", "round-lengths-example", "fit-example"] {
        assert!(files["index.html"].contains(&files[&format!("{name}.svg")]), "{name}");
    }
    assert!(!files.contains_key("failure-rate.svg") && files["index.html"].contains("No trial failed."));
}

#[test]
fn failed_and_cut_off_trials_are_shown_and_kept_out_of_the_verdict() {
    let mut rows = sweep();
    (rows[0].outcome, rows[1].outcome, rows[2].fell_back) = (Outcome::Wrong, Outcome::Undecided, true);
    (rows[2].interactions, rows[59].outcome, rows[59].stopped_by) =
        (10_000_000, Outcome::Limit, StoppedBy::of_text("time=900"));
    rows[50].interactions /= 2;
    let files = page_of(&rows);
    for expected in [
        "60 in all (56 finished, 1 fell back, 1 wrong, 1 undecided, 1 cut off)",
        "Trials were cut off at n = 10<sup>8</sup>",
        "to 10<sup>7</sup>, so it tracks",
        "<td>30% [6.7%, 65%]</td><td>10% [0.25%, 45%]</td>",
        "<td>1002</td><td>fell back</td>",
    ] {
        assert!(files["index.html"].contains(expected), "{expected}");
    }
    assert!(files["time.svg"].contains("failed trial") && files["time.svg"].contains("cut-off trial"));

    rows.iter_mut().for_each(|row| row.outcome = Outcome::Fallback);
    assert!(page_of(&rows)["index.html"].contains("No point has a ratio, which is inconclusive"));
}

#[test]
fn a_bias_raised_for_parity_stays_on_its_series() {
    let mut rows = sweep();
    for (index, row) in rows.iter_mut().enumerate() {
        row.inputs.n += u64::from(index < 30);
        row.inputs.bias = Some(2 - row.inputs.n % 2);
    }
    assert_eq!(page_of(&rows)["index.html"].matches("<h3>").count(), 1);
}

#[test]
fn users_text_stays_text() {
    let mut rows = sweep();
    let name = "=1+<script>alert(\"x\")</script>&\u{1b}/../a.pp";
    rows.iter_mut().for_each(|row| row.inputs.protocol = name.into());
    let trace = TRACE.replace(",-1,", ",</text><script>,").replace("load", "<script>");
    let files = page_of(&rows).into_iter().chain(report_on(trace.as_bytes(), &[], None).unwrap());
    for (file, contents) in files {
        assert!(file.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '.') && !file.contains(".."));
        if file.ends_with(".csv") {
            assert!(column(&contents, "protocol").iter().all(|cell| cell.starts_with("'=1+")));
        } else {
            assert!(!contents.contains("<script") && !contents.contains('\u{1b}'), "{file}");
            assert!(contents.contains("&lt;script&gt;"), "{file}");
        }
    }
}

#[test]
fn a_chosen_figure_plots_a_formula_of_the_kept_trials() {
    let bytes = results::to_csv(&sweep());
    let sizes = [("n".into(), vec!["1e3".into(), "10^5".into()])];
    let files = report_on(&bytes, &sizes, Some(&choice("scaled: parallel_time / ln(n)^2"))).unwrap();
    let numbers = &files["parallel-time-ln-n-2.points.csv"];
    assert_eq!(column(numbers, "n"), ["1000", "100000"]);
    assert!(column(numbers, "estimate").iter().all(|mean| (mean.parse::<f64>().unwrap() - 3.0).abs() < 1e-4));
    assert!(files["parallel-time-ln-n-2.svg"].contains(">scaled<"));

    let refusal = |filters: &[Filter], y| report_on(&bytes, filters, Some(&choice(y))).unwrap_err().to_string();
    assert!(refusal(&[], "hours").contains("These trials have: failure_rate,"));
    assert!(refusal(&[("s".into(), vec!["2".into()])], "n").contains("`s` is not an input"));
    assert!(refusal(&[("n".into(), vec!["7".into()])], "n").contains("no trial has n=7"));
}

#[test]
fn least_keeps_the_smallest_value_that_works() {
    let mut rows = Vec::new();
    for (m, row) in (4..=7).flat_map(|m| sweep().into_iter().map(move |row| (m, row))) {
        let failures = if m < u64::from(row.inputs.n.ilog10()) { 2 } else { 1 };
        let outcome = if row.trial < failures { Outcome::Fallback } else { Outcome::Correct };
        rows.push(Record {
            inputs: Inputs { params: vec![("m".into(), Param::Whole(m.into()))], ..row.inputs },
            outcome,
            ..row
        });
    }
    let files =
        report_on(&results::to_csv(&rows), &[], Some(&Choice { least: vec!["m".into()], ..choice("m") })).unwrap();
    assert_eq!(column(&files["m.points.csv"], "estimate"), ["4", "4", "5", "6", "7"]);
    assert!(files["m.svg"].contains("worked"));
}

#[test]
fn each_protocol_is_tuned_and_marked_by_the_parameter_that_it_has() {
    let mut rows = Vec::new();
    for (protocol, name, value, works) in
        [("one", "m", "3", false), ("one", "m", "4", true), ("two", "c", "10", true), ("two", "c", "2.5", true)]
    {
        rows.extend(sweep().into_iter().take(10).map(|row| Record {
            inputs: Inputs {
                protocol: protocol.into(),
                params: vec![(name.into(), Param::of_stored(value))],
                ..row.inputs
            },
            outcome: if works { Outcome::Correct } else { Outcome::Fallback },
            ..row
        }));
    }
    let names = vec!["m".to_owned(), "c".into()];
    let tuned = Choice { least: names.clone(), marks: names, ..choice("n") };
    let figure = &report_on(&results::to_csv(&rows), &[], Some(&tuned)).unwrap()["n.svg"];
    assert_eq!(
        [">m = 3<", ">m = 4<", ">c = 2.5<", ">c = 10<"].map(|mark| figure.contains(mark)),
        [false, true, true, false]
    );
}

#[test]
fn a_mean_with_fallbacks_has_the_slow_trials_that_ended_right() {
    let ended = |row: Record| match row.trial {
        0 => Record { fell_back: true, interactions: 82_000, ..row },
        1 => Record { fell_back: true, outcome: Outcome::Fallback, ..row },
        _ => Record { interactions: 1000, ..row },
    };
    let rows = results::to_csv(&sweep().into_iter().take(10).map(ended).collect::<Vec<_>>());
    let draw = |y, with_fallbacks| report_on(&rows, &[], Some(&Choice { with_fallbacks, ..choice(y) }));
    let mean = |with| column(&draw("parallel_time", with).unwrap()["parallel-time.points.csv"], "estimate");
    assert_eq!([mean(false), mean(true)], [["1"], ["10"]]);
    assert!(draw("fallback_rate", true).is_err());
}

#[test]
fn a_backup_that_was_cut_off_keeps_its_point_out_of_a_verdict_with_fallbacks() {
    let mut rows = sweep();
    (rows[59].fell_back, rows[59].outcome, rows[59].stopped_by) =
        (true, Outcome::Limit, StoppedBy::of_text("time=900"));
    let data = Report::of_table(results::Table { rows, notes: Vec::new() }).unwrap();
    let verdicts = data.quantity("parallel_time").with_fallbacks().verdicts().unwrap();
    assert_eq!(verdicts[0].n_max, Some(10_000_000));
}

#[test]
fn an_interrupt_leaves_none_of_a_reports_files() {
    let folder = tempfile::tempdir().unwrap();
    let data = Report::of_table(results::Table { rows: sweep(), notes: Vec::new() }).unwrap();
    let path = folder.path().to_owned();
    let count = move || path.read_dir().unwrap().count();
    let so_far = count.clone();
    let cancel = Cancel::default().or_when(move || so_far() == 3);
    let refusal = data.draw().unwrap().save(folder.path(), &cancel).unwrap_err();
    assert!(refusal.to_string().contains("interrupted"));
    assert_eq!(count(), 0);
}

#[test]
fn a_curve_may_be_a_formula_of_x() {
    let draw = |formula: &str| {
        let choice =
            Choice { x: Some("ln(n)".into()), references: vec![format!("f: {formula}")], ..choice("parallel_time") };
        let choice = Choice { name: Some("curve".into()), ..choice };
        report_on(&results::to_csv(&sweep()), &[], Some(&choice)).map(|files| files["curve.svg"].clone())
    };
    assert_eq!(draw("2*x^2").unwrap(), draw("2*ln(n)^2").unwrap());
    assert!(draw("x*y").is_err());
}

#[test]
fn a_trace_reads_the_same_from_a_spreadsheet_and_damage_is_named() {
    let figure = |text: &str| Ok(report_on(text.as_bytes(), &[], None)?["trace-demo-load.svg"].clone());
    let clean: Result<String> = figure(TRACE);
    let clean = clean.unwrap();
    assert!(clean.contains("seed 7 was sampled 3 times"));
    let saved = format!("\u{feff}title\r\n{}", TRACE.replace(',', ";").replace('.', ",").replace('\n', "\r\n"));
    assert_eq!(figure(&saved).unwrap(), clean);
    assert_eq!(figure(&TRACE.replace(',', ";").replace(".5", ".500")).unwrap(), clean);
    let last_sample = TRACE.find("1,demo,2000,7,5000").unwrap();
    for end in last_sample..TRACE.len() - 1 {
        assert!(figure(&TRACE[..end]).unwrap().contains("sampled 2 times"), "torn at {end}");
    }
    for (from, to, cause) in [
        (",1500", ",1400", "at time 1.5 the counts add up to 1900"),
        (",800", ",many", "line 2: `count` is `many`"),
        ("\n1,", "\n2,", "trace format 2"),
        ("seed", "sown", "no column `seed`"),
    ] {
        assert!(figure(&TRACE.replace(from, to)).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn a_report_never_overwrites_its_input() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bytes) = (folder.path().join("summary.csv"), results::to_csv(&sweep()));
    std::fs::write(&path, &bytes).unwrap();
    let data = Report::read([&path]).unwrap();
    let refusal = data.draw().unwrap().save(folder.path(), &Cancel::default()).unwrap_err();
    assert!(refusal.to_string().contains("would overwrite"));
    assert_eq!(std::fs::read(path).unwrap(), bytes);
}

#[test]
fn one_protocol_file_under_two_paths_is_one_series() {
    let mut rows = sweep();
    for row in &mut rows {
        row.inputs.protocol = if row.inputs.n < 1_000_000 { "rules.pp" } else { "./rules.pp" }.into();
        row.inputs.fingerprint = Some(7);
    }
    assert!(page_of(&rows)["index.html"].contains(TRACKS));
}

#[test]
fn trials_that_take_no_time_are_named_as_the_reason_for_no_verdict() {
    let rows: Vec<Record> = sweep().into_iter().map(|row| Record { interactions: 0, ..row }).collect();
    assert!(page_of(&rows)["index.html"].contains("the mean or the bound has no value above 0"));
}

/// The texts in a figure.
fn texts(svg: &str) -> Vec<&str> {
    svg.split("<text").skip(1).filter_map(|text| Some(text.split_once('>')?.1.split_once("</text>")?.0)).collect()
}

#[test]
fn figures_are_legible_with_no_failures_few_trials_and_a_default_start() {
    let mut rows = sweep();
    let given = rows
        .iter()
        .filter(|row| row.trial < 2)
        .map(|row| Record { inputs: Inputs { init: "A=1".into(), ..row.inputs.clone() }, ..row.clone() });
    rows.extend(given.collect::<Vec<_>>());
    let files = page_of(&rows);
    let rates = report_on(&results::to_csv(&rows), &[], Some(&choice("failure_rate"))).unwrap();
    let ticks = texts(&rates["failure-rate.svg"]);
    assert!(["0", "0.2", "0.8"].iter().all(|tick| ticks.contains(tick)) && !ticks.concat().contains('−'), "{ticks:?}");
    let legend = texts(&files["time.svg"]);
    assert!(["default init", "init = A=1", "single trial"].iter().all(|entry| legend.contains(entry)), "{legend:?}");
    assert!(!page_of(&sweep())["time.svg"].contains("single trial"));

    let curve = Choice { references: vec!["n^0.98".into()], ..choice("interactions") };
    let svg = &report_on(&results::to_csv(&rows), &[], Some(&curve)).unwrap()["interactions.svg"];
    assert!(svg.contains(">0.98</tspan>") && !svg.contains('^'));
}

#[test]
fn a_row_serves_every_series_that_passes_through_it() {
    let row = |n: u64, s: u64, rule: Option<&str>| Record {
        inputs: Inputs { n, params: vec![("s".into(), Param::Whole(s.into()))], ..Record::example().inputs },
        expressions: rule.map(|rule| ("s".into(), rule.into())).into_iter().collect(),
        ..Record::example()
    };
    let rows = [row(100, 10, Some("sqrt(n)")), row(400, 10, None), row(400, 20, Some("sqrt(n)")), row(900, 30, None)];
    let summary = &page_of(&rows)["summary.csv"];
    let mut points: Vec<_> =
        column(summary, "series").into_iter().zip(column(summary, "n")).map(|(s, n)| format!("{s}@{n}")).collect();
    points.dedup();
    assert_eq!(
        points.join(" ").replace("example, s = ", ""),
        "10@100 10@400 30@900 sqrt(n)@100 sqrt(n)@400 sqrt(n)@900"
    );
}
