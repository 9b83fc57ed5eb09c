// Draws a label map. In `rows`, 0 is no label and n is the map's nth label.

const study = JSON.parse(document.getElementById("explorer-data").textContent);
// The world axes that run through, across and up each view, and the marks at its two ends.
const PLANES = [[2, 0, 1, "LR"], [1, 0, 2, "LR"], [0, 1, 2, "PA"]];

const part = (name) => document.getElementById(`explorer-${name}`);

// Strings among the children become text, never markup.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Maps share their pictures of the cortex, so each array is unpacked once.
const unpacked = [];
const unpack = (number, Type) => (unpacked[number] ??= inflate(number)).then((data) => new Type(data));

async function inflate(number) {
  const bytes = Uint8Array.from(atob(study.arrays[number]), (c) => c.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

async function unpackPicture(packed) {
  if (!packed) return null;
  return {
    ...packed,
    rows: await unpack(packed.rows, Uint32Array),
    greys: await unpack(packed.greys, Uint8Array),
    shade: "shade" in packed ? await unpack(packed.shade, Uint8Array) : null,
    vertex: "vertex" in packed ? await unpack(packed.vertex, Uint32Array) : null,
  };
}

// Fills a canvas; `at(x, y)` is a pixel's voxel, or its position in the picture of the cortex.
function paint(canvas, width, height, at, picture, view) {
  Object.assign(canvas, { width, height });
  const image = new ImageData(width, height);
  const node = (i) => (picture.vertex ? picture.vertex[i] : i);
  for (let y = 0, out = 0; y < height; y++) {
    for (let x = 0; x < width; x++, out += 4) {
      const i = at(x, y);
      const color = view.colors[picture.rows[node(i)]];
      const grey = picture.greys[node(i)];
      const light = picture.shade ? picture.shade[i] / 255 : 1;
      for (let c = 0; c < 3; c++) image.data[out + c] = light * (color ? color[c] : grey);
      image.data[out + 3] = 255;
    }
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  const rowUnder = (event) => {
    const box = canvas.getBoundingClientRect();
    const pixel = (share, size) => Math.max(0, Math.min(size - 1, Math.floor(share * size)));
    const x = pixel((event.clientX - box.left) / box.width, width);
    return picture.rows[node(at(x, pixel((event.clientY - box.top) / box.height, height)))];
  };
  canvas.onclick = (event) => view.pick(rowUnder(event));
  canvas.onmousemove = (event) => (canvas.title = view.name(rowUnder(event)));
}

function drawCortex(picture, view) {
  part("cortex").hidden = !picture;
  if (!picture) return;
  const [height, width] = picture.shape;
  paint(part("cortex").firstChild, width, height, (x, y) => y * width + x, picture, view);
}

// For each axis, slices spread over those that hold something on show.
function chooseSlices({ shape, rows }, colors, count) {
  const held = shape.map(() => new Set());
  rows.forEach((row, i) => {
    if (!colors[row]) return;
    held[0].add(Math.floor(i / (shape[1] * shape[2])));
    held[1].add(Math.floor(i / shape[2]) % shape[1]);
    held[2].add(i % shape[2]);
  });
  return held.map((set) => {
    const all = [...set].sort((a, b) => a - b);
    const spread = (_, n) => all[Math.floor(((n + 1) * all.length) / (count + 1))];
    return all.length > count ? Array.from({ length: count }, spread) : all;
  });
}

function drawSlice(picture, view, [through, across, up], slice) {
  const { shape, step, origin } = picture;
  const stride = [shape[1] * shape[2], shape[2], 1];
  const at = (x, y) => slice * stride[through] + x * stride[across] + (shape[up] - 1 - y) * stride[up];
  const canvas = element("canvas", { role: "img", ariaLabel: "Slice" });
  paint(canvas, shape[across], shape[up], at, picture, view);
  canvas.style.aspectRatio = (shape[across] * step[across]) / (shape[up] * step[up]);
  const mm = String(Number((origin[through] + slice * step[through]).toFixed(1))).replace("-", "−");
  return element("div", {}, canvas, `${"xyz"[through]} = ${mm} mm`);
}

function drawSlices(picture, view, count) {
  part("slices").style.setProperty("--count", count);
  const chosen = picture ? chooseSlices(picture, view.colors, count) : [[]];
  const strips = (chosen[0].length ? PLANES : []).map((plane) => {
    const slices = chosen[plane[0]].map((slice) => drawSlice(picture, view, plane, slice));
    const [left, right] = [...plane[3]].map((mark) => element("span", {}, mark));
    return element("div", { className: "strip" }, left, ...slices, right);
  });
  if (picture && !strips.length) {
    strips.push(element("p", { className: "note" }, "No voxels to show in the slices."));
  }
  part("slices").replaceChildren(...strips);
}
