//! TOML as a tree in which every value remembers its file and line, through any merging.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::join;
use serde::de::DeserializeOwned;
use serde_json::{Number, Value};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::error::{Error, Result, input};
use crate::base::limits;
use crate::base::message::{Message, Wording, message, option};
use crate::base::text::{shorten, suggest};
use crate::base::{decode, files};

/// How TOML writes infinity.
pub(crate) const INFINITY: &str = "inf";

/// A file, or a built-in setting.
#[derive(Debug, PartialEq)]
pub(crate) struct Source {
    pub(crate) label: String,
    /// What its relative paths start from.
    pub(crate) folder: PathBuf,
}

impl Source {
    pub(crate) fn of_file(path: &Path) -> Self {
        Self {
            label: path.display().to_string(),
            folder: path.parent().unwrap_or(Path::new("")).to_owned(),
        }
    }
}

/// The text of a setting, or of a file of options or methods, if there is the memory to parse it.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    /// The bytes that a value takes in the parser, in the tree, and in the copies that are made of the tree.
    const VALUE_BYTES: f64 = 600.0;
    /// The bytes that the parser takes for a line that holds no value.
    const LINE_BYTES: f64 = 150.0;
    let text = decode::read(path, limits::SETTING_BYTES)?;
    let values = text.matches([',', '=', '[', '{']).count();
    let bytes = VALUE_BYTES * values as f64 + LINE_BYTES * text.lines().count() as f64;
    files::check_room(path, limits::with_page_waste(bytes))?;
    Ok(text)
}

#[derive(Debug, Clone)]
pub(crate) struct Node {
    pub(crate) source: Arc<Source>,
    line: usize,
    pub(crate) content: Content,
}

#[derive(Debug, Clone)]
pub(crate) enum Content {
    Scalar(Value),
    Array(Vec<Node>),
    Table(Vec<(String, Node)>),
}

impl Node {
    pub(crate) fn parse(source: Source, text: &str) -> Result<Self> {
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let parser = Parser { source: Arc::new(source), line_ends };
        let table = DeTable::parse(text).map_err(|error| {
            let line = parser.line(error.span().map_or(0, |span| span.start));
            let quoted = shorten(text.lines().nth(line - 1).unwrap_or_default().trim(), 60);
            let file = &parser.source.label;
            input!("{file}:{line}: {}. Mend the TOML at `{quoted}`", error.message())
        })?;
        parser.convert(Spanned::new(0..0, DeValue::Table(table.into_inner())), "")
    }

    /// Values that a caller gave, which are in no file. They came in the option `carrier`, or if that is
    /// empty their keys are themselves options. Relative paths among them start from the working folder.
    pub(crate) fn given(value: &Value, carrier: &str) -> Self {
        let source = Arc::new(Source { label: carrier.to_owned(), folder: PathBuf::new() });
        Self { source, line: 0, content: Content::Array(Vec::new()) }.with_value(value)
    }

    /// Whether a file holds this value, and not the caller's own arguments.
    pub(crate) fn is_from_file(&self) -> bool {
        self.line > 0
    }

    /// Another value at the same place.
    pub(crate) fn with_value(&self, value: &Value) -> Self {
        self.with(match value {
            Value::Array(items) => {
                Content::Array(items.iter().map(|item| self.with_value(item)).collect())
            }
            Value::Object(entries) => Content::Table(
                entries.iter().map(|(key, item)| (key.clone(), self.with_value(item))).collect(),
            ),
            scalar => Content::Scalar(scalar.clone()),
        })
    }

    /// Other content at the same place.
    pub(crate) fn with(&self, content: Content) -> Self {
        Self { source: self.source.clone(), line: self.line, content }
    }

    /// A table's entry, or an array's item counted from 1.
    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        match &self.content {
            Content::Table(entries) => {
                entries.iter().find(|(name, _)| name == key).map(|(_, node)| node)
            }
            Content::Array(items) => items.get(key.parse::<usize>().ok()?.checked_sub(1)?),
            Content::Scalar(_) => None,
        }
    }

    pub(crate) fn get_mut(&mut self, key: &str) -> Option<&mut Self> {
        match &mut self.content {
            Content::Table(entries) => {
                entries.iter_mut().find(|(name, _)| name == key).map(|(_, node)| node)
            }
            Content::Array(items) => items.get_mut(key.parse::<usize>().ok()?.checked_sub(1)?),
            Content::Scalar(_) => None,
        }
    }

    /// Sets a table's entry. Anything else becomes a table first.
    pub(crate) fn insert(&mut self, key: &str, node: Self) {
        self.remove(key);
        match &mut self.content {
            Content::Table(entries) => entries.push((key.to_owned(), node)),
            _ => *self = node.with(Content::Table(vec![(key.to_owned(), node.clone())])),
        }
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<Self> {
        let Content::Table(entries) = &mut self.content else { return None };
        Some(entries.remove(entries.iter().position(|(name, _)| name == key)?).1)
    }

    pub(crate) fn entries(&self) -> &[(String, Self)] {
        if let Content::Table(entries) = &self.content { entries } else { &[] }
    }

    pub(crate) fn items(&self) -> &[Self] {
        if let Content::Array(items) = &self.content { items } else { &[] }
    }

    pub(crate) fn items_mut(&mut self) -> &mut [Self] {
        if let Content::Array(items) = &mut self.content { items } else { &mut [] }
    }

    pub(crate) fn text(&self) -> Option<&str> {
        if let Content::Scalar(value) = &self.content { value.as_str() } else { None }
    }

    pub(crate) fn to_json(&self) -> Value {
        match &self.content {
            Content::Scalar(value) => value.clone(),
            Content::Array(items) => items.iter().map(Self::to_json).collect(),
            Content::Table(entries) => {
                entries.iter().map(|(key, node)| (key.clone(), node.to_json())).collect()
            }
        }
    }

    /// Whether any of this node came from `source`. A merged table has values from several files.
    pub(crate) fn is_partly_from(&self, source: &Source) -> bool {
        *self.source == *source
            || self.entries().iter().any(|(_, node)| node.is_partly_from(source))
    }

    /// The node at a dotted key.
    pub(crate) fn find(&self, key: &str) -> Option<&Self> {
        key.split('.').try_fold(self, |node, part| node.get(part))
    }

    /// The node at a dotted key, or the nearest one above it.
    pub(crate) fn nearest(&self, key: &str) -> &Self {
        let mut node = self;
        for part in key.split('.') {
            let Some(next) = node.get(part) else { break };
            node = next;
        }
        node
    }

    /// How the user knows this node, whose dotted key is `key`: by its file and line, or as an option.
    pub(crate) fn name(&self, key: &str) -> Message {
        let key = shorten(key.trim_start_matches('.'), 100);
        match (self.line, &self.source.label[..]) {
            (0, "") => option(key.split('.').next().unwrap_or_default()),
            (0, carrier) => message!("{} (`{key}`)", option(carrier)),
            (line, file) => message!("{file}:{line}: `{key}`"),
        }
    }

    /// An error about this node, which the user knows as `key`.
    pub(crate) fn error(&self, key: &str, problem: impl Wording) -> Error {
        input!("{}: {}", self.name(key), problem)
    }

    /// An error about a dotted key below this node.
    pub(crate) fn blame(&self, key: &str, problem: impl Wording) -> Error {
        self.nearest(key).error(key, problem)
    }

    /// The typed form of this node, whose own key is `prefix`. `other_keys` are read elsewhere, and
    /// matter only to suggestions.
    pub(crate) fn read<T: DeserializeOwned>(&self, prefix: &str, other_keys: &[&str]) -> Result<T> {
        use serde_path_to_error::Segment;
        serde_path_to_error::deserialize(self.to_json()).map_err(|error| {
            let parts = error.path().iter().filter_map(|segment| match segment {
                Segment::Seq { index } => Some((index + 1).to_string()),
                Segment::Map { key } => Some(key.clone()),
                _ => None,
            });
            let key = join(parts, ".");
            let whole = format!("{prefix}.{key}");
            self.nearest(&key)
                .error(whole.trim_matches('.'), explain(&error.inner().to_string(), other_keys))
        })
    }
}

/// Turns serde's wording into a cause and a remedy for someone who writes TOML.
fn explain(message: &str, other_keys: &[&str]) -> String {
    for (start, noun) in [("unknown field `", "key"), ("unknown variant `", "choice")] {
        if let Some((given, known)) = message
            .strip_prefix(start)
            .and_then(|rest| rest.rsplit_once("`, expected").or(rest.rsplit_once("`, there")))
        {
            let known = known.split('`').skip(1).step_by(2);
            let also = other_keys.iter().copied().filter(|_| noun == "key");
            let remedy = suggest(given, known.chain(also));
            return format!("unknown {noun} `{}`. {remedy}", shorten(given, 60));
        }
    }
    let mismatch =
        message.strip_prefix("invalid type: ").or(message.strip_prefix("invalid value: "));
    let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) else {
        return message.replace("missing field", "add the key");
    };
    let plain = |words: &str| match words {
        "f64" => "a number".to_owned(),
        "u64" | "u32" | "usize" => "a whole number, 0 or more".to_owned(),
        "a boolean" => "true or false".to_owned(),
        "map" | "a map" => "a table".to_owned(),
        "sequence" | "a sequence" => "an array".to_owned(),
        _ if words.starts_with("struct ") => "a table".to_owned(),
        _ => shorten(&words.replace("floating point", "number"), 200),
    };
    format!("found {}. Give {}", plain(found), plain(expected))
}

/// Whether a dotted key is below a table of options, in a setting or among a fit's.
fn is_for_users_code(key: &str) -> bool {
    key.split('.').any(|part| part == "options" || part == "option")
}

struct Parser {
    source: Arc<Source>,
    line_ends: Vec<usize>,
}

impl Parser {
    fn line(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn convert(&self, value: Spanned<DeValue<'_>>, key: &str) -> Result<Node> {
        let line = self.line(value.span().start);
        let place = Node { source: self.source.clone(), line, content: Content::Array(Vec::new()) };
        let below =
            |part: &str| if key.is_empty() { part.to_owned() } else { format!("{key}.{part}") };
        let content = match value.into_inner() {
            DeValue::String(text) => Content::Scalar(text.as_ref().into()),
            DeValue::Boolean(value) => Content::Scalar(value.into()),
            DeValue::Datetime(date) => Content::Scalar(date.to_string().into()),
            DeValue::Integer(integer) => {
                let whole = i128::from_str_radix(integer.as_str(), integer.radix()).ok();
                let too_large = || place.error(key, "the number is too large. Give a smaller one");
                Content::Scalar(whole.and_then(Number::from_i128).ok_or_else(too_large)?.into())
            }
            DeValue::Float(float) => match float.as_str().parse::<f64>() {
                // 1600.0 and 1e3 serve where a whole number is expected, and 1 where a decimal is.
                // The user's code gets its options as they are written.
                Ok(value)
                    if value.fract() == 0.0 && value.abs() < 9e15 && !is_for_users_code(key) =>
                {
                    Content::Scalar((value as i64).into())
                }
                Ok(value) if value.is_finite() => Content::Scalar(value.into()),
                // JSON has no infinity, so the one key that takes it gets it as text.
                Ok(f64::INFINITY) if key.contains("data.df") => Content::Scalar(INFINITY.into()),
                _ => {
                    let problem =
                        format!("{} is not allowed. Give a finite number", float.as_str());
                    return Err(place.error(key, problem));
                }
            },
            DeValue::Array(items) => {
                let convert =
                    |(item, number): (_, usize)| self.convert(item, &below(&number.to_string()));
                let items = items.into_iter().zip(1..).map(convert);
                Content::Array(items.collect::<Result<_>>()?)
            }
            // Keys are looked up one by one, which a huge table would make slow.
            DeValue::Table(table) if table.len() > limits::TABLE_KEYS => {
                let most = limits::TABLE_KEYS;
                let problem =
                    format!("a table has over {most} keys. Check that this is the right file");
                return Err(place.error(key, problem));
            }
            DeValue::Table(table) => {
                let entries = table.into_iter().map(|(name, value)| {
                    Ok((name.get_ref().to_string(), self.convert(value, &below(name.get_ref()))?))
                });
                Content::Table(entries.collect::<Result<_>>()?)
            }
        };
        Ok(Node { content, ..place })
    }
}

/// All the text in a value.
pub(crate) fn strings(value: &Value) -> Vec<&str> {
    match value {
        Value::String(text) => vec![text],
        Value::Array(items) => items.iter().flat_map(strings).collect(),
        Value::Object(entries) => entries.values().flat_map(strings).collect(),
        _ => Vec::new(),
    }
}
