//! A store that is cut or corrupted at any byte is recovered or refused, and never misread.

use faer::Mat;
use rand::RngExt;

use super::*;
use crate::simulation::score::Score;
use crate::simulation::setting::{Overrides, built_in};

const KEY: &str = "0123456789abcdef01234567";

fn replicate(number: usize) -> Batch {
    let network = Mat::from_fn(4, 4, |i, j| ((i + j) as f64 * number as f64).sin());
    let record = Record {
        status: Status::Ok,
        scores: [("cosine shared".to_owned(), Score::Value(0.1 / number as f64))].into(),
        ..Record::default()
    };
    Batch::single(number, record, &[&network, &network])
}

fn joined(numbers: impl IntoIterator<Item = usize>) -> Batch {
    let mut all = Batch::default();
    numbers.into_iter().for_each(|number| all.absorb(replicate(number)).unwrap());
    all
}

fn append(log: &mut Log, number: usize) {
    log.append(replicate(number), &Log::frame(KEY, &replicate(number)).unwrap()).unwrap();
}

/// The file cut at each byte, and with each byte changed.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = crate::estimator::random::stream("test", &[3]);
    (0..bytes.len()).flat_map(move |at| {
        let mut changed = bytes.to_vec();
        changed[at] ^= 1 << rng.random_range(0..8);
        [bytes[..at].to_vec(), changed]
    })
}

#[test]
fn a_damaged_log_yields_only_what_was_written_and_can_be_completed() {
    let folder = tempfile::tempdir().unwrap();
    let (store, path) =
        (Store::new(folder.path(), "s"), folder.path().join(format!("s/store/{KEY}.log")));
    let mut log = store.log(KEY);
    (1..=4).for_each(|number| append(&mut log, number));
    assert_eq!(
        store.log(KEY).load().unwrap().batch,
        joined(1..=4),
        "each replicate is on the disk at once"
    );

    for (case, bytes) in damaged(&std::fs::read(&path).unwrap()).enumerate() {
        std::fs::write(&path, bytes).unwrap();
        let mut log = store.log(KEY).load().unwrap();
        let kept = log.batch.records.len();
        assert!(kept < 4 && log.batch == joined(1..=kept));
        if case % 25 == 0 {
            (kept + 1..=4).for_each(|number| append(&mut log, number));
            log.close().unwrap();
            assert_eq!(store.log(KEY).load().unwrap().batch, joined(1..=4));
        }
    }
}

#[test]
fn a_log_under_another_key_is_not_believed() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path(), "s");
    store.log(KEY).replace(joined(1..=3)).unwrap();
    let other = KEY.replace('0', "f");
    std::fs::copy(
        store.folder.join(format!("store/{KEY}.log")),
        store.folder.join(format!("store/{other}.log")),
    )
    .unwrap();
    assert!(store.log(&other).load().unwrap().batch.records.is_empty());
}

#[test]
fn a_damaged_manifest_is_refused_or_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path(), "s");
    let plan = crate::simulation::run::Plan::new(
        &built_in("setting-02").unwrap(),
        &Overrides::default(),
        Shard::WHOLE,
        &crate::Registry::builtin(),
    );
    let manifest = Manifest { truth: None, ..plan.unwrap().manifest };
    store.begin(&manifest).and_then(|()| store.finish()).unwrap();
    assert_eq!(store.finished().unwrap().as_ref(), Some(&manifest));
    let path = store.folder.join(FINISHED);
    for bytes in damaged(&std::fs::read(&path).unwrap()) {
        std::fs::write(&path, bytes).unwrap();
        match store.finished() {
            Ok(read) => assert_eq!(read.as_ref(), Some(&manifest)),
            Err(error) => assert_eq!(error.exit_status(), 2),
        }
    }
}

#[test]
fn mean_networks_are_accurate_and_do_not_depend_on_the_order() {
    assert_eq!(joined([3, 1, 2]), joined([1, 2, 3]));
    let (fits, means) = joined(1..=3).mean_networks(4);
    assert!(
        fits == 3
            && (means[1][(0, 1)] - (1_f64.sin() + 2_f64.sin() + 3_f64.sin()) / 3.0).abs() < 1e-7
    );
    assert_eq!(joined(1..=3).absorb(replicate(2)), Err(2));
}
