//! A function that a setting names, as `python = "mine.py:estimate"` or `r = "mine.R:estimate"`.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use itertools::join;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, json};

use super::interpreter::{Language, Origin};
use super::reply::{Budget, Expected};
use super::returned::{self, Returned};
use super::worker::{Script, Workers};
use super::{FileSet, Home, Hosted, Inputs, KEPT, Sources, Value, is_alarm, needs_leave, process};
use crate::base::checked::Positive;
use crate::base::document::Node;
use crate::base::error::{Error, Result};
use crate::base::message::Wording;
use crate::base::text::shorten;

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FunctionKeys {
    /// A Python file beside the setting, and a function in it, such as "mine.py:estimate".
    python: Option<String>,
    /// The same in R, such as "mine.R:estimate".
    r: Option<String>,
    /// Seconds allowed for each call. Default 600.
    timeout: Option<Positive>,
    /// Files that the function reads. A change in one costs new fits, and the archive has them.
    files: Vec<String>,
    /// Files of code, and packages as "package:NAME" or "package:*", whose change alone costs no new fit.
    unwatched: Vec<String>,
    /// Handed to the function.
    options: Map<String, serde_json::Value>,
    /// Your word that its stored results hold until this changes, whatever happens to its files.
    #[schemars(with = "Option<String>")]
    version: Option<serde_json::Value>,
    /// The folder that it runs in and that its paths start from. Default: the setting's.
    folder: Option<String>,
    /// The text of a function that was defined in a Python or R session.
    session: Option<String>,
}

impl FunctionKeys {
    /// The function's own file if it has one, and the files that its keys name.
    fn named_files(
        &self,
        file: Option<&str>,
        folder: &Path,
        is_scanned: bool,
    ) -> Result<FileSet, Refusal> {
        let files = Vec::from_iter(file.map(str::to_owned).into_iter().chain(self.files.clone()));
        let Self { unwatched, options, .. } = self;
        let sources = Sources { command: &[], files: &files, unwatched, options, is_scanned };
        FileSet::find(&sources, folder).map_err(|(key, error)| (key, error.to_string()))
    }

    /// The language, the file and the name of a function in a file.
    fn reference(&self) -> Result<(Language, &str, &str), Refusal> {
        let (language, reference, example) = match (&self.python, &self.r) {
            (Some(reference), None) => (Language::Python, reference, "mine.py"),
            (None, Some(reference)) => (Language::R, reference, "mine.R"),
            _ => return Err(("", ONE_FUNCTION.to_owned())),
        };
        match reference.rsplit_once(':') {
            Some((file, name))
                if !file.is_empty() && !name.is_empty() && !name.contains(['/', '\\']) =>
            {
                Ok((language, file, name))
            }
            _ => {
                let remedy = format!(r#"Give a file and a name, such as "{example}:estimate""#);
                Err((language.key(), format!("`{reference}` names no function. {remedy}")))
            }
        }
    }
}

/// The key that is at fault, and what is wrong.
type Refusal = (&'static str, String);

const ONE_FUNCTION: &str = r#"give one function, as python = "mine.py:name" or r = "mine.R:name""#;

#[derive(Clone)]
pub(crate) struct Function {
    /// Its name in its file; empty for a session's.
    name: String,
    hosted: Option<Hosted>,
    workers: Option<Arc<Workers>>,
    /// The function's table in the setting, that table's key, and `python` or `r`.
    place: (Node, String, &'static str),
    keys: Arc<FunctionKeys>,
    pub(crate) inputs: Inputs,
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
    /// The calls that led to an error.
    pub(crate) trace: String,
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
        let keys: FunctionKeys = own.read(prefix, other_keys)?;
        let key = match keys {
            FunctionKeys { r: Some(_), .. } => "r",
            FunctionKeys { python: None, session: Some(_), .. } => "session",
            _ => "python",
        };
        let folder = Inputs::folder_of(table, key, keys.folder.as_deref());
        let (name, origin, inputs) =
            find(&keys, hosted.as_ref(), &folder).map_err(|(key, problem)| {
                table.nearest(key).error(format!("{prefix}.{key}").trim_end_matches('.'), problem)
            })?;
        let role = prefix.split('.').next().unwrap_or_default().to_owned();
        let fingerprints = inputs.named.all_fingerprints().into_values().collect();
        let workers =
            origin.map(|origin| Workers::of(Script { origin, folder, fingerprints, role }));
        let place = (table.clone(), prefix.to_owned(), key);
        Ok(Self { name, hosted, workers, place, keys: Arc::new(keys), inputs })
    }

    /// The function's keys and the fingerprints of the files that they name, the same in any folder.
    pub(crate) fn description(&self) -> serde_json::Value {
        let mut description = self.place.0.to_json();
        description.as_object_mut().map(|keys| keys.shift_remove("folder"));
        self.inputs.make_portable(&mut description);
        description["file"] = json!(self.inputs.for_key());
        description
    }

    /// The fingerprints of the files that format 2 found, by scanning the function's text.
    pub(crate) fn scanned_files(&self) -> BTreeMap<String, String> {
        let file = self.keys.reference().ok().map(|(_, file, _)| file);
        let scanned = self.keys.named_files(file, self.inputs.folder(), true);
        scanned.map(|files| files.fingerprints()).unwrap_or_default()
    }

    /// The function's description as format 2 gave it.
    pub(crate) fn scanned_description(&self) -> serde_json::Value {
        let mut description = self.place.0.to_json();
        description["file"] = json!(self.scanned_files());
        description
    }

    /// Refuses a function in a file unless the user has `allowed` it to run.
    pub(crate) fn check_allowed(&self, allowed: bool) -> Result<()> {
        let (table, _, key) = &self.place;
        let is_refused = !allowed && self.inputs.is_in_files();
        let reference = table.nearest(key).text().unwrap_or_default();
        if is_refused { Err(self.error(needs_leave(reference))) } else { Ok(()) }
    }

    /// Refuses the function unless its file loads and defines it.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        if self.inputs.home == Home::Session {
            return Ok(());
        }
        let found = self.send(Value::Nothing, 0, Expected::default()).and_then(|reply| reply.value);
        found.map(drop).map_err(|problem| self.error(problem))
    }

    fn error(&self, problem: impl Wording) -> Error {
        let (table, prefix, key) = &self.place;
        table.nearest(key).error(&format!("{prefix}.{key}"), problem)
    }

    /// Calls the function, after seeding its language's random generators with `seed`.
    pub(crate) fn call(
        &self,
        arguments: Vec<Value<'_>>,
        seed: u32,
        expected: Expected,
    ) -> Result<Reply, String> {
        self.send(Value::List(arguments), seed, expected)
    }

    /// The function's options, with any `more`, as an argument to call it with.
    pub(crate) fn options_with(
        &self,
        more: impl IntoIterator<Item = (&'static str, serde_json::Value)>,
    ) -> Value<'static> {
        let mut options = self.keys.options.clone();
        options.extend(more.into_iter().map(|(key, value)| (key.to_owned(), value)));
        (&serde_json::Value::Object(options)).into()
    }

    /// With no list of arguments, the function is only looked up.
    fn send(&self, arguments: Value<'_>, seed: u32, expected: Expected) -> Result<Reply, String> {
        let (name, seed) = (Value::Text(self.name.clone()), Value::Whole(seed.into()));
        let seconds = Value::Number(self.inputs.timeout.as_secs_f64());
        let request = Value::List(vec![name, seed, arguments, expected.limits(), seconds]);
        let (reply, stderr) = match (&self.workers, &self.hosted) {
            (Some(workers), _) => workers.exchange(&request, self.inputs.timeout)?,
            (_, Some(Hosted::Python(answer) | Hosted::R(answer))) => {
                let mut bytes = Vec::new();
                request.write(&mut bytes).map_err(|error| error.to_string())?;
                let mut budget = Budget::new();
                let bytes = answer(bytes).ok_or("the work was cancelled")?;
                let reply = Value::read(&mut (*bytes).as_ref(), &mut budget);
                (reply.ok_or(budget.problem())?, String::new())
            }
            _ => {
                return Err(
                    "it was a function of a Python or R session, and cannot be called here. Run it from a session again, put it in a file, or leave it out"
                        .to_owned(),
                );
            }
        };
        let mut reply = Returned::new(
            reply,
            &[&["value", "error", "trace", "seconds", "warnings", "packages", "code"]],
        )?;
        let mut warnings = reply.each("warnings", returned::text)?;
        warnings.extend(stderr.lines().filter(|line| is_alarm(line)).take(KEPT).map(str::to_owned));
        warnings.dedup();
        let words = join(join(&warnings, "; ").split_whitespace(), " ");
        let packages = reply.each("packages", returned::text)?;
        let script = self.keys.reference().ok().map(|(_, file, _)| file);
        self.inputs.note_loaded(&reply.each("code", returned::text)?, &packages, script);
        let error = reply.one("error", returned::text)?;
        let value = reply.one("value", Ok)?.unwrap_or(Value::Nothing);
        Ok(Reply {
            value: error.map_or(Ok(value), Err),
            trace: reply.one("trace", returned::text)?.unwrap_or_default(),
            seconds: reply.one("seconds", returned::number)?.unwrap_or(0.0),
            warning: (!words.is_empty()).then(|| shorten(&words, KEPT)),
            packages,
        })
    }
}

/// The function's name in its file, where its workers get it if it has any, and what its results depend on.
fn find(
    keys: &FunctionKeys,
    hosted: Option<&Hosted>,
    folder: &Path,
) -> Result<(String, Option<Origin>, Inputs), Refusal> {
    let is_in_file = keys.python.is_some() || keys.r.is_some();
    let (home, origin, name, named) = match hosted {
        Some(_) if is_in_file => return Err(("", ONE_FUNCTION.to_owned())),
        Some(Hosted::Python(_)) if keys.timeout.is_some() => {
            let problem = "a function of this process cannot be stopped. Put it in a file";
            return Err(("timeout", problem.to_owned()));
        }
        Some(Hosted::ForkedR(pipe, number)) => {
            let origin = Origin::Session(pipe.clone(), *number);
            (Home::Session, Some(origin), "", keys.named_files(None, folder, false)?)
        }
        Some(_) => (Home::Session, None, "", keys.named_files(None, folder, false)?),
        None if keys.session.is_some() && !is_in_file => {
            (Home::EndedSession, None, "", FileSet::empty(folder, &[]))
        }
        None => {
            let (language, file, name) = keys.reference()?;
            if !folder.join(file).is_file() {
                let problem = format!(
                    "there is no file {}. Give its path from the folder of the setting that names it, or else from the working folder",
                    folder.join(file).display()
                );
                return Err((language.key(), problem));
            }
            let origin = Origin::File(language, file.to_owned());
            (Home::Files, Some(origin), name, keys.named_files(Some(file), folder, false)?)
        }
    };
    let mut inputs =
        Inputs::new(home, named, keys.version.is_some(), process::time_limit(keys.timeout));
    inputs.text.clone_from(&keys.session);
    Ok((name.to_owned(), origin, inputs))
}
