//! Messages that carry the options which they name as data, so that each caller reads them in its
//! language: `--max-missing 0.2` on the command line, and `max_missing=0.2` in Python.

use std::cell::RefCell;
use std::fmt::{self, Display, Formatter};

use itertools::join;
use serde_json::Value;

use super::text::{shorten, some_of};

/// The language in which a message spells its options.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Dialect {
    #[default]
    Command,
    Python,
    /// R's arguments, which are also written as a method's keys are.
    R,
    /// The keys of a setting's `[dataset]`.
    Setting,
}

/// Text with options in it. Build one with [`message!`].
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Message(Vec<Part>);

#[derive(Debug, Clone, PartialEq)]
enum Part {
    Text(String),
    /// An option as its flag is spelt, and a value to give it or null.
    Option(String, Value),
    /// Words that quote ids or values of the user's data.
    Private(Message),
    InData(InData),
}

/// A place in the user's data. Only their reader can put it in words, since it knows their files and lines.
/// Rows count from 0, through all the tables.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum InData {
    /// Where a row's value in a named column is.
    Cell(usize, String),
    /// Where some rows are.
    Rows(Vec<usize>),
    /// How to leave some rows out, as a command in lower case.
    LeavingOut(Vec<usize>),
}

impl From<InData> for Message {
    fn from(in_data: InData) -> Self {
        Self(vec![Part::InData(in_data)])
    }
}

impl InData {
    /// The words for data that came from no file.
    fn by_numbers(&self) -> String {
        match self {
            Self::Cell(row, column) => format!("row {}, column `{}`", row + 1, shorten(column, 60)),
            Self::Rows(rows) => {
                let numbers = Vec::from_iter(rows.iter().map(|row| row + 1));
                format!("row{} {}", if rows.len() == 1 { "" } else { "s" }, some_of(&numbers))
            }
            Self::LeavingOut(_) => "leave those rows out".to_owned(),
        }
    }
}

/// The name of an option, such as `max-missing`.
pub(crate) fn option(name: &str) -> Message {
    option_with(name, Value::Null)
}

/// An option with a value: a number, text, a list of those, or `true` for a switch.
pub(crate) fn option_with(name: &str, value: impl Into<Value>) -> Message {
    Message(vec![Part::Option(name.replace('_', "-"), value.into())])
}

/// Text that the user is told, and that is left out of whatever may be shared.
pub(crate) fn private(words: impl Wording) -> Message {
    Message(vec![Part::Private(message!("{}", words))])
}

impl Message {
    /// The message without its [`private`] parts.
    pub(crate) fn for_sharing(&self) -> Self {
        Self(self.0.iter().filter(|part| !matches!(part, Part::Private(_))).cloned().collect())
    }

    /// The message with each [`InData`] put in `words`.
    pub(crate) fn located(&self, words: &dyn Fn(&InData) -> Self) -> Self {
        let parts = self.0.iter().flat_map(|part| match part {
            Part::InData(in_data) => words(in_data).0,
            other => vec![other.clone()],
        });
        Self(parts.collect())
    }

    /// Some messages with a separator between them.
    pub(crate) fn joined(messages: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        let parts = messages.into_iter().map(|message| message.0);
        Self(parts.collect::<Vec<_>>().join(&Part::Text(separator.to_owned())))
    }

    pub(crate) fn render(&self, dialect: Dialect) -> String {
        let texts = self.0.iter().map(|part| match part {
            Part::Text(text) => text.clone(),
            Part::Private(words) => words.render(dialect),
            Part::InData(in_data) => in_data.by_numbers(),
            Part::Option(name, value) if dialect == Dialect::Command => flag(name, value),
            Part::Option(name, Value::Null) if dialect == Dialect::Setting => format!("`{name}`"),
            Part::Option(name, value) if dialect == Dialect::Setting => {
                format!("`{name} = {value}`")
            }
            Part::Option(name, value) => argument(name, value, dialect == Dialect::Python),
        });
        texts.collect()
    }
}

/// An option as words of a shell command.
fn flag(name: &str, value: &Value) -> String {
    let plain = |item: &Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
    let text = match value {
        Value::Null | Value::Bool(_) => return format!("--{name}"),
        Value::Array(items) => join(items.iter().map(plain), ","),
        only => plain(only),
    };
    // A code for missing values is often negative, and would otherwise be taken for a flag.
    let separator =
        if matches!(name, "na" | "na-variables") || text.starts_with('-') { '=' } else { ' ' };
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || ",._-+".contains(c));
    let word = if is_plain { text } else { shlex::try_quote(&text).unwrap_or_default().into() };
    format!("--{name}{separator}{word}")
}

/// An option as an argument of a call in Python, or else in R.
fn argument(name: &str, value: &Value, is_python: bool) -> String {
    let name = match name {
        "lambda" if is_python => "lambda_".to_owned(),
        "option" => "options".to_owned(),
        _ => name.replace('-', "_"),
    };
    match (value, is_python) {
        (Value::Null, _) => format!("`{name}`"),
        (Value::Bool(_), true) => format!("`{name}=True`"),
        (Value::Bool(_), false) => format!("`{name} = TRUE`"),
        (Value::Array(items), true) => format!("`{name}=[{}]`", join(items, ", ")),
        (Value::Array(items), false) => format!("`{name} = c({})`", join(items, ", ")),
        (only, true) => format!("`{name}={only}`"),
        (only, false) => format!("`{name} = {only}`"),
    }
}

/// What can stand in a message: another message, or anything that displays as text.
pub(crate) trait Wording {
    fn write(&self, composer: &Composer, formatter: &mut Formatter<'_>) -> fmt::Result;
}

impl<T: Display + ?Sized> Wording for T {
    fn write(&self, _: &Composer, formatter: &mut Formatter<'_>) -> fmt::Result {
        self.fmt(formatter)
    }
}

impl Wording for Message {
    fn write(&self, composer: &Composer, _: &mut Formatter<'_>) -> fmt::Result {
        composer.0.borrow_mut().0.extend_from_slice(&self.0);
        Ok(())
    }
}

impl Wording for &Message {
    fn write(&self, composer: &Composer, formatter: &mut Formatter<'_>) -> fmt::Result {
        (*self).write(composer, formatter)
    }
}

/// A message while it is formatted. Text arrives through `fmt::Write`, and options through [`Wording`].
#[derive(Default)]
pub(crate) struct Composer(RefCell<Message>);

impl Composer {
    pub(crate) fn slot(&self, wording: &(impl Wording + ?Sized)) -> impl Display {
        fmt::from_fn(move |formatter| wording.write(self, formatter))
    }

    pub(crate) fn finish(&self, arguments: fmt::Arguments<'_>) -> Message {
        // Writing to a composer cannot fail.
        let _ = fmt::write(&mut &*self, arguments);
        self.0.take()
    }
}

impl fmt::Write for &Composer {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.borrow_mut().0.push(Part::Text(text.to_owned()));
        Ok(())
    }
}

/// Like `format!`, but an argument may be an [`option`] or another [`Message`].
macro_rules! message {
    ($template:literal $(, $argument:expr)* $(,)?) => {{
        let composer = $crate::base::message::Composer::default();
        composer.finish(format_args!($template $(, composer.slot(&$argument))*))
    }};
}
pub(crate) use message;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_follow_the_caller_and_the_users_text_does_not() {
        let column = "--log";
        let advice = message!("add {}", option_with("exclude-ids", vec!["a b"]));
        let said = message!("`{column}` is {:.1} for {}; {}", 0.25, option("lambda"), advice);
        assert_eq!(
            [Dialect::Command, Dialect::Python, Dialect::R].map(|dialect| said.render(dialect)),
            [
                "`--log` is 0.2 for --lambda; add --exclude-ids 'a b'",
                r#"`--log` is 0.2 for `lambda_`; add `exclude_ids=["a b"]`"#,
                r#"`--log` is 0.2 for `lambda`; add `exclude_ids = c("a b")`"#
            ]
        );
    }
}
