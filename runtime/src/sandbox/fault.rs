//! A fault in words, and its place in the rule's code.

use wasmtime::{FrameInfo, Trap, WasmBacktrace};

use super::host::{RuleConfig, clip};

/// How many frames are kept of a stack, from its top.
const FRAMES: usize = 10;

/// The most bytes kept of a function's or a file's name.
const NAME: usize = 150;

/// How the functions begin through which runtimes end a program. They are on top of every such
/// stack, and would push out the rule's own.
const ENDINGS: [&str; 9] = [
    "__rust",
    "__wasi",
    "abort",
    "core::panicking::",
    "runtime.",
    "rust_",
    "std::panicking::",
    "std::process::abort",
    "std::sys::",
];

/// What a rule has said with `log.fault`. It knows its own place better than its stack does.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct OwnWords(pub String);

/// A fault in words for an alarm. A replay compares them, so they hold no place.
pub(super) fn explain(error: &wasmtime::Error, config: &RuleConfig) -> String {
    let RuleConfig { name, settings, .. } = config;
    match error.downcast_ref::<Trap>() {
        Some(Trap::OutOfFuel) => {
            format!("it used up its fuel of {} (rules.{name}.fuel); it may loop", settings.fuel)
        }
        Some(Trap::StackOverflow) => "it overflowed its stack; it may recurse without end".into(),
        _ => error.root_cause().to_string(),
    }
}

/// The top of the stack at a fault, a function a line.
pub(super) fn place(error: &wasmtime::Error) -> Option<String> {
    if error.is::<OwnWords>() {
        return None;
    }
    let frames = error.downcast_ref::<WasmBacktrace>()?.frames();
    let calls = Vec::from_iter(frames.iter().flat_map(calls));
    let is_own = |call: &String| {
        let is_plumbing = call.contains("wasi:") || call.starts_with("function ");
        !is_plumbing && !ENDINGS.iter().any(|ending| call.starts_with(ending))
    };
    let top = calls.iter().position(is_own).unwrap_or(0);
    let lines = calls[top..].iter().take(FRAMES).map(|call| format!("\n  in {call}"));
    Some(format!("it faulted{}", String::from_iter(lines)))
}

/// A frame's function, after those that were inlined into it.
fn calls(frame: &FrameInfo) -> Vec<String> {
    let shown = |name: Option<&str>| match name.or(frame.func_name()) {
        Some(name) => clip(&format!("{:#}", rustc_demangle::demangle(name)), NAME).to_owned(),
        None => format!("function {}", frame.func_index()),
    };
    if frame.symbols().is_empty() {
        return vec![shown(None)];
    }
    let calls = frame.symbols().iter().map(|symbol| match symbol.file().zip(symbol.line()) {
        Some((file, line)) => {
            let end = &file[file.ceil_char_boundary(file.len().saturating_sub(NAME))..];
            format!("{} ({end}:{line})", shown(symbol.name()))
        }
        None => shown(symbol.name()),
    });
    calls.collect()
}
