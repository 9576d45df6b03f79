//! The ways in which ranks read each other.

use dptrie_rma::{Comm, Probe};

/// How construction and routed queries read the other ranks' data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Variant {
    /// With batched gets, whatever they cost, and searches by mail. Queries load directly from the
    /// ranks of their host.
    OneSided,
    /// With exchanges, and no gets or puts.
    Collective,
    /// As `OneSided`, unless a short probe shows that scattered gets between the hosts are much
    /// dearer than an exchange. Only scattered reads then use the exchange.
    #[default]
    Auto,
}

impl Variant {
    /// What a user should be told once an index has been built or opened on `world` in this
    /// variant: that `Auto` has turned to exchanges, if it has. Local.
    pub fn note(self, world: &Comm) -> Option<String> {
        let probe = self.finding_against_gets(world)?;
        Some(format!(
            "network: scattered gets take {:.1} times as long as an exchange, so routed queries and \
             other scattered reads use exchanges; --comm one-sided keeps the gets",
            probe.ratio()
        ))
    }

    /// The probe of `world`, if this variant heeds it and it has found gets dear.
    pub(crate) fn finding_against_gets(self, world: &Comm) -> Option<Probe> {
        world.probed().filter(|probe| self == Self::Auto && probe.gets_are_dear())
    }
}

names!(Variant: OneSided = "one-sided", Collective = "collective", Auto = "auto");
