// Sends each form without leaving the page, so that the focus and the scroll position survive a preview.
const main = () => document.querySelector("main");
const turn = () => document.querySelector("#draft [name=day]")?.value;
const POLL_MS = 300;
let queue = Promise.resolve();

function complain(words) {
  main().querySelector(".error")?.remove();
  const line = Object.assign(document.createElement("p"), { className: "error", role: "alert", textContent: words });
  main().prepend(line);
  line.scrollIntoView();
}

function replaceMain(page) {
  const [before, focused] = [turn(), document.activeElement.id];
  const [scrolled, opened] = [main().querySelector(".tiles")?.scrollTop, main().querySelectorAll("details[id][open]")];
  main().replaceWith(page.querySelector("main"));
  document.title = page.title;
  if (before !== undefined && before === turn()) {
    main().querySelector(".tiles").scrollTop = scrolled;
    opened.forEach(({ id }) => document.getElementById(id)?.toggleAttribute("open", true));
    (document.querySelector(`[id="${focused}"]:enabled`) ?? document.getElementById("what")).focus({ preventScroll: true });
    main().querySelector(".error")?.scrollIntoView();
  } else {
    scrollTo(0, 0);
    main().querySelector("h1")?.focus({ preventScroll: true });
  }
  const spoken = [...main().querySelectorAll("[data-spoken]")].map((part) => part.textContent).join(" ");
  if (document.getElementById("spoken").textContent !== spoken) document.getElementById("spoken").textContent = spoken;
}

async function show(address, options) {
  document.body.ariaBusy = "true";
  try {
    const response = await fetch(address, options);
    const text = await response.text();
    if (!response.headers.get("Content-Type")?.startsWith("text/html")) return complain(text);
    replaceMain(new DOMParser().parseFromString(text, "text/html"));
    settle();
  } catch {
    complain("The server does not answer. Your turns are saved: run “epiloop serve” again, and open its address.");
  } finally {
    document.body.ariaBusy = "false";
  }
}

function settle() {
  const { address } = main().dataset;
  const isElsewhere = new URL(address, location).pathname !== location.pathname;
  history[isElsewhere ? "pushState" : "replaceState"](null, "", address);
  if (main().matches(".waiting")) setTimeout(() => show(address), POLL_MS);
}

// The second click of a double click may land on the next page, where it would count again.
document.addEventListener("click", (event) => event.detail > 1 && event.target.closest("button") && event.preventDefault());
document.addEventListener("submit", (event) => {
  event.preventDefault();
  const { target: form, submitter } = event;
  const [pressedOn, pressedIn] = [turn(), main()];
  const own = [submitter].filter((field) => field?.name);
  const pressed = own.map(({ name, value }) => [name, value]);
  const method = submitter?.getAttribute("formmethod") ?? form.method;
  // A press waits for the one before it, and builds on its draft. A double click must not play two turns.
  queue = queue.then(() => {
    if (pressedOn === undefined ? pressedIn !== main() : pressedOn !== turn()) return;
    const fields = new URLSearchParams([...new FormData(document.getElementById("draft") ?? undefined), ...pressed]);
    return method === "post" ? show(form.action, { method, body: fields }) : show(`${form.action}?${fields}`);
  });
});
addEventListener("popstate", () => location.hash || location.reload());
document.body.ariaBusy = "false";
settle();
