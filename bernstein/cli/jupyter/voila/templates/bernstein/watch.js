// Controls must never stand, unremarked, over the picture of another setting.
const PATIENCE = 5000; // milliseconds
const banner = document.getElementById("lost");
document.body.append(banner); // within the cells it would be fixed to them, and scroll away
let alive = true;

async function watchKernel() {
  const settings = document.getElementById("jupyter-config-data");
  if (!settings) return;
  const { baseUrl, kernelId } = JSON.parse(settings.textContent);
  const options = { cache: "no-store", signal: AbortSignal.timeout(PATIENCE) };
  alive = await fetch(`${baseUrl}api/kernels/${kernelId}`, options)
    .then(async (reply) => reply.ok && (await reply.json()).execution_state !== "dead")
    .catch(() => false);
}

// Each picture says which setting it shows. Comparing that with the controls finds a lost message,
// in either direction, and a Python that is busy or hangs behind a server that still answers.
const behindSince = new WeakMap(); // a new picture is a new element, so its clock starts afresh

function isBehind(picture) {
  const widget = picture.closest(".widget-vbox");
  const shown = picture.dataset.shows.split(" ").map(Number);
  const differs = [...widget.querySelectorAll(".widget-readout, select")].some((control, i) => {
    if (control.matches("select")) return control.selectedIndex !== shown[i];
    const beingTyped = control === document.activeElement;
    return !beingTyped && Number(control.textContent.replace("−", "-")) !== shown[i];
  });
  if (!differs) behindSince.delete(picture);
  else if (!behindSince.has(picture)) behindSince.set(picture, Date.now());
  const behind = differs && Date.now() - behindSince.get(picture) > PATIENCE;
  picture.classList.toggle("behind", behind);
  return behind;
}

function tell() {
  const behind = [...document.querySelectorAll("[data-shows]")].filter(isBehind).length;
  const words = alive
    ? "A picture has not followed its controls: its Python is busy, or a message was lost."
    : "This page has lost its Python, so its controls do nothing.";
  if (banner.firstChild.textContent !== words) banner.firstChild.textContent = words;
  banner.hidden = alive && !behind;
  document.getElementById("rendered_cells").classList.toggle("lost", !alive);
}

setInterval(watchKernel, 3000);
setInterval(tell, 500);
document.addEventListener("visibilitychange", watchKernel);
