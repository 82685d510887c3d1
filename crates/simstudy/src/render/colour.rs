//! A colour as a setting writes it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::base::text::shorten;

/// Red, green and blue.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(try_from = "String", into = "String")]
#[schemars(extend("pattern" = "^#[0-9a-fA-F]{6}$"))]
pub(crate) struct Colour(pub(crate) [u8; 3]);

impl TryFrom<String> for Colour {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let is_hexadecimal =
            |own: &&str| own.len() == 6 && own.bytes().all(|digit| digit.is_ascii_hexdigit());
        let number = text
            .strip_prefix('#')
            .filter(is_hexadecimal)
            .and_then(|own| u32::from_str_radix(own, 16).ok());
        let problem = || {
            format!(
                "`{}` is not a colour. Write it as \"#rrggbb\", such as \"#0072b2\"",
                shorten(&text, 40)
            )
        };
        let [_, red, green, blue] = number.ok_or_else(problem)?.to_be_bytes();
        Ok(Self([red, green, blue]))
    }
}

impl From<Colour> for String {
    fn from(Colour([red, green, blue]): Colour) -> Self {
        format!("#{red:02X}{green:02X}{blue:02X}")
    }
}
