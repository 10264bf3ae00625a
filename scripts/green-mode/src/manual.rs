//! This rule's part of the interface manual.

use subfab::manual::Section;

use crate::GreenMode;
use crate::commands::COMMANDS;

pub fn sections(rule: &GreenMode) -> Vec<Section> {
    let GreenMode {
        min_dwell,
        link_loss_grace,
        confirm_within,
        wake_every,
        offline_after,
        cepack,
        ..
    } = rule;
    let commands = COMMANDS.iter().map(|command| {
        let from: Vec<_> = command.from.iter().map(|state| state.name()).collect();
        [command.name.to_owned(), from.join(", "), command.to.name().into()]
    });
    vec![
        Section::new(
            "Remote commands",
            "S2F49 is L[DATAID, OBJSPEC, RCMD, parameters] and S2F41 is L[RCMD, parameters]. \
             The parameters are EQUIPMENT, a device's id as text or any integer, and CHAMBER, \
             which may be left out or empty. The reply is L[HCACK, L[L[name, CEPACK]...]].",
            &["RCMD", "Applies in", "Leads to"],
        )
        .rows(commands),
        Section::new("HCACK", "The answer to a command, as B.", &["Code", "Meaning"]).rows([
            ["1", "Unknown command"],
            ["2", "Not now: the command does not apply in this state, or comes too soon"],
            ["3", "Bad parameter, named with its CEPACK"],
            ["4", "Accepted. S6F11 with CEID 845 follows once the device has switched"],
            ["5", "Already in that state or on the way there. Nothing more is sent. Never while an earlier command leaves the state in doubt"],
            ["6", "No such device"],
        ]),
        Section::new("CEPACK", &format!("A parameter's fault, as {cepack}."), &["Code", "Meaning"])
            .rows([
                ["1", "Unknown name"],
                ["2", "Illegal or missing value"],
                ["3", "Illegal format"],
            ]),
        Section::new("Safety", "What the CMS does by itself.", &["When", "Then"]).rows([
            [
                format!("A device switched less than {min_dwell} ago"),
                "Only commands that lead to RUN are accepted".into(),
            ],
            [
                "EXITGREEN or EXITIDLE is not confirmed".into(),
                format!("It is repeated every {}, and again after OFFLINE or ALARM", wake_every.min(confirm_within)),
            ],
            [format!("A switch is not confirmed in {confirm_within}"), "A policy alarm".into()],
            [
                format!("A device is gone or silent for {offline_after}"),
                "It is OFFLINE, with a policy alarm, and its readings are empty".into(),
            ],
            [
                "A unit or one of its chambers is not in RUN".into(),
                "The unit shows that state. The unit's own state also binds its chambers".into(),
            ],
            [
                format!("The host has sent nothing for {} to twice that", rule.check_every()),
                "The CMS sends S1F1, which the host must answer with S1F2".into(),
            ],
            [
                "The host disconnects, or does not answer S1F1 or S6F11 within T3".into(),
                format!("The CMS raises an alarm. After {link_loss_grace}, GREEN returns to RUN"),
            ],
        ]),
    ]
}
