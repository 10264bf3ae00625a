//! The functions that do nothing. Each answer is made from the type that the guest expects.
//!
//! What would reach outside fails with its ordinary error. All else succeeds with an empty value:
//! no variables, no folders, and a request that can be put together before it is denied.

use wasmtime::component::types::Type;
use wasmtime::component::{LinkerInstance, Val};
use wasmtime::{AsContextMut, Result, bail, format_err};

use super::{Context, Handle};
use crate::sandbox::host::Host;

/// The bytes that one value is charged as. The host spends as long on it as on copying so many.
const VALUE: usize = 8;

/// The case of its error type with which a function fails, if it does.
fn refusal(interface: &str, function: &str) -> Option<&'static str> {
    let reads = function.starts_with("[method]input-stream.") || function.ends_with("splice");
    match interface.split_once('/')? {
        ("filesystem", _) => Some("access"),
        ("sockets", _) => Some("access-denied"),
        ("http", "outgoing-handler") => Some("HTTP-request-denied"),
        ("io", "streams") if reads => Some("closed"),
        _ => None,
    }
}

pub(super) fn define(linker: &mut LinkerInstance<Host>, interface: &str, name: &str) -> Result<()> {
    let refusal = refusal(interface, name);
    linker.func_new(name, move |mut store, function, arguments, results| {
        store.data_mut().charge(0)?;
        for argument in arguments {
            discard(&mut store, argument)?;
        }
        for (result, expected) in results.iter_mut().zip(function.results()) {
            *result = match (&expected, refusal) {
                (Type::Result(result), Some(case)) => {
                    Val::Result(Err(result.err().map(|error| error_case(&error, case).into())))
                }
                _ => empty(&mut store, &expected)?,
            };
        }
        Ok(())
    })
}

fn error_case(error: &Type, case: &str) -> Val {
    match error {
        Type::Enum(_) => Val::Enum(case.into()),
        _ => Val::Variant(case.into(), None),
    }
}

/// Charges for an argument, gives back the handles that it lends and closes those that it gives.
fn discard(store: &mut Context, value: &Val) -> Result<()> {
    store.data_mut().charge_bytes(VALUE)?;
    match value {
        Val::Resource(resource) => {
            let handle = resource.try_into_resource::<Handle>(store.as_context_mut())?;
            if handle.owned() { store.data_mut().close(handle) } else { Ok(()) }
        }
        Val::String(text) => store.data_mut().charge_bytes(text.len()),
        Val::List(items) | Val::Tuple(items) => {
            items.iter().try_for_each(|item| discard(store, item))
        }
        Val::Record(fields) => fields.iter().try_for_each(|(_, field)| discard(store, field)),
        Val::Option(Some(inner))
        | Val::Variant(_, Some(inner))
        | Val::Result(Ok(Some(inner)) | Err(Some(inner))) => discard(store, inner),
        _ => Ok(()),
    }
}

fn empty(store: &mut Context, expected: &Type) -> Result<Val> {
    store.data_mut().charge_bytes(VALUE)?;
    let no_case = || format_err!("it expects a type with no cases");
    Ok(match expected {
        Type::Bool => Val::Bool(false),
        Type::U8 => Val::U8(0),
        Type::U16 => Val::U16(0),
        Type::U32 => Val::U32(0),
        Type::S32 => Val::S32(0),
        Type::U64 => Val::U64(0),
        Type::String => Val::String(String::new()),
        Type::List(_) => Val::List(Vec::new()),
        Type::Option(_) => Val::Option(None),
        Type::Result(result) => Val::Result(Ok(empty_payload(store, result.ok())?)),
        Type::Variant(variant) => {
            let first = variant.cases().next().ok_or_else(no_case)?;
            Val::Variant(first.name.into(), empty_payload(store, first.ty)?)
        }
        Type::Record(record) => {
            let fields = record.fields().map(|it| Ok((it.name.into(), empty(store, &it.ty)?)));
            Val::Record(fields.collect::<Result<_>>()?)
        }
        Type::Own(_) => {
            let handle = store.data_mut().open(Handle::Inert)?;
            Val::Resource(handle.try_into_resource_any(store.as_context_mut())?)
        }
        _ => bail!("it called a function that WASI 0.2 does not have"),
    })
}

fn empty_payload(store: &mut Context, expected: Option<Type>) -> Result<Option<Box<Val>>> {
    expected.map(|expected| empty(store, &expected).map(Box::new)).transpose()
}
