// The page's four plots. No text from the session goes to Plotly, which reads tags in its labels.
"use strict";

const [GREY, PALE, BLUE, GREEN, ORANGE] = ["#556070", "#a9b1bd", "#0b63b8", "#17663a", "#c25e00"];

function plot(id, traces, range, title, { y = {}, ...more } = {}) {
  const layout = {
    margin: { l: 56, r: 48, t: 4, b: 22 },
    font: { size: 12, color: GREY },
    showlegend: false,
    xaxis: { range, ticksuffix: " s", zeroline: false },
    yaxis: { title: { text: title }, nticks: 5, ...y },
    // A banner that comes or goes changes the room, though the window keeps its size.
    width: document.getElementById(id).clientWidth,
    height: document.getElementById(id).clientHeight,
    ...more,
  };
  Plotly.react(id, traces, layout, { staticPlot: true });
}

// Draws the chosen channel, the effort of its `muscle` if it has one, and the pulses of `pulsed`.
function draw(state, unit, muscle, pulsed) {
  const recent = [state.now - state.spans.emg, state.now];
  const trend = [state.now - state.spans.trend, state.now];
  const line = (trace, color, width = 1) => ({ ...trace, mode: "lines", line: { color, width } });
  const dots = (trace, color) => ({ ...trace, mode: "markers", marker: { color, size: 3 } });
  const fromZero = (color, kind, room) => ({
    color, nticks: 5, range: [0, room * (Math.max(0, ...pulsed.flatMap((x) => x[kind].y)) || 100)],
  });
  const thresholds = Object.entries(muscle?.thresholds ?? {}).filter(([, y]) => y !== null);

  plot("raw", [line(state.raw, GREY)], recent, unit);
  plot("emg", [line(state.emg, BLUE)], recent, unit);
  plot("effort", [
    line(state.rms, muscle ? PALE : GREY),
    ...(muscle ? [line(muscle.effort, GREEN, 2)] : []),
    ...thresholds.map(([, y]) =>
      ({ x: trend, y: [y, y], mode: "lines", line: { color: GREY, width: 1, dash: "dash" } })),
  ], trend, `${unit} RMS`, {
    y: { rangemode: "tozero" },
    annotations: thresholds.map(([name, y]) => ({
      text: name === "on" ? "on" : "off", y, yanchor: name === "on" ? "bottom" : "top", borderpad: 0,
      x: 1, xref: "paper", xanchor: "left", showarrow: false,
    })),
  });
  // The two have different room above them, so that they do not lie on each other when steady.
  plot("stimulus", pulsed.flatMap((each) => [
    dots(each.width_us, ORANGE),
    { ...dots(each.amplitude, BLUE), yaxis: "y2" },
  ]), trend, "width, µs", {
    y: fromZero(ORANGE, "width_us", 1.15),
    yaxis2: {
      ...fromZero(BLUE, "amplitude", 1.7), overlaying: "y", side: "right", showgrid: false,
      title: { text: state.milliamperes ? "amplitude, mA" : "amplitude code" }, tickmode: "auto",
    },
  });
}
