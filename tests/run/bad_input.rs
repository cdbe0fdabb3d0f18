//! Bad input exits with 2 and a message that names the cause.

use crate::{CYCLE, Folder};

#[test]
fn each_mistake_is_named() {
    let folder = Folder::new();
    folder.write("sum.pp", "A + B -> A + A : 0.6\nA + B -> B + B : 0.6\n");
    for (arguments, cause) in [
        ("epidemic -n 1", "at least 2"),
        ("epidemic -n 1e19", "10^18"),
        ("epidemic -n -5", "negative"),
        ("epidemic -n 2.5", "fractional"),
        ("epidemic -n 1e30", "overflows"),
        ("epidemic -n many", "not a number"),
        ("stable-majority -n 100 --bias 101", "bias"),
        ("stable-majority -n 100 --bias 1.5", "--bias"),
        ("stable-majority -p s=1", "from 2"),
        ("stable-majority -p s", "`=`"),
        ("simple-majority -p h=2", "from 3"),
        ("stable-majorty", "`stable-majority`"),
        ("stable-majority -p junta_levl=2", "`junta_level`"),
        ("approximate-majority --init A=1.5,B=2", "not a whole number"),
        ("approximate-majority --init A=2^64,B=2", "limit of 10^18"),
        ("approximate-majority --init A=2^63,B=2^63", "10^18"),
        ("sum.pp --init A=5,B=5", "above 1"),
        ("epidemic --trials 0", "at least 1"),
        ("epidemic --threads 1e6", "threads"),
        ("epidemic --seed -1", "negative"),
        ("epidemic --time-limit soon", "duration"),
        ("epidemic --until later", "time=T"),
        ("epidemic --until time=-1", "negative"),
        ("epidemic --until time=1e36", "10^36"),
        ("epidemic --until interactions=0.5", "fractional"),
        ("epidemic --until count(Q)>=1", "`Q`"),
        ("epidemic --until count(load=1)>=1", "no field `load`"),
        ("stable-majority -n 10 --until count(output=C)>=1", "`C`"),
        ("stable-majority -n 10 --until count(output=A)>=11", "never"),
        ("epidemic --measure rounds", "rounds"),
        ("epidemic --trace-by output", "--trace"),
        ("epidemic --trace missing/t.csv", "missing/t.csv"),
        ("epidemic --trace .", "cannot write"),
        ("epidemic --checkpoint missing/c", "cannot be written"),
        ("epidemic --checkpoint c --trials 2", "sweep"),
        ("epidemic --checkpoint c --trace ./c", "share"),
    ] {
        folder.refuses(&format!("run {arguments}"), cause);
    }
}

#[test]
fn a_refused_command_leaves_files_alone() {
    let folder = Folder::new();
    folder.write("kept", "precious");
    for (arguments, cause) in [
        ("--trace kept -p s=2", "parameter"),
        ("--trace kept --trace-by load", "no field"),
        ("--trace kept --trace-every 0", "above 0"),
        ("--trace kept --trials 2", "one trial"),
        ("--trace kept --until count(Q)>=1", "`Q`"),
        ("--trace kept --checkpoint missing/c", "cannot be written"),
        ("--checkpoint kept", "something else"),
        ("--trace ./cycle.pp", "share"),
    ] {
        folder.refuses(&format!("run cycle.pp -n 10 --until time=1 {arguments}"), cause);
        assert_eq!((&*folder.read("kept"), &*folder.read("cycle.pp")), ("precious", CYCLE), "{arguments}");
    }
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 2);
}
