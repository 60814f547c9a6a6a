//! Links the system's OpenBLAS, or stops the build with the ways to go on.

#[cfg(all(feature = "openblas", not(feature = "openblas-static")))]
mod probe;
#[cfg(all(feature = "openblas", not(feature = "openblas-static")))]
mod system;

fn main() {
    println!("cargo::rerun-if-changed=build");
    #[cfg(all(feature = "openblas", not(feature = "openblas-static")))]
    if let Err(cause) = system::link() {
        println!(
            "cargo::error={cause}. Either install OpenBLAS (`apt install libopenblas-dev`, or set \
             OPENBLAS_LIB_DIR to its folder), or use the pure-Rust back end (`default-features = \
             false`, or `cargo build --no-default-features`)."
        );
    }
}
