//! The `popbatch` command.

fn main() -> std::process::ExitCode {
    popbatch::cli_main(std::env::args_os()).into()
}
