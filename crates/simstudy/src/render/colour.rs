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
        let digits = text.strip_prefix('#').unwrap_or_default();
        let is_colour = digits.len() == 6 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        let Some(number) = u32::from_str_radix(digits, 16).ok().filter(|_| is_colour) else {
            let text = shorten(&text, 40);
            return Err(format!(
                "`{text}` is not a colour. Write it as \"#rrggbb\", such as \"#0072b2\""
            ));
        };
        let [_, red, green, blue] = number.to_be_bytes();
        Ok(Self([red, green, blue]))
    }
}

impl From<Colour> for String {
    fn from(Colour([red, green, blue]): Colour) -> Self {
        format!("#{red:02X}{green:02X}{blue:02X}")
    }
}
