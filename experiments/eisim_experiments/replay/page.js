"use strict";
const episodes = JSON.parse(document.getElementById("episodes").textContent);
const [button, slider, clock] = document.querySelector("nav").children;
const FATES = [["under way", "#8a94a0"], ["on time", "#1e64be"], ["late or lost", "#e1500a"]];
const COLOURS = ["#1e64be", "#e18214"];
const CONFIG = { displayModeBar: false, responsive: true };
const longestQueue = Math.max(4, ...episodes.flatMap((each) => each.frames.map((frame) => Math.max(...(frame.queues ?? [])))));

// Plotly reads tags in its labels.
const asLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const column = (rows, index) => rows.map((row) => row[index]);

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function lines(segments, name, color, width) {
  const points = [...segments.flatMap((ends) => [...ends, [null, null]]), [null, null]];
  return { x: column(points, 0), y: column(points, 1), name, mode: "lines", line: { color, width }, hoverinfo: "skip" };
}

function drawMap(place, map, frame) {
  const [width, height] = map.size, cloud = [width, 1.08 * height], ends = [...map.servers, cloud];
  const flows = FATES.map(([name, colour], fate) => {
    const own = frame.flows.filter((flow) => flow[2] === fate && frame.devices[flow[0]][0] !== null);
    return lines(own.map(([device, server]) => [frame.devices[device], ends[server]]), `tasks ${name}`, colour, 1.2);
  });
  const devices = {
    x: column(frame.devices, 0), y: column(frame.devices, 1), name: "device", mode: "markers",
    marker: { size: 5, color: "#56616c" }, hoverinfo: "skip",
  };
  const caches = map.servers.map((_, server) => frame.caches[server]?.length ? `holds ${frame.caches[server].join(", ")}` : "");
  const servers = {
    x: column(map.servers, 0), y: column(map.servers, 1), name: "server, with its tasks", mode: "markers+text",
    text: map.servers.length > 30 ? [] : frame.queues.map(String), textfont: { size: 11 }, hoverinfo: "text",
    hovertext: map.names.map((name, server) => `${asLabel(name)}: ${frame.queues[server]} tasks<br>${caches[server]}`),
    marker: {
      size: map.servers.length > 30 ? 10 : 24, symbol: frame.is_up.map((isUp) => (isUp ? "square" : "x")),
      color: frame.queues, cmin: 0, cmax: longestQueue, colorscale: [[0, "#fff"], [1, "#f5a03c"]], line: { color: "#1d2329", width: 1 },
    },
  };
  const notes = map.servers.length > 30 ? [] : map.servers.map(([x, y], server) => ({ x, y, text: caches[server], yshift: 22 }));
  if (map.has_cloud) notes.push({ x: cloud[0], y: cloud[1], text: "cloud" });
  Plotly.react(place, [lines(map.links, "link", "#d5dbe1", 3), ...flows, devices, servers], {
    height: 110 + Math.min(420, (place.clientWidth * 1.2 * height) / (1.1 * width)), margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: 1,
    legend: { orientation: "h", y: 0, yanchor: "top" },
    annotations: notes.filter((note) => note.text).map((note) => ({ ...note, showarrow: false, bgcolor: "#ffffffcc" })),
    xaxis: { visible: false, range: [-0.05 * width, 1.05 * width] },
    yaxis: { visible: false, range: [-0.05 * height, 1.15 * height], scaleanchor: "x" },
  }, CONFIG);
}

function drawReturns(place, name, frame) {
  const curves = episodes.map((each, index) => ({
    x: each.frames.map((own) => own.step), y: each.groups[name].mean_return, name: asLabel(each.name), line: { color: COLOURS[index] },
  }));
  Plotly.react(place, curves, {
    height: 170, margin: { l: 55, r: 10, t: 8, b: 36 }, legend: { x: 0.01, y: 1, bgcolor: "#ffffffaa" }, showlegend: episodes.length > 1,
    xaxis: { title: { text: "step" } }, yaxis: { title: { text: "mean return" } },
    shapes: [{ type: "line", x0: frame.step, x1: frame.step, yref: "paper", y0: 0, y1: 1, line: { width: 1 } }],
  }, CONFIG);
}

function fillTable(table, group, index, hasActed) {
  table.replaceChildren();
  const head = add(table, "tr");
  for (const title of ["agent", group.action_name, "reward", "return", ...group.features]) add(head, "th", title);
  group.agents.forEach((agent, seat) => {
    const row = add(table, "tr"), outcome = [group.actions[index][seat].join(" "), group.rewards[index][seat], group.returns[index][seat]];
    for (const value of [agent, ...outcome.map((each) => (hasActed ? each : ""))]) add(row, "td", value);
    for (const value of group.observations[index][seat]) {
      add(row, "td", +value.toPrecision(3)).style.background = `rgb(${value < 0 ? "225 130 20" : "30 100 190"} / ${0.3 * Math.min(Math.abs(value), 1)})`;
    }
  });
}

function panelOf(episode) {
  const section = add(document.querySelector("main"), "section");
  add(section, "h2", episode.name);
  const place = add(section, episode.frames[0].picture ? "img" : "div");
  const groups = Object.entries(episode.groups).map(([name, group]) => {
    add(section, "h3", name);
    const chart = add(section, "div");
    const which = group.agents.length < group.count ? `The first ${group.agents.length} of ${group.count} agents` : "The agents";
    add(section, "p", `${which} in their latest step: what they did and earned, and what they had observed.`);
    const holder = add(section, "div");
    holder.className = "table";
    return [name, group, chart, add(holder, "table")];
  });
  return (asked) => {
    const index = Math.min(asked, episode.frames.length - 1), frame = episode.frames[index];
    if (episode.map) drawMap(place, episode.map, frame);
    if (frame.picture) place.src = frame.picture;
    for (const [name, group, chart, table] of groups) {
      drawReturns(chart, name, frame);
      fillTable(table, group, index, frame.taken[name]);
    }
  };
}

const panels = episodes.map(panelOf), longest = episodes.map((each) => each.frames).sort((a, b) => b.length - a.length)[0];
let timer = null;

function show() {
  const frame = longest[slider.value];
  clock.textContent = `step ${frame.step}` + (frame.time_s === undefined ? "" : `, ${frame.time_s} s`);
  for (const panel of panels) panel(+slider.value);
}

function toggle() {
  timer = timer ? clearInterval(timer) : setInterval(() => {
    slider.value = (+slider.value + 1) % longest.length;
    show();
    if (slider.value === slider.max) toggle();
  }, 300);
  button.textContent = timer ? "Pause" : "Play";
}

slider.max = longest.length - 1;
slider.value = Math.min(1, slider.max);
slider.addEventListener("input", show);
button.addEventListener("click", toggle);
show();
