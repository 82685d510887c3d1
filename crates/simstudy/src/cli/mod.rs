//! The command line: arguments → typed options → work → output. One file a command.

mod benchmark;
mod check;
pub mod embedded;
mod export;
mod fit;
mod flags;
mod merge;
mod output;
mod report;
mod run;
mod settings;
mod slurm;
mod submit;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};

use crate::Registry;
use crate::base::checked::Threads;
use crate::base::console::{self, Caller};
use crate::base::error::{Result, failure, input};
use crate::base::message::{Dialect, option};
use crate::simulation::setting;

/// Simulation studies of shared and study-specific networks, and MSFA-X on your own data
#[derive(Parser)]
#[command(
    name = "simstudy",
    version,
    after_help = "Example:\n  simstudy run setting-01\n\nExit status: 0 success, 1 a failed check or a failure while running, 2 bad input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; the results do not depend on it [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 900)]
    threads: Option<Threads>,
    /// The R package gives this first, for messages that name its arguments
    #[arg(long, hide = true)]
    from_r: bool,
    /// The process of the R session, with which this program is to end
    #[arg(long, hide = true)]
    parent: Option<u32>,
}

#[derive(Subcommand)]
enum Command {
    /// Run settings, computing only what is not yet stored
    #[command(
        after_help = "Example:\n  simstudy run setting-01 --replicates 20 --methods msfax-true,glasso"
    )]
    Run(run::Run),
    /// Rebuild tables and figures from stored results, in the style of each setting's [report] table
    #[command(
        after_help = "Example:\n  simstudy report my-sweep --formats svg,pdf\n  simstudy report --out results --reports reports"
    )]
    Report(report::Report),
    /// Run settings, then compare every median with a baseline
    #[command(
        after_help = "Example:\n  simstudy check setting-01 --bless\n  simstudy check setting-01"
    )]
    Check(check::Check),
    /// Write a commented setting to settings/NAME.toml
    #[command(after_help = "Example:\n  simstudy new my-idea")]
    New(settings::New),
    /// Check settings without running them
    #[command(after_help = "Example:\n  simstudy validate settings/my-idea.toml")]
    Validate(settings::Validate),
    /// List the settings, methods and metrics
    #[command(after_help = "Example:\n  simstudy list")]
    List,
    /// Write one replicate's data, seed, truth and estimates, taking those that are stored
    #[command(
        after_help = "Example:\n  simstudy export setting-01 --replicate 7 --out replicate-7\n  simstudy export my-sweep --replicate 7 --where studies.n=100 --out replicate-7"
    )]
    Export(export::Export),
    /// Join the shards of a run
    #[command(after_help = "Example:\n  simstudy merge shard-1 shard-2 --out results")]
    Merge(merge::Merge),
    /// Run shards as a Slurm job array, then merge and report
    #[command(
        after_help = "Example:\n  simstudy submit all --shards 20 --partition short --time 30"
    )]
    Submit(submit::Submit),
    /// Fit your own data
    #[command(
        after_help = "Example:\n  simstudy fit cases.csv controls.csv --out fit\n  simstudy fit cohort.xlsx --group status --id person --missing half-min --out fit"
    )]
    Fit(Box<fit::Fit>),
    /// Print the JSON Schema of a setting, for editors
    #[command(after_help = "Example:\n  simstudy schema > settings/schema.json")]
    Schema,
    /// Print a shell's completions
    #[command(after_help = "Example:\n  source <(simstudy completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Write what the R package needs to plot a setting's results
    #[command(hide = true)]
    Plots { results: PathBuf, folder: PathBuf },
    /// Print the code with which the R package serves the functions of its session
    #[command(hide = true)]
    RSession,
}

/// Runs the `simstudy` command with these methods. `arguments` starts with the program's name.
///
/// This is a program's whole `main`: unlike the two statistical crates, it prints and writes files.
pub fn main<T: Into<OsString> + Clone>(
    registry: &Registry,
    arguments: impl IntoIterator<Item = T>,
) -> ExitCode {
    ExitCode::from(exit_status(registry, arguments))
}

fn exit_status<T: Into<OsString> + Clone>(
    registry: &Registry,
    arguments: impl IntoIterator<Item = T>,
) -> u8 {
    let arguments: Vec<OsString> = arguments.into_iter().map(Into::into).collect();
    // The dialect is needed even if the arguments cannot be parsed.
    let is_from_r = arguments.get(1).is_some_and(|first| first == "--from-r");
    let dialect = if is_from_r { Dialect::R } else { Dialect::Command };
    let outcome = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => in_pool(arguments, dialect, registry),
        Err(usage) => match (usage.get(ContextKind::InvalidArg), std::error::Error::source(&usage))
        {
            (Some(ContextValue::String(flag)), Some(cause)) if is_from_r => Err(input!(
                "{}: {cause}",
                option(flag.split(' ').next().unwrap_or(flag).trim_matches('-'))
            )),
            _ => {
                // There is no one to tell if even this cannot be printed.
                let _ = usage.print();
                return if usage.use_stderr() { 2 } else { 0 };
            }
        },
    };
    let Err(error) = outcome else { return 0 };
    console::tell(&format!("error: {}", error.message().render(dialect)));
    error.exit_status()
}

/// By default, a thread for each core.
fn pool(threads: Option<Threads>, caller: Caller) -> Result<rayon::ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or(0, |threads| threads.0))
        .stack_size(8 << 20);
    let start = move |_| {
        console::work_for(caller.clone());
        msfax_core::stop_this_thread_when(console::cancelled);
    };
    let pool = builder.start_handler(start).build();
    pool.map_err(|error| failure!("cannot start the threads: {error}. Lower {}", option("threads")))
}

fn in_pool(arguments: Arguments, dialect: Dialect, registry: &Registry) -> Result<()> {
    arguments.parent.into_iter().for_each(crate::estimator::user::process::system::end_with);
    // The threads of `submit` are its jobs', which a login node may not have.
    let is_submission = matches!(arguments.command, Command::Submit(_));
    let threads = if is_submission { Some(Threads(1)) } else { arguments.threads };
    let pool = pool(threads, Caller { dialect, listener: None })?;
    pool.install(|| match arguments.command {
        Command::Run(command) => command.execute(registry),
        Command::Report(command) => command.execute(registry),
        Command::Check(command) => command.execute(registry),
        Command::New(command) => command.execute(),
        Command::Validate(command) => command.execute(registry),
        Command::List => settings::list(registry),
        Command::Export(command) => command.execute(registry),
        Command::Merge(command) => command.execute(),
        Command::Submit(command) => command.execute(registry, arguments.threads),
        Command::Fit(command) => command.execute(registry),
        Command::Schema => console::print(&format!("{:#}", setting::schema(registry))),
        Command::RSession => console::print(crate::estimator::user::R_SESSION),
        Command::Plots { results, folder } => report::save_plots(results, &folder),
        Command::Completions { shell } => {
            // Straight to standard output, the generator would panic on a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "simstudy", &mut script);
            console::print(&String::from_utf8_lossy(&script))
        }
    })
}
