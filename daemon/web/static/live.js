// The service's last answer, for every part of the page.

export const live = {
  board: null,
  writable: false,
  refresh: async () => {}, // fetches and draws at once
};

export function allRows() {
  const { in_furnace, unplanned, queue } = live.board.schedule;
  return [...in_furnace, ...unplanned, ...queue];
}
