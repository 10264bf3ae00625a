//! The contract as text, and how a component's imports and exports stand to it.

use anyhow::{Context, Result, anyhow};
use include_dir::{Dir, include_dir};
use semver::Version;
use wasmtime::component::Component;
use wasmtime::component::types::ComponentItem;
use wit_parser::{Resolve, SourceMap, Stability};

use super::wasi;

/// The files of the contract.
pub(crate) static WIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/wit");

const FIRST: Version = Version::new(1, 0, 0);

pub(super) struct Contract {
    resolve: Resolve,
    version: Version,
}

/// Gives `clock` and its version for `linegate:rules/clock@1.0.0`.
fn interface(name: &str) -> Option<(&str, Version)> {
    let (interface, version) = name.strip_prefix("linegate:rules/")?.split_once('@')?;
    Some((interface, version.parse().ok()?))
}

fn since(stability: &Stability) -> Version {
    match stability {
        Stability::Stable { since, .. } => since.clone(),
        _ => FIRST,
    }
}

impl Contract {
    pub(super) fn read() -> Result<Self> {
        let mut source = SourceMap::new();
        for file in WIT.files().filter(|file| file.path().extension() == Some("wit".as_ref())) {
            source.push(file.path(), String::from_utf8_lossy(file.contents()));
        }
        let group = source.parse().map_err(|(_, error)| anyhow!("{error}"))?;
        let mut resolve = Resolve::default();
        let package = resolve.push_group(group).map_err(|error| anyhow!("{error}"))?;
        let version = resolve.packages[package].name.version.clone();
        Ok(Self { resolve, version: version.context("the contract has no version")? })
    }

    /// The version that brought a function, if this contract has it.
    fn brought(&self, interface: &str, function: &str) -> Option<Version> {
        let mut interfaces = self.resolve.interfaces.iter().map(|(_, it)| it);
        let interface = interfaces.find(|it| it.name.as_deref() == Some(interface))?;
        Some(since(&interface.stability).max(since(&interface.functions.get(function)?.stability)))
    }

    /// A function that the component imports under this contract's own version, and that is not in it.
    fn lacks(&self, component: &Component) -> Option<String> {
        let (engine, shape) = (component.engine(), component.component_type());
        shape.imports(engine).find_map(|(name, item)| {
            let (interface, _) = interface(name).filter(|(_, it)| *it == self.version)?;
            let ComponentItem::ComponentInstance(instance) = item.ty else { return None };
            let mut functions = instance.exports(engine);
            let (function, _) = functions.find(|(function, item)| {
                matches!(item.ty, ComponentItem::ComponentFunc(_))
                    && self.brought(interface, function).is_none()
            })?;
            Some(format!("{interface}.{function}"))
        })
    }

    /// The oldest version that has all that a component uses. That is often older than the one
    /// that it was built with.
    pub(super) fn needed_by(&self, component: &Component) -> Version {
        let (engine, shape) = (component.engine(), component.component_type());
        let mut needed = FIRST;
        // A host that does not know `columns` never asks for it.
        let is_needed = |name: &str| interface(name).is_none_or(|(name, _)| name != "columns");
        let exports = shape.exports(engine).filter(|(name, _)| is_needed(name));
        for (name, item) in shape.imports(engine).chain(exports) {
            let (Some((interface, built_with)), ComponentItem::ComponentInstance(instance)) =
                (interface(name), item.ty)
            else {
                continue;
            };
            for (function, item) in instance.exports(engine) {
                if let ComponentItem::ComponentFunc(_) = item.ty {
                    let known = self.brought(interface, function);
                    let known = known.filter(|_| built_with.major == self.version.major);
                    needed = needed.max(known.unwrap_or_else(|| built_with.clone()));
                }
            }
        }
        needed
    }
}

/// Why a component that cannot be loaded needs a newer linegate, if it does.
pub(super) fn too_new(component: &Component) -> Option<String> {
    let contract = Contract::read().ok()?;
    let (needed, ours) = (contract.needed_by(component), &contract.version);
    let what = match needed > *ours {
        true => format!("the newer contract linegate:rules@{needed}"),
        false => format!("a newer contract that has {}", contract.lacks(component)?),
    };
    Some(format!(
        "it needs {what}, and this linegate has {ours}; upgrade linegate, or build the rule with \
         the files of `linegate rule wit`"
    ))
}

/// Why a component cannot be linked.
pub(super) fn unlinked(component: &Component, error: &wasmtime::Error) -> String {
    if let Some(why) = too_new(component) {
        return why;
    }
    let shape = component.component_type();
    let mut imports = shape.imports(component.engine()).map(|(name, _)| name);
    match imports.find(|name| interface(name).is_none() && wasi::interface(name).is_none()) {
        Some(import) => format!(
            "it imports {import}, which this linegate does not offer; a rule can import \
             linegate:rules and WASI 0.2"
        ),
        None => format!("it needs an import that this linegate does not offer: {error:#}"),
    }
}
