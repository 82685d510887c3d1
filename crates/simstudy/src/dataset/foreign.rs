//! Formats that are not read, each with the way to turn it into one that is.

use std::path::Path;

use crate::error::{Error, Result, input};

struct Format {
    name: &'static str,
    /// The bytes with which files of this format start.
    marks: &'static [&'static [u8]],
    /// The extensions that identify files which start in other ways, and are not text.
    extensions: &'static [&'static str],
    /// The functions that read it in R and in Python.
    readers: (&'static str, &'static str),
}

const FORMATS: [Format; 10] = [
    Format {
        name: "a Stata file",
        marks: &[b"<stata_dta>"],
        extensions: &["dta"],
        readers: ("haven::read_dta", "pandas.read_stata"),
    },
    Format {
        name: "an SPSS file",
        marks: &[b"$FL2", b"$FL3"],
        extensions: &["sav", "zsav"],
        readers: ("haven::read_sav", "pandas.read_spss"),
    },
    Format {
        name: "a SAS file",
        marks: &[b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60"],
        extensions: &["sas7bdat"],
        readers: ("haven::read_sas", "pandas.read_sas"),
    },
    Format {
        name: "a SAS transport file",
        marks: &[b"HEADER RECORD*******"],
        extensions: &["xpt"],
        readers: ("haven::read_xpt", "pandas.read_sas"),
    },
    Format {
        name: "an RDS file of R",
        marks: &[b"X\n\0\0", b"A\n2\n", b"A\n3\n"],
        extensions: &["rds"],
        readers: ("readRDS", "pyreadr.read_r"),
    },
    Format {
        name: "an RData file",
        marks: &[b"RDX2\n", b"RDX3\n"],
        extensions: &["rdata", "rda"],
        readers: ("load", "pyreadr.read_r"),
    },
    Format {
        name: "a Parquet file",
        marks: &[b"PAR1\x15"],
        extensions: &["parquet"],
        readers: ("arrow::read_parquet", "pandas.read_parquet"),
    },
    Format {
        name: "a Feather or Arrow file",
        marks: &[b"ARROW1\0", b"FEA1"],
        extensions: &["feather"],
        readers: ("arrow::read_feather", "pandas.read_feather"),
    },
    Format {
        name: "an HDF5 file",
        marks: &[b"\x89HDF"],
        extensions: &[],
        readers: ("rhdf5::h5read", "pandas.read_hdf"),
    },
    Format {
        name: "a NumPy file",
        marks: &[b"\x93NUMPY"],
        extensions: &[],
        readers: ("RcppCNPy::npyLoad", "numpy.load"),
    },
];

/// How each kind of compressed file starts, its name, and the command that unpacks it into a pipe.
const PACKED: [(&[u8], &str, &str); 3] = [
    (b"BZh9", "bzip2", "bzcat"),
    (b"\xfd7zXZ\0", "xz", "xzcat"),
    (b"\x28\xb5\x2f\xfd", "zstd", "zstdcat"),
];

/// Refuses a file that is neither text nor an xlsx workbook, if its format is known.
pub(super) fn check(path: &Path, bytes: &[u8]) -> Result<()> {
    let (file, start) = (path.display(), &bytes[..bytes.len().min(2000)]);
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let marked =
        FORMATS.iter().find(|format| format.marks.iter().any(|mark| bytes.starts_with(mark)));
    let named = FORMATS.iter().find(|format| {
        format.extensions.contains(&extension.as_str())
            && (start.contains(&0) || std::str::from_utf8(start).is_err())
    });
    if let Some(Format { name, readers: (r, python), .. }) = marked.or(named) {
        Err(input!(
            "{file} is {name}, which is not read. Load it with {r} in R or {python} in Python, and save it with write.csv or to_csv"
        ))
    } else if let Some((_, name, command)) =
        PACKED.iter().find(|(mark, ..)| bytes.starts_with(mark))
    {
        Err(input!(
            "{file} is packed by {name}, and only gzip is read. Unpack it, or pipe it in with {command}"
        ))
    } else if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        Err(input!(
            "{file} is an old or an encrypted Excel file. Save it as xlsx without a password, or as CSV"
        ))
    } else {
        Ok(())
    }
}

/// The error for a zip archive that is not an xlsx workbook; `None` if it may be a damaged one.
pub(super) fn other_zip(file: &str, bytes: &[u8]) -> Option<Error> {
    let names = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    if names(b"opendocument.spreadsheet") {
        Some(input!("{file} is an OpenDocument spreadsheet. Save it as xlsx or CSV"))
    } else {
        (!names(b"xl/")).then(|| {
            input!("{file} is a zip archive, which is not read. Unpack it, with unzip in a shell or in R, or zipfile in Python, and give the table inside")
        })
    }
}
