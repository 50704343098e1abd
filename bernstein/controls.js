// A finger that scrolls the page must move no slider. The sliders of ipywidgets jump to any touch
// on their track and follow any drag of their handle, so such touches are kept from them. A tap
// still works, as the browser turns it into a click.
if (!window.bernsteinSwipes) {
  window.bernsteinSwipes = true;
  let start, scrolling;
  const listen = (kind, withhold) =>
    window.addEventListener(kind, (event) => {
      const onSlider = event.target.closest?.(".bernstein-controls .noUi-target");
      if (onSlider && withhold(event.touches[0])) event.stopPropagation();
    }, { capture: true, passive: true });
  listen("touchstart", (touch) => {
    [start, scrolling] = [touch, undefined];
    return !touch.target.closest(".noUi-handle");
  });
  listen("touchmove", (touch) => {
    const [across, down] = [touch.screenX - start.screenX, touch.screenY - start.screenY].map(Math.abs);
    if (Math.max(across, down) > 8) scrolling ??= down > across;
    return scrolling ?? true;
  });
}
