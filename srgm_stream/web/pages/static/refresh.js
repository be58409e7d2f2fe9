// Keeps the page current, and takes its verdicts down when it cannot.
"use strict";

const EVERY_MS = 2000;
const PATIENCE_MS = 10000;

const main = document.querySelector("main");
const banner = document.getElementById("lost");
let heard = Date.now();

// Changes only what differs, so that scrolling, focus, selection and open details all stay.
function patch(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeName !== fresh.nodeName || shown.nodeName === "svg") {
    shown.replaceWith(fresh);
  } else if (shown.nodeType !== Node.ELEMENT_NODE) {
    shown.nodeValue = fresh.nodeValue;
  } else {
    for (const name of shown.getAttributeNames()) {
      if (name !== "open" && !fresh.hasAttribute(name)) shown.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) shown.setAttribute(name, value);
    const before = [...shown.childNodes];
    const after = [...fresh.childNodes];
    after.forEach((node, i) => (i < before.length ? patch(before[i], node) : shown.append(node)));
    before.slice(after.length).forEach((node) => node.remove());
  }
}

function withdraw() {
  if (!banner.hidden) return;
  banner.textContent =
    `The daemon has not answered since ${new Date(heard).toLocaleString()}. ` +
    "These figures are out of date. Trying again.";
  banner.hidden = false;
  main.classList.add("lost");
  for (const badge of main.querySelectorAll(".badge")) {
    badge.className = "badge unknown";
    badge.textContent = "No answer";
  }
  for (const element of main.querySelectorAll("[data-verdict]")) element.dataset.verdict = "unknown";
  for (const element of main.querySelectorAll(".sentence, .tally")) element.textContent = "";
}

async function refresh() {
  try {
    // Not location.href: fetch refuses an address with a password in it.
    const address = location.origin + location.pathname + location.search;
    const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const fresh = page.querySelector("main[data-live]");
    if (!fresh) return withdraw();
    patch(main, fresh);
    document.title = page.title;
    heard = Date.now();
    banner.hidden = true;
  } catch {
    withdraw();
  }
}

// A hidden tab asks for nothing. Its verdicts expire, as do those of a laptop that slept.
function expire() {
  if (Date.now() - heard > EVERY_MS + PATIENCE_MS) withdraw();
}

async function follow() {
  for (;;) {
    await new Promise((wake) => {
      setTimeout(wake, EVERY_MS);
      document.onvisibilitychange = wake;
    });
    expire();
    if (!document.hidden) await refresh();
  }
}

setInterval(expire, 1000);
follow();
