//! Running the binary under `shim.c`.

use std::{fs, path::PathBuf, process::Command};

use tempfile::TempDir;

use crate::harness::Desk;

pub struct Shim(TempDir);

impl Shim {
    pub fn compile() -> Self {
        let shim = Self(TempDir::new().unwrap());
        fs::write(shim.file("shim.c"), include_str!("shim.c")).unwrap();
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-O1", "-o", "shim.so", "shim.c", "-ldl", "-lpthread"]);
        assert!(compiler.current_dir(shim.0.path()).status().unwrap().success());
        shim
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// The same desk, on a machine in its `boot`th boot. `shim.c` lists the `settings`.
    pub fn over(&self, desk: &Desk, boot: u32, settings: &[(&str, String)]) -> Desk {
        let boot_id = self.file(&format!("boot-{boot}"));
        if !boot_id.exists() {
            fs::write(&boot_id, boot.to_string()).unwrap();
        }
        let paths = [
            ("LD_PRELOAD", self.file("shim.so")),
            ("SHIM_ROOT", desk.dir.clone()),
            ("SHIM_BOOT", boot_id),
        ];
        let paths = paths.map(|(name, path)| (name, path.display().to_string()));
        let variables = paths.iter().chain(settings).map(|(name, value)| format!("{name}={value}"));
        let mut shimmed = Desk::at(&desk.dir);
        shimmed.wrapper = ["env".into()].into_iter().chain(variables).collect();
        shimmed
    }
}
