//! The `simstudy` command.

fn main() -> std::process::ExitCode {
    simstudy::main(&simstudy::Registry::builtin(), std::env::args_os())
}
