// Colours the maps for the slider's date, and reads out the region under the pointer.

const PLAY_MILLISECONDS = 15000; // For a whole study.
const FRAME_MILLISECONDS = { least: 30, most: 250 };

const dataOf = (element) => JSON.parse(element.querySelector(":scope > script").textContent);

function paint(figure, { edges, colours, values, decimals, unit }, date, chosen) {
  const shapes = figure.querySelectorAll("[data-region]");
  shapes.forEach((shape, index) => {
    shape.style.fill = colours[edges.filter((edge) => values[date][index] > edge).length];
  });
  figure.querySelector(".chosen").setAttribute("d", shapes[chosen].getAttribute("d"));
  const reading = `${shapes[chosen].dataset.region}: ${values[date][chosen].toFixed(decimals)}${unit}`;
  figure.querySelector(".reading").textContent = reading;
}

for (const atlas of document.querySelectorAll(".atlas")) {
  const [button, slider, label] = atlas.querySelector(".slider").children;
  const figures = [...atlas.querySelectorAll("figure")];
  const layers = figures.map(dataOf);
  const dates = dataOf(atlas);
  const opening = layers[0].values[slider.value];
  let chosen = opening.indexOf(Math.max(...opening));
  let timer = null;

  function show() {
    label.value = slider.ariaValueText = dates[slider.value];
    figures.forEach((figure, index) => paint(figure, layers[index], slider.value, chosen));
  }

  function pause() {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  }

  function play() {
    if (slider.value === slider.max) slider.value = 0;
    const { least, most } = FRAME_MILLISECONDS;
    timer = setInterval(advance, Math.min(Math.max(PLAY_MILLISECONDS / dates.length, least), most));
    button.textContent = "Pause";
  }

  function advance() {
    slider.stepUp();
    show();
    if (slider.value === slider.max) pause();
  }

  for (const figure of figures) {
    figure.querySelectorAll("[data-region]").forEach((shape, index) => {
      shape.onpointerenter = () => {
        chosen = index;
        show();
      };
    });
  }
  slider.oninput = show;
  button.onclick = () => (timer === null ? play() : pause());
  show();
}
