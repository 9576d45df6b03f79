//! What the environment says about a launch.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    OpenMpi,
    /// The launcher of MPICH and of the MPIs that derive from it.
    Hydra,
    Flux,
    Srun,
    Pmi,
    Pmix,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::OpenMpi => "Open MPI's mpirun",
            Self::Hydra => "MPICH's mpiexec",
            Self::Flux => "Flux",
            Self::Srun => "Slurm's srun",
            Self::Pmi => "a PMI launcher",
            Self::Pmix => "a PMIx launcher",
        }
    }
}

/// A launch as its variables describe it, whoever they were meant for.
pub(super) struct Claim {
    pub kind: Kind,
    pub rank: usize,
    pub size: Option<usize>,
    /// The variables of the rank and the size, as `NAME=value`.
    pub settings: Vec<String>,
}

impl Claim {
    /// Launchers run inside each other, so they are tried from the innermost to the outermost.
    pub fn of(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let is_set = |name: &str| variable(name).is_some();
        let number = |name: &str| variable(name)?.parse::<usize>().ok();
        let claim = |kind: Kind, rank: &str, size: &str| {
            let setting = |name: &str| Some(format!("{name}={}", variable(name)?));
            let settings = [rank, size].into_iter().filter_map(setting).collect();
            Some(Self { kind, rank: number(rank)?, size: number(size), settings })
        };
        let hydra = || {
            // With -pmi-port it names no size, and any PMI_SIZE is that of an outer launcher.
            let by_port = claim(Kind::Hydra, "PMI_ID", "");
            let by_descriptor = claim(Kind::Hydra, "PMI_RANK", "PMI_SIZE");
            by_port.or(by_descriptor.filter(|_| is_set("MPI_LOCALNRANKS")))
        };
        let srun = || {
            // A batch script has SLURM_PROCID too, but only a step has SLURM_STEP_NUM_TASKS.
            let step = claim(Kind::Srun, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")?;
            (step.size? > 1 || is_set("PMI_RANK") || is_set("PMIX_RANK")).then_some(step)
        };
        claim(Kind::OpenMpi, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
            .or_else(hydra)
            .or_else(|| claim(Kind::Flux, "FLUX_TASK_RANK", "FLUX_JOB_SIZE"))
            .or_else(srun)
            .or_else(|| claim(Kind::Pmi, "PMI_RANK", "PMI_SIZE"))
            .or_else(|| claim(Kind::Pmix, "PMIX_RANK", "PMIX_SIZE"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_launcher_is_named() {
        let step = "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2";
        let pmi = "PMI_RANK=3 PMI_SIZE=8";
        for (variables, expected) in [
            ("SLURM_PROCID=0 SLURM_NTASKS=8".into(), None),
            ("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1".into(), None),
            (
                "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0".into(),
                Some((Kind::Srun, 0, Some(1))),
            ),
            (step.into(), Some((Kind::Srun, 1, Some(2)))),
            (
                format!("{step} OMPI_COMM_WORLD_RANK=17 OMPI_COMM_WORLD_SIZE=32"),
                Some((Kind::OpenMpi, 17, Some(32))),
            ),
            (format!("{step} {pmi} MPI_LOCALNRANKS=4"), Some((Kind::Hydra, 3, Some(8)))),
            (
                format!("{step} {pmi} FLUX_TASK_RANK=3 FLUX_JOB_SIZE=8"),
                Some((Kind::Flux, 3, Some(8))),
            ),
            (format!("{step} {pmi} PMI_ID=5"), Some((Kind::Hydra, 5, None))),
            (pmi.into(), Some((Kind::Pmi, 3, Some(8)))),
            ("PMIX_RANK=4".into(), Some((Kind::Pmix, 4, None))),
        ] {
            let variables: String = variables;
            let find = |name: &str| {
                let mut settings = variables.split(' ').filter_map(|word| word.split_once('='));
                settings.find(|setting| setting.0 == name).map(|setting| setting.1.to_owned())
            };
            let found = Claim::of(find).map(|claim| (claim.kind, claim.rank, claim.size));
            assert_eq!(found, expected, "{variables}");
        }
    }
}
