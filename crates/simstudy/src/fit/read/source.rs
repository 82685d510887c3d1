//! A data file's bytes: from a file or a pipe, unpacked if they are gzip, and never too many.

use std::io::{self, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use super::size::REMEDY;
use crate::base::error::{Result, input};
use crate::base::files;
use crate::base::limits::{self, Memory};

/// The path that stands for standard input.
pub(crate) const STANDARD_INPUT: &str = "-";
/// The remedy for a file that is neither text nor a workbook.
pub(super) const SUPPORTED_FORMATS_ADVICE: &str = "Only delimited text, which may be packed by gzip, and xlsx without a password are read. Load any other format in R or Python, and save it with write.csv or to_csv";

pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    let bytes = if path == Path::new(STANDARD_INPUT) {
        read_stream(path, io::stdin().lock())?
    } else if is_pipe(path) {
        let unopened = |error| input!("cannot read {}: {error}. Check the path", path.display());
        read_stream(path, std::fs::File::open(path).map_err(unopened)?)?
    } else {
        files::read(path, limits::DATA_BYTES)?
    };
    let is_gzip = bytes.starts_with(b"\x1f\x8b");
    if is_gzip { read_stream(path, MultiGzDecoder::new(&bytes[..])) } else { Ok(bytes) }
}

/// Reads a stream whose size is not known beforehand, and so stops before it has filled the memory.
fn read_stream(path: &Path, stream: impl Read) -> Result<Vec<u8>> {
    /// The buffer grows by doubling.
    const COPIES: f64 = 2.0;
    let name = path.display();
    let limit = limits::DATA_BYTES.min((Memory::here().spare() / COPIES) as u64);
    let mut bytes = Vec::new();
    let read = stream.take(limit + 1).read_to_end(&mut bytes);
    let damaged = |error| input!("{name} is cut short or damaged ({error}). Fetch it again");
    if read.map_err(damaged)? as u64 > limit {
        return Err(input!(
            "{name} holds more than the limit here of {} MB. {REMEDY}",
            limit >> 20
        ));
    }
    bytes.shrink_to_fit();
    Ok(bytes)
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
