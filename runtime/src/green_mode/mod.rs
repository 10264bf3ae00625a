//! A seeded simulation: the built green-mode and cms-core in a real area, on a false clock.
//!
//! The `world` plays the links between the `gateway`, some `pump`s and the fab's `host`. First comes
//! a storm of commands, lost and late lines, outages, swaps and restarts. Then the line is calm,
//! though some pumps stay broken, and the world holds what the pumps really do to what the host
//! has been told.

mod gateway;
mod host;
mod pump;
mod world;

use std::collections::BTreeMap;

use world::World;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |value| value.parse().expect(name))
}

#[test]
fn a_device_wakes_or_the_host_knows() {
    let (first, seeds) = (setting("LINEGATE_TEST_SEED", 1), setting("LINEGATE_TEST_SEEDS", 12));
    let mut totals = BTreeMap::new();
    for seed in first..first + seeds {
        let mut world = World::new(seed).unwrap();
        if let Err(error) = world.run() {
            panic!("{}\nLINEGATE_TEST_SEED={seed} fails: {error:#}", world.trace());
        }
        for (what, count) in world.counts() {
            *totals.entry(*what).or_insert(0) += count;
        }
    }
    println!("{totals:#?}");
    let missing = world::COUNTED.iter().find(|what| !totals.contains_key(*what));
    assert!(seeds < 12 || missing.is_none(), "the simulation never had {missing:?}");
}
