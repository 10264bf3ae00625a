//! The `cable` interface, which has only types: nothing is sent to a cable machine.

use crate::sandbox::host::Host;
use crate::wit::cable;

impl cable::Host for Host {}
