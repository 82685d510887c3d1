//! Turning a file's bytes into text.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8};

use super::message::{Message, message};
use crate::base::error::{Result, input};

/// A file's text, with every line ended by `\n`. A byte-order mark says how it is encoded, or else `declared`
/// does, or else it is UTF-8. `remedy` is for a file that is not such text.
pub(crate) fn decode(
    path: &Path,
    bytes: &[u8],
    declared: Option<&'static Encoding>,
    remedy: &Message,
) -> Result<String> {
    // UTF-8 is copied once. For other text, the decoder first sets aside three bytes for each.
    let is_utf8 = declared.is_none() && Encoding::utf8_valid_up_to(bytes) == bytes.len();
    super::files::check_room(path, if is_utf8 { 1.0 } else { 4.0 } * bytes.len() as f64)?;
    let (text, encoding, is_malformed) = declared.unwrap_or(UTF_8).decode(bytes);
    if let Some(flaw) =
        text.find('\0').or_else(|| is_malformed.then(|| text.find('\u{fffd}')).flatten())
    {
        let file = path.display();
        let line = 1 + text[..flaw].matches('\n').count();
        return Err(input!(
            "{file} is not text in {}, from line {line} on. {}",
            encoding.name(),
            remedy
        ));
    }
    // Some programs add a second mark, and old ones end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let mut pieces = text.split('\r');
    let mut text = String::with_capacity(text.len());
    text += pieces.next().unwrap_or_default();
    pieces.for_each(|piece| text.extend(["\n", piece.strip_prefix('\n').unwrap_or(piece)]));
    Ok(text)
}

/// Reads and decodes a file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String> {
    decode(path, &super::files::read(path, limit)?, None, &message!("Save it as UTF-8"))
}
