//! A kill, and a full disk, at each call that changes the disk. Of the many in a migration, one in
//! `FACTMESH_WRITE_STRIDE` is tried.

use std::fs;

use super::{setting, shim::Shim, trace::Trace};
use crate::{harness::*, old_stores};

/// `fresh` gives the same store each time.
fn assert_nothing_is_lost(stride: usize, fresh: impl Fn(&Shim) -> Desk) {
    let shim = Shim::compile();
    let desk = fresh(&shim);
    let mut trace = Trace::starting_with(&desk.dir);
    let recorded = [("SHIM_TRACE", shim.file("trace").display().to_string())];
    let status = shim.over(&desk, 0, &recorded).json(&["status"]);
    trace.extend(&fs::read(shim.file("trace")).unwrap());
    let records = desk.records();
    assert!(!records.is_empty());

    let mut struck = 0;
    for (first, fault) in [(1, "SHIM_KILL"), (1 + stride / 2, "SHIM_FULL")] {
        for point in (first..=trace.write_points).step_by(stride) {
            let desk = fresh(&shim);
            let output = shim.over(&desk, 0, &[(fault, point.to_string())]).output(&["status"]);
            struck += usize::from(!output.status.success());
            let said = String::from_utf8_lossy(&output.stderr);
            let is_true = ["is damaged", "panicked"].iter().all(|word| !said.contains(word));
            assert!(is_true, "{fault} at {point}: {said}");

            let after = shim.over(&desk, 0, &[]);
            assert_eq!(after.records(), records, "{fault} at {point}");
            let repair = after.json(&["status"])["lastRepair"].clone();
            assert_eq!(repair["cause"], status["lastRepair"]["cause"], "{fault} at {point}");
        }
    }
    eprintln!("{} write points; {struck} runs were cut short", trace.write_points);
    assert!(struck >= trace.write_points / stride / 2);
}

fn published() -> Desk {
    let desk = Desk::new();
    desk.publish("The story.", &["10.5555/paper"]);
    desk.json(&["notice", "10.5555/paper", "--status", "RETRACTED"]);
    desk
}

fn copy_of(original: &Desk) -> Desk {
    let desk = Desk::new();
    copy_folder(&original.dir, &desk.dir);
    desk
}

#[test]
#[ignore = "takes some seconds, and needs glibc"]
fn opening_a_store_that_was_closed_can_fail_at_any_write() {
    let original = published();
    assert_nothing_is_lost(1, |shim| {
        let desk = copy_of(&original);
        // A copy is read through, and only then is it a store that was closed.
        shim.over(&desk, 0, &[]).json(&["status"]);
        desk
    });
}

#[test]
#[ignore = "takes some seconds, and needs glibc"]
fn making_either_half_of_a_store_again_can_fail_at_any_write() {
    let original = published();
    for lost in ["store/db", "store/journal"] {
        assert_nothing_is_lost(setting("FACTMESH_WRITE_STRIDE", 11), |_| {
            let desk = copy_of(&original);
            fs::remove_file(desk.dir.join(lost)).unwrap();
            desk
        });
    }
}

#[test]
#[ignore = "takes some seconds, and needs glibc"]
fn each_migration_can_fail_at_any_write() {
    for format in 1..factmesh_store::FORMAT_VERSION {
        assert_nothing_is_lost(setting("FACTMESH_WRITE_STRIDE", 11), |_| old_stores::desk(format));
    }
}
