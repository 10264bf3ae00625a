//! Commit, swap and replay, in an area with its own thread and a file on disk.

use std::cell::LazyCell;

use criterion::{BatchSize, Criterion, Throughput};
use linegate::internals::Served;
use tempfile::TempDir;

use crate::{SCRATCH, linegate, repo};

const EQUIPMENT: &str = "YF-KH-A-000001";
const GROUP: usize = 64;

struct Site {
    served: Option<Served>,
    _dir: TempDir,
}

impl Site {
    fn new() -> Self {
        let dir = TempDir::new_in(SCRATCH).unwrap();
        linegate(dir.path(), &["init"]);
        Self { served: Some(Served::open(dir.path()).unwrap()), _dir: dir }
    }

    fn served(&self) -> &Served {
        self.served.as_ref().unwrap()
    }

    /// Each call gives a location a status that it did not have, so each answer waits for a sync.
    fn report(&self, round: usize, calls: usize) {
        let body = |place| {
            format!(
                r#"{{"EquipmentCode":"{EQUIPMENT}","LocationID":"L{place}","StatusCode":"{}"}}"#,
                ["Running", "Waiting"][round % 2]
            )
        };
        let bodies = Vec::from_iter((0..calls).map(body));
        assert_eq!(self.served().submit("EqptStatus", &bodies), calls);
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.served.take().unwrap().close();
    }
}

pub fn all(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("commit");
    for (id, calls) in [("alone", 1), ("group-64", GROUP)] {
        let (site, mut rounds) = (LazyCell::new(Site::new), 0..);
        group.throughput(Throughput::Elements(calls as u64)).bench_function(id, |bencher| {
            site.report(rounds.next().unwrap(), calls);
            bencher.iter(|| site.report(rounds.next().unwrap(), calls));
        });
    }
    group.finish();
    swap(criterion);
    replay(criterion);
}

/// A whole deployment of code that has been compiled before.
fn swap(criterion: &mut Criterion) {
    let stock = std::fs::read(repo("runtime/example/rules/bindcode-mixing.wasm")).unwrap();
    // An empty custom section makes another version of the same code.
    let versions = [[&stock[..], b"\0\x02\x01x"].concat(), stock];
    let (site, mut versions) = (LazyCell::new(Site::new), versions.iter().cycle());
    criterion.bench_function("swap", |bencher| {
        let mut swap =
            || site.served().deploy("bindcode-mixing", versions.next().unwrap()).unwrap();
        assert_ne!(swap(), swap());
        bencher.iter(swap);
    });
}

fn replay(criterion: &mut Criterion) {
    const ROUNDS: usize = 64;
    let site = LazyCell::new(|| {
        let site = Site::new();
        (0..ROUNDS).for_each(|round| site.report(round, GROUP));
        assert!(site.served().replay().unwrap()().unwrap() >= ROUNDS * GROUP);
        site
    });
    let mut group = criterion.benchmark_group("replay");
    group.sample_size(10).throughput(Throughput::Elements((ROUNDS * GROUP) as u64));
    group.bench_function("4096", |bencher| {
        let load = || site.served().replay().unwrap();
        bencher.iter_batched_ref(load, |run| run().unwrap(), BatchSize::PerIteration);
    });
}
