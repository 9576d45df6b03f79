//! The ways in which ranks read each other.

/// How construction and routed queries read the other ranks' data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variant {
    /// With batched gets, and plain loads between the ranks of a host.
    #[default]
    OneSided,
    /// With `MPI_Alltoallv` and no gets.
    Collective,
}

impl Variant {
    pub(crate) fn access(self) -> dptrie_rma::Access {
        match self {
            Self::OneSided => dptrie_rma::Access::OneSided,
            Self::Collective => dptrie_rma::Access::Collective,
        }
    }
}

names!(Variant: OneSided = "one-sided", Collective = "collective");
