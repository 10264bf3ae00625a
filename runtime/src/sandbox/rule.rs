//! A rule that has started: one instance, kept from event to event until it faults.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail, ensure};
use wasmtime::{Store, Trap, component};

use super::bindings::{self, Decision, Handlers};
use super::host::{Host, RuleConfig, clip};
use super::{Code, Turn};
use crate::model::{Payload, short_hash};
use crate::wit::rule::Description;

/// How many times its usual fuel a rule has to migrate its tables.
const MIGRATION_FUEL: u64 = 100;

/// The most bytes that a rule may hand over in one call or verdict. Without it a list could name
/// the same memory many times, and make the host copy far more than the rule has.
const MAX_HANDOVER: usize = 32 << 20;

pub(crate) struct Rule {
    pub config: Arc<RuleConfig>,
    pub code: Code,
    /// The start of the code's hash.
    pub version: Arc<str>,
    pub description: Description,
    /// None after a fault, until the next event.
    instance: Option<Instance>,
}

/// A rule's own word that it cannot work with its settings.
#[derive(Debug, thiserror::Error)]
#[error("it rejects its settings: {0}")]
pub(crate) struct Rejected(String);

/// How a call into a rule went.
pub(crate) struct Called {
    pub turn: Box<Turn>,
    /// The rule's decision, or the words of its fault.
    pub decision: Result<Decision, String>,
    pub fuel: u64,
}

struct Instance {
    store: Store<Host>,
    handlers: Handlers,
}

impl Instance {
    /// Goes as far as needs no settings.
    fn describe(
        code: &Code,
        config: &Arc<RuleConfig>,
    ) -> Result<(Store<Host>, component::Instance, Description)> {
        let mut store = Store::new(code.linked.engine(), Host::new(config.clone()));
        store.limiter(|host| host);
        store.set_hostcall_fuel(MAX_HANDOVER);
        store.set_fuel(config.settings.fuel)?;
        let failed = |error| anyhow!("it failed to start: {}", explain(&error, config));
        let instance = code.linked.instantiate(&mut store).map_err(failed)?;
        if let Some(source) = &code.script {
            let load = bindings::script_loader(&mut store, &instance)?;
            let (loaded,) = load.call(&mut store, (&config.name, source)).map_err(failed)?;
            loaded.map_err(|why| anyhow!("{}", clip(&why, 2_000)))?;
        }
        let exports = bindings::Start::find(&mut store, &instance)?;
        let (description,) = exports.describe.call(&mut store, ()).map_err(failed)?;
        Ok((store, instance, description))
    }

    fn start(code: &Code, config: &Arc<RuleConfig>) -> Result<(Self, Description)> {
        let (mut store, instance, description) = Self::describe(code, config)?;
        let failed = |error| anyhow!("it failed to start: {}", explain(&error, config));
        let exports = bindings::Start::find(&mut store, &instance)?;
        let settings = serde_json::to_string(&config.settings.settings)?;
        if let (Err(why),) = exports.init.call(&mut store, (&settings,)).map_err(failed)? {
            bail!(Rejected(clip(&why, 2_000).to_owned()));
        }
        let handlers = Handlers::find(&mut store, &instance, &description.events)?;
        Ok((Self { store, handlers }, description))
    }
}

impl Rule {
    /// Instantiates and initialises the code. The error says why it cannot serve.
    pub(crate) fn start(code: Code, config: RuleConfig) -> Result<Self> {
        let config = Arc::new(config);
        let (instance, description) = Instance::start(&code, &config)?;
        ensure!(!description.events.is_empty(), "it handles no event");
        let version = short_hash(&code.hash).into();
        Ok(Self { config, code, version, description, instance: Some(instance) })
    }

    /// What the code says of itself, without initialising it.
    pub(crate) fn describe(code: &Code, config: RuleConfig) -> Result<Description> {
        Ok(Instance::describe(code, &Arc::new(config))?.2)
    }

    /// Drops the instance, and with it whatever the rule keeps in memory.
    pub(crate) fn forget(&mut self) {
        self.instance = None;
    }

    /// How many bytes of memory its instance has.
    pub(crate) fn memory(&self) -> usize {
        self.instance.as_ref().map_or(0, |instance| instance.store.data().memory)
    }

    pub(crate) fn wants(&self, payload: &Payload) -> bool {
        if matches!(payload, Payload::Migrate(rules) if !rules.contains_key(&*self.config.name)) {
            return false;
        }
        let (kind, name) = payload.topic();
        self.description.events.iter().any(|wanted| {
            wanted.kind == kind
                && wanted.name.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(name))
        })
    }

    /// Hands the rule an event. An error is the store's failure, never the rule's.
    pub(crate) fn handle(&mut self, turn: Box<Turn>, payload: &Payload) -> Result<Called> {
        let mut instance = match self.instance.take() {
            Some(instance) => instance,
            None => match Instance::start(&self.code, &self.config) {
                Ok((instance, _)) => instance,
                Err(error) => {
                    return Ok(Called { turn, decision: Err(error.to_string()), fuel: 0 });
                }
            },
        };
        let times = if let Payload::Migrate(_) = payload { MIGRATION_FUEL } else { 1 };
        let budget = self.config.settings.fuel.saturating_mul(times);
        let Instance { store, handlers } = &mut instance;
        store.set_fuel(budget)?;
        store.data_mut().charged = 0;
        store.data_mut().budget = budget;
        store.data_mut().turn = Some(turn);

        let mut decision = handlers.call(store, payload);

        // Host calls cannot reach wasmtime's meter, so the two are added up afterwards.
        let fuel = (budget - store.get_fuel()?).saturating_add(store.data().charged);
        if decision.is_ok() && fuel > budget {
            decision = Err(Trap::OutOfFuel.into());
        }
        let host = store.data_mut();
        if let Some(failure) = host.store_failure.take() {
            return Err(failure);
        }
        let turn = host.turn.take().ok_or_else(|| anyhow!("the turn was not handed back"))?;
        if decision.is_ok() {
            self.instance = Some(instance);
        }
        Ok(Called { turn, decision: decision.map_err(|error| explain(&error, &self.config)), fuel })
    }
}

/// A fault in words for an alarm, without wasmtime's list of frames.
fn explain(error: &wasmtime::Error, config: &RuleConfig) -> String {
    let RuleConfig { name, settings, .. } = config;
    match error.downcast_ref::<Trap>() {
        Some(Trap::OutOfFuel) => {
            format!("it used up its fuel of {} (rules.{name}.fuel); it may loop", settings.fuel)
        }
        Some(Trap::StackOverflow) => "it overflowed its stack; it may recurse without end".into(),
        _ => error.root_cause().to_string(),
    }
}
