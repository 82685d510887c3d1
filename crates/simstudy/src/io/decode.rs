//! Decoding files as people save them.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Result, input};

/// A file's text, with every line ended by `\n`.
pub(crate) struct Decoded {
    pub(crate) text: String,
    /// The file is not Unicode and named no code page, so Windows-1252 was assumed.
    pub(crate) guessed: bool,
}

/// A byte-order mark wins, then `declared`, then UTF-16 or UTF-8 if the bytes are that. `remedy` is for a
/// file that is not text.
pub(crate) fn decode(
    path: &Path,
    bytes: &[u8],
    declared: Option<&'static Encoding>,
    remedy: &str,
) -> Result<Decoded> {
    let file = path.display();
    let zeros = |parity: usize| {
        bytes.iter().take(2000).skip(parity).step_by(2).filter(|&&b| b == 0).count()
    };
    let many = bytes.len().min(2000) / 4;
    let (encoding, mark) =
        Encoding::for_bom(bytes).or(declared.map(|e| (e, 0))).unwrap_or_else(|| match () {
            () if zeros(1) > many => (UTF_16LE, 0),
            () if zeros(0) > many => (UTF_16BE, 0),
            () if std::str::from_utf8(bytes).is_ok() => (UTF_8, 0),
            () => (WINDOWS_1252, 0),
        });
    let guessed = declared.is_none() && encoding == WINDOWS_1252;
    // Text in a code page is hardly ever valid UTF-8 by chance, so this is UTF-8 with a flaw.
    let count =
        |part: fn(std::str::Utf8Chunk<'_>) -> usize| bytes.utf8_chunks().map(part).sum::<usize>();
    if guessed
        && !bytes.contains(&0)
        && count(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
            > count(|chunk| chunk.invalid().len())
    {
        let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let line = valid.matches('\n').count() + 1;
        return Err(input!(
            "{file}, line {line}: a character that is not UTF-8, unlike the rest of the file. Retype it"
        ));
    }
    // UTF-8 is copied once. For other text, the decoder first sets aside three bytes for each.
    let is_utf8 = encoding == UTF_8 && Encoding::utf8_valid_up_to(bytes) == bytes.len();
    super::files::check_room(path, if is_utf8 { 1.0 } else { 4.0 } * bytes.len() as f64)?;
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed || text.contains('\0') {
        return Err(input!("{file} is not text in {}. {remedy}", encoding.name()));
    }
    // Some programs add a second mark, and old ones end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    let mut pieces = text.split('\r');
    let mut text = String::with_capacity(text.len());
    text += pieces.next().unwrap_or_default();
    pieces.for_each(|piece| text.extend(["\n", piece.strip_prefix('\n').unwrap_or(piece)]));
    Ok(Decoded { text, guessed })
}

/// Reads and decodes a file of at most `limit` bytes.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String> {
    let decoded = decode(path, &super::files::read(path, limit)?, None, "Save it as UTF-8")?;
    if decoded.guessed {
        let file = path.display();
        super::console::warn(format!("{file} is not UTF-8, and was read as Windows-1252"));
    }
    Ok(decoded.text)
}
