//! The calls and their tables, spelled as the specification spells them.

use super::field::Alias::{Spelling, StandIn};
use super::field::Field;
use super::field::Kind::{
    self, Bool, Code, Decimal, Digits, Int, List, Outcome, Password, Text, Time,
};
use super::field::Presence::{self, Listed, Needed, Nullable, Occupant, Unlisted};
use super::request::{self, Build};

pub(super) struct Call {
    pub name: &'static str,
    /// Another path that the specification gives for it.
    pub second_path: Option<&'static str>,
    pub summary: &'static str,
    pub request: &'static [Field],
    /// The reply's fields beyond [`REPLY_ENVELOPE`].
    pub reply: &'static [Field],
    pub build: Build,
}

const fn f(name: &'static str, kind: Kind, presence: Presence, meaning: &'static str) -> Field {
    Field::new(name, kind, presence, meaning)
}

const SESSION: Field = f("SessionId", Text, Listed, "Chosen by the equipment, echoed in the reply")
    .like("5B1E7C52-0A44-4D0B-9C63-2F8E1A7D3B90");
const SENT: Field = f("RequestTime", Text, Listed, "The time by the equipment's clock")
    .or(StandIn("ResponseTime"))
    .like("2025-03-04 08:15:00");
const SOFTWARE: Field = f("Software", Text, Listed, "The equipment's software").like("LineHost");
const EQUIPMENT: Field = f("EquipmentCode", Code, Needed, "The equipment").like("P06MQ02");
const EMPLOYEE: Field = f("EmployeeNo", Code, Listed, "The operator").like("unlogin");
const PASSWORD: Field = f("Password", Password, Listed, "The operator's password").like("unlogin");
const TRAY: Field = f("TrayBarcode", Code, Needed, "The tray").like("TP001");
const OP_FLAG: Field = f("OpFlag", Int, Listed, "0 automatic, 1 by hand").among(&["0", "1"]);
const SERIAL: Field = f("SerialNo", Code, Needed, "The cell").like("DEMO0001");
const POSITION: Field = f("PositionNo", Int, Listed, "The cell's place on the tray").like("1");
const CELLS: Field = f("SerialNos", List(&[SERIAL]), Needed, "The cells");
const PART: Field = f("PartNo", Code, Needed, "The part's unique number").like("KNIFE-01");
const LOCATION: Field = f("Location", Code, Listed, "Where it is mounted").like("A1");
const PART_NAME: Field = f("PartName", Text, Listed, "The part's name").like("Tab cutter");
const LIFE: Field = f("UseLifetime", Decimal, Listed, "Remaining life").like("900");
const WARNING: Field = f("WarningLife", Decimal, Listed, "The life at which to warn").like("50");
const STATUS_MEANING: &str = "0 unknown, 1 OK, 2 NG, 4 Rework, 5 Hold";

/// A request's table. Any call may name an employee and a password; where the call's own fields
/// list them, those come first and so prevail.
macro_rules! request {
    ($($own:expr),* $(,)?) => {
        &[SESSION, SENT, SOFTWARE, EQUIPMENT, $($own,)*
            EMPLOYEE.but(Unlisted), PASSWORD.but(Unlisted)]
    };
}

pub(super) const REPLY_ENVELOPE: &[Field] = &[
    f("SessionId", Text, Listed, "As in the request"),
    f("ResponseTime", Time, Listed, "The gateway's time in the site's zone"),
    f("EquipmentCode", Text, Listed, "As in the request"),
    f("ResultFlag", Bool, Listed, "False for a refusal"),
    f("Success", Bool, Listed, "The same as ResultFlag"),
    f("MOMMessage", Text, Nullable, "OK, a warning, or the reason for a refusal"),
];

const PARAMETER: &[Field] = &[
    f("ParameterCode", Code, Listed, "The parameter"),
    f("ParameterType", Text, Listed, "Its type"),
    f("TargetValue", Text, Listed, "The value to aim at"),
    f("UOMCode", Text, Nullable, "The unit"),
    f("UpperControlLimit", Text, Nullable, "The upper control limit"),
    f("LowerControlLimit", Text, Nullable, "The lower control limit"),
    f("UpperSpecificationsLimit", Text, Nullable, "The upper specification limit"),
    f("LowerSpecificationsLimit", Text, Nullable, "The lower specification limit"),
    f("UpperLimit", Text, Unlisted, "The same as UpperSpecificationsLimit"),
    f("LowerLimit", Text, Unlisted, "The same as LowerSpecificationsLimit"),
    f("Description", Text, Nullable, "What the parameter is"),
    f("EquipmentAvailabilityFlag", Text, Nullable, "TRUE if it may be used, else FALSE"),
];

const ALERT: &[Field] = &[
    f("AlertCode", Code, Needed, "The alert").like("1001"),
    f("AlertReset", Digits, Needed, "1 sets the alert, 0 resets it").among(&["1", "0"]),
    f("AlertDescription", Text, Nullable, "What is wrong").like("Oven too hot"),
];

const MEASUREMENT: &[Field] = &[
    f("ParamterCode", Code, Listed, "The parameter").or(Spelling("ParameterCode")).like("OCV"),
    f("ParameterDesc", Text, Listed, "What it is").like("Open-circuit voltage"),
    f("Value", Text, Listed, "The measured value").like("3.61"),
    f("UpperLimit", Text, Nullable, "The upper limit").like("3.70"),
    f("LowerLomit", Text, Nullable, "The lower limit").or(Spelling("LowerLimit")).like("3.50"),
    f("TargetValue", Text, Nullable, "The value aimed at").like("3.60"),
    f("ParameterResult", Code, Listed, "false, 0 or ng is a failure").like("ok"),
    f("DefectCode", Code, Listed, "The defect").like("NONE"),
];

const CELL_RESULT: &[Field] = &[
    SERIAL,
    f("SlotNo", Int, Listed, "The cell's place on the tray").like("1"),
    f("SerialNoResult", Outcome, Listed, "False makes the cell NG").like("true"),
    f("ParameterInfo", List(MEASUREMENT), Listed, "What was measured"),
];

const CELL_STATE: &[Field] = &[
    SERIAL,
    f("SerialNoStatus", Int, Listed, STATUS_MEANING),
    f("BindCode", Code, Listed, "Cells on one tray must share it"),
];

const TRAY_CELL: &[Field] =
    &[SERIAL, POSITION, f("SerialNoStatus", Digits, Listed, STATUS_MEANING)];

const PROCESS: &[Field] = &[
    f("Number", Digits, Listed, "The step's place in the route"),
    f("ProcessCode", Code, Listed, "The process"),
    f("ProcessName", Text, Listed, "Its name"),
];

const FITTED_PART: &[Field] =
    &[PART, LOCATION, PART_NAME, LIFE.but(Nullable), WARNING.but(Nullable)];
const AGED_CELL: &[Field] = &[SERIAL.but(Occupant), POSITION.but(Nullable)];

/// Stands for every call that the tables lack.
pub(super) static OTHER: Call = Call {
    name: "other",
    second_path: None,
    summary: "",
    request: &[
        SESSION,
        SENT,
        SOFTWARE,
        EQUIPMENT.but(Listed),
        EMPLOYEE.but(Nullable),
        PASSWORD.but(Nullable),
    ],
    reply: &[],
    build: request::other,
};

pub(super) static CALLS: [Call; 14] = [
    Call {
        name: "EqptRun",
        second_path: None,
        summary: "Go online and fetch the process parameters",
        request: request![
            EMPLOYEE,
            PASSWORD,
            f("EquipmentModel", Digits, Listed, "0 production, 1 tuning").among(&["0", "1"]),
        ],
        reply: &[
            f("ProductDesc", Text, Listed, "The product"),
            f("FirstArticleNum", Text, Listed, "How many first articles"),
            f("DebugNum", Text, Listed, "How many tuning pieces"),
            f("ParamVersion", Text, Nullable, "The parameters' version"),
            f("ParamRefreshFlag", Bool, Listed, "Whether to take the parameters over"),
            f("ParameterInfo", List(PARAMETER), Nullable, "The parameters"),
        ],
        build: request::eqpt_run,
    },
    Call {
        name: "EqptAlive",
        second_path: None,
        summary: "Heartbeat",
        request: request![],
        reply: &[f(
            "KeyFlag",
            Digits,
            Nullable,
            "0 load material, 1 unload it, 97 fetch water content, 98 call EqptRun, 99 all is well",
        )],
        build: request::eqpt_alive,
    },
    Call {
        name: "EqptStatus",
        second_path: None,
        summary: "Report a change of status",
        request: request![
            f("LocationID", Code, Nullable, "The bay, or NA").like("NA"),
            f("StatusCode", Code, Needed, "The new status").among(&[
                "Running",
                "Waiting",
                "Down",
                "Maintenance",
                "Alerting",
                "Alert"
            ]),
            f("ReasonCode", Code, Listed, "The reason's code").like("PLAN"),
            f("Description", Text, Nullable, "The reason in words").like("Shift start"),
            f("ChangeTime", Time, Listed, "When it changed").like("2025-03-04 08:15:00"),
        ],
        reply: &[f("SessionID", Text, Unlisted, "The same as SessionId")],
        build: request::eqpt_status,
    },
    Call {
        name: "EqptAlert",
        second_path: None,
        summary: "Set or reset alerts",
        request: request![f("AlertInfo", List(ALERT), Needed, "The alerts")],
        reply: &[f("RequestTime", Time, Unlisted, "The same as ResponseTime")],
        build: request::eqpt_alert,
    },
    Call {
        name: "PartUpLoad",
        second_path: None,
        summary: "Mount key parts",
        request: request![EMPLOYEE, f("PartInfo", List(FITTED_PART), Needed, "The parts")],
        reply: &[f(
            "PartInfo",
            List(&[PART, LOCATION, PART_NAME, LIFE, WARNING]),
            Listed,
            "The parts",
        )],
        build: request::part_up_load,
    },
    Call {
        name: "PartDownLoad",
        second_path: Some("PartDownload"),
        summary: "Remove key parts",
        request: request![
            EMPLOYEE,
            f("PartInfo", List(&[PART, LOCATION, PART_NAME, LIFE]), Needed, "The parts"),
        ],
        reply: &[],
        build: request::part_down_load,
    },
    Call {
        name: "TrayCellsBind",
        second_path: None,
        summary: "Add cells to a tray, all or nothing (an addition to the specification)",
        request: request![
            EMPLOYEE.but(Nullable),
            PASSWORD.but(Nullable),
            TRAY,
            OP_FLAG,
            f("SerialNos", List(&[SERIAL, POSITION]), Needed, "The cells"),
        ],
        reply: &[],
        build: request::tray_cells_bind,
    },
    Call {
        name: "TrayCellUnbind",
        second_path: None,
        summary: "Take cells off a tray",
        request: request![EMPLOYEE, TRAY, CELLS],
        reply: &[],
        build: request::tray_cell_unbind,
    },
    Call {
        name: "TrayUnbind",
        second_path: None,
        summary: "Empty a tray",
        request: request![EMPLOYEE, PASSWORD.but(Nullable), OP_FLAG, TRAY],
        reply: &[],
        build: request::tray_unbind,
    },
    Call {
        name: "CellState",
        second_path: None,
        summary: "Ask for cells' status and BindCode",
        request: request![EMPLOYEE, CELLS],
        reply: &[f("SerialNos", List(CELL_STATE), Listed, "The cells")],
        build: request::cell_state,
    },
    Call {
        name: "TrayCellsStatus",
        second_path: None,
        summary: "Ask what is on a tray",
        request: request![EMPLOYEE, TRAY],
        reply: &[TRAY, f("SerialNos", List(TRAY_CELL), Listed, "The cells")],
        build: request::tray_cells_status,
    },
    Call {
        name: "AgingInput",
        second_path: Some("OCVInput"),
        summary: "A tray enters ageing",
        request: request![
            OP_FLAG,
            EMPLOYEE,
            TRAY,
            f("SerialNos", List(AGED_CELL), Nullable, "The cells, which bind an empty tray"),
        ],
        reply: &[f("TrayBarcodeProperty", Text, Nullable, "The kind of tray")],
        build: request::aging_input,
    },
    Call {
        name: "AgingOutput",
        second_path: None,
        summary: "A tray leaves ageing",
        request: request![
            OP_FLAG,
            EMPLOYEE,
            TRAY,
            f("SerialNos", List(CELL_RESULT), Listed, "Each cell's result"),
        ],
        reply: &[],
        build: request::aging_output,
    },
    Call {
        name: "ProcessApply",
        second_path: None,
        summary: "Ask for the product's route",
        request: request![
            EMPLOYEE,
            f("WipOrderNo", Code, Nullable, "The order").like("P0001"),
            CELLS.but(Listed),
        ],
        reply: &[
            f("WipOrderNo", Code, Listed, "The order"),
            f("ProductNo", Code, Listed, "The product"),
            f("ProcessInfo", List(PROCESS), Listed, "The route"),
        ],
        build: request::process_apply,
    },
];

/// The calls that the specification defines.
pub(crate) fn call_names() -> impl Iterator<Item = &'static str> {
    CALLS.iter().map(|call| call.name)
}
