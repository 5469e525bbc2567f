// Packages that hand things from job to job, and the generators that use them on pages which refer to each other.
//
// A trial cannot prove that jobs stay independent on other inputs. So whether one job's bytes depend on another job
// never turns on a page's text here: every job of a generator uses the counter, or none does.
import { gen, installed } from "../project.ts";

/** A page may refer only to those after it here. That rules out cycles, and is not the order of their jobs. */
export const PAGES = ["pages/1", "pages/3", "pages/0", "pages/2", "footer"];

/** It keeps each file with its references filled in, so a later job reads none of the files below that one. */
const TEMPLATES = `const fs = require("fs");
class Engine {
  #cache = new Map();
  render(path) {
    if (!this.#cache.has(path)) this.#cache.set(path, this.fill(fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "-"));
    return this.#cache.get(path);
  }
  fill(text) { return text.replace(/<(.*?)>/g, (_, name) => "(" + this.render(Buffer.from(name, "hex").toString()) + ")"); }
}
const shared = new Engine();
module.exports = { Engine, render: (path) => shared.render(path) };`;

/** A reference does not spell out the file's name, so it cannot be guessed from the text. */
export function pageText(name, text, references) {
  const allowed = references.filter((other) => PAGES.indexOf(other) > PAGES.indexOf(name));
  return text + allowed.map((other) => `<${Buffer.from(other).toString("hex")}>`).join("");
}

const PAGE = "const page = (input) => (typeof input === 'number' ? `pages/${input}` : input);";
const TEXT = `${PAGE} const text = (input) => (fs.existsSync(page(input)) ? read(page(input)) : "-");`;

/** Each takes a page's path or its number as its input. */
export const LIBRARY_USERS = {
  renders: gen("render(page(input))", `${PAGE} import { render } from "templates";`),
  hasEngine: gen(
    "engine.render(page(input))",
    `${PAGE} import { Engine } from "templates"; const engine = new Engine();`,
  ),
  counts: gen("next() + text(input)", `${TEXT} import next from "counter";`),
  registers: gen("(register(text(input)), input)", `${TEXT} import { register } from "registry";`),
  looksUp: gen("names() + input", 'import { names } from "registry";'),
  registersAndLooksUp: gen("(register(text(input)), names())", `${TEXT} import { names, register } from "registry";`),
};

/** The generators whose jobs change the bytes of others, so that their task may not be called independent. */
export const PASS_STATE = ["fills", "counts", "registers", "registersAndLooksUp"];

export const LIBRARY_FILES = {
  ...installed("templates", TEMPLATES),
  ...installed("counter", "let count = 0; module.exports = () => ++count;"),
  ...installed(
    "registry",
    "const all = []; exports.register = (name) => all.push(name); exports.names = () => all.join();",
  ),
  ...Object.fromEntries(PAGES.map((name, at) => [name, pageText(name, "a", at % 2 ? ["footer"] : [])])),
};
