// Every page works without this. It adds the search key, the back button, figures that refresh, and care of forms.
"use strict";
const POLL_MS = 3000;
const PROGRESS_MS = 700;
const DRAFT = "loanlife-draft";
const edited = new WeakSet();
let sending = false;

addEventListener("input", (event) => event.target.form && edited.add(event.target.form));
addEventListener("keydown", (event) => {
  const search = document.getElementById("search");
  if (search && event.key === "/" && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.focus();
  }
});
for (const button of document.querySelectorAll("[data-back]")) {
  button.hidden = history.length < 2;
  button.addEventListener("click", () => history.back());
}

function say(text, withLink = false) {
  const notice = document.getElementById("connection");
  const [words, link] = notice.children;
  if (words.textContent !== text) words.textContent = text;
  link.hidden = !withLink;
  notice.hidden = !text;
}

async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw response;
  return response.text();
}

// Forms

const typedIn = (form) => [...form.elements].filter((each) => each.name && each.matches("textarea, select, input:not([type]), [type=text], [type=date]"));
const identity = (form) => [form.getAttribute("action"), ...hiddenValues(form)].join();
const hiddenValues = (form) => [...form.querySelectorAll("[type=hidden]:not([name=csrf], [name=once])")].map((each) => each.value);

addEventListener("submit", (event) => {
  const form = event.target;
  const posts = form.method === "post";
  if (!posts && !form.matches("[data-slow]")) return;
  if (form.dataset.sent) return event.preventDefault();
  form.dataset.sent = "true";
  // The answer may be a download, which leaves the page as it is.
  if (!form.matches("[data-slow]")) setTimeout(() => delete form.dataset.sent, POLL_MS);
  if (form.dataset.carries) {
    const typed = new URLSearchParams(new FormData(document.getElementById(form.dataset.carries)));
    form.action = `${new URL(form.action).pathname}?${typed}`;
  }
  if (posts && form.closest("#main") && !form.querySelector("[type=password]")) {
    const typed = typedIn(form).map((each) => [each.name, each.value]);
    sessionStorage.setItem(DRAFT, JSON.stringify({ page: location.pathname + location.search, form: identity(form), typed }));
  }
  if (form.matches("[data-slow]")) {
    sending = true;
    setTimeout(showProgress, PROGRESS_MS);
  }
});

async function showProgress() {
  if (!sending) return;
  say(await fetched("/progress").catch(() => ""));
  setTimeout(showProgress, PROGRESS_MS);
}

function allowSending() {
  sending = false;
  for (const form of document.forms) delete form.dataset.sent;
}
addEventListener("pageshow", allowSending);
addEventListener("keydown", (event) => event.key === "Escape" && allowSending());

// A form that met an ended session is filled in again after signing in. Any other page drops the draft.
function takeUpTheDraft() {
  const draft = JSON.parse(sessionStorage.getItem(DRAFT));
  if (!draft) return;
  if (location.pathname === "/sign-in") {
    for (const next of document.getElementsByName("next")) next.value = draft.page;
    return sessionStorage.setItem(DRAFT, JSON.stringify({ ...draft, interrupted: true }));
  }
  sessionStorage.removeItem(DRAFT);
  const form = draft.interrupted && [...document.forms].find((each) => identity(each) === draft.form);
  if (!form) return;
  for (const [name, value] of draft.typed) typedIn(form).find((each) => each.name === name).value = value;
  edited.add(form);
  form.scrollIntoView({ block: "center" });
  form.insertAdjacentHTML("beforebegin", '<p class="notice warn" role="status">Your session had ended, so this was not sent. Send it again.</p>');
}
takeUpTheDraft();

// Refreshing

function isInUse(part) {
  const typing = part.contains(document.activeElement) && document.activeElement.matches("input, select, textarea");
  const selected = !getSelection().isCollapsed && getSelection().containsNode(part, true);
  const forms = [part, ...part.querySelectorAll("form")];
  return typing || selected || part.querySelector("[data-still]") || forms.some((form) => edited.has(form));
}

// Where each control is, and what it would do.
function controlsOf(part) {
  return [...part.querySelectorAll("button, .button, .links a, select, textarea, input:not([type=hidden])")].map((each) => {
    const { x, y } = each.getBoundingClientRect();
    const does = each.form?.method === "post" ? identity(each.form) : each.matches("[href^='/a']") && each.href;
    return [Math.round(x + scrollX), Math.round(y + scrollY), each.textContent, does].join();
  });
}

function replace(part, fresh) {
  const controls = (root) => [...root.querySelectorAll("a, button, summary, [tabindex]")];
  const focused = controls(part).indexOf(document.activeElement);
  const scrolled = [...part.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  const open = [...part.querySelectorAll("details")].map((each) => each.open);
  part.replaceWith(fresh);
  fresh.querySelectorAll("details").forEach((each, number) => (each.open = open[number] ?? each.open));
  fresh.querySelectorAll(".scroll").forEach((each, number) => (each.scrollLeft = scrolled[number] ?? 0));
  controls(fresh)[focused]?.focus({ preventScroll: true });
}

// The fresh parts are tried in place, and taken back before they are painted if any control moved or changed.
function redraw(parts, page) {
  const main = () => document.getElementById("main");
  const [before, left, top] = [controlsOf(main()), scrollX, scrollY];
  const fresh = parts.map((part) => page.getElementById(part.id));
  parts.forEach((part, number) => replace(part, fresh[number]));
  const after = new Set(controlsOf(main()));
  if (before.every((control) => after.has(control))) return true;
  fresh.forEach((part, number) => replace(part, parts[number]));
  scrollTo(left, top);
  return false;
}

let declined = null; // the revision that could not be drawn

async function refresh() {
  const main = document.getElementById("main");
  const revision = await fetched("/revision");
  const stale = revision !== main.dataset.revision;
  if (!stale && !main.querySelector("[data-always-refreshed]")) return say("");
  const parts = [...document.querySelectorAll("[data-refreshed]")];
  if (!parts.some(isInUse) && !(stale && revision === declined)) {
    const page = new DOMParser().parseFromString(await fetched(location.href), "text/html");
    if (page.querySelectorAll("[data-refreshed]").length !== parts.length && !main.querySelector("form")) return location.reload();
    if (!parts.some(isInUse)) {
      if (parts.every((part) => page.getElementById(part.id)) && redraw(parts, page)) return say("");
      declined = revision;
    }
  }
  if (!sending) say(stale ? "The book has changed. This page waits, so that nothing moves or is lost." : "", stale);
}

async function poll() {
  try {
    if (!document.hidden && !sending) await refresh();
  } catch (failure) {
    if (failure.status === 401) return say("Your session has ended. Go on as you were: you will sign in, and come back here.");
    say("The page could not be refreshed, so these figures may be out of date.");
  }
  setTimeout(poll, POLL_MS);
}
if (document.querySelector("[data-revision]")) setTimeout(poll, POLL_MS);
