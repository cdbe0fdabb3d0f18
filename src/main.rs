//! The `popbatch` command.

fn main() -> std::process::ExitCode {
    popbatch::Command::new().main()
}
