//! Why an analysis has no result. Each error is worded where it is found.

use crate::base::message::{Dialect, Message, message};

/// What stopped an analysis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data or the options cannot be used.
    Input,
    /// The method, or a refit of random draws, broke down.
    Failure,
    /// The observer cancelled the work.
    Cancelled,
}

/// Input that cannot be analysed, or work that broke down. `Display` gives the cause and the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}", self.message().render(Dialect::Setting))]
pub struct Error {
    /// What stopped the analysis.
    pub kind: ErrorKind,
    pub(super) cause: Message,
    /// Is apart from the cause if the error may stop only a check, and so become a warning.
    pub(super) remedy: Option<Message>,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, cause: Message) -> Self {
        Self { kind, cause, remedy: None }
    }

    pub(super) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, message!("the analysis was cancelled"))
    }

    pub(super) fn with_remedy(self, remedy: Message) -> Self {
        Self { remedy: Some(remedy), ..self }
    }

    /// The error of a stage of random draws.
    pub(super) fn during(self, stage: &str) -> Self {
        match self.kind {
            ErrorKind::Cancelled => self,
            _ => Self::new(ErrorKind::Failure, message!("the {stage} failed: {}", self.message())),
        }
    }

    /// The cause and the remedy.
    pub(crate) fn message(&self) -> Message {
        Message::joined(std::iter::once(self.cause.clone()).chain(self.remedy.clone()), ". ")
    }
}

/// An error of the kind [`ErrorKind::Input`], from the arguments of [`message!`].
macro_rules! refusal {
    ($($argument:tt)*) => {
        $crate::fit::Error::new($crate::fit::ErrorKind::Input, $crate::base::message::message!($($argument)*))
    };
}
pub(super) use refusal;

impl From<msfax_core::Error> for Error {
    fn from(error: msfax_core::Error) -> Self {
        match error {
            msfax_core::Error::Cancelled => Self::cancelled(),
            other => Self::new(ErrorKind::Input, message!("{other}")),
        }
    }
}
