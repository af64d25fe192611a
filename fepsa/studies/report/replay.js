// Draws the frames that frames.py has made. Names are only ever set as text.
"use strict";
const element = (id) => document.getElementById(id);
const [BLUE, ORANGE, GREEN] = ["#0072b2", "#d55e00", "#009e73"];
const [WIDTH, PLANE, FILTER] = [300, 255, 120]; // a panel's width, and the heights of its parts
const SHARPNESS = 3; // pixels of a canvas for each of those units
const SIDE = 999;

function stroke(pen, points, colour, dashes = []) {
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...point));
  pen.strokeStyle = colour;
  pen.setLineDash(dashes);
  pen.stroke();
}

function mark(pen, [x, y], feasible, size) {
  pen.beginPath();
  if (feasible) pen.arc(x, y, size, 0, 2 * Math.PI);
  else [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]].forEach(([u, v]) => pen.lineTo(x + u * size, y + v * size));
  pen.fillStyle = feasible ? BLUE : ORANGE;
  pen.fill();
}

// A labelled box, to whose inside `draw` is clipped. It gets the map from a view to the canvas.
function inBox(pen, top, height, labels, [xEnds, yEnds], draw) {
  const [left, right, bottom] = [22, WIDTH - 4, top + height - 20];
  const label = (words, x, y, align, upright) => {
    pen.save();
    pen.translate(x, y);
    pen.rotate(upright ? -Math.PI / 2 : 0);
    Object.assign(pen, { textAlign: align, fillStyle: "#444", font: "10px sans-serif" });
    pen.fillText(words, 0, 0);
    pen.restore();
  };
  label(xEnds[0], left, bottom + 11, "left");
  label(labels[0], (left + right) / 2, bottom + 11, "center");
  label(xEnds[1], right, bottom + 11, "right");
  label(yEnds[0], left - 3, bottom, "left", true);
  label(labels[1], left - 13, (top + bottom) / 2, "center", true);
  label(yEnds[1], left - 3, top, "right", true);
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.strokeStyle = "#888";
  pen.stroke();
  pen.clip();
  draw((x, y) => [left + (x / SIDE) * (right - left), bottom - (y / SIDE) * (bottom - top)]);
  pen.restore();
}

function drawPanel(canvas, replay, number, index) {
  const frame = replay.frames[number];
  const panel = frame.panels[index];
  const hasFilter = replay.frames.some((one) => one.filter);
  canvas.width = SHARPNESS * WIDTH; // which also clears it
  canvas.height = SHARPNESS * (PLANE + hasFilter * FILTER);
  const pen = canvas.getContext("2d");
  pen.scale(SHARPNESS, SHARPNESS);
  inBox(pen, 2, PLANE, replay.axes, replay.view, (at) => {
    pen.globalAlpha = 0.4;
    for (const earlier of replay.frames.slice(0, number))
      for (const [x, y, feasible] of earlier.panels[index].points) mark(pen, at(x, y), feasible, 1.5);
    pen.globalAlpha = 1;
    for (const [x, y, , ...parent] of panel.points) stroke(pen, [at(...parent), at(x, y)], GREEN);
    for (const [x, y, feasible] of panel.points) mark(pen, at(x, y), feasible, 3);
    Object.assign(pen, { fillStyle: "black", font: "15px sans-serif", textAlign: "center", textBaseline: "middle" });
    for (const best of panel.best) pen.fillText("★", ...at(...best));
  });
  if (!frame.filter) return;
  inBox(pen, PLANE + 4, FILTER - 4, ["violation (log)", "f"], frame.filter, (at) => {
    const steps = panel.filter.flatMap(([x, y], k) => [at(x, y), at((panel.filter[k + 1] ?? [x])[0], y)]);
    stroke(pen, steps, ORANGE);
    for (const corner of panel.filter) mark(pen, at(...corner), false, 2);
    for (const y of panel.level) stroke(pen, [at(0, y), at(SIDE, y)], BLUE, [4, 3]);
  });
}

function start(replays) {
  const [choice, slider, play, panels] = ["problem", "slider", "play", "panels"].map(element);
  let timer = null;

  function show() {
    const replay = replays[choice.selectedIndex];
    const frame = replay.frames[slider.valueAsNumber];
    element("count").textContent = `${frame.count} evaluations`;
    [...panels.children].forEach(({ children: [name, status, canvas] }, index) => {
      name.textContent = replay.methods[index];
      status.textContent = frame.panels[index].status;
      drawPanel(canvas, replay, slider.valueAsNumber, index);
    });
  }

  function choose() {
    const replay = replays[choice.selectedIndex];
    slider.max = replay.frames.length - 1;
    element("sampled").hidden = !replay.sampled;
    panels.replaceChildren(...replay.methods.map(() => document.createElement("div")));
    for (const panel of panels.children)
      panel.append(...["b", "small", "canvas"].map((tag) => document.createElement(tag)));
    show();
  }

  function toggle() {
    if (!timer && slider.value === slider.max) slider.value = 0;
    timer = timer ? clearInterval(timer) : setInterval(advance, 300);
    play.textContent = timer ? "Pause" : "Play";
    show();
  }

  function advance() {
    slider.stepUp();
    if (slider.value === slider.max) toggle();
    else show();
  }

  for (const { problem, seed } of replays) choice.add(new Option(`${problem}, seed ${seed}`));
  choice.addEventListener("change", choose);
  slider.addEventListener("input", show);
  play.addEventListener("click", toggle);
  slider.value = 10; // the first frame would show little but the starts
  choose();
}

if (element("replays")) start(JSON.parse(element("replays").textContent));
