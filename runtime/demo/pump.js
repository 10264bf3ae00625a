// Speaks for a Modbus pump to the sub-fab rules.
const DeviceId = "1290";
const STATES = ["RUN", "GREEN", "IDLE", "PM", "OFF"]; // by the pump's numbers for them

function tellState() {
  const { value, quality } = tags.get("pump", "state");
  if (quality === "good") messages.send("state", { DeviceId, State: STATES[value] });
}

on("tag", "pump", ({ name, value, quality }) => {
  if (quality === "bad") return; // green-mode notices the silence
  if (name === "state") tellState();
  if (name === "speed") messages.send("reading", { DeviceId, Variable: "speed", Value: value });
  if (name === "hot") {
    const Phase = value ? "Begin" : "End";
    messages.send("alarm", { DeviceId, Code: "HOT", Phase, Severity: "Major Alarm", Text: "Motor hot" });
  }
});

on("message", "pump", ({ body }) => {
  if (body.Command === "QUERY") tellState();
  else tags.write("pump", "mode", STATES.indexOf(body.State), { once: true, key: "mode", ttl: "30s" });
});
