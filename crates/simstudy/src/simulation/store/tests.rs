//! A store that is cut or corrupted at any byte is recovered or refused, and never misread.

use faer::Mat;
use rand::RngExt;

use super::*;
use crate::estimator::{Estimate, Intervals, Target};
use crate::simulation::score::{Score, Scored};
use crate::simulation::setting::{Overrides, built_in};

const KEY: &str = "0123456789abcdef01234567";

fn record(number: usize) -> Record {
    let scored =
        Scored { values: [(0, Score::Value(0.1 / number as f64))].into(), ..Scored::default() };
    Record {
        status: Status::Ok,
        scores: [("cosine".to_owned(), scored)].into(),
        ..Record::default()
    }
}

fn sums(numbers: impl IntoIterator<Item = usize>) -> Sums {
    let mut total = Sums::default();
    for number in numbers {
        let network = Mat::from_fn(4, 4, |i, j| ((i + j) as f64 * number as f64).sin());
        total.absorb(Sums::single(number, &[&network, &network]));
    }
    total
}

fn append(log: &mut Log, number: usize) {
    let sums = [(Target::Networks, sums([number]))].into();
    log.append(number, &record(number), Notes { is_new_fit: true, sums, ..Notes::default() })
        .unwrap();
}

/// Asserts that the log has the first so many replicates, whole, and returns their number.
fn count_whole(log: &mut Log) -> usize {
    let count = log.replicates().len();
    assert!((1..=count).all(|number| log.record(number).unwrap() == Some(record(number))));
    assert_eq!(log.notes.sums.get(&Target::Networks).cloned().unwrap_or_default(), sums(1..=count));
    count
}

/// The file cut at each byte, and with each byte changed.
fn damaged(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = crate::base::random::stream("test", &[3]);
    (0..bytes.len()).flat_map(move |place| {
        let mut changed = bytes.to_vec();
        changed[place] ^= 1 << rng.random_range(0..8);
        [bytes[..place].to_vec(), changed]
    })
}

#[test]
fn a_damaged_log_yields_only_what_was_written_and_can_be_completed() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path(), "s");
    let path = store.path(KEY, "log");
    let mut log = store.log(KEY).unwrap();
    (1..=4).for_each(|number| append(&mut log, number));
    assert_eq!(
        count_whole(&mut store.log(KEY).unwrap()),
        4,
        "each replicate is on the disk at once"
    );

    for (case, bytes) in damaged(&std::fs::read(&path).unwrap()).enumerate() {
        std::fs::write(&path, bytes).unwrap();
        let mut log = store.log(KEY).unwrap();
        let kept = count_whole(&mut log);
        assert!(kept < 4);
        if case % 25 == 0 {
            (kept + 1..=4).for_each(|number| append(&mut log, number));
            log.flush().unwrap();
            assert_eq!(count_whole(&mut store.log(KEY).unwrap()), 4);
        }
    }
}

#[test]
fn a_log_under_another_key_is_not_believed() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path(), "s");
    let other = KEY.replace('0', "f");
    append(&mut store.log(KEY).unwrap(), 1);
    store.rename(KEY, &other).unwrap();
    assert!(store.log(&other).unwrap().is_damaged && store.log(&other).unwrap().is_empty());
}

#[test]
fn a_new_fit_of_a_replicate_is_never_summed_with_the_old_one() {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::new(folder.path(), "s");
    let mut log = store.log(KEY).unwrap();
    [1, 2, 3, 2].into_iter().for_each(|number| append(&mut log, number));
    assert_eq!(store.log(KEY).unwrap().notes.sums[&Target::Networks], sums([2]));
}

#[test]
fn an_estimate_reads_back_to_the_last_bit_or_not_at_all() {
    let symmetric = Mat::from_fn(3, 3, |i, j| ((i * j) as f64).sin() / 3.0);
    let lopsided = |columns| Mat::from_fn(3, columns, |i, j| (i as f64 + 0.1).powf(j as f64 - 0.5));
    let step = Estimate { whole_networks: vec![symmetric.clone()], ..Estimate::default() };
    let given = Estimate {
        shared_loadings: Some(lopsided(2)),
        specific_loadings: vec![lopsided(0), lopsided(3)],
        precisions: vec![symmetric.clone(); 2],
        intervals: vec![Intervals::new(lopsided(3), symmetric)],
        path: vec![step],
        ..Estimate::default()
    };
    let folder = tempfile::tempdir().unwrap();
    let mut log = Store::new(folder.path(), "s").log(KEY).unwrap();
    let pointer = log.estimates.append(&estimate::encode(&given)).unwrap();
    let read = estimate::decode(&log.estimates.read(pointer).unwrap().unwrap(), &Record::default());
    assert_eq!(format!("{:?}", read.unwrap()), format!("{given:?}"));
    for bytes in damaged(&std::fs::read(&log.estimates.path).unwrap()) {
        std::fs::write(&log.estimates.path, bytes).unwrap();
        assert_eq!(log.estimates.read(pointer).unwrap(), None);
    }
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
    assert_eq!(sums([3, 1, 2]), sums([1, 2, 3]));
    let (fits, means) = sums(1..=3).means(4);
    assert!(
        fits == 3
            && (means[1][(0, 1)] - (1_f64.sin() + 2_f64.sin() + 3_f64.sin()) / 3.0).abs() < 1e-7
    );
}

#[test]
fn a_frames_notes_are_the_bytes_that_postcard_would_write() {
    let near_powers = (0..63).flat_map(|power| [-1, 0, 1].map(|step| (1_i64 << power) + step));
    let edges = near_powers.flat_map(|sum| [sum, -sum]).chain([i64::MIN, i64::MAX]).collect();
    let sums = Sums { replicates: vec![1, 300], fits: 2, edges };
    let sums = [(Target::Networks, sums.clone()), (Target::Whole, sums)].into();
    let notes = Notes { is_new_fit: true, sums, ..Notes::default() };
    let bytes = super::frame::encode("key", 7, b"", &notes);
    assert_eq!(bytes[super::frame::BEFORE_RECORD..], postcard::to_stdvec(&notes).unwrap());
}
