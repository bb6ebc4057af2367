//! This process's resident memory, as Linux reports it.

use password_flows::BoxError;

pub fn resident_mib() -> Result<f64, BoxError> {
    status("VmRSS:")
}

pub fn peak_mib() -> Result<f64, BoxError> {
    status("VmHWM:")
}

fn status(field: &str) -> Result<f64, BoxError> {
    let status =
        std::fs::read_to_string("/proc/self/status").map_err(|_| "measuring memory needs Linux")?;
    let line = status.lines().find_map(|line| line.strip_prefix(field)).ok_or("no such field")?;
    Ok(line.trim_end_matches("kB").trim().parse::<f64>()? / 1024.0)
}
