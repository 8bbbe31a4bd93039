// A dialog whose content follows the plant while it is open.

import { byId, show } from "./dom.js";
import { settle } from "./taps.js";

let content = null;

export function openPanel(title, draw) {
  content = draw;
  show("panel-name", title);
  show(byId("panel").querySelector(".answer"));
  byId("detail").close();
  byId("panel").showModal();
  drawPanel();
  settle();
}

export const drawPanel = () => show("panel-body", byId("panel").open && content());
