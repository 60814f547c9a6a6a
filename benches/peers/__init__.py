"""Times riemopt beside other libraries; run it with `cargo xtask peers`."""
