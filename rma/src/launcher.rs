//! Tells from the environment whether an MPI launcher started this process.

/// What a launcher told this process before MPI started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Launcher {
    /// The launcher, as a message would name it.
    pub name: &'static str,
    /// This process's number.
    pub rank: usize,
    /// How many processes were started, if the launcher says.
    pub size: Option<usize>,
}

impl Launcher {
    /// The launcher of this process, if it has one. Local.
    pub fn detect() -> Option<Self> {
        Self::from_variables(|name| std::env::var(name).ok())
    }

    fn from_variables(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let number = |name: &str| variable(name)?.parse::<usize>().ok();
        let launcher = |name: &'static str, rank: &str, size: &str| {
            Some(Self { name, rank: number(rank)?, size: number(size) })
        };
        // A batch script has SLURM_PROCID too, but only a step of srun has SLURM_STEP_NUM_TASKS.
        let srun = || {
            launcher("Slurm's srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
                .filter(|step| step.size.is_some_and(|size| size > 1))
        };
        let pmi = || {
            let by_srun =
                variable("SLURM_STEP_NUM_TASKS").is_some() && variable("MPI_LOCALNRANKS").is_none();
            let name = if by_srun { "Slurm's srun" } else { "MPICH's mpiexec" };
            launcher(name, "PMI_RANK", "PMI_SIZE")
        };
        launcher("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")
            .or_else(pmi)
            .or_else(srun)
            .or_else(|| launcher("a PMIx launcher", "PMIX_RANK", "PMIX_SIZE"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(variables: &[(&str, &str)]) -> Option<(&'static str, usize, Option<usize>)> {
        let find = |name: &str| variables.iter().find(|v| v.0 == name).map(|v| v.1.to_owned());
        Launcher::from_variables(find).map(|l| (l.name, l.rank, l.size))
    }

    #[test]
    fn a_batch_script_is_no_launcher_but_a_step_is() {
        assert_eq!(detect(&[("SLURM_PROCID", "0"), ("SLURM_NTASKS", "8")]), None);
        let step = [("SLURM_PROCID", "3"), ("SLURM_STEP_NUM_TASKS", "8")];
        assert_eq!(detect(&step), Some(("Slurm's srun", 3, Some(8))));
    }

    #[test]
    fn mpirun_inside_an_allocation_wins() {
        let variables = [
            ("SLURM_PROCID", "1"),
            ("SLURM_STEP_NUM_TASKS", "2"),
            ("OMPI_COMM_WORLD_RANK", "17"),
            ("OMPI_COMM_WORLD_SIZE", "32"),
        ];
        assert_eq!(detect(&variables), Some(("Open MPI's mpirun", 17, Some(32))));
    }
}
