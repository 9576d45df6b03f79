//! Binds the installed libfabric. Most of its calls are inline functions, which get a C shim.

use std::error::Error;
use std::path::PathBuf;

const FUNCTIONS: &str = "fi_(getinfo|dupinfo|freeinfo|fabric|domain|endpoint|ep_bind|enable|getname|\
                         av_open|av_insert|cq_open|cq_read|cq_readerr|mr_reg|mr_bind|mr_enable|\
                         mr_key|mr_desc|readmsg|writemsg|fetch_atomicmsg|\
                         fetch_atomicvalid|close|strerror)";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=fabric.h");
    if !cfg!(feature = "bind") {
        return Ok(());
    }
    let library = pkg_config::Config::new().atleast_version("1.11").probe("libfabric")?;
    let (output, header) =
        (PathBuf::from(std::env::var("OUT_DIR")?), std::fs::canonicalize("fabric.h")?);
    bindgen::builder()
        .header(header.to_string_lossy())
        .clang_args(library.include_paths.iter().map(|path| format!("-I{}", path.display())))
        .allowlist_function(FUNCTIONS)
        .allowlist_type("fi_(context2|cq_entry|rma_iov)")
        .allowlist_var("FI_.*")
        .prepend_enum_name(false)
        .derive_default(true)
        .generate_comments(false)
        .wrap_static_fns(true)
        .wrap_static_fns_path(output.join("shim"))
        .generate()?
        .write_to_file(output.join("bindings.rs"))?;
    cc::Build::new()
        .file(output.join("shim.c"))
        .includes(&library.include_paths)
        .try_compile("fabric_shim")?;
    // Again, so that it follows the shim on the linker's command line.
    println!("cargo:rustc-link-lib=fabric");
    Ok(())
}
