// MOM calls, spelled again as the wire spells them.

import host from "linegate:rules/mom@1.1.0";
import { dispatch } from "../handlers.js";
import { parse } from "../json.js";
import { duringEvents } from "../turn.js";
import { fields, isObject, optionalText, record, text } from "../values.js";

const serials = (numbers) => numbers.map((SerialNo) => ({ SerialNo }));

const parts = (all) => ({
  PartInfo: all.map((it) => ({
    PartNo: it.partNo, Location: it.location, PartName: it.partName,
    UseLifetime: it.useLifetime, WarningLife: it.warningLife,
  })),
});

const trayCells = (it) => ({
  TrayBarcode: it.trayBarcode,
  OpFlag: it.opFlag,
  SerialNos: it.serialNos.map((cell) => ({ SerialNo: cell.serialNo, PositionNo: cell.positionNo })),
});

// The specification misspells two of these, and equipment sends either spelling.
const measurement = (it) => ({
  ParamterCode: it.parameterCode, ParameterCode: it.parameterCode, ParameterDesc: it.parameterDesc,
  Value: it.value, UpperLimit: it.upperLimit, LowerLomit: it.lowerLimit, LowerLimit: it.lowerLimit,
  TargetValue: it.targetValue, ParameterResult: it.parameterResult, DefectCode: it.defectCode,
});

const cellResult = (it) => ({
  SerialNo: it.serialNo, SlotNo: it.slotNo, SerialNoResult: it.serialNoResult,
  ParameterInfo: it.parameterInfo.map(measurement),
});

const alert = (it) =>
  ({ AlertCode: it.alertCode, AlertReset: it.alertReset, AlertDescription: it.alertDescription });

/** Each case of the contract's `call`, with its name and its own fields on the wire. */
const CALLS = {
  "eqpt-run": ["EqptRun", (it) => ({ EquipmentModel: it.equipmentModel })],
  "eqpt-alive": ["EqptAlive", () => ({})],
  "eqpt-status": ["EqptStatus", (it) => ({
    LocationID: it.locationId, StatusCode: it.statusCode, ReasonCode: it.reasonCode,
    Description: it.description, ChangeTime: it.changeTime,
  })],
  "eqpt-alert": ["EqptAlert", (all) => ({ AlertInfo: all.map(alert) })],
  "part-up-load": ["PartUpLoad", parts],
  "part-down-load": ["PartDownLoad", parts],
  "tray-cells-bind": ["TrayCellsBind", trayCells],
  "tray-cell-unbind": ["TrayCellUnbind", (it) => ({ TrayBarcode: it.trayBarcode, SerialNos: serials(it.serialNos) })],
  "tray-unbind": ["TrayUnbind", (it) => ({ TrayBarcode: it.trayBarcode, OpFlag: it.opFlag })],
  "cell-state": ["CellState", (all) => ({ SerialNos: serials(all) })],
  "tray-cells-status": ["TrayCellsStatus", (TrayBarcode) => ({ TrayBarcode })],
  "aging-input": ["AgingInput", trayCells],
  "aging-output": ["AgingOutput", (it) => ({
    TrayBarcode: it.trayBarcode, OpFlag: it.opFlag, SerialNos: it.serialNos.map(cellResult),
  })],
  "process-apply": ["ProcessApply", (it) => ({ WipOrderNo: it.wipOrderNo, SerialNos: serials(it.serialNos) })],
  other: [null, () => ({})],
};

/** Puts extra fields back where they came from. None replaces a typed one. */
function merge(typed, extra) {
  for (const [key, value] of Object.entries(extra)) {
    if (!(key in typed)) typed[key] = value;
    else if (Object.hasOwn(typed, key) && isObject(typed[key]) && isObject(value)) merge(typed[key], value);
  }
}

function wire(typed) {
  const { tag, val } = typed.call;
  const call = CALLS[tag];
  const request = call[1](val);
  request.call = call[0] ?? val;
  request.password = typed.password;
  request.SessionId = typed.sessionId;
  request.RequestTime = typed.requestTime;
  request.Software = typed.software;
  request.EquipmentCode = typed.equipmentCode;
  request.EmployeeNo = typed.employeeNo;
  if (typed.extra !== "{}") merge(request, parse(typed.extra));
  return request;
}

const PLAIN = { tag: "plain" };

/** The host lets a further field stand in for a call's own, so no typed body is needed. */
function reply(given, _, added = []) {
  if (given == null || typeof given === "string") {
    return { message: optionalText(given, "the message"), body: PLAIN, extra: added };
  }
  const { MOMMessage, ...rest } = record(given, "the answer");
  const denies = ([name, value]) => /^(success|resultflag)$/i.test(name) && value !== true && value !== undefined;
  if (Object.entries(rest).some(denies)) {
    throw new TypeError("an answer always succeeds; return refuse(reason) to say no");
  }
  return { message: optionalText(MOMMessage, "MOMMessage"), body: PLAIN, extra: added.concat(fields(rest)) };
}

export const momHandler = {
  onRequest(typed) {
    const request = wire(typed);
    return dispatch("mom", request.call, request, reply);
  },
  onUpstream({ request: typed, accepted, body }) {
    const request = wire(typed);
    return dispatch("mom-upstream", request.call, { request, accepted, body: parse(body) });
  },
};

export const mom = duringEvents("mom", {
  answer: (token, given) => host.answer(text(token, "the token"), reply(given)),
});
