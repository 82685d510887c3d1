//! What is found in an xlsx workbook before it is opened: the memory that it will take once it is unpacked, and
//! whether its formulas have been calculated.
//!
//! A workbook is a zip archive of XML parts. Opening it loads all its shared text and styles, whose size
//! the size of the file does not show.

use std::io::{BufRead, BufReader, Cursor, Read};

use zip::ZipArchive;

use super::source::BEST_PACKING;
use crate::base::error::Result;
use crate::base::limits::Memory;

/// How the names end of the parts that are held whole. The sheets are read a cell at a time.
const HELD_WHOLE: [&str; 5] =
    ["sharedstrings.xml", "styles.xml", "workbook.xml", "theme1.xml", ".rels"];
/// The bytes that a part takes for each of its XML tags, beyond their text, if it is held whole.
const TAG_BYTES: f64 = 20.0;
/// The copies of one piece of text that exist while it is being read.
const TEXT_COPIES: f64 = 5.0;

/// Refuses a workbook that is too large to open. One that is damaged is left for its reader to refuse.
pub(super) fn check_memory(file: &str, bytes: &[u8]) -> Result<()> {
    let memory = Memory::here();
    let at_worst = |packed: u64| (TAG_BYTES + TEXT_COPIES) * BEST_PACKING as f64 * packed as f64;
    if at_worst(bytes.len() as u64) < memory.spare() {
        return Ok(());
    }
    let Ok(mut archive) = ZipArchive::new(Cursor::new(bytes)) else { return Ok(()) };
    let what = format!("unpacking the text of the workbook {file}");
    let check = |bytes: f64| memory.check(bytes, &what, "Save the sheet that you need as CSV");
    let mut held = 0.0;
    for index in 0..archive.len() {
        let Ok(part) = archive.by_index(index) else { continue };
        let name = String::from_utf8_lossy(part.name_raw()).to_lowercase();
        let is_held = HELD_WHOLE.iter().any(|ending| name.ends_with(ending));
        if is_held {
            check(held + part.size() as f64)?;
        } else if !name.contains("worksheets") {
            continue;
        }
        let (kept, passing) = measure(part, is_held, memory.spare() - held);
        held += kept;
        check(held + passing)?;
    }
    Ok(())
}

/// The bytes that stay in memory of one part, and those that its longest text takes while it is read.
/// Counting stops once they exceed `room`.
fn measure(part: impl Read, is_held: bool, room: f64) -> (f64, f64) {
    let (mut part, mut kept, mut passing) = (BufReader::with_capacity(1 << 16, part), 0.0, 0.0);
    let longest = (room / TEXT_COPIES) as u64 + 1;
    while kept + passing <= room
        && let Ok(length @ 1..) = part.by_ref().take(longest).skip_until(b'<')
    {
        kept += f64::from(is_held) * (length as f64 + TAG_BYTES);
        passing = f64::max(passing, TEXT_COPIES * length as f64);
    }
    (kept, passing)
}

/// Whether the workbook asks to be calculated when it is opened. Libraries such as XlsxWriter set that, and store 0
/// for every formula. A spreadsheet clears it on saving.
pub(super) fn awaits_calculation(bytes: &[u8]) -> bool {
    let settings = ZipArchive::new(Cursor::new(bytes)).ok().and_then(|mut archive| {
        std::io::read_to_string(archive.by_name("xl/workbook.xml").ok()?).ok()
    });
    let marks = [r#"fullCalcOnLoad="1""#, r#"fullCalcOnLoad="true""#];
    settings.is_some_and(|xml| marks.iter().any(|mark| xml.contains(mark)))
}
