// Search, filters, copy buttons and the navigation of docs. They stay hidden without JavaScript, and the pages are whole without them.
"use strict";

for (const button of document.querySelectorAll("button.copy")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const code = button.closest("figure").querySelector("code");
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      // A page without HTTPS has no clipboard.
      getSelection().selectAllChildren(code);
      button.textContent = "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
}

const wordsOf = (input) => input.value.toLowerCase().split(/\s+/).filter(Boolean);

function setUpSearch(box) {
  const shown = 20; // Drawing, not matching, is what would be slow with thousands of packages.
  const input = box.querySelector("input");
  const panel = box.querySelector(".results");
  const list = box.querySelector("[role=listbox]");
  const status = box.querySelector("[role=status]");
  let index;
  let selected = 0;

  const fetchJSON = async (address) => (await fetch(address)).json();

  // Each entry is a package, or a name inside one.
  async function fetchIndex() {
    const address = new URL(box.dataset.index, location);
    const [packages, inside] = await Promise.all([address, new URL("packages/-/topics.json", address)].map(fetchJSON));
    const entries = packages.map((p) => ({
      name: p.id, side: p.latest, link: p.link, about: p.description ? `${p.kind} · ${p.description}` : p.kind, penalty: 0,
    }));
    for (const { id, dir, topics } of inside) {
      for (const [name, section, page] of topics) {
        entries.push({ name, side: "", link: dir + page, about: `${id} · ${section}`, penalty: 0.5 });
      }
    }
    return entries.map((e) => ({ ...e, key: e.name.toLowerCase(), text: `${e.name} ${e.about}`.toLowerCase() }));
  }

  // Lower is better: the name itself, then names that start with the word or have it, then descriptions.
  function rank(entry, word) {
    if (entry.key === word || entry.key.endsWith("/" + word)) return 0;
    if (entry.key.startsWith(word) || entry.key.includes("/" + word)) return 1;
    return entry.key.includes(word) ? 2 : 3;
  }

  // A name inside a package is not found by the package's name alone.
  const matches = (entry, words) => words.every((w) => entry.text.includes(w)) && (!entry.penalty || words.some((w) => entry.key.includes(w)));

  function option(p, i) {
    const link = Object.assign(document.createElement("a"), { href: p.link, id: "regen-result-" + i, tabIndex: -1 });
    link.setAttribute("role", "option");
    for (const [className, textContent] of [["name", p.name], ["version", p.side], ["about", p.about]]) {
      link.append(Object.assign(document.createElement("span"), { className, textContent }));
    }
    return link;
  }

  function select(i) {
    const options = [...list.children];
    selected = (i + options.length) % options.length;
    options.forEach((o, n) => o.setAttribute("aria-selected", n === selected));
    options[selected]?.scrollIntoView({ block: "nearest" });
    input.setAttribute("aria-activedescendant", options[selected]?.id ?? "");
  }

  function show(open) {
    panel.hidden = !open;
    input.setAttribute("aria-expanded", open);
  }

  async function search() {
    let entries;
    try {
      entries = await (index ??= fetchIndex());
    } catch {
      index = undefined;
      status.textContent = "The search index could not be loaded.";
      return show(true);
    }
    const words = wordsOf(input);
    const found = words.length ? entries.filter((e) => matches(e, words)) : [];
    const best = found.map((p) => [rank(p, words[0]) + p.penalty, p]).sort((a, b) => a[0] - b[0]).slice(0, shown);
    list.replaceChildren(...best.map(([, p], i) => option(p, i)));
    status.textContent = found.length > shown ? `The first ${shown} of ${found.length} results` : `${found.length || "No"} result${found.length === 1 ? "" : "s"}`;
    show(words.length > 0);
    select(0);
  }

  input.addEventListener("focus", search);
  input.addEventListener("input", search);
  input.addEventListener("keydown", async (event) => {
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      select(selected + (event.key === "ArrowDown" ? 1 : -1));
    } else if (event.key === "Enter") {
      if (!list.children.length) await search(); // The index may still be on its way.
      list.children[selected]?.click();
    } else if (event.key === "Escape") {
      show(false);
    }
  });
  // Keeping the focus in the field lets a click on a result arrive before the panel closes.
  panel.addEventListener("mousedown", (event) => event.preventDefault());
  input.addEventListener("blur", () => show(false));
  document.addEventListener("keydown", (event) => {
    if (event.key === "/" && !event.ctrlKey && !event.metaKey && !event.target.closest("input, textarea")) {
      event.preventDefault();
      input.focus();
    }
  });
  box.hidden = false;
}

document.querySelectorAll(".search[data-index]").forEach(setUpSearch);

// A filter hides the entries beside it that lack one of its words, and the groups that are left empty.
function setUpFilter(input) {
  const scope = input.parentElement;
  const entries = [...scope.querySelectorAll(".fields > li, .links > li")].map((item) => ({
    item, text: `${item.textContent} ${item.parentElement.closest("details")?.firstElementChild.textContent ?? ""}`.toLowerCase(),
  }));
  const groups = [...scope.querySelectorAll(".contents > details, .contents > details > div")].map((group) => ({ group, open: group.open }));
  input.addEventListener("input", () => {
    const words = wordsOf(input);
    for (const { item, text } of entries) item.hidden = !words.every((w) => text.includes(w));
    for (const { group, open } of groups) {
      group.hidden = !group.querySelector("li:not([hidden])");
      group.open = words.length > 0 || open;
    }
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") entries.find(({ item }) => !item.hidden)?.item.querySelector("a").click();
  });
  input.hidden = false;
}

document.querySelectorAll("input.filter").forEach(setUpFilter);

// The list of a package's docs is one page, which takes the place of the link to it.
async function showContents(nav) {
  const response = await fetch(nav.dataset.contents);
  const contents = new DOMParser().parseFromString(await response.text(), "text/html").querySelector("#regen-contents");
  if (!contents) return;
  const withoutExtension = (path) => path.replace(/(\/index)?(\.html)?\/?$/, ""); // As some hosts show it.
  const links = [...contents.querySelectorAll("a")];
  const current = links.find((a) => withoutExtension(a.getAttribute("href")) === withoutExtension(location.pathname));
  current?.setAttribute("aria-current", "page");
  if (links.length > 40) {
    for (const group of contents.querySelectorAll("details")) group.open = group.contains(current ?? null);
  }
  const drawer = Object.assign(document.createElement("details"), { className: "drawer" });
  drawer.append(Object.assign(document.createElement("summary"), { textContent: "All pages" }), contents);
  const narrow = matchMedia("(max-width: 48rem)");
  (narrow.onchange = () => (drawer.open = !narrow.matches))();
  nav.replaceChildren(drawer);
  setUpFilter(contents.querySelector("input"));
  if (current && current.offsetTop > innerHeight * 0.8) nav.parentElement.scrollTop = current.offsetTop - innerHeight / 2;
}

document.querySelectorAll("nav[data-contents]").forEach(showContents);
