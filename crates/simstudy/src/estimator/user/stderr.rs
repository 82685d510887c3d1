//! What is kept of the warnings and the standard error of the user's code, each as one line.

use itertools::Itertools;

use crate::base::text::shorten;

/// The most characters that are kept.
const KEPT: usize = 600;

/// Whether a line sounds like a warning, and not like chatter.
fn is_alarm(line: &str) -> bool {
    let line = line.to_lowercase();
    ["warn", "converge", "error"].iter().any(|word| line.contains(word))
}

fn beginning<'a>(lines: impl Iterator<Item = &'a str>) -> Option<String> {
    let line = lines.flat_map(str::split_whitespace).take(KEPT).join(" ");
    (!line.is_empty()).then(|| shorten(&line, KEPT))
}

/// The end of standard error, which is where a failure shows.
pub(super) fn ending(stderr: &str) -> Option<String> {
    let line = stderr.split_whitespace().join(" ");
    let start = line.ceil_char_boundary(line.len().saturating_sub(KEPT));
    (!line.is_empty()).then(|| line[start..].to_owned())
}

/// The warnings that a function `raised`, and then those that it printed.
pub(super) fn function_warning(raised: &[String], stderr: &str) -> Option<String> {
    let printed = stderr.lines().filter(|line| is_alarm(line)).take(KEPT);
    let warnings = raised.iter().map(String::as_str).chain(printed).dedup().join("; ");
    beginning(warnings.lines())
}

/// The standard error of a command that succeeded. If it is long, it is kept from the first line that
/// sounds like a warning, so that chatter cannot crowd that out.
pub(crate) fn command_warning(stderr: &str) -> Option<String> {
    let lines = stderr.lines().skip_while(|line| stderr.len() > KEPT && !is_alarm(line));
    beginning(lines).or_else(|| ending(stderr))
}
