//! A host that looks at a pump, puts it into green mode and wakes it.

use anyhow::{Result, bail};

use super::Voice;
use super::peer::Peer;
use crate::codec::secs::sml;
use crate::wit::secs::{Message, Node};

/// The event of a finished switch.
const SWITCHED: u32 = 845;

const ACCEPTED: u8 = 4;

pub(super) struct Pump {
    pub id: u32,
    /// The SVIDs of its reading, its state and its serial number.
    pub svids: [u32; 3],
}

pub(super) const EXAMPLE: Pump = Pump { id: 1234, svids: [3002, 3003, 9527] };

struct Host<'a, 'b> {
    peer: &'a mut Peer<'b>,
    voice: &'a Voice,
    pump: &'a Pump,
}

pub(super) async fn play(peer: &mut Peer<'_>, voice: &Voice, pump: &Pump) -> Result<()> {
    let mut host = Host { peer, voice, pump };
    let identity = host.ask("S1F1 W").await?;
    host.say("S1F1", format_args!("the CMS is {}", words(&identity).join(", version ")))?;
    host.look().await?;
    host.peer.heard = Some(Vec::new());
    if host.command("ENTERGREEN").await? == ACCEPTED {
        host.command("ENTERGREEN").await?;
        host.await_switch().await?;
        host.look().await?;
    }
    if host.command("EXITGREEN").await? == ACCEPTED {
        host.await_switch().await?;
    }
    Ok(())
}

impl Host<'_, '_> {
    async fn look(&mut self) -> Result<()> {
        let Pump { id, svids: [a, b, c] } = self.pump;
        let values = self.ask(&format!("S1F3 W <L <U4 {a}> <U4 {b}> <U4 {c}>>")).await?;
        let [reading, state, serial] = &words(&values)[..] else {
            bail!("the peer lacks one of the SVIDs {a}, {b} and {c}; give SML that suits it");
        };
        self.say("S1F3", format_args!("pump {id} ({serial}) reads {reading}, in state {state}"))
    }

    /// Gives the HCACK.
    async fn command(&mut self, command: &str) -> Result<u8> {
        let id = self.pump.id;
        let parameters = format!("<L <L <A 'EQUIPMENT'> <U4 {id}>> <L <A 'CHAMBER'> <A ''>>>");
        let reply =
            self.ask(&format!("S2F49 W <L <A ''> <A ''> <A '{command}'> {parameters}>")).await?;
        let (hcack, meaning) = match reply.get(1) {
            Some(Node::B(ack)) if *ack == [ACCEPTED] => (ACCEPTED, "accepted"),
            Some(Node::B(ack)) if *ack == [5] => {
                (5, "already there or on the way; nothing is repeated")
            }
            Some(Node::B(ack)) if *ack == [2] => {
                (2, "not now; it has just switched, or its state forbids it")
            }
            _ => bail!("the peer answered {command} for {id} with {}", sml::item_line(&reply)),
        };
        self.say("S2F49", format_args!("{command}: HCACK {hcack}, {meaning}"))?;
        Ok(hcack)
    }

    async fn await_switch(&mut self) -> Result<()> {
        let is_switch = |heard: &Message| {
            heard.name() == "S6F11" && heard.body.get(2) == Some(&Node::U4(vec![SWITCHED]))
        };
        let take = |peer: &mut Peer, _| peer.heard.as_mut()?.drain(..).rfind(is_switch);
        let report = self.peer.wait("report of the switch", take).await?;
        // The first three are the ids of the data, the event and the report.
        let values = words(&report.body).into_iter().skip(3).collect::<Vec<_>>().join(", ");
        self.say("S6F11", format_args!("the switch is reported: {values}"))
    }

    async fn ask(&mut self, sml: &str) -> Result<Vec<Node>> {
        let primary = sml::parse(sml).map_err(anyhow::Error::msg)?.remove(0);
        Ok(self.peer.send(&primary).await?.map(|reply| reply.body).unwrap_or_default())
    }

    fn say(&self, name: &str, what: std::fmt::Arguments) -> Result<()> {
        Ok(self.voice.say(format_args!("{name:<15}{what}"))?)
    }
}

/// An item's values, without their types and lists.
fn words(item: &[Node]) -> Vec<String> {
    let word = |node: &Node| match node {
        Node::L(_) => None,
        Node::A(text) => Some(text.clone()),
        other => {
            let sml = sml::item_line(std::slice::from_ref(other));
            Some(sml.trim_end_matches('>').split_once(' ').map_or("nothing", |it| it.1).into())
        }
    };
    item.iter().filter_map(word).collect()
}
