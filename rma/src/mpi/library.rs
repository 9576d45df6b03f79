//! Which MPI is linked, and the one setting that Debian's Open MPI 4 needs.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

fn description() -> String {
    mpi::environment::library_version().unwrap_or_default()
}

/// The name and version of the MPI that is linked.
pub(super) fn name() -> String {
    let description = description();
    let name = description.split([',', '\n', '\0']).next().unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// What MPICH and its kin communicate with.
pub(super) fn device() -> String {
    let description = description();
    let device = description.lines().find_map(|line| line.split_once("Device:"));
    device.map_or("an unknown device", |(_, device)| device.trim()).to_owned()
}

pub(super) fn is_open_mpi() -> bool {
    name().starts_with("Open MPI")
}

/// The value of `MPI_WIN_UNIFIED`. In MPICH and its kin it is a member of an enum, which the
/// bindings give another name; in any other MPI their name hides the one below.
#[allow(dead_code, unused_imports)]
pub(super) fn unified_model() -> std::ffi::c_int {
    const MPI_WIN_UNIFIED: u32 = 2;
    {
        use mpi::ffi::*;
        MPI_WIN_UNIFIED as _
    }
}

/// Whether this is an Open MPI without Slurm's older interfaces: Debian's, or any from version 5 on.
pub(super) fn speaks_only_pmix() -> bool {
    let is_old = ["Open MPI v3", "Open MPI v4"].iter().any(|old| name().starts_with(old));
    is_open_mpi() && (!is_old || description().contains("package: Debian"))
}

/// Whether the only choice of one-sided components is the line that Debian ships. It turns off
/// `pt2pt`, without which Open MPI 4 opens no window across TCP hosts.
pub(super) fn only_debian_disables_pt2pt() -> bool {
    let read = |path: &Path| std::fs::read_to_string(path).ok();
    keeps_debians_choice(&description(), |name| std::env::var_os(name), read)
}

fn keeps_debians_choice(
    description: &str,
    variable: impl Fn(&str) -> Option<OsString>,
    read: impl Fn(&Path) -> Option<String>,
) -> bool {
    // Any other Open MPI has its configuration elsewhere, and never reads Debian's.
    if !description.starts_with("Open MPI v4") || !description.contains("package: Debian") {
        return false;
    }
    let by_user = [
        "OMPI_MCA_osc",
        "OMPI_MCA_mca_base_param_files",
        "OMPI_MCA_mca_param_files",
        "OMPI_MCA_mca_base_param_file_prefix",
        "OMPI_MCA_mca_base_envar_file_prefix",
        "OPAL_DESTDIR",
    ];
    if by_user.iter().any(|name| variable(name).is_some()) {
        return false;
    }
    let choice_in = |path: PathBuf| osc_setting(&read(&path)?);
    let site = PathBuf::from(variable("OPAL_SYSCONFDIR").unwrap_or("/etc/openmpi".into()));
    let personal = variable("HOME").map(|home| Path::new(&home).join(".openmpi/mca-params.conf"));
    personal.and_then(choice_in).is_none()
        && choice_in(site.join("openmpi-mca-params-override.conf")).is_none()
        && choice_in(site.join("openmpi-mca-params.conf")).as_deref() == Some("^ucx,pt2pt")
}

fn osc_setting(configuration: &str) -> Option<String> {
    let settings = configuration.lines().filter_map(|line| line.split_once('='));
    settings.rev().find(|(name, _)| name.trim() == "osc").map(|(_, value)| value.trim().to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_osc_line_counts() {
        let file = "# osc = sm\nosc = ^ucx,pt2pt\nosc_rdma_btls = tcp\n";
        assert_eq!(osc_setting(file).unwrap(), "^ucx,pt2pt");
        assert_eq!(osc_setting(&format!("{file}osc=ucx")).unwrap(), "ucx");
        assert_eq!(osc_setting("btl = self"), None);
    }

    #[test]
    fn only_the_configuration_of_the_linked_library_counts() {
        let read = |path: &Path| match path.to_str()? {
            "/etc/openmpi/openmpi-mca-params.conf" => Some("osc = ^ucx,pt2pt".into()),
            "/site/openmpi-mca-params.conf" | "/chooser/.openmpi/mca-params.conf" => {
                Some("osc = ucx".into())
            }
            _ => None,
        };
        let is_kept = |description: &str, (name, value): (&str, &str)| {
            keeps_debians_choice(description, |asked| (asked == name).then(|| value.into()), read)
        };
        let debian = "Open MPI v4.1.4, package: Debian OpenMPI, ident: 4.1.4";
        assert!(is_kept(debian, ("HOME", "/other")));
        assert!(!is_kept("Open MPI v4.1.6, package: Open MPI site Distribution", ("HOME", "/")));
        assert!(!is_kept("Open MPI v5.0.7, package: Debian OpenMPI", ("HOME", "/")));
        for choice in [("HOME", "/chooser"), ("OPAL_SYSCONFDIR", "/site"), ("OMPI_MCA_osc", "sm")] {
            assert!(!is_kept(debian, choice), "{choice:?}");
        }
    }
}
