// Search and copy buttons. Both stay hidden without JavaScript, and the pages are whole without them.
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

function setUpSearch(box) {
  const shown = 20; // Drawing, not matching, is what would be slow with thousands of packages.
  const input = box.querySelector("input");
  const panel = box.querySelector(".results");
  const list = box.querySelector("[role=listbox]");
  const status = box.querySelector("[role=status]");
  let index;
  let selected = 0;

  async function fetchIndex() {
    const response = await fetch(box.dataset.index);
    const packages = await response.json();
    return packages.map((p) => ({ ...p, key: p.id.toLowerCase(), text: `${p.id} ${p.kind} ${p.description}`.toLowerCase() }));
  }

  // Lower is better: the name itself, then names that start with the word or have it, then descriptions.
  function rank(p, word) {
    if (p.key === word || p.key.endsWith("/" + word)) return 0;
    if (p.key.startsWith(word) || p.key.includes("/" + word)) return 1;
    return p.key.includes(word) ? 2 : 3;
  }

  function option(p, i) {
    const link = Object.assign(document.createElement("a"), { href: p.link, id: "regen-result-" + i, tabIndex: -1 });
    link.setAttribute("role", "option");
    const about = p.description ? `${p.kind} · ${p.description}` : p.kind;
    for (const [className, textContent] of [["name", p.id], ["version", p.latest], ["about", about]]) {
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
    let packages;
    try {
      packages = await (index ??= fetchIndex());
    } catch {
      index = undefined;
      status.textContent = "The search index could not be loaded.";
      return show(true);
    }
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    const found = words.length ? packages.filter((p) => words.every((w) => p.text.includes(w))) : [];
    const best = found.map((p) => [rank(p, words[0]), p]).sort((a, b) => a[0] - b[0]).slice(0, shown);
    list.replaceChildren(...best.map(([, p], i) => option(p, i)));
    status.textContent = found.length > shown ? `The first ${shown} of ${found.length} packages` : `${found.length || "No"} package${found.length === 1 ? "" : "s"}`;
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
