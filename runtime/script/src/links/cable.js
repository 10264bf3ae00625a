// The rows that a cable machine reports.

import { dispatch } from "../handlers.js";

const row = (typed) => ({
  ...typed,
  time: Number(typed.time),
  other: Object.fromEntries(typed.other.map(({ column, text }) => [column, text])),
});

export const cableHandler = {
  onProduction: (typed) =>
    dispatch("production", typed.link, { ...row(typed), event: typed.event.tag, detail: typed.event.val }),
  onSubfeedback: (typed) => dispatch("subfeedback", typed.link, row(typed)),
};
