//! The real binary on a disk that fails: power cuts, and a kill or a full disk at each write.
#![cfg(target_os = "linux")]

mod power_cuts;
mod shim;
mod trace;
mod write_points;

fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}
