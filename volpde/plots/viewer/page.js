// Draws the data that page.py writes. Labels arrive as safe markup, and titles as plain text.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const [across, up] = data.axes;
  const [solid, flat, picker, slider, fixed] = ["solid", "flat", "quantity", "slider", "fixed"].map(element);
  const TODAY = { color: "#FFD21F", line: { color: "black", width: 1.5 } };
  // Only buttons that act within the page.
  const options = (buttons) => ({
    responsive: true, displaylogo: false, modeBarButtons: [["toImage", ...buttons]],
    plotGlPixelRatio: Math.min(Math.max(1.5 * devicePixelRatio, 1), 2),
  });

  // A zoom of the heat map lasts until this changes.
  let resets = 1;

  function number(x, digits = 6) {
    const size = Math.abs(x);
    const text = size && size < 1e-4
      ? x.toExponential(digits - 1)
      : x.toLocaleString("en-US", { maximumSignificantDigits: digits });
    return text.replaceAll("-", "−");
  }

  // The rows of a quantity at one stop of the slider.
  function rows(quantity, stop) {
    quantity.bytes ??= new DataView(Uint8Array.from(atob(quantity.values), (c) => c.charCodeAt(0)).buffer);
    const width = across.nodes.length, height = up ? up.nodes.length : 1;
    return Array.from({ length: height }, (_, j) =>
      across.nodes.map((_, i) => quantity.bytes.getFloat32(4 * ((stop * height + j) * width + i), true)));
  }

  const axis = (label, more) => ({
    title: { text: label, standoff: 10 }, automargin: true, gridcolor: "#ddd", zeroline: false, exponentformat: "B", minexponent: 4, ...more,
  });
  const span = (along) => ({ range: [along.nodes[0], along.nodes.at(-1)], ...along.ticks });
  const layout = (more) => ({
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c1c1c" },
    hoverlabel: { bgcolor: "white", bordercolor: "#888", align: "left", font: { color: "#1c1c1c", size: 13 } },
    hovermode: "closest", showlegend: false, ...more,
  });

  // From the lowest corner the high ground hides nothing. The front left is preferred: there no axis runs backwards.
  function viewpoint(z, height) {
    const corners = [[-1, -1, -0.3], [1, -1, -0.2], [-1, 1, 0], [1, 1, 0]];
    const level = ([x, y, bias]) => z.at(y < 0 ? 0 : -1).at(x < 0 ? 0 : -1) / height + bias;
    const [x, y] = corners.reduce((best, corner) => (level(corner) < level(best) ? corner : best));
    return { eye: { x: 1.25 * x, y: 1.5 * y, z: 0.95 }, center: { x: 0, y: 0, z: -0.16 }, up: { x: 0, y: 0, z: 1 } };
  }

  // The camera as it stands: plotly reports a turn only once the mouse is released over the figure.
  const camera = () => solid._fullLayout?.scene?._scene?.getCamera?.() ?? solid.layout?.scene?.camera;

  function draw(isReset) {
    const quantity = data.quantities[picker.selectedIndex], place = Number(slider.value), stop = data.stops[place];
    const z = rows(quantity, place), scale = fixed.checked ? quantity.scale : quantity.scales[place];
    const reading = (x) => `<b>${quantity.symbol} = ${number(x)}</b>${quantity.unit && `, in ${quantity.unit}`}`;
    const text = z.map((row, j) => row.map((x, i) =>
      [reading(x), across.stated[i], up?.stated[j], data.slider?.stated[place]].filter(Boolean).join("<br>")));
    const [x0, y0] = stop.today ?? [];
    const today = (point, size) => ({
      mode: "markers", marker: { ...TODAY, size }, hoverinfo: "text", visible: Boolean(stop.today),
      text: [stop.today ? `${reading(quantity.today)}<br>today` : ""], ...point,
    });
    describe(quantity, place, z);
    const margin = { l: 70, r: 20, t: 30, b: 55 };
    if (!up) {
      const line = { x: across.nodes, y: z[0], text: text[0], hoverinfo: "text", mode: "lines" };
      const axes = { xaxis: axis(across.label, span(across)), yaxis: axis(quantity.symbol), hovermode: "x" };
      const mark = today({ x: [x0], y: [quantity.today], cliponaxis: false }, 11);
      return Plotly.react(flat, [line, mark], layout({ ...axes, margin }), options(["resetScale2d"]));
    }
    const [low, high] = scale.ends, room = 0.03 * (high - low);
    const colorscale = scale.colours.map((colour, i, all) => [i / (all.length - 1), colour]);
    const field = { x: across.nodes, y: up.nodes, z, text, hoverinfo: "text", colorscale };
    const mesh = { show: true, color: "#777", width: 1, highlight: false };
    const surface = {
      ...field, type: "surface", cmin: low, cmax: high, showscale: false,
      contours: { x: mesh, y: mesh, z: { highlight: false } },
      lighting: { ambient: 0.85, diffuse: 0.25, specular: 0.03, roughness: 0.9, fresnel: 0.05 },
    };
    const wall = { showbackground: true, backgroundcolor: "#dfe3e8", gridcolor: "white", showspikes: false, nticks: 7 };
    const scene = {
      xaxis: axis(across.label, { ...wall, ...span(across) }),
      yaxis: axis(up.label, { ...wall, ...span(up) }),
      zaxis: axis(quantity.symbol, { ...wall, range: [low - room, high + room] }),
      aspectmode: "manual", aspectratio: { x: 1.1, y: 1.1, z: 0.8 }, dragmode: "turntable",
      camera: (!isReset && camera()) || viewpoint(z, high - low),
    };
    const colorbar = { thickness: 14, outlinewidth: 0, exponentformat: "B", minexponent: 4 };
    const map = { ...field, type: "heatmap", zsmooth: "best", zmin: low, zmax: high, colorbar };
    const edge = (along) => axis(along.label, { showgrid: false, ticks: "outside", ...span(along) });
    const axes = { xaxis: edge(across), yaxis: edge(up) };
    Plotly.react(flat, [map, today({ x: [x0], y: [y0], cliponaxis: false }, 11)],
      layout({ ...axes, margin, uirevision: resets }), options(["resetScale2d"]));
    Plotly.react(solid, [surface, today({ type: "scatter3d", x: [x0], y: [y0], z: [quantity.today] }, 6)],
      layout({ scene, margin: { l: 0, r: 0, t: 0, b: 0 } }), options([]));
  }

  // The words about the figure. A tiny greek may meet the tolerance and yet show mostly its error.
  function describe(quantity, place, z) {
    const largest = z.flat().reduce((most, x) => Math.max(most, Math.abs(x)), 0);
    const what = [quantity.symbol, quantity.unit].filter(Boolean).join(", in ");
    element("heading").textContent = quantity.title;
    element("held").innerHTML = [what, data.stops[place].caption].filter(Boolean).join(", ") + ". ";
    element("error").textContent = quantity.error ? `Estimated error up to ± ${number(quantity.error, 2)}.` : "";
    element("error").className = largest && quantity.error > 0.1 * largest ? "rough" : "";
    element("level").innerHTML = data.slider?.stated[place] ?? "";
    slider.setAttribute("aria-valuetext", element("level").textContent);
  }

  for (const { name, title } of data.quantities) picker.add(new Option(`${name}: ${title}`, name));
  slider.max = data.stops.length - 1;
  slider.value = data.start;
  element("sliding").hidden = element("fitting").hidden = data.stops.length < 2;
  element("left").hidden = element("turning").hidden = element("reset").hidden = !up;
  document.querySelector("main").classList.toggle("line", !up);
  for (const control of [picker, slider, fixed]) control.addEventListener("input", () => draw(false));
  element("reset").addEventListener("click", () => {
    slider.value = data.start;
    resets += 1;
    draw(true);
  });
  draw(true);
})();
