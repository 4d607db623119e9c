//! Where, and with what program, results were made.

use super::calibration::{self, Probe};
use super::paths::about;
use crate::util::error::Error;
use serde::{Deserialize, Serialize};
use std::hash::Hasher;
use std::path::Path;
use std::{env, fs};

const UNKNOWN: &str = "unknown";

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Machine {
    pub host: String,
    pub cpu: String,
    pub architecture: String,
    /// The cores that the campaign could use.
    pub cores: usize,
    pub emulated: bool,
    pub compiler: String,
    pub commit: String,
    pub lurcher: String,
    /// Which reorderings it showed.
    pub calibration: Vec<Probe>,
}

impl Machine {
    /// This machine, not yet calibrated. `commit` is that of the program's build, if it is known.
    pub(crate) fn this(commit: Option<String>) -> Self {
        let named = env::var("LURCHER_COMMIT").ok().filter(|commit| !commit.is_empty());
        let read = |path: &str| fs::read_to_string(path).unwrap_or_default().trim().to_owned();
        let cpuinfo = read("/proc/cpuinfo");
        let kernel = read("/proc/sys/kernel/arch");
        let declared = env::var_os("LURCHER_EMULATED").is_some_and(|value| value == "1");
        Self {
            host: read("/proc/sys/kernel/hostname"),
            cpu: cpu(&cpuinfo),
            architecture: architecture().to_owned(),
            cores: core_affinity::get_core_ids().map_or(1, |cores| cores.len()),
            emulated: declared || is_emulated(env::consts::ARCH, &kernel, &cpuinfo),
            compiler: option_env!("LURCHER_RUSTC").unwrap_or(UNKNOWN).to_owned(),
            commit: named.or(commit).unwrap_or_else(|| UNKNOWN.to_owned()),
            lurcher: env!("CARGO_PKG_VERSION").to_owned(),
            calibration: Vec::new(),
        }
    }

    pub(super) fn calibrated(&self) -> Self {
        Self { calibration: calibration::measure(self.cores), ..self.clone() }
    }

    /// Whether the two differ in nothing but the luck of their calibrations.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        *self == Self { calibration: self.calibration.clone(), ..other.clone() }
    }

    /// What heads its column in a report. Emulation never passes for the real thing.
    pub(super) fn platform(&self) -> String {
        format!("{}{}", self.architecture, if self.emulated { " (emulated)" } else { "" })
    }
}

/// The architecture, as in the name of a Rust target.
pub(super) fn architecture() -> &'static str {
    match env::consts::ARCH {
        "powerpc64" if cfg!(target_endian = "little") => "powerpc64le",
        other => other,
    }
}

/// A checksum of the running program.
pub(crate) fn build() -> Result<String, Error> {
    let path = Path::new("/proc/self/exe");
    let mut hasher = rustc_hash::FxHasher::default();
    hasher.write(&fs::read(path).map_err(about(path))?);
    Ok(format!("{:016x}", hasher.finish()))
}

fn field<'a>(cpuinfo: &'a str, name: &str) -> Option<&'a str> {
    let fields = cpuinfo.lines().filter_map(|line| line.split_once(':'));
    fields.into_iter().find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
}

fn cpu(cpuinfo: &str) -> String {
    let named = field(cpuinfo, "model name").or_else(|| field(cpuinfo, "cpu")).map(str::to_owned);
    // Arm's kernel gives only the numbers of the maker and the design.
    let numbered = || {
        let (maker, part) = field(cpuinfo, "CPU implementer").zip(field(cpuinfo, "CPU part"))?;
        Some(format!("Arm implementer {maker}, part {part}"))
    };
    named.or_else(numbered).unwrap_or_else(|| UNKNOWN.to_owned())
}

/// An emulator of one process changes what `uname` says, but not the kernel's own files.
fn is_emulated(program: &str, kernel: &str, cpuinfo: &str) -> bool {
    let family = |name: &str| name.replace("ppc", "powerpc").chars().take(3).collect::<String>();
    let on_x86 = field(cpuinfo, "bugs").is_some();
    (!kernel.is_empty() && family(kernel) != family(program))
        || (on_x86 && !program.starts_with("x86"))
        || ["QEMU TCG", "VirtualApple"].iter().any(|name| cpuinfo.contains(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    const X86: &str = "cpu family\t: 25\nmodel name\t: AMD EPYC\nbugs\t\t: spectre_v1\n";
    const ARM: &str = "processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd49\n";
    const POWER: &str = "processor\t: 0\ncpu\t\t: POWER9, altivec supported\n";

    #[test]
    fn each_architectures_processor_is_named() {
        assert_eq!(cpu(X86), "AMD EPYC");
        assert_eq!(cpu(ARM), "Arm implementer 0x41, part 0xd49");
        assert_eq!(cpu(POWER), "POWER9, altivec supported");
    }

    #[test]
    fn a_program_on_a_foreign_kernel_is_emulated() {
        assert!(is_emulated("aarch64", "x86_64", ARM));
        assert!(is_emulated("powerpc64", "", X86));
        assert!(!is_emulated("x86_64", "x86_64", X86));
        assert!(!is_emulated("aarch64", "", ARM));
        assert!(!is_emulated("powerpc64", "ppc64le", POWER));
    }
}
