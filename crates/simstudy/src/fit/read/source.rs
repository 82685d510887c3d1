//! A data file's bytes: from a file or a pipe, unpacked if they are gzip, and never too many.

use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::base::error::{Result, input};
use crate::base::files;
use crate::base::limits::{self, Memory};

/// The path that stands for standard input.
pub(crate) const STANDARD_INPUT: &str = "-";

/// The bytes of memory for each byte of a stream, whose buffer grows by doubling and is then decoded.
const STREAM_COPIES: f64 = 2.5;
/// gzip and zip cannot pack more bytes than this into one.
pub(super) const BEST_PACKING: u64 = 1032;
/// The remedy for a file that is neither text nor a workbook.
pub(super) const FORMATS: &str = "Only delimited text, which may be packed by gzip, and xlsx without a password are read. Load any other format in R or Python, and save it with write.csv or to_csv";
pub(super) const REMEDY: &str = "Save just the columns and rows that you need";

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    read_at_most(path, limits::DATA_BYTES.min((Memory::here().spare() / STREAM_COPIES) as u64))
}

pub(super) fn read_at_most(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let name = path.display();
    let too_large =
        |how: &str| input!("{name} {how} more than the limit here of {} MB. {REMEDY}", limit >> 20);
    let bytes = if is_pipe(path) {
        let read = match path.to_str() {
            Some(STANDARD_INPUT) => take(io::stdin().lock(), limit),
            _ => std::fs::File::open(path).and_then(|pipe| take(pipe, limit)),
        };
        read.map_err(|error| input!("cannot read {name}: {error}. Check what writes to it"))?
            .ok_or_else(|| too_large("gives"))?
    } else {
        files::read(path, limits::DATA_BYTES)?
    };
    if !bytes.starts_with(b"\x1f\x8b") {
        return Ok(bytes);
    }
    let damaged =
        |error| input!("{name} is gzip, but is cut short or damaged ({error}). Fetch it again");
    let unpacked = || MultiGzDecoder::new(&bytes[..]);
    // Counted first, so that a file that is too large is refused before it fills the memory.
    if bytes.len() as u64 * BEST_PACKING > limit
        && io::copy(&mut unpacked().take(limit + 1), &mut io::sink()).map_err(damaged)? > limit
    {
        return Err(too_large("unpacks to"));
    }
    take(unpacked(), limit).map_err(damaged)?.ok_or_else(|| too_large("unpacks to"))
}

/// All of a reader's bytes; `None` if there are more than `limit`.
fn take(reader: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    let count = reader.take(limit + 1).read_to_end(&mut bytes)?;
    bytes.shrink_to_fit();
    Ok((count as u64 <= limit).then_some(bytes))
}

/// Whether a path is standard input, or what a shell makes of `<(…)`.
pub(super) fn is_nameless(path: &Path) -> bool {
    path == Path::new(STANDARD_INPUT)
        || path == Path::new("/dev/stdin")
        || ["/dev/fd", "/proc/self/fd"].iter().any(|folder| path.starts_with(folder))
}

pub(crate) fn is_pipe(path: &Path) -> bool {
    #[cfg(unix)]
    let named = {
        use std::os::unix::fs::FileTypeExt;
        path.metadata().is_ok_and(|file| file.file_type().is_fifo() || file.file_type().is_socket())
    };
    #[cfg(not(unix))]
    let named = false;
    named || path == Path::new(STANDARD_INPUT)
}
