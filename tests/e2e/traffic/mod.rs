//! The example site under traffic on all five protocols at once: changed, killed, soaked and replayed.

mod changes;
mod kills;
mod machines;
mod replayed;
mod soak;

use std::io;
use std::net::TcpStream;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use serde_json::Value;

use crate::support::{Http, Line, PATIENCE, Site};

const AREAS: [&str; 5] = ["battery", "subfab", "assembly", "test-cell", "cables"];

fn site() -> Site {
    let site = Site::example(&AREAS);
    let recipes = "master-data/assembly/recipes.csv";
    site.write(recipes, site.read(recipes) + "T,,4 2,,\n");
    site.set(
        "rules.aging-duration.settings.min = '0s'
        rules.mom-core.settings.offline_after = '50ms'
        rules.green-mode.settings.min_dwell = '0s'
        links.plc = { gap = '1ms', repeat = '200ms' }
        links.cable = { poll = '20ms', settle = '50ms' }",
    );
    site
}

/// A number from the environment, for the long runs.
fn setting<T: std::str::FromStr>(name: &str, usual: T) -> T {
    std::env::var(name)
        .map_or(usual, |text| text.parse().unwrap_or_else(|_| panic!("{name} cannot be {text}")))
}

/// Gives a rule another hash, out of two, by a custom section.
fn swap(site: &Site, rule: &str, turn: u64) {
    let file = format!("rules/{rule}.wasm");
    let stock = std::fs::read(crate::support::repo("runtime/example").join(&file)).unwrap();
    site.write(&file, if turn % 2 == 1 { stock } else { [stock, vec![0, 2, 1, b'v']].concat() });
}

struct Traffic<'a> {
    site: &'a Site,
    port: Mutex<Line>,
    /// The rest between two rounds of a machine.
    pause: Duration,
    /// How many polls or rows go together.
    burst: usize,
    count: AtomicU64,
    ended: AtomicBool,
    /// How often a machine has found its connection refused or closed.
    breaks: AtomicU64,
    /// Each protocol with the mark of a message whose effect was promised.
    promised: Mutex<Vec<(&'static str, String)>>,
}

/// Ends the machines also when the test fails.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl<'a> Traffic<'a> {
    fn new(site: &'a Site, pause: Duration, burst: usize) -> Self {
        let (count, ended, breaks, promised) = Default::default();
        Self {
            site,
            port: machines::port(site).into(),
            pause,
            burst,
            count,
            ended,
            breaks,
            promised,
        }
    }

    /// Plays every machine, against whichever gateway serves the site, while `during` runs.
    fn play<T>(&self, during: impl FnOnce() -> T) -> T {
        std::thread::scope(|scope| {
            for machine in machines::ALL {
                scope.spawn(move || {
                    while self.goes_on() {
                        if let Err(error) = machine(self) {
                            let is_break = error.kind() != io::ErrorKind::WouldBlock;
                            self.breaks.fetch_add(is_break.into(), Ordering::Relaxed);
                            std::thread::sleep(Duration::from_millis(20));
                        }
                    }
                });
            }
            let _ending = Ending(&self.ended);
            during()
        })
    }

    fn goes_on(&self) -> bool {
        std::thread::sleep(self.pause);
        !self.ended.load(Ordering::Relaxed)
    }

    fn next(&self) -> u64 {
        self.count.fetch_add(1, Ordering::Relaxed)
    }

    /// Text that no other message holds.
    fn mark(&self) -> String {
        format!("~{}~", self.next())
    }

    fn acknowledged(&self, protocol: &'static str, mark: String) {
        self.promised.lock().unwrap().push((protocol, mark));
    }

    fn open(&self, address: impl Fn(&Value) -> &Value) -> io::Result<(TcpStream, Value)> {
        let running: Value =
            serde_json::from_slice(&std::fs::read(self.site.path("data/gateway.json"))?)?;
        let stream = TcpStream::connect(address(&running).as_str().unwrap())?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(PATIENCE)).map(|()| (stream, running))
    }

    fn connect(&self, link: &str) -> io::Result<TcpStream> {
        self.open(|running| &running["links"][link]).map(|(stream, _)| stream)
    }

    fn api(&self) -> io::Result<Http> {
        let (stream, running) = self.open(|running| &running["admin"])?;
        Ok(Http::over(stream)
            .header("Authorization", &format!("Bearer {}", running["token"].as_str().unwrap())))
    }
}
