//! The GEM compliance statement. A capability is compliant only if all that SEMI E30 asks is there.

use subfab::manual::Section;

/// The capability, whether it is implemented, whether it is compliant, and how it differs.
const CAPABILITIES: &[[&str; 4]] = &[
    [
        "State models",
        "Partly",
        "No",
        "Communication, and on-line or off-line. No operator's switches",
    ],
    [
        "Equipment processing states",
        "Partly",
        "No",
        "Each device has a state, with an SVID and CEID 845. The CMS as a whole has none",
    ],
    ["Host-initiated S1F13/14 scenario", "Yes", "Yes", ""],
    [
        "Event notification",
        "Partly",
        "No",
        "S6F11 and S6F15, for the events below. GEM's standard events do not exist",
    ],
    ["On-line identification", "Yes", "Yes", "S1F1"],
    ["Error messages", "Yes", "Yes", "S9F1, F3, F5, F7, F9 and F11"],
    ["Documentation", "Partly", "No", "This manual. It has no state diagrams"],
    ["Control (operator-initiated)", "No", "No", "There is no local or remote switch"],
    [
        "Establish communications",
        "Partly",
        "No",
        "Either side may send S1F13. Any other message also establishes, and the delay is fixed at 10s",
    ],
    [
        "Dynamic event report configuration",
        "Partly",
        "No",
        "S2F33, S2F35 and S2F37, kept across restarts. S2F35 adds to a built-in report that is still linked. No S2F39, and no SVID of enabled events",
    ],
    ["Variable data collection", "No", "No", "No S6F19"],
    ["Trace data collection", "No", "No", "No S2F23"],
    ["Status data collection", "Partly", "No", "S1F3 and S1F11. GEM's standard SVIDs do not exist"],
    ["Self-description", "Partly", "No", "S1F11, S1F21 and S1F23. No S2F29"],
    [
        "Alarm management",
        "Partly",
        "No",
        "Alarms are S6F11 with CEID 111101, each with a new AlarmID. S5F5 lists the open ones. No S5F1, S5F3 or S5F7",
    ],
    [
        "Remote control",
        "Partly",
        "No",
        "S2F41 and S2F49, with the fab's commands. No START or STOP",
    ],
    ["Equipment constants", "No", "No", "No S2F13 or S2F15"],
    ["Process recipe management", "No", "No", "No stream 7"],
    ["Material movement", "No", "No", ""],
    ["Equipment terminal services", "No", "No", "No stream 10"],
    [
        "Clock",
        "Partly",
        "No",
        "S2F17 reads it. S2F31 is acknowledged, as the fab asks, and does not set it",
    ],
    [
        "Limits monitoring",
        "No",
        "No",
        "No S2F45. The CMS has limits of its own, which raise policy alarms",
    ],
    [
        "Spooling",
        "No",
        "No",
        "No S2F43 or S6F23. Reports are always kept, and go unasked when the host is back",
    ],
    [
        "Control (host-initiated)",
        "Partly",
        "No",
        "S1F15 and S1F17. Off-line, wakes are still obeyed and reports still go",
    ],
];

pub fn section() -> Section {
    let text = "The CMS follows the fab's specification, and is not GEM-compliant as a whole. The \
                first eight rows are GEM's fundamental requirements.";
    Section::new("GEM compliance", text, &["Capability", "Implemented", "GEM-compliant", "Notes"])
        .rows(CAPABILITIES.iter().copied())
}
