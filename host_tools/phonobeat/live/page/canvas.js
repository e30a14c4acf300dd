// What every picture on the page needs.

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
}

// A cleared canvas, sharp on any screen, whose units are CSS pixels.
export function prepare(canvas) {
  const [width, height, scale] = [canvas.clientWidth, canvas.clientHeight, window.devicePixelRatio];
  const size = [Math.round(width * scale), Math.round(height * scale)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineJoin = pen.lineCap = "round";
  return { pen, width, height };
}

// A line through [x, y] points. A y of null or NaN lifts the pen, so that a gap stays a gap.
export function line(pen, points, name, thickness = 1) {
  pen.beginPath();
  let down = false;
  for (const [x, y] of points) {
    const present = Number.isFinite(y);
    if (present && !down) pen.moveTo(x - 0.01, y);
    if (present) pen.lineTo(x, y);
    down = present;
  }
  pen.strokeStyle = colour(name);
  pen.lineWidth = thickness;
  pen.stroke();
}

export function band(pen, x, y, width, height, name) {
  pen.globalAlpha = 0.14;
  pen.fillStyle = colour(name);
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

export function label(pen, words, x, y, name = "muted", align = "center", weight = 400) {
  pen.font = `${weight} 11px system-ui, sans-serif`;
  pen.fillStyle = colour(name);
  pen.textAlign = align;
  pen.textBaseline = "middle";
  pen.fillText(words, x, y);
}
