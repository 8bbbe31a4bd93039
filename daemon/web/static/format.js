// Times in the plant's zone, whatever the browser's is.

let clockFormat, dayFormat, dateFormat, today, nowMs, zoneName;

export function setClock(zone, now) {
  if (zone !== zoneName) {
    const make = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options });
    clockFormat = make({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
    dayFormat = make({ weekday: "short" });
    dateFormat = make({ day: "numeric", month: "short" });
    zoneName = zone;
  }
  nowMs = now;
  today = dateFormat.format(now);
}

export const clock = (time) => clockFormat.format(new Date(time));
export const date = (time) => `${dayFormat.format(new Date(time))} ${dateFormat.format(new Date(time))}`;

export function when(time) {
  if (!time) return "–";
  const moment = new Date(time);
  if (Math.abs(moment - nowMs) > 5 * 864e5) return `${dateFormat.format(moment)} ${clock(moment)}`;
  return dateFormat.format(moment) === today ? clock(moment) : `${dayFormat.format(moment)} ${clock(moment)}`;
}

export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${String(minutes % 60).padStart(2, "0")}`;
}
