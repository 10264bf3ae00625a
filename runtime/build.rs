//! The binary embeds these folders, which cargo would not otherwise watch.

fn main() {
    println!("cargo::rerun-if-changed=runtime/example");
    println!("cargo::rerun-if-changed=runtime/script/editor");
    println!("cargo::rerun-if-changed=runtime/console");
    println!("cargo::rerun-if-changed=runtime/kit");
    println!("cargo::rerun-if-changed=wit");
}
