//! A site's folder, and the commands that work on it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;
use toml::Table;

use super::{Gateway, repo};

/// The binary, with nothing of the environment that would change what it does.
pub fn linegate() -> Command {
    let mut command = Command::new(
        std::env::var("LINEGATE_TEST_BINARY").as_deref().unwrap_or(env!("CARGO_BIN_EXE_linegate")),
    );
    command.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.env_remove("LINEGATE_LOG").env_remove("RUST_BACKTRACE").stdin(Stdio::null());
    command
}

pub struct Site {
    dir: TempDir,
}

impl Site {
    /// A site with this site file, and any port for its API.
    pub fn new(settings: &str) -> Self {
        let site = Self::empty();
        site.write("linegate.toml", format!("admin.listen = \"127.0.0.1:0\"\n{settings}"));
        site
    }

    /// A folder with nothing in it.
    pub fn bare() -> Self {
        Self { dir: TempDir::new().unwrap() }
    }

    /// A folder with nothing but the shared code cache.
    pub fn empty() -> Self {
        let site = Self::bare();
        // Compiling a rule takes seconds in a debug build, so all tests share one code cache.
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("linegate");
        fs::create_dir_all(&cache).unwrap();
        fs::create_dir(site.path("data")).unwrap();
        std::os::unix::fs::symlink(cache, site.path("data/cache")).unwrap();
        site
    }

    /// The example site with only these areas, listening on any ports.
    pub fn example(areas: &[&str]) -> Self {
        let site = Self::empty();
        site.run(&["init"]);
        site.edit(|settings| {
            let mut section =
                |name: &str| settings.remove(name).unwrap().try_into::<Table>().unwrap();
            let (mut kept, mut links, mut rules) =
                (section("areas"), section("links"), section("rules"));
            kept.retain(|name, _| areas.contains(&name));
            links.retain(|_, link| areas.contains(&link["area"].as_str().unwrap()));
            let chains = || kept.values().flat_map(|area| area["rules"].as_array().unwrap());
            rules.retain(|name, _| chains().any(|rule| rule.as_str() == Some(name)));
            let listeners = links.iter_mut().map(|(_, link)| link).chain(settings.get_mut("admin"));
            for listen in listeners.filter_map(|section| section.get_mut("listen")) {
                *listen = "127.0.0.1:0".into();
            }
            for (name, section) in [("areas", kept), ("links", links), ("rules", rules)] {
                settings.insert(name.into(), section.into());
            }
        });
        site
    }

    /// An area `line` with the MOM link `mom` and the probe rule, which may write the tables `t`,
    /// `guarded` and `outcomes`.
    pub fn probe() -> Self {
        let site = Self::new(
            r#"
            areas.line.rules = ["probe"]
            links.mom = { kind = "mom", area = "line", listen = "127.0.0.1:0" }
            rules.probe.write = ["t", "guarded", "outcomes"]
            "#,
        );
        site.add_probe("probe");
        site
    }

    /// Puts the probe rule of `tests/rules/probe` into `rules/` under this name.
    pub fn add_probe(&self, name: &str) {
        self.write(
            &format!("rules/{name}.wasm"),
            fs::read(repo("tests/rules/probe.wasm")).unwrap(),
        );
    }

    /// Puts a rule of the example site into `rules/`.
    pub fn add_stock(&self, name: &str) {
        let file = format!("rules/{name}.wasm");
        self.write(&file, fs::read(repo("runtime/example").join(&file)).unwrap());
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.dir.path().join(file)
    }

    /// Replaces a file in one step.
    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        let (path, draft) = (self.path(file), self.path(".draft"));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, contents).unwrap();
        fs::rename(draft, path).unwrap();
    }

    pub fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(file)).unwrap()).into_owned()
    }

    pub fn edit(&self, change: impl FnOnce(&mut Table)) {
        let mut settings: Table = self.read("linegate.toml").parse().unwrap();
        change(&mut settings);
        self.write("linegate.toml", settings.to_string());
    }

    /// Lays TOML over the site file, table by table.
    pub fn set(&self, toml: &str) -> &Self {
        fn merge(old: &mut Table, new: Table) {
            for (key, value) in new {
                match (old.get_mut(&key), value) {
                    (Some(toml::Value::Table(old)), toml::Value::Table(new)) => merge(old, new),
                    (_, value) => drop(old.insert(key, value)),
                }
            }
        }
        self.edit(|settings| merge(settings, toml.parse().unwrap()));
        self
    }

    /// A command on this site, run from its folder.
    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = linegate();
        command.current_dir(self.dir.path()).args(args);
        command
    }

    /// Runs a command. Gives what it printed or, if it fails, all of its output as the error.
    pub fn try_run(&self, args: &[&str]) -> Result<String, String> {
        let output = self.command(args).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        match output.status.success() {
            true => Ok(text(&output.stdout)),
            false => Err(text(&output.stdout) + &text(&output.stderr)),
        }
    }

    #[track_caller]
    pub fn run(&self, args: &[&str]) -> String {
        self.try_run(args).unwrap_or_else(|output| panic!("{args:?} failed: {output}"))
    }

    #[track_caller]
    pub fn fail(&self, args: &[&str]) -> String {
        self.try_run(args).expect_err("the command should fail")
    }

    /// Runs a command with `--json`.
    #[track_caller]
    pub fn records(&self, args: &[&str]) -> Vec<Value> {
        let printed = self.run(&[args, &["--json"]].concat());
        printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// A row of the only area, or null.
    pub fn get(&self, table: &str, key: &str) -> Value {
        match self.try_run(&["state", "get", table, key, "--json"]) {
            Ok(document) => serde_json::from_str(&document).unwrap(),
            Err(why) if why.contains("has no row") => Value::Null,
            Err(why) => panic!("{why}"),
        }
    }

    pub fn journal(&self) -> Vec<Value> {
        self.records(&["journal"])
    }

    /// The raised alarm whose message holds this text, if there is one.
    pub fn alarm(&self, text: &str) -> Option<Value> {
        let mut alarms = self.records(&["alarms"]).into_iter();
        alarms.find(|alarm| alarm["message"].as_str().unwrap().contains(text))
    }

    pub fn start(&self) -> Gateway<'_> {
        Gateway::start(self, &["run"])
    }
}
