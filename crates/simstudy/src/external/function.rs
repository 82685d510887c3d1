//! A function that a setting names, as `python = "mine.py:estimate"` or `r = "mine.R:estimate"`.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, json};

use super::returned::{self, Returned};
use super::worker::{Language, Script, Workers};
use super::{KEPT, Sources, Value, Watched, is_alarm, needs_leave, process};
use crate::error::{Error, Result};
use crate::io::checked::Positive;
use crate::io::document::Node;
use crate::io::text::{join, shorten};

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FunctionKeys {
    /// A Python file beside the setting, and a function in it, such as "mine.py:estimate".
    python: Option<String>,
    /// The same in R, such as "mine.R:estimate".
    r: Option<String>,
    /// Seconds allowed for each call. Default 600.
    timeout: Option<Positive>,
    /// Files that the function reads. Editing one invalidates stored results.
    files: Vec<String>,
    /// Files that its options name but that have no effect on its results, such as its own log.
    unwatched: Vec<String>,
    /// Handed to the function.
    options: Map<String, serde_json::Value>,
}

/// A function of the program that embeds us. It takes a request's bytes and gives the reply's, or `None`
/// if the work was cancelled.
#[derive(Clone)]
pub(crate) struct Hosted(pub(crate) Arc<dyn Fn(Vec<u8>) -> Option<Vec<u8>> + Send + Sync>);

impl std::fmt::Debug for Hosted {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Hosted")
    }
}

#[derive(Clone)]
enum Callee {
    Workers { workers: Arc<Workers>, name: String },
    Hosted(Hosted),
}

#[derive(Clone)]
pub(crate) struct Function {
    callee: Callee,
    timeout: Duration,
    /// The function's table in the setting, that table's key, and `python` or `r`.
    place: (Node, String, &'static str),
    pub(crate) options: Map<String, serde_json::Value>,
    /// The files that its results depend on.
    pub(crate) watched: Watched,
}

impl std::fmt::Debug for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}", self.description())
    }
}

/// What came of a call, unless its interpreter was lost.
pub(crate) struct Reply {
    /// What the function returned, or the error that it raised.
    pub(crate) value: Result<Value<'static>, String>,
    /// The time of the call alone, without the exchange of data.
    pub(crate) seconds: f64,
    pub(crate) warning: Option<String>,
    /// Each loaded package with its version.
    pub(crate) packages: Vec<String>,
}

impl Function {
    /// `table` is known to the user as `prefix`, where `other_keys` are allowed too and are read elsewhere.
    pub(crate) fn new(
        table: &Node,
        prefix: &str,
        other_keys: &[&str],
        hosted: Option<Hosted>,
    ) -> Result<Self> {
        let mut own = table.clone();
        other_keys.iter().for_each(|key| drop(own.remove(key)));
        let mut keys: FunctionKeys = own.read(prefix, other_keys)?;
        let refuse = |key: &str, problem: &str| {
            table.nearest(key).error(format!("{prefix}.{key}").trim_end_matches('.'), problem)
        };
        let (language, callee, watched) = match (hosted, keys.python.take(), keys.r.take()) {
            (Some(_), ..) if keys.timeout.is_some() => {
                let problem = "a function of this process cannot be stopped. Put it in a file";
                return Err(refuse("timeout", problem));
            }
            (Some(hosted), None, None) => {
                (Language::Python, Callee::Hosted(hosted), Watched::default())
            }
            (None, Some(name), None) => in_file(Language::Python, &name, &keys, table, &refuse)?,
            (None, None, Some(name)) => in_file(Language::R, &name, &keys, table, &refuse)?,
            _ => {
                let problem =
                    r#"give one function, as python = "mine.py:name" or r = "mine.R:name""#;
                return Err(refuse("", problem));
            }
        };
        let timeout = process::time_limit(keys.timeout);
        let place = (table.clone(), prefix.to_owned(), language.key());
        Ok(Self { callee, timeout, place, options: keys.options, watched })
    }

    /// Whether the function lives in the program that embeds us, where nothing can show that it is unchanged.
    pub(crate) fn is_hosted(&self) -> bool {
        matches!(self.callee, Callee::Hosted(_))
    }

    /// All that the function's results depend on, besides its arguments.
    pub(crate) fn description(&self) -> serde_json::Value {
        let mut description = self.place.0.to_json();
        description["file"] = json!(self.watched.fingerprints());
        description
    }

    /// Refuses the function unless the user has allowed it, and its file loads and defines it.
    pub(crate) fn check(&self, allowed: bool) -> Result<()> {
        let (table, prefix, key) = &self.place;
        let (node, key) = (table.nearest(key), format!("{prefix}.{key}"));
        if self.is_hosted() {
            return Ok(());
        } else if !allowed {
            return Err(node.error(&key, needs_leave(node.text().unwrap_or_default())));
        }
        let found = self.send(Value::Nothing, 0).and_then(|reply| reply.value);
        found.map(drop).map_err(|problem| node.error(&key, problem))
    }

    /// Calls the function, after seeding its language's random generators with `seed`.
    pub(crate) fn call(&self, arguments: Vec<Value<'_>>, seed: u32) -> Result<Reply, String> {
        self.send(Value::List(arguments), seed)
    }

    /// The function's options, with any `more`, as an argument to call it with.
    pub(crate) fn options_with(
        &self,
        more: impl IntoIterator<Item = (&'static str, serde_json::Value)>,
    ) -> Value<'static> {
        let mut options = self.options.clone();
        options.extend(more.into_iter().map(|(key, value)| (key.to_owned(), value)));
        (&serde_json::Value::Object(options)).into()
    }

    /// With no list of arguments, the function is only looked up.
    fn send(&self, arguments: Value<'_>, seed: u32) -> Result<Reply, String> {
        let request = |name: &str| {
            Value::List(vec![Value::Text(name.to_owned()), Value::Whole(seed.into()), arguments])
        };
        let (bytes, stderr) = match &self.callee {
            Callee::Workers { workers, name } => workers.exchange(&request(name), self.timeout)?,
            Callee::Hosted(hosted) => {
                let mut bytes = Vec::new();
                request("").write(&mut bytes).map_err(|error| error.to_string())?;
                (hosted.0(bytes).ok_or("the work was cancelled")?, String::new())
            }
        };
        let reply = Value::read(&mut &bytes[..], 0)
            .ok_or("what it returned is nested too deeply, or was cut short")?;
        let mut reply =
            Returned::new(reply, &[&["value", "error", "seconds", "warnings", "packages"]])?;
        let mut warnings = reply.each("warnings", returned::text)?;
        warnings.extend(stderr.lines().filter(|line| is_alarm(line)).take(KEPT).map(str::to_owned));
        warnings.dedup();
        let words = join(join(&warnings, "; ").split_whitespace(), " ");
        let error = reply.one("error", returned::text)?;
        let value = reply.one("value", Ok)?.unwrap_or(Value::Nothing);
        Ok(Reply {
            value: error.map_or(Ok(value), Err),
            seconds: reply.one("seconds", returned::number)?.unwrap_or(0.0),
            warning: (!words.is_empty()).then(|| shorten(&words, KEPT)),
            packages: reply.each("packages", returned::text)?,
        })
    }
}

fn in_file(
    language: Language,
    reference: &str,
    keys: &FunctionKeys,
    table: &Node,
    refuse: &dyn Fn(&str, &str) -> Error,
) -> Result<(Language, Callee, Watched)> {
    let key = language.key();
    let parts = reference
        .rsplit_once(':')
        .filter(|(file, name)| !file.is_empty() && !name.is_empty() && !name.contains(['/', '\\']));
    let (file, name) = parts.ok_or_else(|| {
        let example = if language == Language::Python { "mine.py" } else { "mine.R" };
refuse(key, &format!(r#"`{reference}` names no function. Give a file and a name, such as "{example}:estimate""#))
    })?;
    let folder = Path::new(".").join(&table.nearest(key).source.folder);
    let folder = std::path::absolute(&folder).unwrap_or(folder);
    if !folder.join(file).is_file() {
        let problem = format!(
            "there is no file {}. Give its path from the folder of the setting that names it, or else from the working folder",
            folder.join(file).display()
        );
        return Err(refuse(key, &problem));
    }
    let files = [&[file.to_owned()], &keys.files[..]].concat();
    let sources =
        Sources { command: &[], files: &files, unwatched: &keys.unwatched, options: &keys.options };
    let watched =
        Watched::find(&sources, &folder).map_err(|(key, error)| refuse(key, &error.to_string()))?;
    let fingerprints = watched.fingerprints().into_values().collect();
    let workers = Workers::of(Script { language, folder, file: file.to_owned(), fingerprints });
    Ok((language, Callee::Workers { workers, name: name.to_owned() }, watched))
}
