//! What `report` writes, and what it does with the files that are already there.

use std::collections::BTreeSet;

use super::Folder;

impl Folder {
    fn with_epidemics() -> Self {
        let folder = Self::new();
        folder.streams("sweep epidemic -n 100,200,400 --trials 4 --seed 1 --out runs.csv");
        folder
    }

    /// Reports on `runs.csv` into the folder itself, and returns the name of the main file.
    fn draw(&self, options: &str) -> String {
        let printed = self.streams(&format!("report runs.csv --out . {options}")).0;
        printed.trim_end().rsplit(['/', '\\']).next().unwrap().into()
    }
}

#[test]
fn trials_that_count_as_finished_after_a_fallback_are_still_shown_to_have_fallen_back() {
    let folder = Folder::new();
    folder.streams("sweep stable-majority -n 50,100 -p m=1 --trials 5 --seed 1 --out runs.csv");
    assert_eq!(folder.read("runs.csv").matches(",correct,true,").count(), 10);
    let options = "--y parallel_time --with-fallbacks --bound n --out .";
    let printed = folder.streams(&format!("report runs.csv {options}")).0;
    assert!(printed.contains("(10 fell back). The 10 that were right after a fallback count as finished"), "{printed}");
    assert!(printed.contains("The means include 10 trials that fell back"), "{printed}");
    let points = folder.read("parallel-time.points.csv");
    assert!(points.contains(",trials,finished,fell_back,") && points.matches(",5,0,5,0,0,0,").count() == 2, "{points}");
    assert!(folder.read("fit-stable-majority.svg").contains("10 fell back"));
}

#[test]
fn formulas_that_differ_only_in_their_operators_get_files_of_their_own() {
    let folder = Folder::with_epidemics();
    let formulas = ["--y parallel_time/ln(n)", "--y parallel_time*ln(n)", "--y parallel_time+ln(n)"];
    let names = formulas.map(|options| folder.draw(options));
    assert_eq!(names[0], "parallel-time-ln-n.svg");
    for (name, options) in names.iter().zip(formulas) {
        assert!(folder.read(&name.replace(".svg", ".points.csv")).contains(&options[4..]), "{options}");
    }
    let before = folder.files();
    assert_eq!(formulas.map(|options| folder.draw(options)), names);
    assert_eq!(folder.files(), before);
}

#[test]
fn a_figure_that_gives_up_its_name_to_another_view_is_kept() {
    let folder = Folder::with_epidemics();
    let views = ["", "--x ln(n)", "--y seconds", "--where n=100,200", "--bound n", "--bound ln(n)", "--curve n"];
    let commands = views.map(|view| format!("--y states_used {view}"));
    let mut written = Vec::new();
    for options in &commands {
        assert_eq!(folder.draw(options), "states-used.svg");
        written.extend(folder.files().into_values());
    }
    assert_eq!(folder.draw(""), "index.html");
    let kept: Vec<String> = folder.files().into_values().collect();
    assert!(written.iter().all(|contents| kept.contains(contents)));

    folder.draw("--y seconds --name mine");
    let count = folder.files().len();
    assert_eq!(folder.draw("--y interactions --name mine"), "mine.svg");
    assert_eq!(folder.files().len(), count, "a name that the user gives is the user's to reuse");
}

#[test]
fn a_report_replaces_the_files_of_a_release_but_none_of_the_users() {
    let folder = Folder::with_epidemics();
    let svg = "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"640\" height=\"449\" viewBox=\"0 0 5120 3592\"";
    for (file, contents) in [
        ("time.svg", format!("{svg}>\n<title>Mine</title></svg>")),
        ("summary.csv", "series,estimate\na,1\n".into()),
        ("index.html", "<h1>My thesis</h1><footer>Made by popbatch and me</footer>".into()),
    ] {
        folder.write(file, contents);
        let before = folder.files();
        folder.refuses("report runs.csv --out .", file);
        assert_eq!(folder.files(), before);
        folder.write(file, "");
    }
    folder.write("time.svg", format!("{svg} stroke-linejoin=\"round\" role=\"img\">\n<title>Old</title>\n</svg>\n"));
    folder.draw("");
    assert!(!folder.read("time.svg").contains("Old"));

    folder.write("summary.csv", folder.read("summary.csv").replacen('\n', ",note\n", 1));
    folder.refuses("report runs.csv --out .", "summary.csv");
}

#[test]
fn a_report_that_cannot_be_written_whole_changes_nothing() {
    let folder = Folder::with_epidemics();
    std::fs::create_dir(folder.0.path().join("summary.csv")).unwrap();
    let before = folder.files();
    folder.refuses("report runs.csv --out .", "summary.csv");
    assert_eq!(folder.files(), before);
}

#[test]
fn a_value_to_keep_may_have_a_comma() {
    let folder = Folder::new();
    folder.streams("sweep stable-majority -n 50 -p s=2,3,max(4,n/10) --seed 1 --out runs.csv");
    assert_eq!(folder.trials("report runs.csv --out . --where s=2,max(4,n/10)").len(), 2);
    folder.streams("sweep cycle.pp --init R=3,S=4 --until time=1 --seed 1 --out cycle.csv");
    assert_eq!(folder.trials("report cycle.csv --out . --where init=R=3,S=4").len(), 1);
}

#[test]
fn the_library_does_what_the_command_does() {
    let (command, library) = (Folder::new(), Folder::new());
    command.streams("sweep stable-majority -n 50,100 -p s=2,3,4 -p m=1,2 --trials 3 --seed 1 --out runs.csv");
    let merged = library.0.path().join("runs.csv");
    assert_eq!(popbatch::merge([command.0.path().join("runs.csv")], &merged).unwrap().rows().count(), 36);
    command.streams("merge runs.csv --out runs.csv");

    let line = "report runs.csv --out . --y parallel_time --y seconds --bound n --where s=2,3 --least m \
                --with-fallbacks --x ln(n) --curve x --curve 2*x --by protocol,s --mark m,s --log xy --name mine";
    let report = popbatch::Report::read([merged]).unwrap().quantities(["parallel_time", "seconds"]).bound("n");
    let report = report.only("s", [2, 3]).least("m").with_fallbacks().x("ln(n)").curve("x").curve("2*x");
    let report = report.by("protocol").by("s").mark("m,s").log("xy").name("mine");
    assert!(command.streams(line).0.starts_with(&report.findings().unwrap().join("\n")));
    assert!(report.write(library.0.path()).unwrap().ends_with("mine.svg"));
    assert_eq!(library.files(), command.files());
    let verdicts =
        report.verdicts().unwrap().into_iter().map(|verdict| serde_json::to_string(&verdict).unwrap() + "\n");
    assert_eq!(verdicts.collect::<String>(), command.streams(&format!("{line} --json")).0);
}

#[test]
fn a_figure_takes_a_width_and_can_do_without_title_and_caption() {
    let folder = Folder::with_epidemics();
    let sizes = |svg: &str| {
        let sizes = svg.split("font-size=\"").skip(1).filter_map(|rest| rest.split('"').next()?.parse::<f64>().ok());
        sizes.map(|size| size.round() as u32).collect::<BTreeSet<_>>()
    };
    let usual = folder.read(&folder.draw("--y parallel_time"));
    let narrow = folder.read(&folder.draw("--y parallel_time --width 8.5cm"));
    assert!(usual.contains("width=\"640\"") && narrow.contains("width=\"321\"") && sizes(&narrow) == sizes(&usual));
    let parts = |svg: &str| (svg.contains(">epidemic<"), svg.contains("Means of the finished"));
    assert_eq!(parts(&narrow), (true, true));
    assert_eq!(parts(&folder.read(&folder.draw("--y parallel_time --no-title"))), (false, true));
    folder.draw("--width 3in --no-caption");
    assert!(parts(&folder.read("time.svg")) == (true, false) && folder.read("time.svg").contains("width=\"288\""));
    for width in ["8.5", "1cm", "1e9px", "NaNcm", "wide"] {
        folder.refuses(&format!("report runs.csv --out . --width {width}"), "from 5cm to 60cm");
    }
}

#[test]
fn a_range_keeps_the_values_between_its_ends() {
    let folder = Folder::new();
    folder.streams("sweep approximate-majority -n 100,400,1600 --bias sqrt(n) --seed 1 --out runs.csv");
    for (filter, sizes) in
        [("n=400..", "400 1600"), ("n=..4e2", "100 400"), ("n=101..10^3,1600", "400 1600"), ("bias=15..30", "400")]
    {
        folder.draw(&format!("--y parallel_time --name kept --where {filter}"));
        let points = folder.read("kept.points.csv");
        assert_eq!(Vec::from_iter(points.lines().skip(1).filter_map(|line| line.split(',').nth(2))).join(" "), sizes);
    }
    for (filter, cause) in [("n=1e4..", "no trial has n=1e4.."), ("n=a..b", "no range"), ("n>=400", "n=1e4..")] {
        folder.refuses(&format!("report runs.csv --out . --where {filter}"), cause);
    }
}

#[test]
fn a_protocol_keeps_its_colour_whatever_others_are_drawn() {
    let folder = Folder::new();
    for protocol in ["approximate", "backup", "stable"] {
        folder.streams(&format!("sweep {protocol}-majority -n 100 --bias 50 --seed 1 --out runs.csv"));
    }
    let colours = |protocols: &str| {
        let svg = folder.read(&folder.draw(&format!("--y parallel_time --x states_used --where protocol={protocols}")));
        assert!(svg.contains(">n = 100<"));
        ["#56B4E9", "#E69F00", "#D55E00"].map(|colour| svg.contains(colour))
    };
    assert_eq!(colours("approximate-majority,backup-majority"), [true, true, false]);
    assert_eq!(colours("backup-majority,stable-majority"), [false, true, true]);
}
