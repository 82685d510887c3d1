//! Dividing replicates among machines.

use serde::{Deserialize, Serialize};

/// Shard I of N takes replicates I, I + N, I + 2N, …, so that it keeps them if more are asked for.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { index: 1, count: 1 };

    pub(crate) fn is_valid(self) -> bool {
        (1..=self.count).contains(&self.index)
    }

    pub(crate) fn replicates(self, total: usize) -> impl Iterator<Item = usize> {
        (self.index..=total).step_by(self.count)
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl std::str::FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (index, count) = text.split_once('/')?;
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        parse().filter(|shard| shard.is_valid()).ok_or("Give I/N with I from 1 to N, such as 2/8")
    }
}
