//! Finds all that is wrong with a site, without serving it.

use std::net::SocketAddr;

use anyhow::Result;

use super::audit::Findings;
use crate::admin;
use crate::deploy::{Loader, Occasion, Past, conflicts, lints};
use crate::link::{self, Link};
use crate::site::Site;
use crate::store::Store;

pub(super) type Prepared = (String, Box<dyn Link>);

/// Each link, or what is wrong with its settings.
pub(super) fn links(site: &Site) -> Vec<Result<Prepared>> {
    let mut taken = vec![("admin".to_owned(), site.settings.admin.listen)];
    let prepare = |name: &String| {
        let link = link::prepare(site, name)?;
        if let Some(address) = link.listens() {
            if let Some((other, _)) = taken.iter().find(|(_, other)| clash(address, *other)) {
                let why = format!("{other} listens on port {} too; choose another", address.port());
                return Err(site.problem(&["links", name, "listen"], why));
            }
            taken.push((format!("link {name}"), address));
        }
        Ok((name.clone(), link))
    };
    site.settings.links.keys().map(prepare).collect()
}

fn clash(a: SocketAddr, b: SocketAddr) -> bool {
    let overlap = a.ip() == b.ip() || a.ip().is_unspecified() || b.ip().is_unspecified();
    a.port() != 0 && a.port() == b.port() && overlap
}

/// The problems of a site's links, rules, grants and master data, each with its place and mend.
/// Beside them, what is only warnings.
pub(crate) fn check(site: &Site) -> Result<(Vec<String>, Vec<String>)> {
    let mut warnings = site.slips();
    let mut findings = Findings::default();
    let links = links(site).into_iter().filter_map(Result::err);
    let mut problems: Vec<String> = links.map(|error| format!("{error:#}")).collect();
    problems.extend(admin::Server::tls(site).err().map(|error| format!("{error:#}")));
    problems.extend(crate::fleet::Settings::of(site).err().map(|error| format!("{error:#}")));
    let loader = Loader::new(site)?;
    for (name, area) in &site.settings.areas {
        let database = site.database(name);
        match Store::check(&database).and_then(|()| Store::journal_damage(&database)) {
            Ok(gaps) => warnings.extend(gaps.iter().map(|gap| {
                format!("{}: {gap}; the rest of the journal can be read", database.display())
            })),
            Err(error) => problems.push(format!("{}: {error:#}", database.display())),
        }
        let loaded = loader.load(site, name, &Past::default(), Occasion::Check);
        problems.extend(loaded.problems.into_values());
        warnings.extend(lints::about_chain(site, name, &loaded.chain.serving()));
        warnings.extend(conflicts::find(&loaded.chain));
        for rule in &area.rules {
            let sends = site.settings.rules.get(rule).into_iter().flat_map(|rule| &rule.send);
            for link in sends {
                let home = &site.settings.links[link].area;
                if !site.settings.areas[home].rules.contains(rule) {
                    let why = format!("link {link} is in area {home}, whose chain lacks {rule}");
                    problems.push(site.problem(&["rules", rule, "send"], why).to_string());
                }
            }
        }
        findings.check_area(site, name, &loaded.chain.columns())?;
    }
    findings.check_top_folder(site)?;
    problems.extend(findings.problems);
    warnings.extend(findings.warnings);
    Ok((problems, warnings))
}
