// Times in the plant's zone, whatever the browser's is.

let clockFormat, dayFormat, dateFormat, fullFormat, yearFormat, today, nowMs, zoneName;

export function setClock(zone, now) {
  if (zone !== zoneName) {
    const make = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options });
    clockFormat = make({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
    dayFormat = make({ weekday: "short" });
    dateFormat = make({ day: "numeric", month: "short" });
    fullFormat = make({ day: "numeric", month: "short", year: "numeric" });
    yearFormat = make({ year: "numeric" });
    zoneName = zone;
  }
  nowMs = now;
  today = fullFormat.format(now);
}

export const clock = (time) => clockFormat.format(new Date(time));
export const weekday = (time) => dayFormat.format(new Date(time));
export const date = (time) => `${weekday(time)} ${dateFormat.format(new Date(time))}`;

export function when(time) {
  if (!time) return "–";
  const moment = new Date(time);
  if (yearFormat.format(moment) !== yearFormat.format(nowMs)) return `${fullFormat.format(moment)} ${clock(moment)}`;
  if (Math.abs(moment - nowMs) > 3 * 864e5) return `${dateFormat.format(moment)} ${clock(moment)}`;
  return fullFormat.format(moment) === today ? clock(moment) : `${weekday(moment)} ${clock(moment)}`;
}

export const secondsTo = (time) => (Date.parse(time) - nowMs) / 1000;

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes >= 100 * 60) return `${Math.round(minutes / 1440)} days`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
export const place = ({ furnace, slot }) => `${furnace}, slot ${slot}`;

// Messages are published with their times in UTC.
export const localTimes = (text) => text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z/g, (time) => (Date.parse(time) ? when(time) : time));
