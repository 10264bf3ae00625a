//! The `mqtt` interface.

use wasmtime::Result;

use super::effects::check_content;
use crate::model::Body;
use crate::sandbox::host::Host;
use crate::wit::effects::SendOptions;
use crate::wit::mqtt::{self, Publication};

impl mqtt::Host for Host {
    fn publish(
        &mut self,
        link: String,
        publication: Publication,
        options: SendOptions,
    ) -> Result<()> {
        check_content(&publication.payload)?;
        self.queue("mqtt", link, String::new(), Body::Mqtt(publication), options)
    }
}
