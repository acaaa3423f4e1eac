// The talents, with what is wrong with each and when it next fires.

import { call } from "../api.js";
import { badge, fill, h, page, route } from "../dom.js";
import { joined, moment } from "../format.js";

export const canChat = ({ type, disabled, problems }) =>
  type === "cogitate" && !disabled && problems.every(({ severity }) => severity !== "error");

function firing({ schedule, next_ts, obstacle }, { active, timezone }) {
  if (obstacle) return `Will not run: ${obstacle}`;
  if (!next_ts) return "Runs on each new segment";
  const when = `${moment(next_ts, timezone)} (${timezone})`;
  return joined(schedule, `${active ? "next" : "would next run"} ${when}`);
}

function fault({ severity, message, path, line }) {
  const where = h("small", line ? `${path}:${line}` : path);
  return h("p.problem", { "data-tone": severity }, message, where);
}

function card(talent, timetable) {
  const { name, type, disabled, problems } = talent;
  const schedule = timetable.schedules.find((each) => each.name === name);
  const query = (key) => `?${new URLSearchParams({ [key]: name })}`;
  return h(
    "article.card.talent",
    { "aria-label": name },
    h("div.row", h("h2.spacer", talent.title || name), disabled && badge("disabled")),
    h("p.facts", joined(name, type, talent.multi_facet && "for each facet")),
    h("p.spacer", talent.description),
    schedule && h("p.note", firing(schedule, timetable)),
    problems.map(fault),
    h(
      "div.row",
      canChat(talent) && h("a", { href: route("chat") + query("talent") }, "Chat"),
      h("a", { href: route("runs") + query("name") }, "Runs"),
    ),
  );
}

export async function talents(root, { signal }) {
  const [checked, timetable] = await Promise.all([
    call("TalentService/CheckTalents", {}, signal),
    call("ScheduleService/ListSchedules", {}, signal),
  ]);
  const troubledFirst = checked.talents.toSorted((a, b) => b.problems.length - a.problems.length);
  const off = !timetable.active && "Schedules are switched off in this mesh. ";
  const advice = h("p.note", off, "Add a talent with ", h("code", "cortex talents new NAME"), ".");
  const cards = h(
    "div.cards",
    troubledFirst.map((talent) => card(talent, timetable)),
  );
  fill(root, page("Talents", advice, cards));
}
