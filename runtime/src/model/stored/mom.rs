//! MOM requests and replies.

use crate::wit::{mom, types};

super::twins! {
    "mom::Request" mom::Request => struct Request {
        session_id: String,
        request_time: String,
        software: String,
        equipment_code: String,
        employee_no: Option<String>,
        #[serde(with = "super")]
        password: mom::Password,
        #[serde(with = "super")]
        call: mom::Call,
        extra: String,
    }

    "mom::Password" mom::Password => enum Password { Absent, Matched, Wrong }

    "mom::Call" mom::Call => enum Call {
        EqptRun(#[serde(with = "super")] mom::EqptRun),
        EqptAlive,
        EqptStatus(#[serde(with = "super")] mom::EqptStatus),
        EqptAlert(#[serde(with = "super")] Vec<mom::Alert>),
        PartUpLoad(#[serde(with = "super")] Vec<mom::Part>),
        PartDownLoad(#[serde(with = "super")] Vec<mom::Part>),
        TrayCellsBind(#[serde(with = "super")] mom::TrayCells),
        TrayCellUnbind(#[serde(with = "super")] mom::TrayCellUnbind),
        TrayUnbind(#[serde(with = "super")] mom::TrayUnbind),
        CellState(Vec<String>),
        TrayCellsStatus(String),
        AgingInput(#[serde(with = "super")] mom::TrayCells),
        AgingOutput(#[serde(with = "super")] mom::AgingOutput),
        ProcessApply(#[serde(with = "super")] mom::ProcessApply),
        Other(String),
    }

    "mom::EqptRun" mom::EqptRun => struct EqptRun { equipment_model: u32 }

    "mom::EqptStatus" mom::EqptStatus => struct EqptStatus {
        location_id: Option<String>,
        status_code: String,
        reason_code: String,
        description: String,
        change_time: String,
    }

    "mom::Alert" mom::Alert => struct Alert {
        alert_code: String,
        alert_reset: u32,
        alert_description: String,
    }

    "mom::Part" mom::Part => struct Part {
        part_no: String,
        location: String,
        part_name: String,
        use_lifetime: Option<f64>,
        warning_life: Option<f64>,
    }

    "mom::Placement" mom::Placement => struct Placement {
        serial_no: String,
        position_no: Option<u32>,
    }

    "mom::TrayCells" mom::TrayCells => struct TrayCells {
        tray_barcode: String,
        op_flag: u32,
        #[serde(with = "super")]
        serial_nos: Vec<mom::Placement>,
    }

    "mom::TrayCellUnbind" mom::TrayCellUnbind => struct TrayCellUnbind {
        tray_barcode: String,
        serial_nos: Vec<String>,
    }

    "mom::TrayUnbind" mom::TrayUnbind => struct TrayUnbind { tray_barcode: String, op_flag: u32 }

    "mom::Measurement" mom::Measurement => struct Measurement {
        parameter_code: String,
        parameter_desc: String,
        value: String,
        upper_limit: String,
        lower_limit: String,
        target_value: String,
        parameter_result: String,
        defect_code: String,
    }

    "mom::CellResult" mom::CellResult => struct CellResult {
        serial_no: String,
        slot_no: Option<u32>,
        serial_no_result: bool,
        #[serde(with = "super")]
        parameter_info: Vec<mom::Measurement>,
    }

    "mom::AgingOutput" mom::AgingOutput => struct AgingOutput {
        tray_barcode: String,
        op_flag: u32,
        #[serde(with = "super")]
        serial_nos: Vec<mom::CellResult>,
    }

    "mom::ProcessApply" mom::ProcessApply => struct ProcessApply {
        wip_order_no: Option<String>,
        serial_nos: Vec<String>,
    }

    "mom::UpstreamAnswer" mom::UpstreamAnswer => struct UpstreamAnswer {
        #[serde(with = "super")]
        request: mom::Request,
        accepted: bool,
        body: String,
    }

    "mom::Reply" mom::Reply => struct Reply {
        message: Option<String>,
        #[serde(with = "super")]
        body: mom::ReplyBody,
        #[serde(with = "super")]
        extra: Vec<types::Field>,
    }

    "mom::ReplyBody" mom::ReplyBody => enum ReplyBody {
        Plain,
        EqptRun(#[serde(with = "super")] mom::RunReply),
        EqptAlive(u32),
        PartUpLoad(#[serde(with = "super")] Vec<mom::Part>),
        CellState(#[serde(with = "super")] Vec<mom::CellState>),
        TrayCellsStatus(#[serde(with = "super")] mom::TrayReply),
        AgingInput(Option<String>),
        ProcessApply(#[serde(with = "super")] mom::RouteReply),
    }

    "mom::RunReply" mom::RunReply => struct RunReply {
        product_desc: String,
        first_article_num: String,
        debug_num: String,
        param_version: Option<String>,
        param_refresh_flag: bool,
        #[serde(with = "super")]
        parameter_info: Vec<mom::Parameter>,
    }

    "mom::Parameter" mom::Parameter => struct Parameter {
        parameter_code: String,
        parameter_type: String,
        target_value: String,
        uom_code: String,
        upper_control_limit: String,
        lower_control_limit: String,
        upper_specifications_limit: String,
        lower_specifications_limit: String,
        description: String,
        equipment_availability_flag: bool,
    }

    "mom::CellState" mom::CellState => struct CellState {
        serial_no: String,
        serial_no_status: u32,
        bind_code: String,
    }

    "mom::TrayCell" mom::TrayCell => struct TrayCell {
        serial_no: String,
        position_no: u32,
        serial_no_status: u32,
    }

    "mom::TrayReply" mom::TrayReply => struct TrayReply {
        tray_barcode: String,
        #[serde(with = "super")]
        serial_nos: Vec<mom::TrayCell>,
    }

    "mom::ProcessStep" mom::ProcessStep => struct ProcessStep {
        number: u32,
        process_code: String,
        process_name: String,
    }

    "mom::RouteReply" mom::RouteReply => struct RouteReply {
        wip_order_no: String,
        product_no: String,
        #[serde(with = "super")]
        process_info: Vec<mom::ProcessStep>,
    }
}
