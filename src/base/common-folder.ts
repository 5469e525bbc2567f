// Apart from paths.ts, since the graph's page runs it in a browser.

/** The deepest folder that holds all of these files, or "" if that is the root. */
export function commonFolder(files: string[]): string {
  const [first = [], ...others] = files.map((file) => file.split("/").slice(0, -1));
  const differs = first.findIndex((name, at) => others.some((other) => other[at] !== name));
  return first.slice(0, differs < 0 ? undefined : differs).join("/");
}
