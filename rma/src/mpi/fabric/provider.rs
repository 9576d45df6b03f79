//! Chooses a libfabric provider, and tells what it demands.

use std::ffi::{CStr, c_char};
use std::ptr;

use fabric_sys as fi;

use super::status::check;
use crate::{Error, Result};

/// The interface version that this code is written against.
const VERSION: u32 = 1 << 16 | 11;

const READS: u32 = fi::FI_RMA | fi::FI_READ | fi::FI_REMOTE_READ;
const WRITES: u32 = fi::FI_ATOMIC | fi::FI_WRITE | fi::FI_REMOTE_WRITE;

/// The providers that run on any network, and so are the last choice.
const IN_SOFTWARE: [&str; 6] = ["tcp", "net", "sockets", "udp", "shm", "psm3"];

/// The place of a provider among those in software. `psm3` runs on RDMA devices if the host has
/// any, and else on sockets.
fn place_in_software(name: &str, has_rdma_devices: bool) -> Option<usize> {
    let core = name.split(';').next().filter(|&core| core != "psm3" || !has_rdma_devices)?;
    IN_SOFTWARE.iter().position(|&known| known == core)
}

fn has_rdma_devices() -> bool {
    std::fs::read_dir("/sys/class/infiniband").is_ok_and(|mut devices| devices.next().is_some())
}

/// An owned list of `fi_info`, of which the first describes the choice.
pub(super) struct Provider(pub *mut fi::fi_info);

impl Drop for Provider {
    fn drop(&mut self) {
        // SAFETY: the list came from libfabric, and nothing else frees it.
        unsafe { fi::fi_freeinfo(self.0) };
    }
}

/// # Safety
/// `text` is null or a C string.
unsafe fn string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: the caller vouches for it.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}

impl Provider {
    /// Of those that `FI_PROVIDER` allows, hardware if there is any. Otherwise a job on one host
    /// stays on loopback, and a job on several avoids it. Reads matter most, so a provider is not
    /// passed over for lacking writes and atomics.
    pub(super) fn choose(one_host: bool) -> Result<Self> {
        let reading = Self::best_with(READS, one_host)?;
        let writing = Self::best_with(READS | WRITES, one_host).ok();
        Ok(writing.filter(|writing| writing.name() == reading.name()).unwrap_or(reading))
    }

    fn best_with(capabilities: u32, one_host: bool) -> Result<Self> {
        // SAFETY: libfabric allocates every attribute of an `fi_info`, and the lists are read only
        // while their owners live.
        unsafe {
            let (hints, mut offers) = (Self(fi::fi_dupinfo(ptr::null())), Self(ptr::null_mut()));
            let wanted = hints.0.as_mut().expect("libfabric has memory for its hints");
            wanted.caps = capabilities.into();
            wanted.mode = fi::FI_CONTEXT | fi::FI_CONTEXT2;
            (*wanted.ep_attr).type_ = fi::FI_EP_RDM;
            let modes = fi::FI_MR_LOCAL
                | fi::FI_MR_VIRT_ADDR
                | fi::FI_MR_ALLOCATED
                | fi::FI_MR_PROV_KEY
                | fi::FI_MR_ENDPOINT;
            (*wanted.domain_attr).mr_mode = modes as i32;
            (*wanted.domain_attr).threading = fi::FI_THREAD_SAFE;
            check(
                "fi_getinfo",
                fi::fi_getinfo(VERSION, ptr::null(), ptr::null(), 0, hints.0, &mut offers.0),
            )?;

            let is_local = |offer: &fi::fi_info| {
                string((*offer.fabric_attr).prov_name) == "shm"
                    || string((*offer.domain_attr).name) == "lo"
            };
            let drawbacks = |offer: &&fi::fi_info| {
                let name = string((*offer.fabric_attr).prov_name);
                let software = place_in_software(&name, has_rdma_devices());
                software.map(|order| (!is_local(offer), order, offer.addr_format))
            };
            let all = std::iter::successors(offers.0.as_ref(), |offer| offer.next.as_ref());
            let Some(best) = all.filter(|offer| one_host || !is_local(offer)).min_by_key(drawbacks)
            else {
                let message = "libfabric offers no way to the other hosts; check FI_PROVIDER and the network interfaces";
                return Err(Error::Transport(message.into()));
            };
            Ok(Self(fi::fi_dupinfo(best)))
        }
    }

    fn info(&self) -> &fi::fi_info {
        // SAFETY: `choose` made it, and `self` owns it.
        unsafe { self.0.as_ref() }.expect("libfabric has memory for a copy")
    }

    pub(super) fn name(&self) -> String {
        // SAFETY: an offer has all its attributes.
        unsafe { string((*self.info().fabric_attr).prov_name) }
    }

    pub(super) fn can_write(&self) -> bool {
        self.info().caps & u64::from(WRITES) == u64::from(WRITES)
    }

    pub(super) fn limits(&self) -> Limits {
        // SAFETY: an offer has all its attributes.
        let (sending, endpoint, domain) =
            unsafe { (&*self.info().tx_attr, &*self.info().ep_attr, &*self.info().domain_attr) };
        Limits {
            depth: sending.size.clamp(1, 1024),
            ranges: sending.rma_iov_limit.max(1),
            bytes: endpoint.max_msg_size.max(1),
            key_bytes: domain.mr_key_size.clamp(1, 8),
            modes: domain.mr_mode as u32,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Transfers in flight.
    pub depth: usize,
    /// The remote ranges and the bytes of one read.
    pub ranges: usize,
    pub bytes: usize,
    pub key_bytes: usize,
    /// The `FI_MR_` bits: how memory must be registered and addressed.
    pub modes: u32,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn psm3_is_hardware_only_on_a_host_that_has_some() {
        assert_eq!(place_in_software("psm3", true), None);
        assert!(place_in_software("psm3", false) > place_in_software("tcp;ofi_rxm", false));
        assert_eq!(place_in_software("verbs;ofi_rxm", false), None);
    }
}
