//! Launchers: Slurm, wrappers, and variables that were only inherited.
