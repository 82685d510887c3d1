//! The kinds of file that a figure is written as.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    Svg,
    Png,
    Pdf,
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Svg => "svg",
            Self::Png => "png",
            Self::Pdf => "pdf",
        }
    }
}

/// The flags that choose among the formats.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct FormatFlags {
    /// The formats of the figures, in place of the setting's [default: svg,png]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(crate) formats: Option<Vec<Format>>,
    /// Write each figure as PDF too
    #[arg(long)]
    pub(crate) pdf: bool,
}

impl FormatFlags {
    pub(crate) fn with_pdf(pdf: bool) -> Self {
        Self { formats: None, pdf }
    }

    /// The formats to write, for a setting whose `[report]` table may list some.
    pub(crate) fn choose(&self, of_setting: Option<&[Format]>) -> Vec<Format> {
        let listed = self.formats.as_deref().or(of_setting).unwrap_or(&[Format::Svg, Format::Png]);
        let is_wanted =
            |format: &Format| listed.contains(format) || self.pdf && *format == Format::Pdf;
        [Format::Svg, Format::Png, Format::Pdf].into_iter().filter(is_wanted).collect()
    }
}
