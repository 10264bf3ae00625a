//! The contract in `wit/`, as Rust.

/// Generates bindings. This is the one place that knows where the contract is.
macro_rules! bindings {
    ($($options:tt)*) => {
        wit_bindgen::generate!({
            path: "../wit",
            runtime_path: "wit_bindgen::rt",
            $($options)*
        });
    };
}

#[allow(missing_docs, dead_code)]
mod generated {
    bindings!(world: "host", additional_derives: [PartialEq], generate_unused_types: true);
}

pub(crate) use generated::linegate::rules as wit;
