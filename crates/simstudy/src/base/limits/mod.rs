//! Limits on input, well above real use, and the check on memory. `docs/reference/limits.md` states them.

mod memory;

pub(crate) use memory::{Memory, amount, check_room, with_page_waste};

pub(crate) const VARIABLES: usize = 100_000;
/// The most variables for whatever holds a matrix of variables by variables.
pub(crate) const SQUARE_VARIABLES: usize = 5_000;
/// The most variables for which a fit checks its factors against every pair, and so tests its whole networks.
pub(crate) const CHECKED_VARIABLES: usize = 1_000;
pub(crate) const TOP_EDGES: usize = 100_000_000;
pub(crate) const STUDIES: usize = 100;
pub(crate) const ROWS: usize = 10_000_000;
pub(crate) const FACTORS: usize = 200;
pub(crate) const REPLICATES: usize = 1_000_000;
pub(crate) const METHODS: usize = 100;
pub(crate) const SWEEP_CELLS: usize = 10_000;
/// The most characters of a name in `[report]`'s `labels`.
pub(crate) const LABEL_LETTERS: usize = 100;
pub(crate) const EXTENDS_DEPTH: usize = 16;
pub(crate) const DRAWS: usize = 100_000;
pub(crate) const THREADS: usize = 1_024;
/// The most keys of one TOML table, and the most uses of `--option`.
pub(crate) const TABLE_KEYS: usize = 1_000;
/// The most dotted parts of a key of `--option`.
pub(crate) const OPTION_DEPTH: usize = 16;
/// The most numbers of its own that a method may give for one fit.
pub(crate) const OWN_NUMBERS: usize = 1_000;
/// The most steps of the path that a command writes.
pub(crate) const PATH_STEPS: usize = 1_000;
/// The most items in all the lists of a function's reply. A matrix is one item.
pub(crate) const REPLY_ITEMS: usize = 100_000;
/// The numbers that a matrix of a reply may have, however small the data are. A matrix of the wrong shape
/// within this limit gets an error that names the right shape.
pub(crate) const REPLY_MATRIX_NUMBERS: usize = 1_000_000;
pub(crate) const BASELINE_BYTES: u64 = 256 << 20;
pub(crate) const SETTING_BYTES: u64 = 8 << 20;
pub(crate) const DATA_BYTES: u64 = 2 << 30;
