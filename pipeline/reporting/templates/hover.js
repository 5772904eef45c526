const REACH_PIXELS = 40;

for (const plot of document.querySelectorAll(".plot")) {
  const points = JSON.parse(plot.dataset.points);
  const tip = Object.assign(document.createElement("div"), { className: "tip" });
  const ring = Object.assign(document.createElement("div"), { className: "ring" });

  const hide = () => {
    tip.remove();
    ring.remove();
  };

  const show = (event) => {
    const box = plot.getBoundingClientRect();
    const distance = ([x, y]) =>
      Math.hypot(box.left + x * box.width - event.clientX, box.top + y * box.height - event.clientY);
    const nearest = points.reduce((a, b) => (distance(b) < distance(a) ? b : a), [Infinity, Infinity]);
    if (distance(nearest) > REACH_PIXELS) return hide();
    const [x, y, text] = nearest;
    tip.textContent = text;
    plot.append(ring, tip);
    Object.assign(ring.style, { left: `${x * 100}%`, top: `${y * 100}%` });
    tip.style.left = "0";
    const left = Math.max(0, Math.min(x * box.width - tip.offsetWidth / 2, box.width - tip.offsetWidth));
    Object.assign(tip.style, { left: `${left}px`, top: `${y * box.height - tip.offsetHeight - 12}px` });
  };

  plot.addEventListener("pointermove", show);
  plot.addEventListener("pointerdown", show);
  plot.addEventListener("mouseleave", hide);
}
