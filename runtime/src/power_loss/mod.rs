//! A seeded simulation: the real area, a real rule and SQLite, on a false clock and a false disk.
//!
//! The `world` gives an area one life after another. In each it sends `traffic`, plays the link,
//! lets the disk fail, fill and stall, and ends with a power cut or a kill at any write or sync.
//! The `ledger` keeps all that the area has said meanwhile, and the `audit` holds the store to it
//! after each crash. The last life is a calm one, in which all that is owed must happen.

mod audit;
mod ledger;
mod traffic;
mod world;

use world::{Sabotage, World};

/// How many crashes one seed has.
const CRASHES: u64 = 20;

fn setting(name: &str, usual: u64) -> u64 {
    std::env::var(name).map_or(usual, |value| value.parse().expect(name))
}

#[test]
fn nothing_that_was_acknowledged_is_lost() {
    let first = setting("LINEGATE_TEST_SEED", 1);
    let seeds = setting("LINEGATE_TEST_CRASHES", 1_000).div_ceil(CRASHES);
    let mut totals = ledger::Totals::default();
    for seed in first..first + seeds {
        let mut world = World::new(seed, Sabotage::None);
        if let Err(error) = world.run(CRASHES) {
            let mut again = World::new(seed, Sabotage::None).with_trace();
            let _ = again.run(CRASHES);
            panic!("{}\nLINEGATE_TEST_SEED={seed} fails: {error:#}", again.trace());
        }
        world.add_to(&mut totals);
    }
    println!("{totals:#?}");
    let idle = totals.iter().find(|(_, count)| **count == 0);
    assert!(seeds < 25 || idle.is_none(), "the simulation never had {idle:?}");
}

/// The seed holds only while the traffic stays as it is. A long run is what finds such faults.
#[test]
fn a_block_is_not_sealed_over_rows_that_a_failed_sync_has_put_back() {
    World::new(498, Sabotage::None).run(CRASHES).unwrap();
}

#[test]
fn a_seed_repeats_exactly() {
    let trace = |seed| {
        let mut world = World::new(seed, Sabotage::None).with_trace();
        world.run(CRASHES).unwrap();
        world.trace()
    };
    let first = trace(7);
    assert!(first == trace(7) && first != trace(8));
}

/// Each seed has little to lose, so a sabotage may pass in a few of them.
fn finding(sabotage: Sabotage) -> String {
    let found = (1..=10).find_map(|seed| World::new(seed, sabotage).run(CRASHES).err());
    format!("{:#}", found.expect("the simulation should fail"))
}

#[test]
fn it_fails_when_answers_leave_before_the_sync() {
    let finding = finding(Sabotage::AnswerBeforeSync);
    assert!(finding.contains("is lost"), "{finding}");
}

#[test]
fn it_fails_when_a_sync_is_skipped() {
    let finding = finding(Sabotage::SkipSync);
    assert!(["is lost", "damaged", "malformed"].iter().any(|it| finding.contains(it)), "{finding}");
}

#[test]
fn it_fails_when_the_mark_of_the_write_buffer_is_dropped() {
    let finding = finding(Sabotage::DropMark);
    assert!(finding.contains("the journal's sum"), "{finding}");
}
