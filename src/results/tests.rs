use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use popbatch_state_compiler::Cancel;

use super::*;
use crate::model::Value;
use crate::request::Param;

/// Rows with everything that a spreadsheet likes to change.
fn rows() -> Vec<Record> {
    let pairs = |pairs: &[(&str, &str)]| pairs.iter().map(|&(a, b)| (a.to_owned(), b.to_owned())).collect();
    let params = vec![("s".into(), Param::Whole(316)), ("variant".into(), Param::Word("literal".into()))];
    let large = Record {
        inputs: Inputs { n: 10_000_000_000, bias: Some(2), params, ..Record::example().inputs },
        expressions: pairs(&[("s", "max(2,n^0.25)")]),
        measured: vec!["rounds".into()],
        seed: 987_654_321_012_345,
        interactions: 18_312_345_678_901_234_567,
        seconds: 1.234,
        measures: vec![
            ("lengths".into(), Value::List(vec![Value::Real(1.5), Value::None, Value::Integer(20)])),
            ("mean".into(), Value::Real(-0.123_456_789_012_345_68)),
            ("tiny".into(), Value::Real(0.125)),
        ],
        ..Record::example()
    };
    let from_file = Inputs {
        protocol: "=é, \"x\".pp".into(),
        fingerprint: Some(0x1e5),
        init: "-1=400,1=600".into(),
        until: "time=2.5".into(),
        ..Record::example().inputs
    };
    vec![
        large,
        Record {
            inputs: from_file,
            trial: 1,
            bounds: pairs(&[("parallel_time", "log(n,2)")]),
            time_limit: Some(0.5),
            ..Record::example()
        },
        Record::example(),
    ]
}

/// The file of [`rows`] with each cell passed through `change`, which is also given the column.
fn saved(delimiter: u8, change: impl Fn(&str, &str) -> String) -> Vec<u8> {
    let bytes = to_csv(&rows());
    let mut reader = csv::Reader::from_reader(bytes.as_slice());
    let header = reader.headers().unwrap().clone();
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder.delimiter(delimiter).terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    writer.write_record(&header).unwrap();
    for record in reader.records() {
        writer.write_record(header.iter().zip(&record.unwrap()).map(|(column, cell)| change(column, cell))).unwrap();
    }
    writer.into_inner().unwrap()
}

/// A cell as a spreadsheet shows it in 11 characters.
fn shown(cell: &str) -> String {
    match cell.parse::<f64>() {
        Ok(number) if number >= 1e10 => format!("{number:.5E}").replace('E', "E+"),
        Ok(number) if cell.len() > 11 => format!("{number:.8}"),
        _ if ["true", "false"].contains(&cell) => cell.to_uppercase(),
        _ => cell.to_owned(),
    }
}

fn refusal(bytes: &[u8]) -> String {
    from_csv(bytes).unwrap_err().to_string()
}

fn stored(directory: &Path, name: &str, rows: &[Record]) -> std::path::PathBuf {
    let path = directory.join(name);
    fs::write(&path, to_csv(rows)).unwrap();
    path
}

#[test]
fn rows_read_back_and_no_cell_is_a_formula() {
    let bytes = to_csv(&rows());
    assert_eq!(from_csv(&bytes).unwrap(), rows());
    let text = String::from_utf8(bytes).unwrap();
    assert!(text.contains("\n\"'=é") && text.contains("\"'-1=400"), "{text}");
    assert!(text.contains(",12.3450,"), "{text}");
    assert_eq!(rows()[0].measure("tiny"), Some(0.125));
    assert_eq!(rows()[0].measure_list("lengths")[2], 20.0);
}

#[test]
fn what_a_spreadsheet_rounds_or_respells_is_restored() {
    let english = saved(b',', |_, cell| shown(cell));
    assert!(String::from_utf8_lossy(&english).contains("9.87654E+14"));
    let german = saved(b';', |_, cell| match shown(cell) {
        cell if cell.parse::<f64>().is_ok() => cell.replace('.', ","),
        cell => cell.replace("TRUE", "WAHR").replace("FALSE", "FALSCH"),
    });
    let tabs = String::from_utf8(saved(b'\t', |_, cell| shown(cell))).unwrap();
    let utf16 = format!("\u{feff}{tabs}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let grouped = saved(b',', |_, cell| if cell == "12345" { "12,345" } else { cell }.into());
    let from_r = saved(b',', |_, cell| if cell.is_empty() { "NA" } else { cell }.into());
    for bytes in [english, german, utf16, grouped, from_r] {
        assert_eq!(from_csv(&bytes).unwrap(), rows());
    }
}

#[test]
fn a_parameter_reads_back_as_it_is_stored() {
    let word = |text: &str| stored_param("p", &Param::Word(text.into()));
    for text in ["0.50", "-1", "1e-3", "True", "2.0", "=a", "two words", "007", "NA", "a\nb", "", " a", "\"1\"", "'a"] {
        assert_eq!(word(text), Some(("p".into(), Param::Word(text.into()))));
        let inputs = Inputs { params: vec![word(text).unwrap()], ..Record::example().inputs };
        let rows = [Record { inputs, ..Record::example() }];
        assert_eq!(from_csv(&to_csv(&rows)).unwrap(), rows);
    }
    assert_eq!(stored_param("seed", &Param::Whole(1)), None);
}

#[test]
fn a_change_to_any_cell_is_named() {
    let other = |cell: &str| match cell {
        "true" => "false".into(),
        "false" => "true".into(),
        "correct" => "wrong".into(),
        _ if cell.starts_with('x') => format!("x7{}", &cell[2..]),
        _ if cell.contains('=') => format!("a{cell}"),
        _ => format!("7{}", cell.trim_start_matches('-')),
    };
    let unchecked = ["seconds", "exact", "check", "parameters", "bounds", "rule_digest"];
    let columns = cells::encode(&rows()[0]).into_iter().map(|(column, _)| column);
    for target in columns.filter(|column| !unchecked.contains(&column.as_str())) {
        let change =
            |column: &str, cell: &str| if column == target && !cell.is_empty() { other(cell) } else { cell.into() };
        let message = refusal(&saved(b',', change));
        let expected = if target == "format" { "format 71".into() } else { format!(": `{target}`") };
        assert!(message.contains(&expected), "{target}: {message}");
    }
}

#[test]
fn a_row_of_totals_is_refused_as_one() {
    let text = String::from_utf8(to_csv(&rows())).unwrap();
    let empty_cells = ",".repeat(text.lines().next().unwrap().matches(',').count());
    let message = refusal(format!("{text}Total{empty_cells}\n").as_bytes());
    assert!(message.contains("line 5: `check` is empty, as in a row of totals"), "{message}");
}

#[test]
fn rounding_without_a_copy_is_refused() {
    let text = String::from_utf8(saved(b',', |_, cell| shown(cell))).unwrap();
    let message = refusal(text.replace("exact,check", "a,b").as_bytes());
    assert!(message.contains("line 2: `seed` was rounded to 9.87654E+14"), "{message}");
}

#[test]
fn a_file_cut_at_any_byte_is_completed_to_the_same_file() {
    let directory = tempfile::tempdir().unwrap();
    let (path, whole) = (directory.path().join("a.csv"), to_csv(&rows()));
    let ends: Vec<_> = (0..whole.len()).filter(|&at| whole[at] == b'\n').skip(1).collect();
    for cut in 0..=whole.len() {
        let kept = ends.iter().filter(|&&end| end <= cut).count();
        assert_eq!(from_csv(&whole[..cut]).unwrap(), rows()[..kept], "cut at {cut}");
        if cut % 16 == 0 || ends.contains(&cut) {
            fs::write(&path, [&whole[..cut], &vec![0; if cut > 8 { cut % 3 } else { 0 }]].concat()).unwrap();
            let mut writer = Writer::open(&path, &Cancel::default()).unwrap();
            writer.prepare().unwrap();
            rows().into_iter().for_each(|row| writer.append(row).unwrap());
            assert_eq!(fs::read(&path).unwrap(), whole, "cut at {cut}");
        }
    }
}

#[test]
fn a_writer_keeps_its_lock_when_columns_are_added_and_spares_a_users_notes() {
    let directory = tempfile::tempdir().unwrap();
    let path = stored(directory.path(), "a.csv", &[Record::example()]);
    let mut writer = Writer::open(&path, &Cancel::default()).unwrap();
    writer.append(rows().remove(0)).unwrap();
    assert!(Writer::open(&path, &Cancel::default()).err().unwrap().to_string().contains("another writer"));
    drop(writer);

    let noted = format!("My trials\n{}", fs::read_to_string(&path).unwrap());
    fs::write(&path, &noted).unwrap();
    assert_eq!(read::load(&path).unwrap().table.rows.len(), 2);
    assert!(Writer::open(&path, &Cancel::default()).unwrap().prepare().unwrap_err().to_string().contains("a title"));
    assert_eq!(fs::read_to_string(&path).unwrap(), noted);
}

#[test]
fn merge_drops_repeats_names_conflicts_and_destroys_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let file = |name, rows: &[Record]| stored(directory.path(), name, rows);
    let merge = |inputs: &[std::path::PathBuf], out: &Path| merge(inputs, out, &Cancel::default());
    let finished = Record { time_limit: None, interactions: 99_999, ..rows().remove(1) };
    let first = file("first.csv", &rows());
    let second = file("second.csv", &[Record { seconds: 9.0, ..Record::example() }, finished.clone()]);
    let out = directory.path().join("out.csv");
    merge(&[first.clone(), second.clone()], &out).unwrap();
    assert_eq!(read::load(&out).unwrap().table.rows, [finished, Record::example(), rows().remove(0)]);

    let before = fs::read(&out).unwrap();
    let other = file("other.csv", &[Record { interactions: 7, ..Record::example() }]);
    let message = merge(&[first, other], &out).unwrap_err().to_string();
    for part in ["`interactions` is 12345 and 7", "first.csv line 4", "other.csv line 2"] {
        assert!(message.contains(part), "{message}");
    }
    assert!(merge(std::slice::from_ref(&second), &out).unwrap_err().to_string().contains("1 trial that"));
    merge(&[out.clone(), second], &out).unwrap();
    assert_eq!(fs::read(&out).unwrap(), before);
}

#[test]
fn a_merge_that_is_interrupted_at_any_step_changes_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let inputs = [stored(directory.path(), "in.csv", &rows())];
    for out in [directory.path().join("new.csv"), stored(directory.path(), "old.csv", &[Record::example()])] {
        let state = || (fs::read(&out).ok(), directory.path().read_dir().unwrap().count());
        let before = state();
        for allowed in 0.. {
            let asked = AtomicUsize::new(0);
            let cancel = Cancel::default().or_when(move || asked.fetch_add(1, Ordering::Relaxed) >= allowed);
            let Err(error) = merge(&inputs, &out, &cancel) else {
                assert!(allowed > rows().len());
                break;
            };
            assert!(error.to_string().contains("interrupt") && state() == before, "{allowed}: {error}");
        }
    }
}

#[test]
fn a_trial_that_is_run_again_keeps_the_notes_of_all_its_rows() {
    let directory = tempfile::tempdir().unwrap();
    let noted =
        |note: &str| Record { added: vec![("note".into(), note.into())], time_limit: Some(1.0), ..Record::example() };
    let mut writer =
        Writer::open(&stored(directory.path(), "a.csv", &[noted("a"), noted("b")]), &Cancel::default()).unwrap();
    writer.append(Record::example()).unwrap();
    assert_eq!(writer.close().unwrap(), [Record { time_limit: None, ..noted("a | b") }]);
}
