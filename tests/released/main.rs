//! A program written against the first release, commit 6a5c847, that uses every public item of
//! `dptrie` and `dptrie-rma`. It must compile and pass as it is: when it fails, mend the library.

mod index;
mod rma;

use std::path::{Path, PathBuf};

/// An empty folder that no other test uses.
fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("released").join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

/// Runs the calling test again on two MPI ranks, on loopback, where it does `work`.
#[cfg(feature = "mpi")]
fn on_two_ranks(work: impl FnOnce(dptrie_rma::Launcher)) {
    if let Some(launcher) = dptrie_rma::Launcher::detect() {
        work(launcher);
        return println!("rank done");
    }
    let settings = "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 HYDRA_IFACE=lo \
                    OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_btl_tcp_if_include=lo \
                    OMPI_MCA_oob_tcp_if_include=lo UCX_NET_DEVICES=lo FI_TCP_IFACE=lo \
                    FI_NET_IFACE=lo FI_SOCKETS_IFACE=lo timeout 200";
    let output = std::process::Command::new("env")
        .args(settings.split_whitespace())
        .args([&std::env::var("MPIRUN").unwrap_or("mpirun".into()), "-n", "2"])
        .arg(std::env::current_exe().unwrap())
        .args([std::thread::current().name().unwrap(), "--exact", "--nocapture"])
        .arg("--test-threads=1")
        .output()
        .unwrap();
    let done = String::from_utf8_lossy(&output.stdout).matches("rank done").count();
    assert!(output.status.success() && done == 2, "{}", String::from_utf8_lossy(&output.stderr));
}

#[cfg(feature = "mpi")]
#[test]
fn a_session_starts_mpi() {
    on_two_ranks(|launcher| {
        // SAFETY: the one test of this process runs on its main thread.
        let session: dptrie::Session = unsafe { dptrie_rma::Session::start() }.unwrap();
        session.set_stall_timeout(std::time::Duration::from_secs(100));
        let world = session.world();
        assert_eq!((launcher.rank, launcher.size), (world.rank().index(), Some(2)));
        assert!(launcher.name.contains("mpi") && world.transport_name() == "mpi");
        rma::collectives(world);
        rma::windows(world);
        #[cfg(feature = "fabric")]
        rma::windows(&world.with_fabric().unwrap());
        index::ask(&index::builder().build(world).unwrap()).unwrap();
        session.finish();
    });
}

#[cfg(feature = "mpi")]
#[test]
fn an_application_owns_mpi() {
    on_two_ranks(|_| {
        let universe: dptrie_rma::rsmpi::environment::Universe =
            dptrie::rsmpi::initialize().unwrap();
        let world = dptrie::Comm::from_mpi(&universe.world());
        let index = index::builder().build(&world).unwrap();
        index::ask(&index).unwrap();
        index.close();
    });
}
