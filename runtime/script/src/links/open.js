// Frames, HTTP and MQTT.

import hostFrames from "linegate:rules/frames@1.1.0";
import hostHttp from "linegate:rules/http@1.1.0";
import hostMqtt from "linegate:rules/mqtt@1.1.0";
import { dispatch } from "../handlers.js";
import { duringEvents } from "../turn.js";
import { content, list, record, sendOptions, text, whole, withFields } from "../values.js";

export const frameHandler = { onFrame: (frame) => dispatch("frame", frame.link, frame, content) };

export const frames = duringEvents("frames", {
  send(link, peer, body, options) {
    hostFrames.send(text(link, "the link"), text(peer, "the peer"), content(body), sendOptions(options));
  },
  disconnect(link, peer, options) {
    hostFrames.disconnect(text(link, "the link"), text(peer, "the peer"), sendOptions(options));
  },
  answer: (token, body) => hostFrames.answer(text(token, "the token"), content(body)),
});

/** An array stands for a name that is repeated. */
const pairs = (object, what) => Object.entries(record(object ?? {}, what))
  .flatMap(([name, values]) => [values].flat().map((value) => [text(name, what), text(value, name)]));

function response(body, detail = {}, added = []) {
  body = withFields(body, added);
  const { status = 200, headers } = record(detail, "the response", ["status", "headers"]);
  return { status: whole(status, "status", 599, 200), headers: pairs(headers, "headers"), body: content(body) };
}

export const httpHandler = {
  onRequest: (request) => dispatch("http", request.link, {
    ...request,
    params: Object.fromEntries(request.params),
    query: Object.fromEntries(request.query),
    headers: Object.fromEntries(request.headers),
    queryPairs: request.query,
    body: request.body.val,
  }, response),
};

export const http = duringEvents("http", {
  send(link, request, options) {
    const { method, path = [], query, headers, body } =
      record(request, "the request", ["method", "path", "query", "headers", "body"]);
    const segments = typeof path === "string" ? path.split("/").filter(Boolean) : list(path, "path");
    hostHttp.send(text(link, "the link"), {
      method: text(method ?? (body === undefined ? "GET" : "POST"), "method"),
      path: segments.map((segment) => text(segment, "each of path")),
      query: pairs(query, "query"),
      headers: pairs(headers, "headers"),
      body: content(body),
    }, sendOptions(options));
  },
  answer: (token, body, detail) => hostHttp.answer(text(token, "the token"), response(body, detail)),
});

export const mqttHandler = {
  onMessage: (message) => dispatch("mqtt", message.link, { ...message, payload: message.payload.val }),
};

export const mqtt = duringEvents("mqtt", {
  publish(link, topic, payload, options = {}) {
    const { retain, ...rest } = record(options, "the options");
    const publication = { topic: text(topic, "the topic"), payload: content(payload), retain: Boolean(retain) };
    hostMqtt.publish(text(link, "the link"), publication, sendOptions(rest));
  },
});
