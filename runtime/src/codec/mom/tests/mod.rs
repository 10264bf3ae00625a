mod reading;
mod replies;
mod secrets;
mod strict;

use super::*;
use crate::wit::mom;

fn run(call: &str, content_type: Option<&str>, body: &[u8], strict: bool) -> Decoded {
    decode(&Route::parse(&format!("{PREFIX}{call}")).unwrap(), content_type, body, strict)
}

fn read(call: &str, body: &str) -> Result<mom::Request, Rejected> {
    run(call, None, body.as_bytes(), false).result.map(|accepted| accepted.request)
}

/// The call from equipment `E1` with these further members.
fn with(call: &str, members: &str) -> Result<mom::Request, Rejected> {
    read(call, &format!(r#"{{"EquipmentCode":"E1",{members}}}"#))
}

fn reason<T>(result: Result<T, Rejected>) -> String {
    let (Rejected::Broken(reason) | Rejected::Unfit(reason)) = result.err().expect("accepted");
    reason
}
