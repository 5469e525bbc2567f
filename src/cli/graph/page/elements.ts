// Makes the page's elements. Names only ever become text nodes.

export function byId<T extends Element = HTMLElement>(id: string): T {
  return document.querySelector(`#${id}`) as T;
}

export function element(tag: string, text: string, onClick?: () => void): HTMLElement {
  const made = document.createElement(tag);
  made.textContent = text;
  if (onClick) made.addEventListener("click", onClick);
  return made;
}

const MOST_LISTED = 200;

export function section(title: string, items: string[]): HTMLElement[] {
  const distinct = [...new Set(items)].filter(Boolean);
  if (distinct.length === 0) return [];
  const list = element("ul", "");
  const rest = distinct.length > MOST_LISTED ? [`and ${distinct.length - MOST_LISTED} more`] : [];
  list.append(...[...distinct.slice(0, MOST_LISTED), ...rest].map((item) => element("li", item)));
  return [element("h3", title), list];
}
