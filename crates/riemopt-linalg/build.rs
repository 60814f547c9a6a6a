//! Links the system's OpenBLAS, or stops the build with the ways to go on.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    #[cfg(all(feature = "openblas", not(feature = "openblas-static")))]
    system::link();
}

#[cfg(all(feature = "openblas", not(feature = "openblas-static")))]
mod system {
    use std::env;
    use std::path::PathBuf;

    const FOLDER_VARIABLE: &str = "OPENBLAS_LIB_DIR";
    const FILES: [&str; 5] = [
        "libopenblas.so",
        "libopenblas.dylib",
        "libopenblas.a",
        "libopenblas.dll.a",
        "openblas.lib",
    ];

    pub(crate) fn link() {
        println!("cargo::rerun-if-env-changed={FOLDER_VARIABLE}");
        // Documentation is built without linking.
        if env::var_os("DOCS_RS").is_some() {
            return;
        }
        let folders = match env::var_os(FOLDER_VARIABLE) {
            Some(folder) => vec![folder.into()],
            None if pkg_config::probe_library("openblas").is_ok() => return,
            None => usual_folders(),
        };
        let has_library = |folder: &&PathBuf| FILES.iter().any(|file| folder.join(file).exists());
        match folders.iter().find(has_library) {
            Some(folder) => {
                println!("cargo::rustc-link-search=native={}", folder.display());
                println!("cargo::rustc-link-lib=openblas");
            }
            None => println!(
                "cargo::error=OpenBLAS was not found. Either install it (`apt install \
                 libopenblas-dev`, or set {FOLDER_VARIABLE} to its folder), or use the pure-Rust \
                 back end (`default-features = false`, or `cargo build --no-default-features`)."
            ),
        }
    }

    fn usual_folders() -> Vec<PathBuf> {
        let architecture = env::var("CARGO_CFG_TARGET_ARCH").unwrap_or_default();
        [
            &format!("/usr/lib/{architecture}-linux-gnu"),
            "/usr/lib64",
            "/usr/lib",
            "/usr/local/lib",
            "/opt/OpenBLAS/lib",
            "/opt/homebrew/opt/openblas/lib",
            "/usr/local/opt/openblas/lib",
        ]
        .map(PathBuf::from)
        .into()
    }
}
