//! A function of Python or R: one that a setting names, as `python = "mine.py:estimate"`, or one of a session.

use std::sync::Arc;

use serde_json::json;

use super::inputs::{Home, Inputs, error_in};
use super::keys::CodeKeys;
use super::returned::{self, Returned};
use super::session::{Hosted, OwnFunction};
use super::stderr;
use super::wire::Value;
use super::worker::{Origin, Workers};
use crate::base::document::Node;
use crate::base::error::Result;
use crate::base::limits;

const ONE_FUNCTION: &str = r#"give one function, as python = "mine.py:name" or r = "mine.R:name""#;
const REPLY_KEYS: &[&str] = &["value", "error", "trace", "seconds", "warnings", "packages", "code"];

#[derive(Clone)]
pub(crate) struct Function {
    pub(crate) inputs: Inputs,
    /// `None` if the function's session has ended.
    server: Option<Server>,
}

/// What answers a function's calls.
#[derive(Clone)]
enum Server {
    Workers(Arc<Workers>),
    Session(OwnFunction),
}

impl std::fmt::Debug for Function {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}", self.description())
    }
}

/// The size of the data that a call is about, which bounds each matrix of its reply.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Expected {
    pub(crate) variables: usize,
    /// The rows of the largest study.
    pub(crate) rows: usize,
}

/// What came of a call, unless its interpreter was lost.
pub(crate) struct Reply {
    /// What the function returned, or the error that it raised.
    pub(crate) value: Result<Value<'static>, String>,
    pub(crate) warning: Option<String>,
    pub(crate) facts: CallFacts,
}

/// What is known about one call of the user's code, besides its result.
#[derive(Debug, Default)]
pub(crate) struct CallFacts {
    /// The time of the call alone, without the exchange of data.
    pub(crate) seconds: Option<f64>,
    /// Each loaded package with its version.
    pub(crate) packages: Vec<String>,
    /// After a failure, the calls that led to it, or a command's standard error.
    pub(crate) trace: String,
}

impl Function {
    /// `table` is known to the user as `prefix`. It may also have `other_keys`, which are read elsewhere.
    pub(crate) fn new(
        table: &Node,
        prefix: &str,
        other_keys: &[&str],
        hosted: Option<Hosted>,
    ) -> Result<Self> {
        let mut rest = table.clone();
        for key in other_keys {
            rest.remove(key);
        }
        let keys: CodeKeys = rest.read(prefix, other_keys)?;
        let refuse = |key: &str, problem: &str| Err(error_in(table, prefix, key, problem));
        let home = match (&hosted, &keys.python, &keys.r) {
            (Some(Hosted::Python(_)), None, None) if keys.timeout.is_some() => {
                return refuse(
                    "timeout",
                    "a function of this process cannot be stopped. Put it in a file",
                );
            }
            (Some(_), None, None) => Home::Session,
            (None, None, None) if keys.session.is_some() => Home::EndedSession,
            (None, Some(_), None) | (None, None, Some(_)) => Home::Files,
            _ => return refuse("", ONE_FUNCTION),
        };
        if let (Some(reference), None) = (keys.reference(), keys.file_and_name()) {
            let example = if keys.r.is_some() { "mine.R:estimate" } else { "mine.py:estimate" };
            let remedy = format!(r#"Give a file and a name, such as "{example}""#);
            return refuse(
                keys.naming_key(),
                &format!("`{reference}` names no function. {remedy}"),
            );
        }
        let inputs = Inputs::new(keys, table, prefix, home)?;
        let role = prefix.split('.').next().unwrap_or_default();
        let workers = |origin| Some(Server::Workers(Workers::shared(origin, &inputs, role)));
        let server = match (hosted, inputs.keys.file_and_name()) {
            (Some(Hosted::Python(answer) | Hosted::R(answer)), _) => Some(Server::Session(answer)),
            (Some(Hosted::ForkedR(pipe, number)), _) => workers(Origin::Fork(pipe, number)),
            (None, Some((file, _))) if inputs.keys.r.is_some() => workers(Origin::R(file.into())),
            (None, Some((file, _))) => workers(Origin::Python(file.into())),
            (None, None) => None,
        };
        Ok(Self { inputs, server })
    }

    /// The function's keys and the fingerprints of the files that they name, the same in any folder.
    pub(crate) fn description(&self) -> serde_json::Value {
        let mut description = self.inputs.table.to_json();
        description.as_object_mut().map(|keys| keys.shift_remove("folder"));
        self.inputs.make_portable(&mut description);
        description["file"] = json!(self.inputs.for_key());
        description
    }

    /// The function's description as format 2 gave it.
    pub(crate) fn scanned_description(&self) -> serde_json::Value {
        let mut description = self.inputs.table.to_json();
        description["file"] = json!(self.inputs.scanned_files());
        description
    }

    /// Refuses the function unless its file loads and defines it.
    pub(crate) fn check_runnable(&self) -> Result<()> {
        if self.inputs.home == Home::Session {
            return Ok(());
        }
        let found = self.send(Value::Nothing, 0, Expected::default()).and_then(|reply| reply.value);
        found.map(drop).map_err(|problem| self.inputs.error(problem))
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
        let mut options = self.inputs.keys.options.clone();
        options.extend(more.into_iter().map(|(key, value)| (key.to_owned(), value)));
        (&serde_json::Value::Object(options)).into()
    }

    /// With no list of arguments, the function is only looked up.
    fn send(&self, arguments: Value<'_>, seed: u32, expected: Expected) -> Result<Reply, String> {
        let timeout = self.inputs.keys.time_limit();
        // The worker enforces the limits on its reply, so that it never spends time on sending more.
        let numbers = expected.variables.saturating_mul(expected.variables.max(expected.rows));
        let limits = [limits::REPLY_ITEMS, numbers.max(limits::REPLY_MATRIX_NUMBERS)];
        let request = Value::List(vec![
            Value::Text(self.inputs.keys.file_and_name().map_or("", |(_, name)| name).to_owned()),
            Value::Whole(seed.into()),
            arguments,
            Value::List(limits.map(|limit| Value::Whole(limit as i64)).to_vec()),
            Value::Number(timeout.as_secs_f64()),
        ]);
        let (reply, printed) = match &self.server {
            Some(Server::Workers(workers)) => workers.exchange(&request, timeout)?,
            Some(Server::Session(answer)) => {
                let mut bytes = Vec::new();
                request.write(&mut bytes).map_err(|error| error.to_string())?;
                let bytes = answer(bytes).ok_or("the work was cancelled")?;
                (Value::read((*bytes).as_ref())?, String::new())
            }
            None => return Err("it was a function of a Python or R session, and cannot be called here. Run it from a session again, put it in a file, or leave it out".to_owned()),
        };

        let mut reply = Returned::new(reply, &[REPLY_KEYS])?;
        let packages = reply.take_list("packages", returned::text)?;
        self.inputs.note_loaded(&reply.take_list("code", returned::text)?, &packages);
        let value = reply.take("value", Ok)?.unwrap_or(Value::Nothing);
        Ok(Reply {
            value: reply.take("error", returned::text)?.map_or(Ok(value), Err),
            warning: stderr::function_warning(
                &reply.take_list("warnings", returned::text)?,
                &printed,
            ),
            facts: CallFacts {
                seconds: reply.take("seconds", returned::number)?,
                packages,
                trace: reply.take("trace", returned::text)?.unwrap_or_default(),
            },
        })
    }
}
