// Each figure's controls choose among pictures that were drawn ahead of time. A picture's number
// counts through the settings, with the last control moving fastest.
const phone = matchMedia("(max-width: 40rem)");

for (const figure of document.querySelectorAll("figure[data-prefix]")) {
  const controls = [...figure.querySelectorAll("[data-captions]")];
  const captions = controls.map((control) => JSON.parse(control.dataset.captions));
  const image = figure.querySelector("img");
  const narrow = figure.querySelector("source");
  const address = (setting, stacked) =>
    figure.dataset.prefix +
    setting.reduce((number, stop, i) => number * captions[i].length + stop, 0) +
    (stacked ? "n.webp" : ".webp");
  const setting = () => controls.map((control) => Number(control.value));

  function fetchNeighbours() {
    const now = setting();
    now.forEach((stop, i) => {
      for (const next of [stop - 1, stop + 1].filter((next) => next in captions[i])) {
        const neighbour = now.map((old, j) => (j === i ? next : old));
        new Image().src = address(neighbour, narrow && phone.matches);
      }
    });
  }

  function show() {
    const now = setting();
    controls.forEach((control, i) => {
      if (control.type !== "range") return;
      control.setAttribute("aria-valuetext", captions[i][now[i]]);
      control.nextElementSibling.textContent = captions[i][now[i]];
    });
    figure.className = "waiting"; // the old picture fades, so that it is not taken for the new
    if (narrow) narrow.srcset = address(now, true);
    image.src = address(now, false);
  }

  image.addEventListener("load", () => {
    figure.className = "";
    if (!image.src.startsWith("data:")) fetchNeighbours();
  });
  image.addEventListener("error", () => (figure.className = "missing"));

  // A slider jumps to any finger that lands on it. That counts only once the finger lifts or drags
  // it, and is undone if the browser cancels the touch in order to scroll.
  let landed = null;
  const settle = (undo) => {
    const before = landed?.setting;
    landed = null;
    if (before && undo) controls.forEach((control, i) => (control.value = before[i]));
    else if (before && String(before) !== String(setting())) show();
  };
  figure.addEventListener("pointerdown", ({ pointerType, target, screenX }) => {
    if (pointerType === "touch" && target.type === "range") landed = { setting: setting(), screenX };
  });
  figure.addEventListener("pointermove", ({ screenX }) => {
    if (landed && Math.abs(screenX - landed.screenX) > 24) settle(false);
  });
  figure.addEventListener("pointerup", () => settle(false));
  figure.addEventListener("pointercancel", () => settle(true));
  figure.addEventListener("input", () => landed || show());
  for (const approach of ["pointerenter", "focusin"]) {
    figure.addEventListener(approach, fetchNeighbours, { once: true });
  }
  figure.querySelector("form").hidden = false;
}
