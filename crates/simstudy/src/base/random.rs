//! Seeded random streams.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A random stream that depends on its purpose and its numbers, and on nothing else.
pub(crate) fn stream(purpose: &str, numbers: &[u64]) -> Xoshiro256PlusPlus {
    let mut hasher = blake3::Hasher::new_derive_key(purpose);
    for number in numbers {
        hasher.update(&number.to_le_bytes());
    }
    Xoshiro256PlusPlus::from_seed(hasher.finalize().into())
}
